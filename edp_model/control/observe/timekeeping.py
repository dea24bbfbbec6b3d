"""Moving a site on to the time of a step, also after a gap or a jump of the clock."""

import math
from collections.abc import Mapping
from zoneinfo import ZoneInfo

from ...io import clock
from ...io.text import about
from ...kernels.curves.layout import Floats
from ...model.site.compiled import Compiled
from ...notices import Notice
from ..compiled.stepping import LONG_GAP, advance, note_set_points
from ..readings import Changes
from ..state.counted import Stretch
from ..state.memory import Memory
from . import elapsed_time, late_meters, meters
from .feedback import assumed_flows
from .updating import applied

# A step that comes this many steps after the last one gets a warning.
_LATE_STEPS = 1.5


def step_seconds(site: Compiled) -> float:
    return 60 * float(site.arrays.nodes[0]["step_minutes"])


class Timekeeper:
    """Carries meters, peaks, stores and locks from one step to the next.

    `site` is the one of the site file.
    """

    def __init__(self, site: Compiled, memory: Memory, zone: ZoneInfo) -> None:
        self._memory = memory
        self._zone = zone
        self._first_state = float(site.stated[0].get("quarter", {}).get("regulation_state", 0))
        self.asset_rows = memory.asset_rows(site)

    def follow_jump(self, site: Compiled, now: float, warnings: list[Notice]) -> Compiled:
        """Start afresh if the clock has gone back, or has been put right after that."""
        memory = self._memory
        last = memory.time
        if last is None:
            return site
        if now < last:
            text = "The clock has gone back by more than a quarter-hour. The quarter starts afresh."
            stores = elapsed_time.returned(site, memory, now)
            if last - now > LONG_GAP:
                memory.went_back = (last, now)
        elif (seconds := elapsed_time.seconds_if_put_right(memory, now)) is not None:
            text = "The clock has undone its jump back. The quarter starts afresh."
            stores = elapsed_time.deadlines_after(site, seconds)
            memory.went_back = None
        else:
            return site
        warnings.append(Notice(text, "clock_jumped"))
        peaks = elapsed_time.turned_peaks(site, memory, last, now, self._zone)
        memory.time = None
        memory.seen = {}
        memory.balance = []
        memory.meters = {}
        memory.counted = {}
        memory.assets = {}
        self.asset_rows["switched"] = math.nan
        return applied(meters.cleared(site), stores | peaks, warnings)

    def advance(
        self,
        site: Compiled,
        now: float,
        measured: Mapping[str, float],
        ages: Mapping[str, float],
        warnings: list[Notice],
    ) -> tuple[Compiled, Changes]:
        """A copy of the site at `now`, and the changes that are still to be made to it."""
        memory = self._memory
        last = memory.time
        baseline = site.tables.baseline
        if last is None:
            assumed = {site.names[n]: baseline.item(n) for n in site.of_kind("asset")}
        else:
            self._warn_of_gap(site, last, now, warnings)
            assumed = assumed_flows(memory)
        late = late_meters.late_ages(site, ages, measured) if memory.counted else {}
        on_time = {name: kw for name, kw in measured.items() if name not in late}
        flows = elapsed_time.flows_between(site, assumed, on_time)
        moved = site.running()
        # A deadline that passes takes the need with it, but not that of a vehicle that is still there.
        plugged = [site.index[name] for name in memory.plugged]
        deadlines = moved.arrays.nodes["hours_left"]
        if plugged:
            deadlines[plugged] = math.inf
        advance(
            moved.arrays.nodes, self.asset_rows, baseline, flows, last or math.nan, now, self._first_state
        )
        for n in plugged:
            deadlines[n] = max(site.arrays.nodes[n]["hours_left"] - (now - (last or now)) / 3600, 0.0)
        if last is None:
            is_unknown = measured and not meters.counting(site)
            return moved, elapsed_time.backfilled(site, flows, now) if is_unknown else {}
        if (memory.counted or any(ages.values())) and last < now <= last + LONG_GAP:
            late_meters.note_counted(site, moved.arrays, memory.counted, flows, last, now)
        for name, age in late.items():
            reading = Stretch(last - age, now - age, measured[name])
            late_meters.count_late(moved, memory.counted, name, reading, measured, now)
        if clock.quarter_start(now) <= last:
            return moved, {}
        peaks = elapsed_time.turned_peaks(moved, memory, last, now, self._zone)
        for name in peaks.keys() & memory.counted.keys():
            memory.counted[name].closed = None  # That quarter is not of the new period.
        if now - last > LONG_GAP:
            text = (
                "this time is in another period, so its peak starts afresh. "
                "The old peak comes back if the clock does."
            )
            warnings += [about(name, "peak_restarted", text) for name in peaks]
        return moved, peaks

    def _warn_of_gap(self, site: Compiled, last: float, now: float, warnings: list[Notice]) -> None:
        seconds = now - last
        if not seconds:
            text = "This time has had a step already. It is decided again, and counted once."
            warnings.append(Notice(text, "step_repeated"))
        elif seconds > LONG_GAP:
            text = (
                f"No step came for {seconds / 3600:,.4g} hours. Check the clock. Batteries and vehicles "
                "are taken to have been idle: give their soc and energy_needed."
            )
            warnings.append(Notice(text, "steps_missed"))
            elapsed_time.note_departures(site, self._memory, last)
        elif seconds > _LATE_STEPS * step_seconds(site):
            text = f"No step came for {seconds / 60:.3g} minutes. The flows are taken to have held."
            warnings.append(Notice(text, "steps_missed"))

    def note(self, site: Compiled, now: float, set_points: Floats) -> None:
        """Remember the set-points that hold from `now` on."""
        note_set_points(site.arrays.nodes, self.asset_rows, set_points, now)
        self._memory.time = now
        by_node = zip(site.names, site.kinds, set_points.tolist(), strict=True)
        self._memory.set_points = {name: kw for name, kind, kw in by_node if kind == "asset"}
