# Devices, tax and a peak tariff, ten minutes into a quarter-hour. Synthetic.
version: 1
name: business-park
min_import: -100
max_import: 100 # on the quarter's average
fuse_limit: 160 # on the flow itself
transport_cost: 0.02
peak: {price: 3.1, reached: 100}
quarter: {elapsed_minutes: 10}
eans:
  - name: main-meter
    import_price: 0.14
    export_price: 0.10
    energy_tax: 0.04
    metered: {import_kwh: 17.5, export_kwh: 0}
    assets:
      - {name: offices, type: load, power: 85}
      - {name: roof, type: solar, available: 30}
      - name: battery
        type: battery
        power: 50
        capacity: 100
        soc: 0.65
        wear_cost: 0.03
        forecast: {step_minutes: 60, import_prices: [0.12, 0.09, 0.16, 0.31, 0.28, 0.15]}
      - {name: van, type: charger, energy_needed: 30, hours_left: 6, later_price: 0.22}
      - {name: compressor, type: machine, power: 60, levels: [30], deviation: 0.9, min_off_minutes: 5}
      - {name: backup, type: generator, power: 80, min_power: 25, fuel_cost: 0.42, startup_cost: 8}
