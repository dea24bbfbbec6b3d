# A year of real prices on a real meter export, with a battery that was never there.
# The files are in the series folder of the public data; benchmarks/year.py finds them.
version: 1
name: aew-site-b
period: {start: 2024-01-01, end: 2025-01-01, step_minutes: 15, timezone: Europe/Amsterdam}
transport_cost: 0.02
eans:
  - name: meter
    import_price: &price
      file: &prices entsoe_imbalance_dayahead_nl_2024.csv
      column: Short
      unit: EUR/MWh
      plan_on: {file: *prices, column: DA_price, unit: EUR/MWh, published: "13:00"}
    export_price: {<<: *price, column: Long}
    assets:
      - name: building
        type: load
        power: &export
          file: aew_site_b_2019.csv
          column: Overall_Consumption_Calc_kW
          timezone: Europe/Zurich
          stamp: end
          from_year: 2019
          missing: hold # the file lacks the year's last quarter
      - {name: roof, type: solar, available: {<<: *export, column: Generation_kW}}
      - name: battery
        type: battery
        power: 50
        capacity: 100
        soc: 0.5
        efficiency: 0.9
        wear_cost: 0.03
