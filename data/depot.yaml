# A delivery depot whose vans and cold store meet a tight grid limit. Synthetic.
# Power is in kW with import positive, prices are in EUR/kWh.
version: 1
name: depot
min_import: -150
max_import: 90
transport_cost: 0.04
eans:
  - name: warehouse
    import_price: 0.19
    export_price: 0.07
    assets:
      - {name: lights, optimum: 35} # cannot be controlled
      - {name: cold-store, optimum: 90, deviation: {down: [[20, 0.15], [30, 0.60]]}}
      - {name: solar, optimum: -45, max_import: 0, deviation: 0.01}
      - name: battery
        optimum: 40
        deviation: {down: [[40, 0.10], [30, 0.27]], up: [[20, 0.03]]}
  - name: fleet
    import_price: 0.21
    groups:
      - name: car-park # one cable feeds all the chargers
        max_import: 40
        assets: # a charger is off, or runs from 6 A on three phases
          - {name: van-1, optimum: 22, allowed: [0, [4.14, 22]], deviation: 0.55}
          - {name: van-2, optimum: 16, allowed: [0, [4.14, 16]], deviation: 0.40}
          - {name: van-3, optimum: 11, allowed: [0, [4.14, 11]], deviation: 0.30}
