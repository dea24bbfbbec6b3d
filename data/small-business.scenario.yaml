# A scenario for edp compare-policies: two days of a firm whose meter, cars and drivers mislead. Synthetic.
version: 1
name: joinery
period: {start: 2025-06-02, end: 2025-06-04, step_minutes: 1, timezone: Europe/Amsterdam}
fuse_current: 80
transport_cost: 0.02
peak: {price: 3.00, reached: 25}
eans:
  - name: meter
    supplier_cost: 0.01
    energy_tax: 0.07
    import_price: &prices {file: small-business.csv, column: day-ahead (EUR/MWh), published: "13:00"}
    export_price: *prices
    assets:
      - {name: hall, type: load, power: {file: small-business.csv, column: hall (kW)}}
      - {name: roof, type: solar, available: {file: small-business.csv, column: solar (kW)}}
      - {name: battery, type: battery, power: 15, capacity: 30, soc: 0.5, wear_cost: 0.02}
      # Each charger's first phase is on another phase of the connection.
      # `depart` and `energy` are the truth. The controller is told `stated_depart` and `stated_energy`.
      - name: bay-1
        type: charger
        phase: 1
        sessions:
          - {arrive: "07:40", depart: "16:30", energy: 16, stated_energy: 25, days: [mon]}
          - {arrive: "07:50", depart: "15:10", energy: 18, stated_depart: "17:00", days: [tue]}
      - name: bay-2
        type: charger
        phase: 2
        sessions:
          - {arrive: "08:05", depart: "17:15", energy: 30, stated_depart: "16:00", days: [mon]}
          - {arrive: "08:20", depart: "16:45", energy: 26, days: [tue]}
      - name: bay-3
        type: charger
        phase: 3
        sessions:
          - {arrive: "07:25", depart: "12:30", energy: 32, stated_depart: "13:30", days: [mon]}
          - {arrive: "07:35", depart: "16:00", energy: 24, stated_energy: 40, days: [tue]}
      - name: bay-4
        type: charger
        phase: 1
        sessions:
          - {arrive: "08:30", depart: "17:40", energy: 28, days: [mon]}
          - {arrive: "08:10", depart: "11:45", energy: 20, stated_depart: null, stated_energy: null, days: [tue]}
      - name: van
        type: charger
        phase: 2
        sessions:
          - {arrive: "16:20", depart: "06:45", energy: 42, stated_energy: 50, days: [mon]}
          - {arrive: "08:00", depart: "13:00", energy: 22, days: [tue]}

# How the real site differs from the one above, which is all that a policy is told.
world:
  seed: 1
  meters:
    delay_minutes: 1
    noise: 0.3
    silent: {daily: {"10:00": 1, "10:20": 0}}
  response_minutes: 1
  nodes:
    meter: {other_load: {file: small-business-hidden.csv, column: hidden (kW)}}
    battery: {efficiency: 0.85}
    bay-1: {phases: 1}
    bay-2: {max_current: 10}
