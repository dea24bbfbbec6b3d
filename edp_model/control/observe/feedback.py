"""Closing the loop: what a step's measurements say about other loads, assets and meters."""

from collections.abc import Mapping

from ...io.text import about
from ...kernels.curves.layout import FLOW_TOLERANCE, LIMITS
from ...model.site.compiled import Compiled
from ...notices import Notice
from ...solving.surges import upward
from ..readings import Changes
from ..state.asset_history import AssetHistory, Powers, tolerance
from ..state.memory import Memory
from ..state.meter_history import MeterHistory, Reading
from .precautions import Precautions, is_fixed, limit_rows, nearest_allowed

# An asset that is no longer measured is doubted for this long.
_DOUBT_SECONDS = 900.0
# A store without a deadline that fell short of a set-point, as a nearly full battery may, is planned at that
# power for this long.
_SLOW_SECONDS = 3600.0
# Of a limit whose meter is stale, this share is kept free.
_SILENT_MARGIN = 0.2


def assumed_flows(memory: Memory) -> dict[str, float]:
    """What each asset runs at if it is not measured: its set-point, unless it was found not to follow."""
    doubted = {name: seen.runs_at for name, seen in memory.assets.items() if seen.stuck_at is not None}
    return memory.set_points | doubted


class Feedback:
    """One step's measurements. `before` is the site of the last step, and `site` has this step's values."""

    def __init__(
        self,
        before: Compiled,
        site: Compiled,
        memory: Memory,
        now: float,
        measured: Mapping[str, float],
        ages: Mapping[str, float],
    ) -> None:
        self._before = before
        self._site = site
        self._memory = memory
        self._now = now
        self._measured = measured
        self._ages = ages

    def _renewed(self, n: int, set_point: float) -> float:
        """Where asset n runs if its new values already held during the last step."""
        old = self._before.draft
        new = self._site.draft
        if abs(set_point - old.baseline.item(n)) <= FLOW_TOLERANCE:
            return new.baseline.item(n)
        return nearest_allowed(new, n, set_point)

    def _asset(self, n: int, start: float) -> tuple[float, float]:
        """Judge asset n. Return the kW that it explains, and by how much its new values may change that."""
        name = self._site.names[n]
        memory = self._memory
        set_point = memory.set_points.get(name, self._before.draft.baseline.item(n))
        flow = self._measured.get(name)
        renewed = self._renewed(n, set_point)
        seen = memory.assets.get(name) if flow is None else memory.assets.setdefault(name, AssetHistory())
        if seen is None:
            return set_point, renewed - set_point
        seen.note(self._now, set_point)
        if flow is not None:
            seen.observe(start, self._ages.get(name, 0.0), flow, renewed)
        if seen.flow is not None and is_fixed(self._site.draft, n):
            # It has no set-point to follow, so the newer of its value and its measurement holds.
            is_off = renewed == set_point and abs(seen.flow - renewed) > tolerance(renewed)
            if is_fixed(self._before.draft, n) and (flow is not None or not is_off):
                seen.stuck_at = seen.flow if is_off else None
                seen.runs_at = seen.flow
        if self._now - seen.time > _DOUBT_SECONDS:
            del memory.assets[name]
        elif seen.stuck_at is not None:
            return seen.runs_at, 0.0
        if flow is None:
            return set_point, renewed - set_point
        # A small miss is left to the meter above, whose estimate copes with noise.
        return set_point if abs(flow - set_point) <= tolerance(set_point) else flow, 0.0

    def _nearest_limit(self, n: int, flow: float) -> tuple[float, bool]:
        """The side of the limit that has least room, on node n or above, and whether `flow` is beyond it."""
        site = self._site
        ledger = self._before.draft
        sides = ledger.limits.rows["side"]
        bounds = ledger.limits.rows["bound"]
        rooms = [(sides.item(k) * (bounds.item(k) - flow), sides.item(k)) for k in limit_rows(ledger, n)]
        if not rooms:
            return float(any("peak" in site.stated[m] for m in upward(ledger, n))), False
        room, side = min(rooms)
        return float(side), bool(room < -FLOW_TOLERANCE)

    def _first_estimates(self) -> Changes:
        """Before any set-point is known, only what lies beyond the assets' reach is other load."""
        site = self._site
        ledger = self._site.draft
        changes = Changes()
        lows = [0.0] * len(site.names)
        highs = [0.0] * len(site.names)
        for n in reversed(range(len(site.names))):
            name = site.names[n]
            flow = self._measured.get(site.names[n])
            other = float(ledger.other_load[n])
            if ledger.is_asset[n]:
                lows[n] = ledger.bands.node(n)[0]["lo"]
                highs[n] = ledger.bands.node(n)[-1]["hi"]
            elif flow is not None:
                seen = self._memory.meters.setdefault(name, MeterHistory())
                other = seen.adopt(self._now, float(min(max(other, flow - highs[n]), flow - lows[n])))
                changes[name] = {"other_load": other}
            if n:
                lows[ledger.parent[n]] += lows[n] + other if flow is None else flow
                highs[ledger.parent[n]] += highs[n] + other if flow is None else flow
        return changes

    def other_loads(self) -> Changes:
        """Learn from the measurements, and return the measured nodes' new `other_load`."""
        site = self._site
        ledger = self._before.draft
        memory = self._memory
        start = self._memory.time
        if start is None:
            return self._first_estimates()
        if start == self._now:
            return {}
        if any(
            not ledger.is_asset[site.index[name]] and name not in memory.meters for name in self._measured
        ):
            for known in memory.meters.values():  # A new meter changes what those above it have to explain.
                known.explained.clear()
        explained = [0.0] * len(site.names)
        change = [0.0] * len(site.names)
        changes = Changes()
        for n in reversed(range(len(site.names))):
            name = site.names[n]
            flow = self._measured.get(site.names[n])
            other = float(ledger.other_load[n])
            if ledger.is_asset[n]:
                flow, change[n] = self._asset(n, start)
            elif flow is not None:
                side, is_over = self._nearest_limit(n, flow)
                reading = Reading(
                    start=start,
                    end=self._now,
                    age=self._ages.get(name, 0.0),
                    measured=flow,
                    explained=explained[n],
                    change=change[n],
                    side=side,
                    is_over=is_over,
                )
                estimate = memory.meters.setdefault(name, MeterHistory()).estimate(reading, other)
                changes[name] = {"other_load": estimate}
                change[n] = 0.0
            else:
                if name in memory.meters:
                    memory.meters[name].note(self._now, explained[n])
                flow = explained[n] + other
                change[n] = change[n] + float(site.draft.other_load[n]) - other
            if n:
                explained[ledger.parent[n]] += flow
                change[ledger.parent[n]] += change[n]
        return changes

    def _unguarded(self, site: Compiled, n: int) -> list[int]:
        """The rows of the limits from node n up to the first node above it that is measured now."""
        rows = list[int]()
        start = site.draft.limits.start
        for m in upward(site.draft, n):
            if m != n and site.names[m] in self._measured:
                break
            rows += range(start[m], start[m + 1])
        return rows

    def _silent(
        self, site: Compiled, name: str, stale_after: float, precautions: Precautions
    ) -> Notice | None:
        """Keep room behind a meter that gave no flow, and say how much."""
        n = site.index[name]
        seen = self._memory.meters[name]
        ledger = site.draft
        children = (m for m in range(n + 1, len(site.names)) if ledger.parent[m] == n)
        inner = all(site.names[m] in self._measured and not ledger.is_asset[m] for m in children)
        if not (rows := self._unguarded(site, n)) or (inner and n == 0):
            return None
        estimate = float(ledger.other_load[n])
        owners = ledger.limits.owners()
        lowest = min([estimate, *(row[1] for row in seen.extremes)])
        highest = max([estimate, *(row[2] for row in seen.extremes)])
        precautions.reserve(ledger, rows, lowest - estimate)
        precautions.reserve(ledger, rows, highest - estimate)
        span = f"{highest:.4g}" if f"{lowest:.4g}" == f"{highest:.4g}" else f"{lowest:.4g} to {highest:.4g}"
        words = f"its meter is silent. The limits keep room for {span} kW of other load"
        words += ", as seen in the last day"
        if self._now - seen.time <= stale_after:
            return about(name, "silent_meter", words + ".")
        for k in rows:
            level = site.arrays.nodes[owners[k]][LIMITS[ledger.limits.rows[k]["label"]]]
            precautions.reserve(ledger, [k], ledger.limits.rows[k]["side"] * _SILENT_MARGIN * abs(level))
        return about(name, "silent_meter", f"{words}, and {_SILENT_MARGIN:.0%} of each is kept free.")

    def unexplained(self, site: Compiled) -> dict[int, float]:
        """For each node that has a meter or a measured load: the kW by which its loads pass their values."""
        found = {site.index[name]: 0.0 for name in self._memory.meters}
        for name, seen in self._memory.assets.items():
            if is_fixed(site.draft, n := site.index[name]) and n not in site.state_keys:
                parent = int(site.parent[n])
                off = seen.runs_at - float(site.draft.baseline[n])
                found[parent] = found.get(parent, 0.0) + off * (seen.stuck_at is not None)
        return found

    def powers(self, site: Compiled) -> dict[int, Powers]:
        """The stores that have shown less power than they declare, with what a plan may count on."""
        found = {}
        for name, seen in self._memory.assets.items():
            if (n := site.index[name]) not in site.state_keys:
                continue
            store = site.arrays.nodes[n]
            if site.state_keys[n][1]:  # The next vehicle may be a faster one.
                is_over = not store["hours_left"] or store["target"] <= store["state"] * store["kwh_per_unit"]
                is_over |= store["hours_left"] > self._before.arrays.nodes[n]["hours_left"] + 1
            else:
                is_over = seen.stuck_at is None and self._now - seen.lagged > _SLOW_SECONDS
            if is_over:
                seen.most_in = seen.most_out = None
            if seen.most_in is not None or seen.most_out is not None:
                pairs = ((store["most_in"], seen.most_in), (store["most_out"], seen.most_out))
                found[n] = Powers(*(float(kw if shown is None else min(kw, shown)) for kw, shown in pairs))
        return found

    def precautions(self, site: Compiled, stale_after: float, warnings: list[Notice]) -> Precautions:
        """What the decision for `site`, which has the new other loads, may not rely on."""
        precautions = Precautions()
        memory = self._memory
        for name, seen in memory.assets.items():
            n = site.index[name]
            if seen.stuck_at is not None:
                precautions.actual[n] = seen.runs_at
            if seen.flow is not None and seen.time == self._now:
                miss = seen.flow - precautions.actual.get(n, seen.asked[-1][1])
                if FLOW_TOLERANCE < abs(miss) <= tolerance(seen.flow) and not any(
                    site.names[m] in memory.meters for m in upward(site.draft, n)
                ):
                    precautions.reserve(site.draft, limit_rows(site.draft, n), miss)
        for name, meter in memory.meters.items():
            if (
                meter.time < self._now
                and name not in self._measured
                and (said := self._silent(site, name, stale_after, precautions))
            ):
                warnings.append(said)
                precautions.silent.append(name)
        return precautions
