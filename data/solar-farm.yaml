# A solar farm with a battery, at a negative price and an export limit. Convex. Synthetic.
version: 1
name: solar-farm
min_import: -1.5 MW
max_import: 400
transport_cost: 0.01
eans:
  - name: east-field # on a subsidy, so curtailing loses it
    import_price: -20 EUR/MWh
    export_price: -20 EUR/MWh
    assets:
      - {name: east-panels, optimum: -1.9 MW, max_import: 0, deviation: 65 EUR/MWh}
      - name: battery
        optimum: 0
        deviation: {down: [[500, 0.09]], up: [[250, 0.01], [250, 0.05]]}
  - name: west-field
    import_price: -20 EUR/MWh
    export_price: -20 EUR/MWh
    assets:
      - {name: west-panels, optimum: -800, max_import: 0, deviation: 0}
      - {name: inverter-cooling, optimum: 6}
