"""A key that a period takes the place of is named in the result."""

import pytest

import edp_model as edp

KILN = {"name": "kiln", "type": "machine", "power": 5, "deviation": 0.2}


def scenario(kiln=KILN, **top):
    period = {"start": "2025-05-06T00:00", "end": "2025-05-06T01:00", "step_minutes": 15}
    return {
        "version": 1,
        "name": "site",
        "period": period,
        "eans": [{"name": "meter", "assets": [kiln]}],
        **top,
    }


def unheeded(result):
    return [note for note in result.assumptions if getattr(note, "code", None) == "key_not_heeded"]


@pytest.mark.parametrize("run", [edp.plan, edp.simulate])
@pytest.mark.parametrize(
    ("keys", "word"),
    [
        ({"metered": {"import_kwh": 3}}, "metered"),
        ({"quarter": {"elapsed_minutes": 7}}, "elapsed_minutes"),
        ({"step_minutes": 5}, "step_minutes"),
    ],
)
def test_a_key_of_a_moment_is_named(run, keys, word):
    [note] = unheeded(run(scenario(**keys)))
    assert word in note
    assert note.node == "site"


def test_keys_that_agree_with_the_period_are_not():
    assert unheeded(edp.plan(scenario(step_minutes=15, metered={"import_kwh": 0}))) == []


def test_a_lock_that_a_controller_takes_over_is_named():
    [note] = unheeded(edp.simulate(scenario(KILN | {"locked": True, "last_import": 0, "min_on_minutes": 15})))
    assert (note.node, "locked" in note) == ("kiln", True)
