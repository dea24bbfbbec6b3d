# Two locations on one congested cable, with a generator that costs money to start. Synthetic.
version: 1
name: campus
max_import: 600
locations:
  - name: factory
    max_import: 550
    transport_cost: 0.03
    eans:
      - name: production
        import_price: 0.16
        export_price: 0.09
        assets:
          - {name: line, optimum: 380}
          - {name: kiln, optimum: 150, deviation: {down: [[30, 1.20], [120, 0.25]]}}
          - {name: crusher, optimum: 90, allowed: [0, 45, 90], deviation: 0.38}
          - {name: generator, cost_points: [[-200, 58], [-60, 23], [0, 12], [0, 0]], allowed: [[-200, -60], 0]}
  - name: office
    max_import: 200
    transport_cost: 0.05
    eans:
      - name: building
        supplier_cost: 0.02
        import_price: 0.20
        export_price: 0.08
        assets:
          - {name: desks, optimum: 95}
          - {name: heat-pump, optimum: 70, deviation: {down: [[25, 0.20], [45, 0.70]]}}
          - {name: roof, optimum: -30, max_import: 0, deviation: 0.02}
