# A scenario for edp plan: tomorrow for a bakery on day-ahead prices. Synthetic.
version: 1
name: bakery
period: {start: 2025-06-03, end: 2025-06-04, timezone: Europe/Amsterdam}
min_import: -40
max_import: 60
transport_cost: 0.02
eans:
  - name: meter
    supplier_cost: 0.01
    # EUR/kWh for each hour from midnight.
    import_price: &day-ahead
      step_minutes: 60
      published: "13:00"
      values: [0.092, 0.085, 0.081, 0.079, 0.083, 0.095, 0.128, 0.164, 0.141, 0.088, 0.046, 0.021,
               0.008, 0.004, 0.012, 0.035, 0.072, 0.118, 0.176, 0.238, 0.262, 0.197, 0.131, 0.104]
    export_price: *day-ahead
    assets:
      # The ovens need more than the connection gives, so the battery must be ready by 04:00.
      - name: ovens
        type: load
        power: {daily: {"04:00": 75, "07:00": 35, "15:00": 20, "18:00": 8}}
      - name: roof
        type: solar
        available:
          step_minutes: 60
          values: [0, 0, 0, 0, 0, 1, 6, 17, 34, 53, 71, 84, 92, 94, 89, 78, 62, 43, 24, 10, 3, 0, 0, 0]
      - {name: battery, type: battery, power: 50, capacity: 150, soc: 0.2, wear_cost: 0.02}
