"""The keys that a plan does not heed, in sentences, so that none is dropped in silence."""

from collections.abc import Iterator

import numpy as np

from ...io.text import about
from ...model.couplings.moves import moves_of
from ...model.period.from_scenario import series_of
from ...model.period.problem import PeriodProblem
from ...model.scenarios.terms import Terms
from ...notices import Notice

# With these a controller guesses at the future. A dot leads into a key's own keys.
_GUESSES = ("energy_value", "forecast", "later_price", "lookahead", "peak.expected")


def _guesses(terms: Terms) -> list[str]:
    found = []
    for path in _GUESSES:
        key, _, inner = path.partition(".")
        if any(key in values and (not inner or inner in values[key]) for values in terms.site.stated):
            found.append(path)
    if any(slot.plan_on for track in terms.scenario.tracks for slot in track.slots):
        found.append("plan_on")
    return found


def assumptions_of(terms: Terms) -> list[str]:
    """What a plan takes for granted where the scenario says otherwise."""
    ignored = ", ".join(terms.once(_guesses))
    notes = [f"A plan knows the whole period, so it does not use {ignored}."] if ignored else []
    if terms.declared.world:
        notes.append("A plan is for the real site of the world, and does not use its meters or its delays.")
    # The scenario's other assumptions are about what a controller knows.
    unheeded = [note for note in terms.scenario.assumptions if getattr(note, "code", "") == "key_not_heeded"]
    return [*notes, *unheeded, *terms.assumptions()]


def moves_left_out(terms: Terms, why: str) -> Iterator[Notice]:
    """A warning for each `move_cost`."""
    for moves in moves_of(series_of(terms)):
        yield about(terms.site.names[moves.node], "key_not_heeded", f"its move_cost is not heeded, as {why}.")


def least_times_left_out(terms: Terms, problem: PeriodProblem) -> Iterator[Notice]:
    """A warning for each least time of an asset that has no gap between off and on."""
    switching = {asset.node: asset for asset in problem.switching}
    for n in np.flatnonzero(terms.line.start.nodes["is_steadied"]).tolist():
        asset = switching.get(n)
        if asset and (asset.least_on.any() or asset.least_off.any()):
            continue
        for key in ("min_on_minutes", "min_off_minutes"):
            if (terms.level(n, key) > terms.period.step_minutes).any():
                yield about(
                    terms.site.names[n],
                    "key_not_heeded",
                    f"its {key} is not heeded, as it can run at any small power. Give it a least power, or "
                    "allowed flows with a gap beside 0.",
                )
