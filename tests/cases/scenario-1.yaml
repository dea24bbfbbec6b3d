version: 1
name: barn
period: {start: "2025-06-02T12:00", end: "2025-06-02T14:00", step_minutes: 15, timezone: Europe/Amsterdam}
consumption_tax: 0.07
peak: {price: 4, reached: 10}
eans:
  - name: meter
    import_price: &price {file: scenario-1.csv, column: price, unit: EUR/MWh}
    export_price: *price
    assets:
      - {name: hall, type: load, power: {file: scenario-1.csv, column: load, unit: kW}}
      - {name: roof, type: solar, available: 20}
      - {name: van, type: charger, later_price: 0.40, sessions: [{arrive: "12:00", depart: "13:00", energy: 5}]}
