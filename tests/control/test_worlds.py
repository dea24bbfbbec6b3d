"""Each way in which a world differs from its site, with values that are worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from scenarios import START, battery, load, priced, scenario

import edp_model as edp

FULL_POWER = 16 * 0.23 * 3  # 11.04 kW
LEAST_POWER = 6 * 0.23 * 3  # 4.14 kW
PUMP = {"name": "pump", "optimum": 0, "min_import": 0, "max_import": 100, "deviation": 0.1}


def charger(*sessions, name="van", **keys):
    return {"name": name, "type": "charger", "sessions": list(sessions), **keys}


def stay(arrive="00:00", depart="01:00", energy=50, **said):
    return {"arrive": arrive, "depart": depart, "energy": energy, **said}


class Script:
    """Gives each asset its next set-point, and keeps what it saw."""

    def __init__(self, **set_points):
        self.set_points = set_points
        self.seen = []

    def decide(self, seen):
        step = len(self.seen)
        self.seen.append(seen)
        return {name: kw[step] if isinstance(kw, list) else kw for name, kw in self.set_points.items()}

    def measured(self, node):
        return [seen.measured.get(node) for seen in self.seen]

    def values(self, node, key):
        return [seen.values[node][key] for seen in self.seen]


def run(data, **set_points):
    script = Script(**set_points)
    return edp.simulate(data, policy=script), script


def kw(result, node):
    return result.to_frame()[f"kw:{node}"].tolist()


def hidden(*levels, **world):
    return {"nodes": {"meter": {"other_load": {"values": list(levels)}}}, **world}


def test_a_hidden_load_is_billed_and_is_only_measured_afterwards():
    result, script = run(scenario(load(10), ean=priced(0.2), world=hidden(4, 8, 0, 12)))
    assert kw(result, "meter") == [14, 18, 10, 22]
    assert result.cost == pytest.approx((14 + 18 + 10 + 22) / 4 * 0.2) == result.baseline_cost
    assert script.measured("meter") == [None, 14, 18, 10]
    assert script.values("meter", "other_load")[:2] == [0, 4]


@pytest.mark.parametrize(
    ("minutes", "measured"),
    [(15, [None, None, 4, 8]), (30, [None, None, None, 4]), (3.75, [None, None, 7, 2])],
)
def test_a_late_meter_shows_the_mean_of_an_earlier_step_length(minutes, measured):
    """A quarter of a step late, it shows 3/4 of the last step and 1/4 of the one before."""
    _, script = run(scenario(load(0), world=hidden(4, 8, 0, 12, meters={"delay_minutes": minutes})))
    assert script.measured("meter") == measured


def test_a_silent_meter_sends_nothing_while_the_assets_still_report():
    silent = {"daily": {"00:15": 1, "00:45": 0}}
    _, script = run(scenario(battery(), world=hidden(4, 8, 0, 12, meters={"silent": silent})), battery=2)
    assert script.measured("meter") == [None, None, None, 2]
    assert script.measured("battery") == [None, 2, 2, 2]


def test_noise_has_its_deviation_and_is_not_billed():
    result, script = run(
        scenario(load(10), count=20, step=1, ean=priced(0.2), world={"meters": {"noise": 0.5}})
    )
    errors = np.array(script.measured("meter")[1:]) - 10
    # Of 299 draws, the mean has a standard error of 0.029, and the deviation one of 0.020.
    assert errors.mean() == pytest.approx(0, abs=0.09)
    assert errors.std() == pytest.approx(0.5, abs=0.06)
    assert result.cost == pytest.approx(10 * 5 * 0.2)


def test_each_policy_meets_the_same_noise():
    data = scenario(PUMP, world={"seed": 3, "meters": {"noise": 1}})
    idle, busy = (run(data, pump=power)[1].measured("meter")[1:] for power in (0, 20))
    assert np.subtract(busy, idle) == pytest.approx(20)


def test_a_meter_has_the_same_noise_without_one_of_the_assets():
    def readings(*assets):
        data = scenario(*assets, world={"seed": 3, "meters": {"noise": 1}})
        data["eans"][0]["groups"] = [{"name": "row", "assets": [load(10)]}]
        return run(data)[1].measured("meter")[1:]

    assert readings(PUMP) == readings() != [10] * 3


@pytest.mark.parametrize(
    ("world", "metered"),
    [
        ({}, {"meter", "row"}),
        ({"nodes": {"site": {"other_load": 1}}}, {"site", "meter", "row"}),
        ({"meters": {"nodes": ["site"]}}, {"site"}),
    ],
)
def test_the_nodes_that_have_a_meter(world, metered):
    groups = [{"name": "row", "fuse_current": 25, "assets": [battery()]}, {"name": "shed", "assets": [PUMP]}]
    _, script = run(scenario(load(3), ean={"groups": groups}, world=world))
    assert set(script.seen[1].measured) == metered | {"battery", "pump"}


@pytest.mark.parametrize(
    ("minutes", "flows"),
    [(0, [10, 40, 40, 10]), (15, [10, 10, 40, 40]), (5, [10, 30, 40, 20]), (20, [10, 10, 30, 40])],
)
def test_a_slow_asset_keeps_its_old_set_point_for_its_response_time(minutes, flows):
    result, _ = run(scenario(PUMP, world={"response_minutes": minutes}), pump=[10, 40, 40, 10])
    assert kw(result, "pump") == pytest.approx(flows)


def test_a_slow_charger_has_the_nearest_mean_that_it_can_hold():
    """Two thirds of 11.04 kW can be held. A third, 3.68 kW, is nearer to 4.14 kW than to 0."""
    data = scenario(charger(stay()), world={"response_minutes": 5})
    result, _ = run(data, van=[0, FULL_POWER, 0, 0])
    assert kw(result, "van") == pytest.approx([0, 7.36, LEAST_POWER, 0])


@pytest.mark.parametrize(
    ("true", "flows"),
    [
        ({"phases": 1}, [3.68, 2.3, 1.38, 0]),
        ({"max_current": 8}, [5.52, 5.52, 4.14, 0]),
        ({"max_current": 8, "phases": 2}, [3.68, 3.68, 2.76, 0]),
        ({"min_current": 8}, [11.04, 6.9, 0, 0]),
        ({"phases": {"values": [3, 1, 2, 3]}}, [11.04, 2.3, 2.76, 0]),
    ],
)
def test_a_car_takes_the_chargers_current_as_far_as_it_can_on_its_own_phases(true, flows):
    """It is offered 16, 10, 6 and 5 A."""
    offers = [amperes * 0.69 for amperes in (16, 10, 6, 5)]
    result, script = run(scenario(charger(stay()), world={"nodes": {"van": true}}), van=offers)
    assert kw(result, "van") == pytest.approx(flows)
    assert script.measured("van")[1:] == pytest.approx(flows[:3])
    assert script.seen[-1].ranges["van"] == pytest.approx((0, FULL_POWER))


@pytest.mark.parametrize("world", [{}, {"world": {}}], ids=["as declared", "in a world"])
def test_a_charger_that_is_offered_less_than_its_least_current_stays_off(world):
    result, _ = run(scenario(charger(stay()), **world), van=[4.13, LEAST_POWER, -5, 99])
    assert kw(result, "van") == pytest.approx([0, LEAST_POWER, 0, FULL_POWER])


@pytest.mark.parametrize("world", [{}, {"world": {}}], ids=["as declared", "in a world"])
def test_a_full_store_takes_nothing_and_an_empty_one_gives_nothing(world):
    result, _ = run(scenario(battery(), count=6, **world), battery=[30, 30, 30, -np.inf, -30, np.inf])
    assert kw(result, "battery") == pytest.approx([30, 10, 0, -40, 0, 40])


def test_a_smaller_battery_is_full_sooner_and_reports_its_true_charge():
    result, script = run(scenario(battery(), world={"nodes": {"battery": {"capacity": 5}}}), battery=8)
    assert kw(result, "battery") == pytest.approx([8, 8, 4, 0])
    assert script.values("battery", "soc") == pytest.approx([0, 0.4, 0.8, 1])
    assert script.values("battery", "capacity") == [10] * 4


def test_a_battery_with_more_losses_gives_less_back():
    """Of 16 kW for a quarter-hour it keeps 80%, or 3.2 kWh. Of those it gives 2.56 kWh."""
    data = scenario(battery(), world={"nodes": {"battery": {"efficiency": 0.8 * 0.8}}})
    result, script = run(data, battery=[16, -40, -40, 0])
    assert script.values("battery", "soc")[:3] == pytest.approx([0, 0.32, 0])
    assert kw(result, "battery") == pytest.approx([16, -4 * 2.56, 0, 0])


def test_a_roof_that_is_not_curtailed_gives_its_true_power():
    roof = {"name": "roof", "type": "solar", "available": 10}
    result, _ = run(scenario(roof, world={"nodes": {"roof": {"available": 14}}}), roof=[-10, -99, -6, 0])
    assert kw(result, "roof") == [-14, -14, -6, 0]


def test_a_car_that_needs_less_than_was_said_fills_up_early_and_is_not_short():
    result, script = run(scenario(charger(stay(energy=4, stated_energy=10))), van=FULL_POWER)
    assert kw(result, "van") == pytest.approx([FULL_POWER, 16 - FULL_POWER, 0, 0])
    assert script.values("van", "energy_needed")[:3] == pytest.approx([10, 7.24, 6])
    assert (result.shortfall_kwh, result.sessions["needed_kwh"].item()) == (0, 4)


def test_a_car_that_needs_more_than_was_said_leaves_short():
    result, _ = run(scenario(charger(stay(energy=10, stated_energy=2.76))), van=FULL_POWER)
    assert kw(result, "van") == pytest.approx([FULL_POWER, 0, 0, 0])
    assert result.shortfall_kwh == pytest.approx(10 - 2.76)


def test_a_car_that_leaves_early_is_missed_when_it_has_gone():
    result, script = run(scenario(charger(stay(depart="00:30", energy=8, stated_depart="03:00"))), van=6)
    assert script.values("van", "hours_left") == [3, 2.75, 0, 0]
    assert kw(result, "van") == [6, 6, 0, 0]
    assert result.shortfall_kwh == pytest.approx(5)
    assert result.breakdown["shortfall"] == pytest.approx(5 * 2)


@pytest.mark.parametrize("policy", ["lookahead", "rules", lambda seen: {"van": np.inf}])
@pytest.mark.parametrize(
    "said",
    [
        {"stated_depart": "00:15"},
        {"stated_depart": None},
        {"stated_energy": None},
        {"stated_depart": None, "stated_energy": None},
    ],
    ids=str,
)
def test_a_car_that_stays_longer_or_says_nothing_is_charged_at_once_until_it_is_full(policy, said):
    data = scenario(charger(stay(depart="01:30", energy=8.28, **said)), count=8, ean=priced(0.2))
    result = edp.simulate(data, policy=policy)
    assert kw(result, "van") == pytest.approx([FULL_POWER] * 3 + [0] * 5)


def test_nothing_of_a_silent_drivers_need_or_departure_is_seen():
    nothing = {"stated_depart": None, "stated_energy": None}
    short, long = (
        run(scenario(charger(stay(depart=depart, energy=energy, **nothing))), van=5)[1]
        for depart, energy in (("01:00", 9), ("09:00", 60))
    )
    assert [seen.values["van"] for seen in short.seen] == [seen.values["van"] for seen in long.seen]


def test_a_visit_that_no_step_sees_does_not_unplug_the_next_car():
    stays = [
        stay("00:00", "00:05", 0.5),
        stay("00:06", "00:10", 1, stated_energy=None),
        stay("00:15", "01:00", 8.28, stated_energy=8.28),
    ]
    result, _ = run(scenario(charger(*stays)), van=FULL_POWER)
    assert kw(result, "van")[1:] == pytest.approx([FULL_POWER] * 3)
    assert result.sessions["short_kwh"].tolist() == pytest.approx([0, 1, 0])


def test_a_silent_driver_does_not_inherit_the_need_of_the_car_before():
    van = charger(stay("00:15", energy=8.28, stated_energy=None), energy_needed=3, hours_left=5)
    result, _ = run(scenario(van), van=FULL_POWER)
    assert kw(result, "van") == pytest.approx([FULL_POWER] * 4)


def test_the_minutes_over_a_fuse_and_the_highest_quarter():
    data = scenario(PUMP, count=2, step=5, fuse_limit=20, world=hidden(0, 0, 0, 0, 0, -45))
    result, _ = run(data, pump=[21, 26, 20, 10, 23, 20])
    assert result.overloads.values.tolist() == [["site", 0, 20, 10, 6]]
    assert result.peak_kw == pytest.approx((21 + 26 + 20) / 3)


def test_a_car_on_one_phase_overloads_that_phase_alone():
    """16 A on the second phase, beside 3 A of load on each, is 3 A or 0.69 kW too much."""
    world = {"nodes": {"van": {"phases": 1, "phase": 2}}}
    data = scenario(charger(stay()), load(3 * 0.69), ean={"fuse_current": 16}, world=world)
    result, _ = run(data, van=[FULL_POWER, 13 * 0.69, FULL_POWER, FULL_POWER])
    table = result.overloads.set_index("phase")
    assert table["minutes"].to_dict() == {1: 0, 2: 45, 3: 0}
    assert table.loc[2, ["longest_minutes", "worst_kw"]].tolist() == pytest.approx([30, 0.69])


def test_each_session_has_its_energy_and_its_starts():
    van = charger(stay("00:00", "01:00", 5), stay("01:00", "01:30", 2))
    car = charger(stay("00:20", "09:00", 30), name="car")
    result, _ = run(scenario(van, car, count=6), van=[6, 0, 6, 6, 8, 8], car=[0, 0, 0, 0, 0, 8])
    table = result.sessions
    assert table["node"].tolist() == ["van", "car", "van"]
    assert table["arrive"].tolist() == [pd.Timestamp(START) + pd.Timedelta(minutes=m) for m in (0, 20, 60)]
    counts = table[["needed_kwh", "taken_kwh", "short_kwh", "starts"]].to_numpy()
    assert counts == pytest.approx(np.array([[5, 4.5, 0.5, 2], [30, 2, 0, 1], [2, 2, 0, 1]]))
    assert result.shortfall_kwh == pytest.approx(0.5)


@pytest.mark.parametrize(("hours_left", "minutes", "short"), [(3, 30, 30 - 2 * 2), (0, 0, 30)])
def test_a_car_that_is_there_at_the_start_has_a_session_until_the_next_one_comes(hours_left, minutes, short):
    van = charger(stay("00:30", energy=4), energy_needed=30, hours_left=hours_left)
    result, _ = run(scenario(van), van=8)
    assert result.sessions["depart"][0] == pd.Timestamp(START) + pd.Timedelta(minutes=minutes)
    assert result.sessions["short_kwh"].tolist() == pytest.approx([short, 0])
    assert result.shortfall_kwh == pytest.approx(short)


def test_the_bound_and_a_plan_are_those_of_the_true_world():
    """The true 5 kWh move from 0.10 to 0.50 EUR, and the hidden 40 kW cost 6 EUR."""
    world = {"nodes": {"battery": {"capacity": 5}, "meter": {"other_load": 40}}}
    data = scenario(battery(), count=2, ean=priced({"values": [0.1, 0.5]}), world=world)
    assert edp.simulate(data, policy="none", bound=True).bound == pytest.approx(6 - 5 * 0.4)
    assert edp.plan(data).cost == pytest.approx(4)
    assert edp.evaluate(edp.load_scenario(data), {"battery": [40, -40]}).status == "infeasible"


def test_hindsight_knows_the_true_departure_and_need():
    session = stay(depart="00:30", energy=2.76, stated_depart="01:00", stated_energy=9)
    data = scenario(charger(session), ean=priced({"values": [0.4, 0.3, 0.1, 0.1]}))
    assert edp.plan(data).cost == pytest.approx(2.76 * 0.3)


# What goes wrong on real sites, each in a few lines: the assets, other keys, and the true kW at the meter in
# minutes 0, 10 and 29 if nothing controls them.
VAN = charger(stay(depart="12:00", energy=30))
TROUBLES = {
    "a van that is full early": ([charger(stay(energy=1, stated_energy=30)), load(10)], {}, [21.04, 10, 10]),
    "a van that overstays": ([charger(stay(energy=10, stated_depart="00:05"))], {}, [11.04] * 3),
    "a last minute below the least power": ([charger(stay(energy=1.886))], {"world": {}}, [11.04, 2.76, 0]),
    "load that only the location measures": (
        [battery(soc=0.8)],
        {"world": {"meters": {"nodes": ["site"]}, "nodes": {"meter": {"other_load": 10}}}},
        [10] * 3,
    ),
    "a late meter under a limit on the average": (
        [charger(stay("00:15", "08:00", 200)), load(10)],
        {"max_import": 15, "fuse_limit": 55, "world": {"meters": {"delay_minutes": 2}}},
        [10, 10, 21.04],
    ),
    "a dip of one sample": (
        [VAN, load(8)],
        {"fuse_limit": 25, "world": hidden(*[10] * 10, 0, *[10] * 19)},
        [29.04, 19.04, 29.04],
    ),
    "a lasting drop": (
        [VAN, load(8)],
        {
            "fuse_limit": 25,
            "world": {"nodes": {"meter": {"other_load": {"daily": {"00:00": 10, "00:20": 0}}}}},
        },
        [29.04, 29.04, 19.04],
    ),
    "a restless load near the least power": (
        [VAN],
        {"fuse_limit": 25, "world": hidden(*[20.5, 20.2, 21.2, 20.4] * 8)},
        [31.54, 32.24, 31.24],
    ),
    "a roof that gives more than is declared": (
        [{"name": "roof", "type": "solar", "available": 5}],
        {"world": {"nodes": {"roof": {"available": 20}}}},
        [-20] * 3,
    ),
}


@pytest.mark.parametrize(("assets", "keys", "uncontrolled"), TROUBLES.values(), ids=TROUBLES)
def test_the_troubles_of_real_sites_are_scenarios(assets, keys, uncontrolled):
    result = edp.simulate(scenario(*assets, count=2, step=1, ean=priced(0.2), **keys), bound=True)
    assert result.to_frame()["baseline_kw:meter"].iloc[[0, 10, 29]].tolist() == pytest.approx(uncontrolled)
    assert result.cost >= result.bound - 1e-6
