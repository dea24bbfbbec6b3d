"""When the state is written, and which of its limits give way to an edited site file."""

import json
import random
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest
from controlled import at, controller

import edp_model as edp

HALL = edp.Load("hall", power=8)
VAN = edp.Charger("van", energy_needed=60, hours_left=12, later_price=0.4)
PRICE = {"import_price": 0.2}


def saves(control, tmp_path, steps):
    """The minutes at which a save is due, given each step's arguments."""
    due = []
    for minute, arguments in enumerate(steps):
        control.step(at(minute), **arguments)
        if control.save_is_due:
            control.save(tmp_path / "state.json")
            due.append(minute)
    return due


def test_everyday_readings_are_saved_every_five_minutes(tmp_path):
    rng = random.Random(0)

    def step(minute):
        countdown = {"energy_needed": 60 - 11.04 * minute / 60, "hours_left": 12 - minute / 60}
        values = {"hall": {"power": rng.uniform(5, 9)}, "van": countdown, "site": {"max_import": 40}}
        return {"values": values, "forecast": {"hall": {"power": {"values": [rng.uniform(5, 9)] * 8}}}}

    control = controller(HALL, VAN, ean=PRICE, peak={"price": 3, "reached": 30})
    assert saves(control, tmp_path, map(step, range(30))) == [0, 5, 10, 15, 20, 25]


@pytest.mark.parametrize(
    "news",
    [
        {"values": {"van": {"energy_needed": 70}}},
        {"values": {"van": {"hours_left": 7}}},
        {"values": {"van": {"plugged": True}}},
        {"values": {"site": {"peak": {"reached": 31}}}},
        {"values": {"site": {"max_import": 35}}},
        {"forecast": {"meter": {"import_price": {"values": [0.2] * 96}}}},
    ],
)
def test_what_must_not_be_lost_is_saved_at_once(tmp_path, news):
    control = controller(HALL, VAN, ean=PRICE, peak={"price": 3, "reached": 30})
    assert saves(control, tmp_path, [{}, {}, news, {}]) == [0, 2]


@pytest.mark.parametrize("seed", range(3))
def test_a_kill_at_any_minute_loses_neither_the_peak_nor_a_need(tmp_path, seed):
    rng = random.Random(seed)
    site = controller(HALL, VAN, ean=PRICE, fuse_limit=25, peak={"price": 0}).site
    control, path = edp.Controller(site), tmp_path / "state.json"
    for minute in range(35):
        true = control.step(at(minute), {"hall": {"power": rng.choice([8, 8, 8, 24])}}).site
        if control.save_is_due:
            control.save(path)
        restored = edp.Controller(site, state=path).step(at(minute)).site
        assert restored.values("site")["peak"] == true.values("site")["peak"]
        need = pytest.approx(true.values("van")["energy_needed"], abs=0.25)
        assert restored.values("van")["energy_needed"] == need


@contextmanager
def command_after_three_steps(tmp_path):
    controller(HALL).site.save(tmp_path / "site.yaml")
    command = [sys.executable, "-m", "edp_model", "control", "site.yaml", "--state", "state.json"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, cwd=tmp_path, text=True, **pipes) as process:
        for minute in range(3):
            print(json.dumps({"time": at(minute).isoformat()}), file=process.stdin, flush=True)
            answer = json.loads(process.stdout.readline())
        assert (answer["commands"]["hall"]["kw"], answer["alerts"]) == (8, [])
        yield process


def saved_time(tmp_path):
    return json.loads((tmp_path / "state.json").read_text())["time"]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no signal that a process can catch")
@pytest.mark.parametrize(("stop", "code"), [(None, 0), (signal.SIGTERM, -signal.SIGTERM)])
def test_the_command_does_not_write_at_each_step_and_saves_all_at_a_clean_end(tmp_path, stop, code):
    with command_after_three_steps(tmp_path) as process:
        assert saved_time(tmp_path) == at(0).timestamp()
        if stop:
            process.send_signal(stop)
        else:
            process.stdin.close()
        assert process.wait(30) == code
    assert saved_time(tmp_path) == at(2).timestamp()


def test_the_state_stops_growing_once_its_history_is_full():
    control = controller(
        HALL, VAN, edp.Solar("roof", available=0), fuse_limit=25, step_minutes=15, settings={"policy": "none"}
    )
    sizes = {}
    for hour in range(0, 24 * 365, 2):
        values = {"hall": {"power": 8}, "van": {"energy_needed": 90, "hours_left": 1 + hour % 5}}
        forecast = {"meter": {"import_price": {"values": [0.25] * 4}}} if hour % 24 == 0 else None
        control.step(at(60 * hour), values, {"site": 9, "roof": -(hour % 7), "van": 0}, forecast=forecast)
        if hour % 24 == 0 and hour // 24 in (70, 350):
            sizes[hour // 24] = len(json.dumps(control.state()))
    assert sizes[350] <= 1.02 * sizes[70]


def restarted(node, key, first, sent, edited, *, knows_file=True):
    """A key's value and the warnings, after it was `sent` and the site file went from `first` to `edited`."""
    site = controller(VAN, ean=PRICE).site
    control = edp.Controller(site.replace({node: {key: first}}))
    control.step(at(0), {node: {key: sent}})
    state = json.loads(json.dumps(control.state()))
    if not knows_file:
        del state["overridden"]
    decision = edp.Controller(site.replace({node: {key: edited}}), state=state).step(at(1))
    told = [warning for warning in decision.warnings if warning.code == "state_differs"]
    return decision.site.values(node)[key], [key in warning for warning in told]


@pytest.mark.parametrize("knows_file", [True, False])
@pytest.mark.parametrize(
    ("node", "key", "side"),
    [
        ("site", "max_import", 1),
        ("site", "fuse_limit", 1),
        ("meter", "fuse_current", 1),
        ("site", "min_import", -1),
        ("van", "max_current", 1),
    ],
)
def test_a_limit_that_was_tightened_in_the_file_wins(node, key, side, knows_file):
    assert restarted(node, key, side * 40, side * 35, side * 20, knows_file=knows_file) == (side * 20, [True])
    assert restarted(node, key, side * 40, side * 15, side * 20, knows_file=knows_file) == (side * 15, [])


@pytest.mark.parametrize(
    ("first", "sent", "edited", "holds"),
    [(40, 60, 40, 60), (40, 60, 50, 60), (40, 60, 39, 39), (None, 60, 50, 50)],
)
def test_a_limit_that_was_raised_in_a_step_holds_until_the_file_is_tightened(first, sent, edited, holds):
    assert restarted("site", "max_import", first, sent, edited)[0] == holds


def test_rules_that_were_edited_in_the_file_win():
    first, sent, edited = ([{"name": "cable", "flows": ["van"], "max": kw}] for kw in (10, 9, 5))
    assert restarted("site", "constraints", first, sent, edited)[0][0]["max"] == 5
    assert restarted("site", "constraints", first, sent, first)[0][0]["max"] == 9
