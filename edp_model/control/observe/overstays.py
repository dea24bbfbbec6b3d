"""Vehicles that are not known to be plugged in, and are still charging when their time runs out."""

from collections.abc import Iterator

import numpy as np

from ...io.text import about
from ...model.arrays.rows import DUST
from ...model.site.compiled import Compiled
from ...notices import Notice
from ..compiled.stepping import LONG_GAP
from ..readings import Readings
from ..state.asset_history import tolerance
from ..state.memory import Memory
from .departures import LEAST_KWH


def _lacking_after(site: Compiled, n: int, kw: float, hours: float) -> float:
    store = site.arrays.nodes[n]
    content = store["state"] * store["kwh_per_unit"] + (kw * store["efficiency_in"] - store["drain"]) * hours
    return float(store["target"] - content)


def _is_spoken_for(site: Compiled, n: int, readings: Readings) -> bool:
    """Whether this step itself says if the vehicle is there, or for how long."""
    name = site.names[n]
    has_deadline = site.state_keys[n][1] in readings.values.get(name, ())
    return has_deadline or name in readings.plugged or name in readings.unplugged


def follow_overstays(site: Compiled, memory: Memory, now: float, readings: Readings) -> Iterator[Notice]:
    """Count a vehicle as plugged in from its deadline on, for as long as it is measured to draw and is short.

    `site` is that of the last step.
    """
    if not (seconds := now - (memory.time or now)):
        return
    hours = seconds / 3600 if seconds <= LONG_GAP else 0.0
    hours_left = site.arrays.nodes["hours_left"]
    due = [site.names[n] for n in np.flatnonzero((hours_left > 0) & (hours_left <= hours + DUST)).tolist()]
    overstaying = memory.overstaying
    memory.overstaying = []
    for name in [*overstaying, *(name for name in due if name not in memory.plugged)]:
        n = site.index[name]
        memory.plugged.pop(name, None)
        if _is_spoken_for(site, n, readings):
            continue
        asked = memory.set_points.get(name, 0.0)
        flow = readings.measured.get(name)
        lacking = _lacking_after(site, n, asked if flow is None else flow, hours)
        is_drawing = (asked if flow is None else flow) > tolerance(0.0)
        is_waiting = name in overstaying and asked <= tolerance(0.0)
        if lacking >= LEAST_KWH and flow is not None and (is_drawing or is_waiting):
            memory.plugged[name] = True
            memory.overstaying.append(name)
            text = (
                f"its time has run out, but it still charges. It goes on for the {lacking:.3g} kWh it lacks."
            )
            yield about(name, "overstays", text)
            continue
        if name in overstaying:
            readings.unplugged.append(name)
        if lacking >= LEAST_KWH and (is_drawing or name in overstaying):
            text = f"it is taken to have left, {lacking:.3g} kWh short. If it is there, send plugged."
            yield about(name, "left_short", text)
