"""Energy tax, energy left at the end, peaks and other load, in the bill and in the bound."""

import numpy as np
import pandas as pd
import pytest
from scenarios import battery, load, priced, quarters, scenario

import edp_model as edp


def solar(available):
    return {"name": "solar", "type": "solar", "available": available}


def van(**keys):
    return {"name": "van", "type": "charger", **keys}


def test_energy_tax_spares_the_sites_own_sun_and_consumption_tax_does_not():
    # 100 kW of load for an hour; the sun covers it for half. 50 kWh come through the meter.
    assets = (load(100), solar(quarters(100, 100, 0, 0)))
    result = edp.simulate(scenario(*assets, ean=priced(-0.01) | {"energy_tax": 0.07}), bound=True)
    assert (result.breakdown["tax"], result.curtailed_kwh) == pytest.approx((50 * 0.07, 0))
    assert (result.cost, result.baseline_cost, result.bound) == pytest.approx((50 * 0.06,) * 3)
    both = edp.simulate(scenario(*assets, ean={"energy_tax": 0.07}, consumption_tax=0.02), bound=True)
    assert (both.breakdown["tax"], both.bound) == pytest.approx((50 * 0.07 + 100 * 0.02,) * 2)


@pytest.mark.parametrize(("netting", "tax"), [(True, (60 - 24) / 12 * 0.2), (False, 60 / 12 * 0.1)])
def test_energy_tax_is_netted_as_the_energy_is(netting, tax):
    # Five minutes each of 60, -24 and 0 kW. A meter that nets pays the quarter's mean tax.
    ean = {"energy_tax": quarters(0.1, 0.2, 0.3, minutes=5), "netting": netting}
    data = scenario(load(quarters(60, -24, 0, minutes=5)), count=1, step=5, ean=ean)
    result = edp.simulate(data, bound=True)
    assert (result.breakdown["tax"], result.baseline_cost, result.bound) == pytest.approx((tax,) * 3)


@pytest.mark.parametrize(
    ("how", "cost"),
    [({}, 2 + 1), ({"delay_minutes": 15}, 5 + 2), ({"decide_on": 0}, 5 + 1)],
)
def test_energy_tax_may_be_decided_on_another_value(how, cost):
    # 10 kWh a quarter: standing still costs 2 EUR, and running costs 5 and then 1.
    mill = {"name": "mill", "type": "machine", "power": 40, "deviation": 0.2}
    ean = {"energy_tax": {"series": quarters(0.5, 0.1), **how}}
    result = edp.simulate(scenario(mill, count=2, ean=ean), bound=True)
    assert (result.cost, result.bound, result.perfect_knowledge) == (
        pytest.approx(cost),
        pytest.approx(3),
        not how,
    )


def test_a_solar_farm_saves_nothing_by_filling_its_battery():
    # 10 kWh of content take 10 / 0.9 kWh that would have sold at 0.05, and earn 0.05 x 0.9 each.
    stored = battery(efficiency=0.81, energy_value=0.2)
    data = scenario(solar(100), stored, ean={"import_price": 0.3, "export_price": 0.05})
    result = edp.simulate(data, bound=True)
    assert result.breakdown["stored"] == pytest.approx(-10 * 0.05 * 0.9)
    assert result.saving == pytest.approx(10 * 0.05 * 0.9 - 10 / 0.9 * 0.05)
    assert result.bound == pytest.approx(result.baseline_cost) == -5


@pytest.mark.parametrize(
    ("ean", "transport", "lost", "gained"),
    [
        (
            {"import_price": quarters(0.1, 0.3, 0.1, 0.3), "export_price": quarters(0, 0, 0.1, 0.1)},
            0,
            0.2 / 0.9,
            0.05 * 0.9,
        ),
        (priced(0.2) | {"energy_tax": 0.1, "supplier_cost": 0.01}, 0.05, 0.36 / 0.9, 0.19 * 0.9),
        ({"import_price": 0.09, "export_price": 0.5}, 0, 0.09 / 0.9, 0.09 / 0.9),
        ({"import_price": -0.1, "export_price": -0.1}, 0.19, 0.09 / 0.9, 0),
        ({"import_price": -0.1, "export_price": 0.1}, 0.05, 0, 0),
    ],
    ids=["means", "all in", "no more than a loss", "negative export", "negative import"],
)
def test_content_lost_and_content_gained_have_their_own_price(ean, transport, lost, gained):
    # Half full at the start, so 5 kWh are lost or gained. One way, the efficiency is 0.9.
    for value, stored in ((-9, 5 * lost), (9, -5 * gained)):
        cell = battery(soc=0.5, efficiency=0.81, energy_value=value)
        result = edp.simulate(scenario(cell, ean=ean, transport_cost=transport), bound=True)
        assert result.breakdown["stored"] == pytest.approx(stored)
        assert result.bound <= min(result.cost, result.baseline_cost) + 1e-9


