# A controller with its default settings, stepped every minute from 2025-03-03T18:00Z. Each step gets the last minute's
# flows as `measured`, for the meter and each asset. Assets obey at once, but a charger that is asked for less than 6 A
# stays off.
# world:
#   minutes: the length of the run; 60 by default
#   other: kW that no asset declares, as a number, a list that repeats, or {minute: kW from then on}
#   meter: the node that is measured; `meter` by default
#   late: the meter shows the flow of this many minutes earlier, with that minute's end as its `time`
#   prices: hourly import prices, given once as the first step's `forecast`
#   values: {minute: that step's `values`}
#   full_after: a vehicle takes nothing after these kWh
#   sun: the kW that a roof could give; its `available` is fed from its measured output
#   restart: at minute `at`, a new controller takes the state, on the site with these top-level keys edited
# expect, of the true flows and from minute `from` on (0 by default):
#   flow_at_most, quarters_at_most: the meter's kW in each minute, and in each quarter
#   kwh: [least, most] that an asset takes; starts_at_most: for each charger
#   set_points_obeyable: no charger is asked for more than 0 and less than 6 A
#   warns: some warning has this word; warnings_at_most: over all steps
#   or_warns: a warning with this word will do instead of all the rest
# `wanted` has the same keys as `expect`, and goes further. Both are tested.

a-least-power-does-not-ratchet-the-peak:
  why: One more kW for the two cheap hours gains at most 2 x 0.20 EUR, and costs 4. The 30 kWh under the peak fit the van.
  site:
    version: 1
    name: site
    peak: &peak {price: 4, reached: 25}
    eans:
      - name: meter
        assets:
          - &hall {name: hall, type: load, power: 10}
          - {name: van, type: charger, energy_needed: 5, hours_left: 12}
          - &empty {name: battery, type: battery, power: 40, capacity: 200, soc: 0.1}
  world: {minutes: 120, prices: &cheap-first [0.1, 0.1, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3]}
  expect: {quarters_at_most: 25, kwh: {battery: [15, 30]}}

a-full-vehicle-does-not-ratchet-the-peak:
  why: As above. A van that takes nothing needs no room.
  site:
    version: 1
    name: site
    peak: *peak
    eans: [{name: meter, assets: [*hall, &van {name: van, type: charger, energy_needed: 30, hours_left: 12}, *empty]}]
  world: {minutes: 120, prices: *cheap-first, full_after: {van: 3}}
  expect: {quarters_at_most: 25, kwh: {battery: [15, 30]}}

load-measured-at-the-location-is-paid-for:
  why: The only EAN buys the 10 kW at 0.30. A kWh from the battery costs 0.10 / 0.95, so it covers them.
  site:
    version: 1
    name: site
    eans:
      - name: meter
        import_price: 0.30
        export_price: 0.05
        assets: [{name: battery, type: battery, power: 20, capacity: 50, soc: 0.8, energy_value: 0.10}]
  world: {other: 10, meter: site}
  expect: {from: 15, kwh: {battery: [-7.6, -7.3]}}

a-late-meter-counts-in-the-quarter-that-it-measured:
  why: Nothing is unforeseen. 40 - 10 leaves the truck 30 kW, which is 22.5 kWh in three quarters.
  site:
    version: 1
    name: site
    max_import: 40
    fuse_limit: 55
    eans:
      - name: meter
        import_price: 0.20
        assets: [*hall, {name: truck, type: charger, max_current: 63, energy_needed: 0, hours_left: 0, later_price: 0.40}]
  world: {late: 2, values: {15: {truck: {energy_needed: 200, hours_left: 8}}}}
  expect: {quarters_at_most: 40, kwh: {truck: [20, 22.6]}}

prices-that-have-run-out-get-a-warning:
  why: The forecast ends after two hours, and no price has come in any other way.
  site: {version: 1, name: site, eans: [{name: meter, assets: [{name: van, type: charger, energy_needed: 60, hours_left: 12}]}]}
  world: {minutes: 300, prices: [0.3, 0.1]}
  expect: {warns: price}

a-dip-of-one-sample-is-not-room:
  why: 25 - 8 - 10 leaves the van 7 kW. One low minute does not show that the 10 kW have gone.
  site: &yard
    version: 1
    name: site
    fuse_limit: 25
    eans:
      - name: meter
        import_price: 0.20
        assets:
          - {name: hall, type: load, power: 8}
          - {name: van, type: charger, energy_needed: 60, hours_left: 12, later_price: 0.40}
  world: {other: {0: 10, 19: 0, 20: 10}}
  expect: {from: 3, flow_at_most: 25, kwh: {van: [4.5, 6.8]}}

