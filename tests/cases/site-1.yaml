version: 1
name: yard
step_minutes: 1
fuse_limit: 80
max_import: 50
transport_cost: 0.02
consumption_tax: 0.07
peak: {price: 4, reached: 30}
eans:
  - name: meter
    import_price: 0.20
    export_price: 0.05
    assets:
      - {name: hall, type: load, power: 28}
      - {name: roof, type: solar, available: 10}
      - {name: van, type: charger, energy_needed: 60, hours_left: 12, later_price: 0.40}
      - {name: battery, type: battery, power: 10, capacity: 50, soc: 0.5, energy_value: 0.22}
      - {name: boiler, type: machine, power: 5, deviation: 0.50}
