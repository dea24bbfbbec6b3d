"""Counting a late reading in the quarter that it measured.

Until it comes, a meter's registers count what the assets and the other load make likely.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...io.clock import QUARTER, quarter_start
from ...kernels.curves.layout import Floats
from ...model.arrays.rows import QUARTER_HOURS, SiteArrays
from ...model.site.compiled import Compiled
from ...model.site.nodes import METERS
from ..state.counted import ClosedQuarter, Counted, Stretch

# A reading that is no older than this many seconds is one of the last step.
_ON_TIME_SECONDS = 5.0


def late_ages(site: Compiled, ages: Mapping[str, float], measured: Mapping[str, float]) -> dict[str, float]:
    """The age of each meter's reading that is of an earlier time than the last step."""
    return {
        name: age
        for name, age in ages.items()
        if age > _ON_TIME_SECONDS and name in measured and site.kinds[site.index[name]] in METERS
    }


def _towards_peak(location: Any, kw: float, seconds: float) -> float:
    return float((kw if location["netting"] else max(kw, 0.0)) * seconds / 3600)


def note_counted(
    before: Compiled, after: SiteArrays, counted: dict[str, Counted], flows: Floats, start: float, now: float
) -> None:
    """Remember the `flows` that took the meters from where they were `before` to where they are `after`."""
    turn = quarter_start(now)
    for n in before.of_kind(*METERS):
        known = counted.setdefault(before.names[n], Counted())
        parts = [(start, turn), (turn, now)] if start < turn < now else [(start, now)]
        recent = [one for one in known.stretches if 0 <= now - one.end < QUARTER]
        known.stretches = [*recent, *(Stretch(*part, flows.item(n)) for part in parts)]
        node = before.arrays.nodes[n]
        if turn - QUARTER <= start < turn and not np.isnan(node["peak_price"]):
            kwh = np.nan_to_num(node["import_kwh"] - node["export_kwh"] * node["netting"])
            kwh += _towards_peak(node, flows.item(n), turn - start)
            peak_before = float(np.nan_to_num(node["peak_reached"]))
            peak_after = float(np.nan_to_num(after.nodes[n]["peak_reached"]))
            known.closed = ClosedQuarter(
                turn, float(kwh), peak_before, peak_after, float(node["peak_weight"])
            )


def _recount(node: Any, known: Counted, was: Stretch, kw: float, now: float) -> None:
    """Count `kw` in place of what a stretch was taken to be."""
    seconds = was.end - was.start
    if was.start >= quarter_start(now):
        for register, side in (("import_kwh", 1), ("export_kwh", -1)):
            change = (max(side * kw, 0.0) - max(side * was.kw, 0.0)) * seconds / 3600
            node[register] = max(node[register] + change, 0.0)
        return
    closed = known.closed
    # A peak that has been stated since then stands.
    if closed and closed.end == quarter_start(now) and closed.peak_after == node["peak_reached"]:
        kwh = closed.kwh + _towards_peak(node, kw, seconds) - _towards_peak(node, was.kw, seconds)
        node["peak_reached"] = max(closed.peak_before, closed.weight * kwh / QUARTER_HOURS)
        known.closed = closed._replace(kwh=kwh, peak_after=float(node["peak_reached"]))


def _within(stretches: list[Stretch], start: float, end: float) -> list[Stretch]:
    cut = (Stretch(max(one.start, start), min(one.end, end), one.kw) for one in stretches)
    return [one for one in cut if one.start < one.end]


def _replace(known: Counted, part: Stretch, new: list[Stretch]) -> None:
    earlier = _within(known.stretches, -np.inf, part.start)
    known.stretches = [*earlier, *new, *_within(known.stretches, part.end, np.inf)]


def count_late(
    site: Compiled,
    counted: dict[str, Counted],
    name: str,
    reading: Stretch,
    measured: Mapping[str, float],
    now: float,
) -> None:
    """Put a meter's registers right by a late reading, and those of a location above it that has none."""
    n = site.index[name]
    nodes = site.arrays.nodes
    known = counted.get(name, Counted())
    location = site.names[parent := int(site.parent[n])] if n else name
    for part in _within(known.stretches, reading.start, reading.end):
        _recount(nodes[n], known, part, reading.kw, now)
        _replace(known, part, [])
        if location in counted and location not in measured:
            above = counted[location]
            were = _within(above.stretches, part.start, part.end)
            are = [one._replace(kw=one.kw + reading.kw - part.kw) for one in were]
            for was, one in zip(were, are, strict=True):
                _recount(nodes[parent], above, was, one.kw, now)
            _replace(above, part, are)