a-lasting-drop-is-room:
  why: The other side of the last case. With the 10 kW gone for ten minutes, the van has its 11.04 kW.
  site: *yard
  world: {other: {0: 10, 20: 0}}
  expect: {from: 30, flow_at_most: 25, kwh: {van: [5.4, 5.6]}}

a-curtailed-roof-comes-back:
  why: Many inverters tell only what they give. Export pays again from minute 15, so the last half hour has 10 kWh.
  site:
    version: 1
    name: site
    eans: [{name: meter, import_price: 0.20, export_price: 0.10, assets: [{name: roof, type: solar, available: 20}]}]
  world: {sun: {roof: 20}, values: {10: {meter: {export_price: -0.10}}, 15: {meter: {export_price: 0.10}}}}
  expect: {kwh: {roof: [-18.4, -3.3]}}
  wanted: {from: 30, kwh: {roof: [-10.1, -9.5]}}

a-lower-limit-in-the-site-file-is-not-overridden-by-the-state:
  why: The 20 kW in the file are newer than the 35 kW in the state, and lower.
  site:
    version: 1
    name: site
    max_import: 40
    eans:
      - name: meter
        import_price: 0.20
        assets: [{name: truck, type: charger, max_current: 63, energy_needed: 200, hours_left: 12, later_price: 0.40}]
  world: {values: {0: {site: {max_import: 35}}}, restart: {at: 30, site: {max_import: 20}}}
  expect: {from: 30, quarters_at_most: 20, or_warns: max_import}

a-vehicle-that-is-full-early-is-reported-once:
  why: It is one event, and an everyday one. Repeats bury the warnings that matter.
  site: {version: 1, name: site, eans: [{name: meter, import_price: 0.20, assets: [*van]}]}
  world: {minutes: 240, full_after: {van: 1}}
  expect: {warnings_at_most: 10}

a-vehicle-that-overstays-is-not-dropped-in-silence:
  why: At its deadline it lacks 10 - 5.52 = 4.48 kWh, and it was drawing current a minute before.
  site:
    version: 1
    name: site
    eans: [{name: meter, import_price: 0.20, assets: [{name: van, type: charger, energy_needed: 10, hours_left: 0.5}]}]
  world: {}
  expect: {from: 30, kwh: {van: [4.4, 4.6]}, or_warns: van}
  wanted: {from: 30, kwh: {van: [4.4, 4.6]}}

a-charger-is-asked-for-0-or-at-least-6-amperes:
  why: Six minutes at 11.04 kW leave 0.046 kWh. That is one more minute at 4.14 kW, or nothing.
  site:
    version: 1
    name: site
    eans: [{name: meter, import_price: 0.20, assets: [{name: van, type: charger, energy_needed: 1.15, hours_left: 2}]}]
  world: {}
  expect: {kwh: {van: [1.08, 1.22]}}
  wanted: {set_points_obeyable: true, warnings_at_most: 0}

a-noisy-load-does-not-make-a-charger-flap:
  why: The room is 3.8 to 4.8 kW, around the least power of 4.14. There are 12 hours, and each start wears a contactor.
  site: {version: 1, name: site, fuse_limit: 25, eans: [{name: meter, import_price: 0.20, assets: [*van]}]}
  world: {other: [20.5, 20.2, 21.2, 20.4]}
  expect: {starts_at_most: 6}

a-flat-price-does-not-make-chargers-take-turns:
  why: 3 x 4.14 kW fit under 14 kW, and no minute is cheaper than another, so none of them has to stop.
  site:
    version: 1
    name: site
    peak: {price: 4, reached: 14}
    eans: [{name: meter, import_price: 0.20, assets: [*van, {<<: *van, name: car}, {<<: *van, name: bus}]}]
  world: {minutes: 120}
  expect: {quarters_at_most: 14, starts_at_most: 12}
  wanted: {starts_at_most: 2}

published-prices-count-beyond-a-day:
  why: The van needs less than an hour and stays for 34. Hours 30 to 32 cost 0.02, so it should not charge now at 0.15.
  site: {version: 1, name: site, eans: [{name: meter, assets: [{name: van, type: charger, energy_needed: 10, hours_left: 34}]}]}
  world:
    prices: [0.15, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3,
      0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.02, 0.02, 0.02, 0.3, 0.3, 0.3]
  expect: {kwh: {van: [0, 0.1]}}
