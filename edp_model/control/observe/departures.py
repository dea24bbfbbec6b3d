"""Warnings of vehicles, and other stores with a deadline, that will not get what they need."""

from collections.abc import Iterator, Mapping

from ...io.text import about
from ...model.site.compiled import Compiled
from ...notices import Notice
from ..state.asset_history import Powers
from ..state.visits import lacking_kwh

# A shortfall of fewer kWh than this may be rounding in the readings.
LEAST_KWH = 0.1


def shortfalls(site: Compiled, powers: Mapping[int, Powers], plugged: Mapping[str, bool]) -> Iterator[Notice]:
    """A warning for each store that even full power cannot fill in time. Some have shown lower `powers`."""
    for n, (content, deadline) in site.state_keys.items():
        if deadline is None or not plugged.get(site.names[n], True):
            continue
        store = site.arrays.nodes[n]
        name = site.names[n]
        lacking = lacking_kwh(store)
        hours = store["hours_left"]
        if lacking < LEAST_KWH:
            continue
        kw = powers[n].most_in if n in powers else store["most_in"]
        if not hours:
            yield about(
                name,
                "has_left",
                f"it lacks {lacking:.3g} kWh, but {deadline} is 0, so it is taken to have left. "
                f"If it is there, give {content} and {deadline} in one step.",
            )
        elif (short := lacking - hours * (kw * store["efficiency_in"] - store["drain"])) >= LEAST_KWH:
            yield about(
                name,
                "shortfall",
                f"even at {round(kw, 2):g} kW from now on, it will leave {short:.3g} kWh short.",
            )
