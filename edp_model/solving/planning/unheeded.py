"""The keys that a plan does not heed, in sentences, so that none is dropped in silence."""

from collections.abc import Iterator

import numpy as np

from ...io.text import about
from ...model.couplings.moves import moves_of
from ...model.period.from_scenario import series_of
from ...model.period.problem import PeriodProblem
from ...model.scenarios.actuals import Actuals
from ...notices import Notice

# With these a controller guesses at the future. A dot leads into a key's own keys.
_GUESSES = ("energy_value", "forecast", "later_price", "lookahead", "peak.expected")


def _guesses(actuals: Actuals) -> list[str]:
    found = []
    for path in _GUESSES:
        key, _, inner = path.partition(".")
        if any(key in values and (not inner or inner in values[key]) for values in actuals.site.stated):
            found.append(path)
    if any(slot.plan_on for track in actuals.scenario.tracks for slot in track.slots):
        found.append("plan_on")
    return found


def assumptions_of(actuals: Actuals) -> list[str]:
    """What a plan takes for granted where the scenario says otherwise."""
    ignored = ", ".join(actuals.once(_guesses))
    notes = [f"A plan knows the whole period, so it does not use {ignored}."] if ignored else []
    if actuals.declared.world:
        notes.append("A plan is for the real site of the world, and does not use its meters or its delays.")
    # The scenario's other assumptions are about what a controller knows.
    unheeded = [
        note for note in actuals.scenario.assumptions if getattr(note, "code", "") == "key_not_heeded"
    ]
    return [*notes, *unheeded, *actuals.assumptions()]


def moves_left_out(actuals: Actuals, why: str) -> Iterator[Notice]:
    """A warning for each `move_cost`."""
    for moves in moves_of(series_of(actuals)):
        yield about(
            actuals.site.names[moves.node], "key_not_heeded", f"its move_cost is not heeded, as {why}."
        )


def least_times_left_out(actuals: Actuals, problem: PeriodProblem) -> Iterator[Notice]:
    """A warning for each least time of an asset that has no gap between off and on."""
    switching = {asset.node: asset for asset in problem.switching}
    for n in np.flatnonzero(actuals.line.start.nodes["is_steadied"]).tolist():
        asset = switching.get(n)
        if asset and (asset.least_on.any() or asset.least_off.any()):
            continue
        for key in ("min_on_minutes", "min_off_minutes"):
            if (actuals.level(n, key) > actuals.period.step_minutes).any():
                yield about(
                    actuals.site.names[n],
                    "key_not_heeded",
                    f"its {key} is not heeded, as it can run at any small power. Give it a least power, or "
                    "allowed flows with a gap beside 0.",
                )