@pytest.mark.parametrize(
    ("soc", "prices", "bound"),
    [
        (1, (0.1, 0.5), -9 * 0.5 + 10 * 0.3 / 0.9),
        (0, (0.5, 0.1), 10 / 0.9 * 0.1 - 10 * 0.3 * 0.9),
        (0.5, (0.29, 0.31), 0),
    ],
)
def test_the_bound_values_the_end_as_the_bill_does(soc, prices, bound):
    # At a mean of 0.3, it sells its 10 kWh at 0.5, fills up at 0.1, or finds that neither pays.
    cell = battery(soc=soc, power=100, efficiency=0.81, energy_value=0.3)
    result = edp.simulate(scenario(cell, count=2, ean=priced(quarters(*prices))), bound=True)
    assert (result.cost, result.bound) == pytest.approx((bound, bound))


def test_content_that_comes_back_costs_nothing_and_each_battery_counts_alone():
    ean = {"import_price": quarters(0.5, 0.1), "export_price": quarters(0.4, 0)}
    back = edp.simulate(scenario(battery(soc=1, energy_value=0.2), count=2, ean=ean))
    assert (back.breakdown["stored"], back.cycles["battery"]) == pytest.approx((0, 1))
    pair = (battery(soc=1, energy_value=-9), battery(name="other", energy_value=9))
    assert edp.simulate(scenario(*pair, count=2, ean=ean)).breakdown["stored"] == pytest.approx(3 - 2)


@pytest.mark.parametrize(("price", "rate"), [(0.2, 0.2 + 0.1 + 0.05), (-0.2, 0)])
def test_what_a_vehicle_still_needs_is_content_lost(price, rate):
    # It may not charge at all, and leaves after the period.
    parked = van(energy_needed=20, hours_left=9, max_import=0)
    data = scenario(parked, ean={"import_price": price, "energy_tax": 0.1}, transport_cost=0.05)
    result = edp.simulate(data, bound=True)
    assert result.breakdown["stored"] == pytest.approx(20 * rate)
    # Nor can it charge later, so in all each kWh costs the shortfall_cost.
    assert (result.baseline_cost, result.bound) == pytest.approx((20 * 2, 20 * 2))


def test_a_shortfall_is_billed_at_its_cost_at_departure():
    # Each vehicle gets 2.76 kWh a quarter, and leaves 1 kWh short.
    sessions = [
        {"arrive": "00:00", "depart": "00:30", "energy": 6.52},
        {"arrive": "00:30", "depart": "01:00", "energy": 6.52},
    ]
    result = edp.simulate(scenario(van(sessions=sessions, shortfall_cost=quarters(1, 2, 4, 8))), bound=True)
    assert (result.breakdown["shortfall"], result.baseline_cost, result.bound) == pytest.approx((2 + 8,) * 3)


@pytest.mark.parametrize(
    ("day", "per", "months"),
    [
        ("2025-06-30", "month", [30, 90]),
        ("2025-06-30", "week", [30, 0]),  # Monday to Tuesday
        ("2025-06-30", "year", [30, 0]),
        ("2025-06-01", "week", [30 + 90]),  # Sunday to Monday
        ("2025-06-01", "month", [30]),
        ("2025-12-31", "year", [30, 90]),
        ("2025-12-31", "week", [30, 0]),  # Wednesday to Thursday
    ],
)
def test_a_peak_is_billed_once_a_week_month_or_year(day, per, months):
    # 70 kW before local midnight is 10 over what is reached. The 30 kW after it count if a period begins.
    start = pd.Timestamp(f"{day} 23:30", tz="Europe/Amsterdam")
    peak = {"price": 3, "reached": 60, "per": per}
    result = edp.simulate(
        scenario(load(quarters(50, 70, 30, 20, start=start)), start=start, peak=peak), bound=True
    )
    assert list(result.months["peak"]) == list(result.months["baseline_peak"]) == pytest.approx(months)
    assert result.bound == pytest.approx(sum(months))


def test_a_yearly_peak_is_billed_in_the_months_that_raise_it():
    start = "2025-06-30T23:30+02:00"
    data = scenario(
        load(quarters(50, 70, 90, 20, start=start)), start=start, peak={"price": 3, "per": "year"}
    )
    assert edp.simulate(data).months["peak"].to_dict() == pytest.approx({"2025-06": 210, "2025-07": 60})


