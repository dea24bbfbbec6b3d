"""The controller: a site that is carried through time, and solved at every step."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from time import perf_counter
from typing import Any

import numpy as np

from ..curves.pricing import price
from ..files import zones
from ..files.atomic import PathLike, write_text
from ..files.dump import dump
from ..files.text import quote, shorten
from ..site.site import Site
from ..solving.evaluation import describe, require_site
from ..solving.interface import SolverLike
from ..solving.registry import find
from ..solving.solve import non_negative
from . import carrying, clock, deciding, freshness, meters, steering
from .balance import from_balance, merged
from .deciding import Decision, Outcome
from .feedback import Feedback, assumed_flows
from .following import tolerance
from .forecasts import Forecasts
from .inputs import Changes, Inputs
from .memory import Memory, read_memory
from .plausibility import Plausibility, warn_of_leaps
from .precautions import Precautions, is_fixed
from .updating import applied, differences, overlay, updated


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
        self._solver, self._zone = solver, zones.zone(timezone)
        self._deadline = non_negative("deadline", deadline, math.inf, "5 (seconds)")
        self._stale_after = 60 * non_negative("stale_minutes", stale_minutes, math.inf, "5")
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
        return replace(self._memory, values=differences(self._base, self._site)).to_dict()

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
        self._memory = replace(
            memory,
            values={},
            set_points=set_points,
            seen=seen,
            meters={
                name: past for name, past in memory.meters.items() if name in known and name not in assets
            },
            assets={name: past for name, past in memory.assets.items() if name in assets},
            departed={name: due for name, due in memory.departed.items() if name in assets},
        )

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
        if the time, a node's name or the form is wrong; a bad reading only gets a warning.
        """
        started, memory = perf_counter(), self._memory
        now = clock.instant(time, self._zone, memory.time)
        inputs = Inputs(self._site, now, self._zone, self._stale_after)
        given, flows, rows = inputs.values(values), inputs.measured(measured), inputs.balance(balance)
        starts = inputs.take_forecast_starts(given)
        warnings, self._notes = self._notes + inputs.warnings, []
        if memory.time is not None and 0 < memory.time - now <= clock.QUARTER:
            warnings.append("This step is from before the last one. It is ignored, and the set-points stand.")
            return self._decision(
                memory.time, self._fallback(steering.unlocked(self._site)), Precautions(), warnings, started
            )
        if memory.time is not None and now < memory.time:
            warnings.append("The clock has gone back by more than a quarter-hour. The quarter starts afresh.")
            back = carrying.returned(self._site, memory, now)
            carrying.turned_peaks(self._site, back, memory, memory.time, now, self._zone)
            memory.time, memory.seen, memory.switched, memory.balance = None, {}, {}, []
            memory.meters, memory.assets = {}, {}
            self._site = applied(meters.cleared(self._site), back, warnings)
        if flows or any("metered" in keys or "soc" in keys for keys in given.values()):
            plausibility = Plausibility(self._site, memory, warnings)
            flows = plausibility.flows(flows)
            plausibility.check_values(given, (now - (memory.time or now)) / 3600)
        warn_of_leaps(self._site, memory, given, warnings)
        elapsed = min((now - clock.quarter_start(now)) / 60, 15 - 1e-4)
        if memory.time is None and meters.are_of_another_minute(self._site, elapsed):
            warnings.append(
                "The site's metered values are of another minute of the quarter, and are not used."
            )
            self._site = meters.cleared(self._site)
        is_blind = memory.time is None and not flows and not self._has_meter_readings(given)
        before, own = self._site, self._time_passes(now, flows, warnings)
        if rows or memory.balance:
            memory.balance = merged(memory.balance, rows, now)
            own = overlay(self._site, own, from_balance(self._site, memory.balance, now))
        own = overlay(self._site, own, steering.from_set_points(self._site, memory, now))
        taken = self._update(own, given, flows, 0.0 if is_blind else elapsed, warnings)
        care = Precautions()
        if flows or memory.meters or memory.assets:
            for name, keys in taken.items():
                if "other_load" in keys and name not in flows:
                    memory.meters.pop(name, None)  # The user takes over from its meter.
            feedback = Feedback(before, self._site, memory, now, flows, inputs.ages)
            self._site = applied(self._site, feedback.other_loads(), warnings)
            care = feedback.precautions(self._site, self._stale_after, warnings)
        if worth := self._forecasts.values_at(
            self._site, now + self._step_seconds(), taken, starts, warnings
        ):
            self._site = applied(self._site, worth, warnings)
        if self._stale_after < math.inf:
            freshness.note_arrivals(memory, now, taken, flows)
            warnings += freshness.overdue(
                self._site, memory, now, self._stale_after, {*inputs.offered, *care.silent}
            )

        left = None if self._deadline == math.inf else max(self._deadline - (perf_counter() - started), 0.0)
        outcome = deciding.attempt(self._site, self._solver, left, care, memory.owed)
        if isinstance(outcome, str):
            warnings.append(f"{outcome} The last set-points are kept, as far as allowed.")
            outcome, care = self._fallback(self._site), Precautions()
        warnings += outcome.warnings
        if is_blind and now > clock.quarter_start(now):
            warnings.append("The quarter so far is not known. It is taken to have run like this step.")
        decision = self._decision(now, outcome, care, warnings, started)
        steering.note_set_points(self._site, memory, now, decision.set_points)
        if is_blind:
            so_far = carrying.backfilled(self._site, list(decision.imports.values()), now)
            self._site = applied(self._site, so_far, warnings)
        return decision

    def _update(
        self, own: Changes, given: Changes, measured: Mapping[str, float], elapsed: float, warnings: list[str]
    ) -> Changes:
        """Bring the site to `elapsed` minutes into the quarter, and return the given values that it took."""
        before, root = self._site, self._site.name
        own = overlay(before, own, {root: {"quarter": {"elapsed_minutes": elapsed}}})
        if isinstance(given.get(root, {}).get("quarter"), Mapping):
            given[root]["quarter"] = {**given[root]["quarter"], "elapsed_minutes": elapsed}
        self._site, taken = updated(before, own, given, warnings)
        read = [name for name in taken if "metered" in taken[name]]
        if self._memory.time is None:
            read += [name for name in before.names if "metered" in before._values[before._index[name]]]
        if read:
            self._site = applied(self._site, meters.following_eans(self._site, set(read), measured), warnings)
        return taken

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
        elif seconds > carrying.LONG_GAP:
            warnings.append(
                f"No step came for {seconds / 3600:,.4g} hours. Check the clock. Batteries and vehicles "
                "are taken to have been idle: give their soc and energy_needed."
            )
            carrying.note_departures(site, memory, memory.time)
        elif seconds > 1.5 * self._step_seconds():
            warnings.append(f"No step came for {seconds / 60:.3g} minutes. The flows are taken to have held.")
        flows = carrying.flows_between(site, assumed_flows(memory), measured)
        for n in np.flatnonzero(site._ledger.is_asset).tolist():
            if cut := abs(flows[n] - float(site._ledger.baseline[n])) * seconds / 3600:
                memory.cut_kwh[site.names[n]] = memory.cut_kwh.get(site.names[n], 0.0) + cut
        changes = carrying.carried(site, flows, memory.time, now)
        if clock.quarter_start(now) > memory.time:
            for name in carrying.turned_peaks(site, changes, memory, memory.time, now, self._zone):
                if seconds > carrying.LONG_GAP:
                    warnings.append(
                        f"{shorten(name)}: this time is in another period, so its peak starts afresh. "
                        "The old peak comes back if the clock does."
                    )
            memory.owed = dict(memory.cut_kwh)
            state = self._base._values[0].get("quarter", {}).get("regulation_state", 0)
            changes.setdefault(site.name, {})["quarter"] = {"regulation_state": state}
        return changes

    def _fallback(self, site: Site) -> Outcome:
        return Outcome("fallback", site, deciding.fallback(site, self._memory.set_points), {}, [])

    def _decision(
        self, now: float, outcome: Outcome, care: Precautions, warnings: list[str], started: float
    ) -> Decision:
        status, site = outcome.status, outcome.site
        priced = describe(
            site, price(care.as_it_runs(site._ledger) if care.actual else site._ledger, outcome.flows)
        )
        set_points = {name: priced.imports[name] for name in site.assets}
        for n, offer in outcome.offers.items():
            set_points[site.names[n]], flow = offer, care.actual[n]
            asked = self._memory.set_points.get(site.names[n], offer)
            if not is_fixed(site._ledger, n) and max(abs(offer - flow), abs(asked - flow)) > tolerance(flow):
                warnings.append(
                    f"{shorten(site.names[n])}: it does not follow its set-point, and is taken to stay at "
                    f"{flow:.4g} kW. It is offered {offer:.4g} kW."
                )
        time, seconds = clock.local_time(now, self._zone), perf_counter() - started
        return Decision(
            time, status, set_points, priced.imports, priced.cost, priced.violations, warnings, seconds, site
        )
