# A scenario for edp sweep: a month of a shop's meter file and day-ahead prices. Synthetic.
version: 1
name: grocer
period: {start: 2025-04-01, end: 2025-05-01, timezone: Europe/Amsterdam}
max_import: 80
min_import: -100
transport_cost: 0.02
peak: {price: 3.00}
eans:
  - name: meter
    supplier_cost: 0.01
    energy_tax: 0.04
    import_price: &prices {file: grocer-prices.csv, column: day-ahead (EUR/MWh), published: "13:00"}
    export_price: *prices
    assets:
      - {name: use, type: load, power: {file: grocer-meter.csv, column: import (kWh)}}
      - {name: surplus, type: solar, available: {file: grocer-meter.csv, column: export (kWh)}}
      - {name: battery, type: battery, power: 50, capacity: 100, soc: 0, wear_cost: 0.02}