@pytest.mark.parametrize("step", [5, 10, 15])
@pytest.mark.parametrize(
    ("weight", "reached", "kw"),
    [(quarters(0, 0, 1, 1), 0, 30), (quarters(0.5, 0.5, 1, 1), 0, 50), (0.5, 20, 50 - 20)],
)
def test_the_peak_is_the_highest_weighted_quarter(step, weight, reached, kw):
    peak = {"price": 10, "weight": weight, "reached": reached}
    result = edp.simulate(scenario(load(quarters(100, 100, 30, 30)), step=step, peak=peak), bound=True)
    assert (result.breakdown["peak"], result.baseline_cost, result.bound) == pytest.approx((10 * kw,) * 3)
    assert not any("peak" in line for line in result.assumptions)


def test_a_battery_charges_outside_the_peak_window_and_shaves_inside_it():
    # Its 10 kWh take 40 kW off the one quarter in the window.
    peak = {"price": 10, "weight": quarters(0, 1)}
    data = scenario(load(quarters(100, 70)), battery(energy_value=0.01), count=2, peak=peak)
    result = edp.simulate(data, bound=True)
    assert (result.baseline_cost, result.cost, result.bound) == pytest.approx((700, 300, 300))


def test_a_peak_price_that_changes_within_its_period_is_averaged_and_the_result_says_so():
    result = edp.simulate(scenario(load(100), peak={"price": quarters(0, 0, 0, 10), "per": "week"}))
    assert result.cost == pytest.approx(100 * 10 / 4)
    assert any("changes within a week" in line and "weight" in line for line in result.assumptions)
    start = "2025-06-30T23:30+02:00"
    monthly = edp.simulate(scenario(load(1), start=start, peak={"price": quarters(3, 3, 5, 5, start=start)}))
    assert not any("peak" in line for line in monthly.assumptions)


@pytest.mark.parametrize("other", [10, quarters(10, 10, 10, 10), quarters(0, 20, 20, 0)])
def test_other_load_counts_in_its_node_and_all_above_it(other):
    # Each level adds a mean of 10 kW to the load's 5: the meter buys 25 kWh, and the location carries 35.
    data = scenario(ean={"import_price": 0.2, "other_load": other}, other_load=other, transport_cost=0.1)
    data["eans"][0]["groups"] = [{"name": "shed", "other_load": other, "assets": [load(5)]}]
    result = edp.simulate(data, bound=True)
    assert (result.cost, result.baseline_cost, result.bound) == pytest.approx((25 * 0.2 + 35 * 0.1,) * 3)
    for run in ("kw", "baseline_kw"):
        for node, count in (("load", 0), ("shed", 1), ("meter", 2), ("site", 3)):
            expected = 5 + count * np.broadcast_to(other, 4)
            assert list(result.to_frame()[f"{run}:{node}"]) == pytest.approx(list(expected))


def test_other_load_takes_room_under_a_fuse():
    # Beside 10 kW the pump has room for 15 of its 20, for half an hour.
    pump = {"name": "pump", "optimum": 20, "min_import": 0, "deviation": 1}
    result = edp.simulate(scenario(pump, fuse_limit=25, other_load=quarters(0, 10, 10, 0)), bound=True)
    assert (result.cost, result.bound, result.breaches) == (pytest.approx(2.5), pytest.approx(2.5), [])
    assert result.baseline_breaches == [{"node": "site", "limit": "fuse_limit", "quarters": 2, "worst": 5}]


def test_a_limit_that_is_negative_in_one_quarter_does_not_net_the_others():
    # The first quarter imports 60 kW for five minutes: a mean of 20 on the register, whatever it exports.
    flows = quarters(60, -30, -30, -9, -9, -9, minutes=5)
    data = scenario(load(flows), count=2, step=5, fuse_limit=99, max_import=quarters(10, -5))
    assert edp.simulate(data).breaches == [
        {"node": "site", "limit": "max_import", "quarters": 1, "worst": pytest.approx(10)}
    ]


def test_a_quarter_is_held_to_its_own_limit_when_a_step_runs_into_the_next():
    data = scenario(load(50), count=2, step=10, fuse_limit=99, max_import=quarters(50, 20))
    assert edp.simulate(data).breaches == [
        {"node": "site", "limit": "max_import", "quarters": 1, "worst": pytest.approx(30)}
    ]


def test_a_lock_holds_the_baseline_as_the_baseline_ran():
    # The controller stops the mill at a price of 1, and the lock keeps it off. Left alone, it never stopped.
    mill = {"name": "mill", "type": "machine", "power": 40, "deviation": 0.2, "locked": quarters(0, 1)}
    frame = edp.simulate(scenario(mill, count=2, ean={"import_price": quarters(1, 0)})).to_frame()
    assert (list(frame["kw:mill"]), list(frame["baseline_kw:mill"])) == ([0, 0], [40, 40])
