"""Reading and writing a scenario's `world`, and what drivers said."""

import pickle

import pandas as pd
import pytest
from scenarios import quarters

import edp_model as edp

SITE = """\
version: 1
name: site
period: {start: 2025-06-02, end: "2025-06-02T01:00", timezone: Europe/Amsterdam}
eans:
  - name: meter
    import_price: 0.2
    assets:
      - {name: van, type: charger, sessions: [{arrive: "00:00", depart: "01:00", energy: 5}]}
"""


def problems(tmp_path, text):
    (tmp_path / "yard.yaml").write_text(text)
    with pytest.raises(edp.SiteError, match=r"yard\.yaml has") as refusal:
        edp.load_scenario(tmp_path / "yard.yaml")
    return refusal.value.problems


def places(found):
    return [(int(problem.split()[1].rstrip(",:")), problem.code) for problem in found]


def test_all_problems_of_a_world_come_at_once_each_with_its_line(tmp_path):
    world = """\
world:
  sed: 1
  meters:
    noise: -1
    nodes: [van, metre]
    silent: maybe
  response_minutes: soon
  nodes:
    vna: {phases: 1}
    site: 5
    van:
      type: load
      min_curent: null
      max_curent: 10
      phases: 4
"""
    found = problems(tmp_path, SITE + world)
    assert places(found) == [
        (10, "unknown_key"),
        (12, "bad_value"),
        (13, "bad_value"),
        (13, "bad_value"),
        (14, "bad_value"),
        (15, "bad_value"),
        (17, "unknown_node"),
        (18, "bad_value"),
        (20, "fixed_key"),
        (21, "unknown_key"),
        (22, "unknown_key"),
        (23, "bad_value"),
    ]
    for meant in ("seed", "meter", "van", "min_current", "max_current"):
        assert any(f'Did you mean "{meant}"?' in problem for problem in found)


def test_a_site_and_its_world_are_refused_together(tmp_path):
    found = problems(tmp_path, SITE.replace("0.2", "cheap") + "world: {seed: -1}")
    assert places(found) == [(6, "bad_value"), (9, "bad_value")]


def test_a_true_value_that_does_not_fit_the_declared_ones_has_the_line_of_the_world(tmp_path):
    found = problems(tmp_path, SITE + "world:\n  nodes:\n    van: {max_current: 3}")
    assert places(found) == [(11, "bad_curve")]


@pytest.mark.parametrize(
    "world",
    [
        "5",
        "{nodes: [van]}",
        "{seed: 1.5}",
        "{meters: {delay_minutes: .nan}}",
        "{meters: {silent: {values: [1]}}}",
    ],
)
def test_a_bad_value_in_a_world_is_refused(tmp_path, world):
    assert [line for line, _ in places(problems(tmp_path, f"{SITE}world: {world}"))] == [9]


@pytest.mark.parametrize(
    "said",
    ["stated_depart: soon", "stated_depart: 2025-06-01T12:00", "stated_energy: -1", "stated_energy: much"],
)
def test_what_no_driver_can_have_said_is_refused(tmp_path, said):
    [problem] = problems(tmp_path, SITE.replace("energy: 5", f"energy: 5, {said}"))
    assert problem.startswith("line 8, van")
    assert said.partition(":")[0] in problem


def built_in_python():
    van = edp.Charger("van", energy_needed=0, hours_left=0)
    session = {"arrive": "00:00", "depart": "00:45", "energy": 2, "stated_depart": None, "stated_energy": 9}
    meter = edp.EAN("871", max_import=50, assets=[edp.Battery("battery", power=9, capacity=20, soc=0.5)])
    world = {
        "seed": "4",
        "meters": {"noise": 0.3, "silent": quarters(0, 0, 1, 0)},
        "response_minutes": 2,
        "nodes": {871: {"other_load": quarters(3, 60, 2, 7), "max_import": None}, "van": {"phases": 1}},
    }
    other = {"name": "meter", "assets": [van.stated() | {"sessions": [session]}]}
    data = {"version": 1, "name": "site", "eans": [meter, other], "world": world}
    return edp.load_scenario(data, period=quarters(0, 0, 0, 0).index)


