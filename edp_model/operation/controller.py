"""The controller: a site that is carried through time, and solved at every step."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from time import perf_counter
from typing import Any

import numpy as np

from ..curves.pricing import price
from ..files.atomic import PathLike, write_text
from ..files.dump import dump
from ..files.text import quote
from ..site.site import Site
from ..site.steadiness import is_on
from ..site.tariffs import METERS
from ..site.values import plain
from ..solving.evaluation import describe, require_site
from ..solving.interface import SolverLike
from ..solving.registry import find
from ..solving.solve import amount
from . import carrying, clock, deciding, freshness
from .balance import Minute, estimate
from .deciding import Decision
from .fairness import shared
from .forecasts import Forecasts
from .inputs import Changes, Inputs
from .memory import Memory, read_memory
from .updating import overlay, updated

_STEERING = frozenset(
    {"last_import", "move_cost", "switch_cost", "min_on_minutes", "min_off_minutes", "startup_cost"}
)


class Controller:
    """Runs a site: give it the time and the latest readings, and it returns set-points.

    It keeps the meters' quarter, the month's peak, batteries' charge and vehicles' needs. A step returns
    within `deadline` seconds (None: no limit). A reading older than `stale_minutes` gets a warning (None:
    never). `timezone` says when a month ends, and what a time without an offset means. `state` is an earlier
    controller's `state()`, or the file that it saved. Use one controller from one thread at a time.
    """

    def __init__(
        self,
        site: Site,
        *,
        solver: SolverLike = "auto",
        deadline: float | None = 5.0,
        stale_minutes: float | None = 5.0,
        timezone: str = "Europe/Amsterdam",
        state: Mapping[str, Any] | PathLike | None = None,
    ) -> None:
        require_site(site)
        find(solver)
        self._solver, self._zone = solver, clock.zone(timezone)
        self._deadline = amount("deadline", deadline, math.inf, "5 (seconds)")
        self._stale_after = 60 * amount("stale_minutes", stale_minutes, math.inf, "5")
        self._base = self._site = site
        self._memory, self._notes = Memory(), list[str]()
        if state is not None:
            self._restore(read_memory(state))
        self._forecasts = Forecasts(self._memory.forecast_start)
        if self._deadline < math.inf:
            deciding.warm_up(bool(len(site._ledger.terms.rows)))

    @property
    def site(self) -> Site:
        """The site as it stood at the last step."""
        return self._site

    def state(self) -> dict[str, Any]:
        """Everything that the controller has learnt, as plain data."""
        values = {}
        for name, base, now in zip(self._site.names, self._base._values, self._site._values, strict=True):
            if changed := {key: plain(now.get(key)) for key in base | now if base.get(key) != now.get(key)}:
                values[name] = changed
        return replace(self._memory, values=values).to_dict()

    def save(self, path: PathLike) -> None:
        """Write `state()` as JSON, atomically."""
        write_text(path, dump(self.state(), as_json=True))

    def _restore(self, memory: Memory) -> None:
        known = self._site._index
        if gone := [name for name in memory.values | memory.set_points if name not in known]:
            self._notes.append(f"The state has nodes that the site has not, such as {quote(gone[0])}.")
        values = {name: keys for name, keys in memory.values.items() if name in known}
        self._site = updated(self._site, {}, values, self._notes)[0]
        assets = set(self._site.assets)
        set_points = {name: flow for name, flow in memory.set_points.items() if name in assets}
        seen = {name: keys for name, keys in memory.seen.items() if name in known}
        self._memory = replace(memory, values={}, set_points=set_points, seen=seen)

    def step(
        self,
        time: datetime | str,
        values: Mapping[str, Mapping[str, Any]] | None = None,
        measured: Mapping[str, Any] | None = None,
        balance: Sequence[Mapping[str, Any]] | Mapping[str, Any] | None = None,
    ) -> Decision:
        """The set-points from `time` on.

        `values` has new values of nodes' keys, as for `Site.replace`. `measured` has nodes' mean kW since
        the last step. `balance` has rows of TenneT's balance delta. Raises `SiteError`, and changes nothing,
        if the time or a node's name is wrong; a bad reading only gets a warning.
        """
        started, memory = perf_counter(), self._memory
        now = clock.instant(time, self._zone, memory.time)
        inputs = Inputs(self._site, now, self._zone, self._stale_after)
        given, flows, rows = inputs.values(values), inputs.measured(measured), inputs.balance(balance)
        starts = inputs.take_forecast_starts(given)
        warnings, self._notes = self._notes + inputs.warnings, []
        if memory.time is not None and 0 < memory.time - now <= clock.QUARTER:
            warnings.append("This step is from before the last one. It is ignored, and the set-points stand.")
            return self._decision(memory.time, "fallback", self._site, None, warnings, started)
        if memory.time is not None and now < memory.time:
            warnings.append("The clock has gone back by more than a quarter-hour. The quarter starts afresh.")
            memory.time, memory.seen, memory.switched, memory.balance = None, {}, {}, []
            meters = (name for name in self._site.names if self._site.kind(name) in METERS)
            self._site = self._site.replace({name: {"metered": None} for name in meters})
        is_blind = memory.time is None and not flows and not self._has_meter_readings(given)
        own = self._time_passes(now, flows, warnings)
        own = overlay(self._site, own, self._from_balance(rows, now))
        own = overlay(self._site, own, self._from_set_points(now))
        elapsed = 0.0 if is_blind else min((now - clock.quarter_start(now)) / 60, 15 - 1e-4)
        root = self._site.name
        own = overlay(self._site, own, {root: {"quarter": {"elapsed_minutes": elapsed}}})
        if isinstance(given.get(root, {}).get("quarter"), Mapping):
            given[root]["quarter"] = {**given[root]["quarter"], "elapsed_minutes": elapsed}
        self._site, taken = updated(self._site, own, given, warnings)
        if worth := self._forecasts.values_at(
            self._site, now + self._step_seconds(), taken, starts, warnings
        ):
            self._site = self._site.replace(worth)
        if self._stale_after < math.inf:
            freshness.note_arrivals(memory, now, taken, flows)
            warnings += freshness.overdue(memory, now, self._stale_after, measured or {})

        left = None if self._deadline == math.inf else max(self._deadline - (perf_counter() - started), 0.0)
        solution, notes = deciding.attempt(self._site, self._solver, left)
        warnings += notes if solution else [f"{notes[0]} The last set-points are kept, as far as allowed."]
        if is_blind and now > clock.quarter_start(now):
            warnings.append("The quarter so far is not known. It is taken to have run like this step.")
        site, found = (solution.site, solution.imports) if solution else (self._site, None)
        decision = self._decision(
            now, solution.status if solution else "fallback", site, found, warnings, started
        )
        self._remember(now, decision, is_blind)
        return decision

    def _has_meter_readings(self, given: Changes) -> bool:
        return any("metered" in keys for keys in (*self._site._values, *given.values()))

    def _step_seconds(self) -> float:
        return 60 * float(self._site._values[0].get("step_minutes", 1.0))

    def _time_passes(self, now: float, measured: Mapping[str, float], warnings: list[str]) -> Changes:
        site, memory = self._site, self._memory
        if memory.time is None:
            if not measured or self._has_meter_readings({}):
                return {}
            baseline = {name: float(site._ledger.baseline[site._index[name]]) for name in site.assets}
            return carrying.backfilled(site, carrying.flows_between(site, baseline, measured), now)
        seconds = now - memory.time
        if not seconds:
            warnings.append("This time has had a step already. It is decided again, and counted once.")
        elif seconds > 1.5 * self._step_seconds():
            warnings.append(f"No step came for {seconds / 60:.3g} minutes. The flows are taken to have held.")
        flows = carrying.flows_between(site, memory.set_points, measured)
        for n in np.flatnonzero(site._ledger.is_asset).tolist():
            if cut := abs(flows[n] - float(site._ledger.baseline[n])) * seconds / 3600:
                memory.cut_kwh[site.names[n]] = memory.cut_kwh.get(site.names[n], 0.0) + cut
        changes = carrying.carried(site, flows, memory.time, now, self._zone)
        if clock.quarter_start(now) > memory.time:
            memory.owed = dict(memory.cut_kwh)
            state = self._base._values[0].get("quarter", {}).get("regulation_state", 0)
            changes.setdefault(site.name, {})["quarter"] = {"regulation_state": state}
        return changes

    def _from_balance(self, rows: list[Minute], now: float) -> Changes:
        memory, site = self._memory, self._site
        if not rows and not memory.balance:
            return {}
        minutes = sorted(
            {row.time: row for row in (*memory.balance, *rows)}.values(), key=lambda row: row.time
        )
        start = clock.quarter_start(now)
        older = [row for row in minutes if row.time < start]
        memory.balance = older[-1:] + [
            row for row in minutes[len(older) :] if row.time < start + 2 * clock.QUARTER
        ]
        if not (found := estimate(memory.balance, now)):
            return {}
        names = (name for name, values in zip(site.names, site._values, strict=True) if "imbalance" in values)
        return {name: {"imbalance": found[1]} for name in names} | {
            site.name: {"quarter": {"regulation_state": found[0]}}
        }

    def _from_set_points(self, now: float) -> Changes:
        """Each steered asset's last set-point, and whether it must stay on or off."""
        memory, changes = self._memory, Changes()
        for name, flow in memory.set_points.items():
            values = self._site._values[self._site._index[name]]
            if not _STEERING.isdisjoint(values):
                changes[name] = {"last_import": flow}
                if "min_on_minutes" in values or "min_off_minutes" in values:
                    least = values.get("min_on_minutes" if is_on(flow) else "min_off_minutes", 0.0)
                    changes[name]["locked"] = now - memory.switched.get(name, -math.inf) < 60 * least - 1e-3
        return changes

    def _decision(
        self,
        now: float,
        status: str,
        site: Site,
        found: Mapping[str, float] | None,
        warnings: list[str],
        started: float,
    ) -> Decision:
        if found is None:
            flows = deciding.fallback(site, self._memory.set_points)
        else:
            flows = shared(site, np.array(list(found.values())), self._memory.owed)
        priced = describe(site, price(site._ledger, flows))
        set_points = {name: priced.imports[name] for name in site.assets}
        time, seconds = clock.local_time(now, self._zone), perf_counter() - started
        return Decision(
            time, status, set_points, priced.imports, priced.cost, priced.violations, warnings, seconds, site
        )

    def _remember(self, now: float, decision: Decision, is_blind: bool) -> None:
        memory, site = self._memory, self._site
        for name, flow in decision.set_points.items():
            before = memory.set_points.get(name, site._values[site._index[name]].get("last_import"))
            if before is None or is_on(flow) != is_on(before):
                memory.switched[name] = now
        memory.time, memory.set_points = now, dict(decision.set_points)
        if is_blind:
            self._site = site.replace(carrying.backfilled(site, list(decision.imports.values()), now))
