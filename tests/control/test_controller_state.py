"""The controller across restarts, and `edp control`."""

import json
import math
import random
import subprocess
import sys
from pathlib import Path

import pytest
from controlled import TRUCK, at, controller, imported

import edp_model as edp
from edp_model.cli.operation import _answer


def park_step(control, k):
    rng = random.Random(k)
    values = {
        "offices": {"power": rng.uniform(40, 110)},
        "main-meter": {"import_price": rng.uniform(0.1, 0.6)},
    }
    if k == 3:
        values["battery"] = {"forecast": {"import_prices": [0.1, 0.6, 0.2, 0.5], "start": at(0).isoformat()}}
    return control.step(at(k), values).to_dict() | {"seconds": 0}


def test_a_restart_at_any_minute_loses_nothing(tmp_path):
    site, path = (
        edp.example("business-park").replace({"main-meter": {"metered": None}}),
        tmp_path / "state.json",
    )
    steady, restarted = edp.Controller(site), edp.Controller(site)
    for k in range(40):
        assert park_step(restarted, k) == park_step(steady, k)
        restarted.save(path)
        restarted = edp.Controller(site, state=path)
    assert restarted.site == steady.site


def test_a_state_of_version_1_opens():
    state = Path(__file__).parents[1] / "cases" / "controller-state-1.json"
    control = controller(TRUCK, max_import=40, fuse_limit=100, settings={"state": state})
    assert control.step(at(10), {"truck": {"optimum": 80}}).set_points["truck"] == pytest.approx(60)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("{", "not a controller's state"),
        ('{"state_version": 2}', "upgrade"),
        ('{"state_version": 1, "time": "x"}', "time"),
    ],
)
def test_a_broken_state_is_refused(tmp_path, text, words):
    (tmp_path / "state.json").write_text(text)
    with pytest.raises(edp.SiteError, match=words):
        controller(TRUCK, settings={"state": tmp_path / "state.json"})


def test_the_command_answers_each_line_and_goes_on_after_a_bad_one(tmp_path):
    controller(TRUCK, max_import=40, fuse_limit=100).site.save(tmp_path / "site.yaml")

    def run(*lines):
        command = [sys.executable, "-m", "edp_model", "control", "site.yaml", "--state", "state.json"]
        done = subprocess.run(command, input=b"\n".join(lines), capture_output=True, cwd=tmp_path, check=True)
        return [json.loads(line) for line in done.stdout.splitlines()]

    def line(minutes, wish):
        return json.dumps(
            {"id": minutes, "time": at(minutes).isoformat(), "values": {"truck": {"optimum": wish}}}
        ).encode()

    answers = run(b"{oops", b"\xff", b"[1]", b'{"tme": 1}', b"", line(0, 30), line(1, math.nan))
    assert ["error" in answer for answer in answers] == [True] * 4 + [False] * 2
    (answer,) = run(line(10, 80))
    assert (answer["id"], answer["set_points"]) == (10, {"truck": pytest.approx(60)})


def test_the_command_echoes_an_id_and_asks_for_the_time():
    control = controller(TRUCK)
    assert _answer(control, b'{"id": 1.5, "time": "2025-06-02T12:00Z"}')["id"] == 1.5
    assert "has no time" in _answer(control, b"{}")["error"]
    assert "The id is" in _answer(control, b'{"id": NaN}')["error"]


def test_a_new_peak_price_in_the_site_holds_after_a_restart():
    control = controller(edp.Load("hall", power=70), peak={"price": 3})
    control.step(at(0))
    control.step(at(15))
    again = controller(edp.Load("hall", power=70), peak={"price": 4}, settings={"state": control.state()})
    assert again.site.values("site")["peak"] == pytest.approx({"price": 4, "reached": 70})


@pytest.mark.parametrize(
    "state", [5, {"state_version": 1, "time": -1e300}, {"state_version": 1, "set_points": {"truck": 1e300}}]
)
def test_a_state_out_of_range_is_refused(state):
    with pytest.raises(edp.SiteError, match="The state"):
        controller(TRUCK, settings={"state": state})


def test_a_restart_does_not_bring_back_a_register_of_the_site():
    keys = {"metered": {"import_kwh": 9}, "quarter": {"elapsed_minutes": 10}}
    control = controller(TRUCK, **keys)
    control.step(at(2), {"site": {"metered": {"export_kwh": 1}}})
    assert imported(controller(TRUCK, settings={"state": control.state()}, **keys)) == 0


def test_a_meter_with_no_misses_in_the_state_is_followed():
    state = {"state_version": 1, "meters": {"meter": {"misses": []}}}
    control = controller(edp.Load("hall", power=5), settings={"state": state})
    for minute in (3, 4):
        decision = control.step(at(minute), measured={"meter": 6})
    assert decision.imports["meter"] == pytest.approx(6)