def saved_as(name):
    def saved(scenario, tmp_path):
        scenario.save(tmp_path / name)
        return edp.load_scenario(tmp_path / name)

    return saved


@pytest.mark.parametrize(
    "copied",
    [
        saved_as("copy.yaml"),
        saved_as("copy.json"),
        lambda scenario, _: pickle.loads(pickle.dumps(scenario)),
        lambda scenario, _: edp.load_scenario(scenario.to_dict()),
    ],
    ids=["yaml", "json", "pickle", "dict"],
)
def test_a_copy_of_a_scenario_has_its_world(tmp_path, copied):
    scenario = built_in_python()
    first = edp.simulate(scenario, policy="rules")
    assert first.to_frame()["baseline_kw:871"].tolist() == [3, 60, 2, 7]
    assert first.to_frame()["baseline_kw:van"].tolist() == pytest.approx([3.68, 3.68, 0.64, 0])
    assert not first.baseline_breaches
    again = edp.simulate(copied(scenario, tmp_path), policy="rules")
    pd.testing.assert_frame_equal(again.to_frame(), first.to_frame())


def first_seen(tmp_path, log, keys):
    """The need and the hours that the controller is told of each session, which arrive on the hour."""
    (tmp_path / "log.csv").write_text(log)
    data = {"version": 1, "name": "site", "eans": [{"name": "meter", "assets": []}]}
    sessions = {"file": str(tmp_path / "log.csv"), **keys}
    data["eans"][0]["assets"].append({"name": "van", "type": "charger", "sessions": sessions})
    told = []

    def policy(seen):
        if not seen.time.minute:
            told.append((seen.values["van"]["energy_needed"], seen.values["van"]["hours_left"]))
        return {}

    period = {"start": "2025-06-13T00:00", "end": "2025-06-13T03:00", "timezone": "UTC"}
    result = edp.simulate(data, period=period, policy=policy)
    assert result.sessions["needed_kwh"].tolist() == [2, 3, 4]
    return told


def log_with(header, *cells):
    stays = [f"2025-06-13 0{hour}:00,2025-06-13 0{hour}:45,{hour + 2}" for hour in range(3)]
    rows = [f"{stay},{said}" for stay, said in zip(stays, cells, strict=True)]
    return "\n".join([f"Arrival,Departure,Energy (kWh),{header}", *reversed(rows)])


# Without a need, a van counts as wanting an hour at full power. Without a departure, it is due at once.
SAID_NOTHING = (11.04, 1)
BOTH = {"stated_depart": "Said departure", "stated_energy": "Said energy"}


@pytest.mark.parametrize(
    ("log", "keys", "told"),
    [
        (
            log_with("Said departure,Said energy (Wh)", "2025-06-13 05:00,9000", ",", ",5520"),
            BOTH,
            [(9, 5), SAID_NOTHING, (5.52, 0.5)],
        ),
        (
            log_with("Said energy (kWh)", "9", "", "0"),
            {"stated_energy": "Said energy"},
            [(9, 0.75), SAID_NOTHING, (0, 0.75)],
        ),
        (
            log_with("Said duration (min)", "120", "90", "60"),
            {"stated_depart": "Said duration"},
            [(2, 2), (3, 1.5), (4, 1)],
        ),
        (log_with("Said departure,Said energy", ",", ",", ","), BOTH, [SAID_NOTHING] * 3),
    ],
    ids=["both", "energy", "duration", "empty"],
)
def test_a_log_may_have_what_drivers_said(tmp_path, log, keys, told):
    assert first_seen(tmp_path, log, keys) == [pytest.approx(pair) for pair in told]


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ((",1", "soon,1", ",1"), "row 3.*soon"),
        ((",1", ",1", ",-1"), "row 2.*negative"),
        ((",much", ",1", ",1"), "row 4.*much"),
    ],
)
def test_a_cell_that_no_driver_can_have_said_is_refused_with_its_row(tmp_path, cells, words):
    with pytest.raises(edp.SiteError, match=words):
        first_seen(tmp_path, log_with("Said departure,Said energy (kWh)", *cells), BOTH)
