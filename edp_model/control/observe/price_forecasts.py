"""Following the forecast of prices that a store has been given, as time passes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...io.text import about
from ...model.site.compiled import Compiled
from ...notices import Notice
from ..readings import Changes


def next_interval(step_end: Any, start: Any, minutes: Any) -> Any:
    """The first interval of a forecast that begins at `step_end` or later. It also works on arrays."""
    return np.maximum(np.ceil((step_end - start) / (60 * minutes) - 1e-9), 0.0)


def following_forecasts(
    site: Compiled,
    starts: dict[str, float],
    step_end: float,
    taken: Changes,
    stated: Mapping[str, float],
    warnings: list[Notice],
) -> Compiled:
    """The site with each forecast that steers at the right interval. `starts` keeps when each one begins.

    `taken` has the values that have just come. A new forecast is followed from its `stated` start, or from
    the step's end; an `energy_value` that comes without one ends that.
    """
    moved = site
    for n in site.state_keys:
        name = site.names[n]
        values = site.stated[n]
        if "forecast" not in values:
            continue
        if "forecast" in taken.get(name, ()):
            starts[name] = stated.get(name, step_end)
        elif "energy_value" in taken.get(name, ()):
            starts.pop(name, None)
        elif "energy_value" not in values:
            starts.setdefault(name, step_end)
        if name in starts:
            store = site.arrays.nodes[n]
            interval = next_interval(step_end, starts[name], store["forecast_minutes"])
            if interval > store["forecast_end"]:
                warnings.append(
                    about(name, "forecast_ended", "its forecast has run out; its end_value is used.")
                )
            if interval != store["forecast_next"]:
                moved = site.running() if moved is site else moved
                moved.arrays.nodes[n]["forecast_next"] = interval
    return moved
