# A scenario for edp simulate: a week of a workshop on imbalance prices. Synthetic.
version: 1
name: workshop
period: {start: 2025-06-02, end: 2025-06-09, step_minutes: 5, timezone: Europe/Amsterdam}
min_import: -80
max_import: 80
fuse_limit: 120
transport_cost: 0.02
eans:
  - name: meter
    supplier_cost: 0.01
    energy_tax: 0.04
    # The controller sees each quarter's price only when that quarter is over.
    # It plans the hours ahead on day-ahead prices, which come out at 13:00 on the day before.
    import_price: &price
      file: june-week.csv
      column: imbalance (EUR/MWh)
      delay_minutes: 15
      plan_on: {file: june-week.csv, column: day-ahead (EUR/MWh), published: "13:00"}
    export_price: *price
    assets:
      - {name: machines, type: load, power: {file: june-week.csv, column: load (kW)}}
      - {name: roof, type: solar, available: {file: june-week.csv, column: solar (kW)}}
      - name: battery
        type: battery
        power: 60
        capacity: 120
        soc: 0.5
        wear_cost: 0.03
      - name: van
        type: charger
        sessions: [{arrive: "17:30", depart: "07:00", energy: 45, days: [mon, tue, wed, thu, fri]}]
