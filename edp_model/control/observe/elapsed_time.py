"""Carrying a site through time, beyond what `advance` does: a late start, new peak periods, a wrong clock."""

from collections.abc import Mapping
from zoneinfo import ZoneInfo

import numpy as np

from ...io.clock import peak_period, quarter_start
from ...kernels.curves.layout import Floats
from ...model.site.compiled import Compiled
from ...model.site.nodes import METERS
from ..compiled.stepping import LONG_GAP
from ..readings import Changes
from ..state.memory import Memory

_PERIODS_KEPT = 6
# A clock that has gone back and then runs for this many seconds is taken to be right.
_DOUBT_SECONDS = 86_400.0


def flows_between(site: Compiled, set_points: Mapping[str, float], measured: Mapping[str, float]) -> Floats:
    """Each node's mean flow: as measured, or else its set-point or the sum of its children."""
    flows = site.arrays.nodes["other_load"].tolist()
    parent = site.parent.tolist()
    for n in range(len(flows) - 1, -1, -1):
        name = site.names[n]
        flows[n] = measured.get(name, set_points.get(name, flows[n]))
        if n:
            flows[parent[n]] += flows[n]
    return np.array(flows)


def backfilled(site: Compiled, flows: Floats, now: float) -> Changes:
    """The meters as if `flows` had run since the start of the quarter."""
    kwh = (flows * (now - quarter_start(now)) / 3600).tolist()
    return {
        site.names[n]: {"metered": {"import_kwh": max(kwh[n], 0.0), "export_kwh": max(-kwh[n], 0.0)}}
        for n in site.of_kind(*METERS)
    }


def turned_peaks(site: Compiled, memory: Memory, start: float, end: float, local: ZoneInfo) -> Changes:
    """The peak of the period that the clock has moved to, for the locations where that is another one."""
    changes = Changes()
    for n in site.of_kind("location"):
        if peak := site.values(n).get("peak"):
            old, new = (peak_period(time, local, peak.get("per", "month")) for time in (start, end))
            if old != new:
                known = memory.peaks.get(site.names[n], {}) | {old: peak.get("reached", 0.0)}
                # A period before the first that is known has no better figure than the present one.
                reached = known.pop(new, 0.0 if end > start else known[old])
                memory.peaks[site.names[n]] = dict(list(known.items())[-_PERIODS_KEPT:])
                changes[site.names[n]] = {"peak": peak | {"reached": reached}}
    return changes


def note_departures(site: Compiled, memory: Memory, start: float) -> None:
    """Remember the stores that are still short of a target, such as vehicles, as a long gap begins."""
    for n, (_, deadline) in site.state_keys.items():
        store = site.arrays.nodes[n]
        if deadline and store["state"] * store["kwh_per_unit"] != store["target"]:
            due = min(start + 3600 * float(store["hours_left"]), 2.5e11)
            memory.departed[site.names[n]] = (due, float(store["state"]))


def returned(site: Compiled, memory: Memory, now: float) -> Changes:
    """The stores whose deadline has not passed after all, now that the clock has gone back."""
    back, memory.departed = memory.departed, {}
    changes = Changes()
    for name, (due, state) in back.items():
        content, deadline = site.state_keys.get(n := site.index[name], ("", None))
        if due > now and deadline:
            store = site.arrays.nodes[n]
            at_rest = store["state"] * store["kwh_per_unit"] == store["target"]
            changes[name] = {deadline: (due - now) / 3600} | ({content: state} if at_rest else {})
    return changes


def seconds_if_put_right(memory: Memory, now: float) -> float | None:
    """If `now` undoes the clock's last jump back: the seconds that the two jumps have hidden."""
    if memory.went_back is None or memory.time is None:
        return None
    left, landed = memory.went_back
    is_in_doubt = memory.time < left and memory.time - landed <= _DOUBT_SECONDS
    hidden = (now - memory.time) - (left - landed)
    return hidden if is_in_doubt and 0 <= hidden <= LONG_GAP else None


def deadlines_after(site: Compiled, seconds: float) -> Changes:
    """The stores' deadlines, `seconds` nearer."""
    changes = Changes()
    for n, (_, deadline) in site.state_keys.items():
        hours = float(site.arrays.nodes[n]["hours_left"])
        if deadline and hours > 0:
            changes[site.names[n]] = {deadline: max(hours - seconds / 3600, 0.0)}
    return changes
