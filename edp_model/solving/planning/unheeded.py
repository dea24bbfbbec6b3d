"""The keys that a plan does not heed, in sentences, so that none is dropped in silence."""

from collections.abc import Iterator

import numpy as np

from ...io.text import shorten
from ...model.period.posing import moves_of
from ...model.period.problem import PeriodProblem
from ...model.scenarios.terms import Terms

# With these a controller guesses at the future. A dot leads into a key's own keys.
_GUESSES = ("energy_value", "forecast", "later_price", "lookahead", "peak.expected")


def _guesses(terms: Terms) -> Iterator[str]:
    for path in _GUESSES:
        key, _, inner = path.partition(".")
        if any(key in values and (not inner or inner in values[key]) for values in terms.site.stated):
            yield path
    if any(slot.plan_on for track in terms.scenario.tracks for slot in track.slots):
        yield "plan_on"


def assumptions_of(terms: Terms) -> list[str]:
    """What a plan takes for granted where the scenario says otherwise."""
    if "guesses" not in terms.kept:
        terms.kept["guesses"] = ", ".join(_guesses(terms))
    ignored = terms.kept["guesses"]
    notes = [f"A plan knows the whole period, so it does not use {ignored}."] if ignored else []
    return notes + terms.assumptions()


def moves_left_out(terms: Terms, why: str) -> Iterator[str]:
    """A warning for each `move_cost`."""
    for moves in moves_of(terms):
        yield f"{shorten(terms.site.names[moves.node])}: its move_cost is not heeded, as {why}."


def least_times_left_out(terms: Terms, problem: PeriodProblem) -> Iterator[str]:
    """A warning for each least time of an asset that has no gap between off and on."""
    switching = {asset.node: asset for asset in problem.switching}
    for n in np.flatnonzero(terms.line.start.nodes["is_steadied"]).tolist():
        asset = switching.get(n)
        if asset and (asset.least_on.any() or asset.least_off.any()):
            continue
        for key in ("min_on_minutes", "min_off_minutes"):
            if (terms.level(n, key) > terms.period.step_minutes).any():
                yield (
                    f"{shorten(terms.site.names[n])}: its {key} is not heeded, as it can run at any small "
                    "power. Give it a least power, or allowed flows with a gap beside 0."
                )
