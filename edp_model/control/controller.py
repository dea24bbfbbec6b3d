"""The controller: a site that is carried through time, and solved at every step."""

import math
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from ..io import clock, zones
from ..io.atomic import PathLike, write_text
from ..io.dump import dump
from ..io.text import quote, shorten
from ..kernels.compiling import clocks, jit
from ..kernels.curves.pricing import price
from ..model.site.compiled import Compiled
from ..model.site.rules import rules_of
from ..model.site.site import Site, compiled, from_compiled
from ..solving.arguments import non_negative
from ..solving.evaluation import violations
from ..solving.interface import SolverLike
from ..solving.registry import find
from . import deciding, elapsed_time, freshness, meters
from .balance import from_balance, merged
from .compiled.stepping import LONG_GAP, advance, note_set_points
from .deciding import Decision, Outcome
from .departures import shortfalls
from .feedback import Feedback, assumed_flows
from .following import tolerance
from .forecasts import following_forecasts
from .inputs import Changes, Inputs
from .lookahead.live import Lookahead, Seen
from .lookahead.planner import horizon_of
from .memory import Memory, read_memory
from .phases import note_currents, with_currents
from .plausibility import plausible
from .precautions import Precautions, is_fixed
from .updating import applied, differences, overlay, updated
from .warming import warm_up

# Of the time that is left, a plan may take this share.
_PLAN_SHARE = 0.6


class Controller:
    """Runs a site: give it the time and the latest readings, and it returns set-points.

    It keeps the meters' quarter, the month's peak, batteries' charge and vehicles' needs. Use one controller
    from one thread at a time.

    Parameters
    ----------
    site
        The site to run.
    solver
        A name that `solvers` lists, a function or a `Solver`. The default, "auto", picks one that suits the
        site.
    deadline
        The seconds within which a step returns; 5 by default, and None for no limit.
    stale_minutes
        A reading that is more minutes old gets a warning; 5 by default, and None for never.
    timezone
        The time zone in which a month ends, and of a time without an offset; "Europe/Amsterdam" by default.
    state
        An earlier controller's `state()`, or the file that it saved. By default it starts afresh.

    Raises
    ------
    SiteError
        If an argument is wrong, or the state cannot be read.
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
        self._base = self._site = compiled(site)
        find(solver)
        self._solver = solver
        self._zone = zones.zone(timezone)
        self._deadline = non_negative("deadline", deadline, math.inf, "5 (seconds)")
        self._stale_after = 60 * non_negative("stale_minutes", stale_minutes, math.inf, "5")
        self._memory = Memory()
        self._notes = list[str]()
        if state is not None:
            self._restore(read_memory(state))
        self._history = self._memory.history(self._site)
        self._lookahead = Lookahead(self._memory.lookahead, self._zone)
        plans = horizon_of(self._site) > 0
        if not plans:
            _ = self._site.ledger  # It refuses a store without a worth.
        if self._deadline < math.inf:
            warm_up(bool(self._site.tables.terms.start[-1]), plans)

    @property
    def site(self) -> Site:
        """The site as it stood at the last step."""
        return from_compiled(self._site)

    def state(self) -> dict[str, Any]:
        """Everything that the controller has learnt, as plain data.

        Returns
        -------
        dict
            What a new controller takes as `state`.
        """
        memory = self._memory.with_history(self._site, self._history)
        return replace(memory, values=differences(self._base, self._site)).to_dict()

    def save(self, path: PathLike) -> None:
        """Write `state()` as JSON, atomically.

        Parameters
        ----------
        path
            The file, which is replaced if it exists.

        Raises
        ------
        SiteError
            If the file cannot be written.
        """
        write_text(path, dump(self.state(), as_json=True))

    def _restore(self, memory: Memory) -> None:
        known = self._site.index
        if gone := [name for name in memory.values | memory.set_points if name not in known]:
            self._notes.append(f"The state has nodes that the site has not, such as {quote(gone[0])}.")
        values = {name: keys for name, keys in memory.values.items() if name in known}
        self._site = updated(self._site, {}, values, self._notes)[0]
        assets = {self._site.names[n] for n in self._site.of_kind("asset")}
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
            lookahead=memory.lookahead.fitting(self._site),
            departed={name: due for name, due in memory.departed.items() if name in assets},
        )

    def step(
        self,
        time: datetime | str,
        values: Mapping[str, Mapping[str, Any]] | None = None,
        measured: Mapping[str, Any] | None = None,
        balance: Sequence[Mapping[str, Any]] | Mapping[str, Any] | None = None,
        forecast: Mapping[str, Mapping[str, Any]] | None = None,
    ) -> Decision:
        """The set-points from `time` on.

        Parameters
        ----------
        time
            A datetime, or ISO 8601 text.
        values
            New values of nodes' keys, as for `Site.replace`; none by default.
        measured
            Nodes' mean kW since the last step, by name; none by default.
        balance
            Rows of TenneT's balance delta; none by default.
        forecast
            For the rolling plan, by node and key: a pandas Series, or {start, step_minutes, values}, in the
            key's unit; none by default. It holds until it is replaced, and None removes it. A price or a
            load that has never come in `values` follows its forecast.

        Returns
        -------
        Decision
            The set-points in kW, with their cost and any warnings.

        Raises
        ------
        SiteError
            If the time, a node's name or the form is wrong. Nothing is changed then. A bad reading only gets
            a warning.
        """
        with jit.no_compiling() if self._deadline < math.inf else nullcontext():
            return self._step(time, values, measured, balance, forecast)

    def _step(
        self, time: object, values: object, measured: object, balance: object, forecast: object
    ) -> Decision:
        started = clocks.clock()
        memory = self._memory
        now = clock.instant(time, self._zone, memory.time)
        inputs = Inputs(self._site, now, self._zone, self._stale_after)
        given = inputs.values(values)
        flows = inputs.measured(measured)
        rows = inputs.balance(balance)
        starts = inputs.take_forecast_starts(given)
        forecasts = Lookahead.offered(self._site, forecast)
        warnings = self._notes + inputs.warnings
        self._notes = []
        if memory.time is not None and 0 < memory.time - now <= clock.QUARTER:
            warnings.append("This step is from before the last one. It is ignored, and the set-points stand.")
            return self._decision(
                memory.time, self._fallback(deciding.unlocked(self._site)), Precautions(), warnings, started
            )
        if memory.time is not None:
            self._follow_jump(memory.time, now, warnings)
        flows = plausible(self._site, memory, flows, given, (now - (memory.time or now)) / 3600, warnings)
        elapsed = min((now - clock.quarter_start(now)) / 60, 15 - 1e-4)
        if memory.time is None and meters.are_of_another_minute(self._site, elapsed):
            warnings.append(
                "The site's metered values are of another minute of the quarter, and are not used."
            )
            self._site = meters.cleared(self._site)
        is_blind = memory.time is None and not flows and not meters.counting(self._site)
        is_blind = is_blind and not any("metered" in keys for keys in given.values())
        before = self._site
        own = self._time_passes(now, flows, warnings)
        self._site.arrays.nodes[0]["elapsed_minutes"] = elapsed = 0.0 if is_blind else elapsed
        if rows or memory.balance:
            memory.balance = merged(memory.balance, rows, now)
            own = overlay(self._site, own, from_balance(self._site, memory.balance, now))
        self._lookahead.take(self._site, now, forecasts, warnings)
        if unreported := self._lookahead.unreported(self._site, now):
            own = overlay(self._site, own, unreported)
        taken = self._update(own, given, flows, elapsed, warnings)
        care = Precautions()
        feedback = None
        if flows or memory.meters or memory.assets:
            for name, keys in taken.items():
                if "other_load" in keys and name not in flows:
                    memory.meters.pop(name, None)  # The user takes over from its meter.
            feedback = Feedback(before, self._site, memory, now, flows, inputs.ages)
            self._site = applied(self._site, feedback.other_loads(), warnings)
        if currents := {name: amperes for name, amperes in inputs.currents.items() if name in flows}:
            note_currents(self._site, memory.uneven, now, currents, assumed_flows(memory), flows)
        if memory.uneven:
            self._site = self._site.running()
            self._site.rules = with_currents(rules_of(self._site), memory.uneven)
        step_end = now + self._step_seconds()
        self._site = following_forecasts(self._site, memory.forecast_start, step_end, taken, starts, warnings)
        seconds = _PLAN_SHARE * (self._deadline - (clocks.clock() - started))
        seen = Seen({}, {})
        if feedback:
            seen = Seen(feedback.unexplained(self._site), feedback.powers(self._site))
        self._site = self._lookahead.steered(self._site, now, taken, seen, max(seconds, 0.0), warnings)
        warnings += shortfalls(self._site, seen.powers)
        if feedback:
            care = feedback.precautions(self._site, self._stale_after, warnings)
        if self._stale_after < math.inf:
            freshness.note_arrivals(self._site, memory, now, taken, flows)
            warnings += freshness.overdue(
                self._site, memory, now, self._stale_after, {*inputs.offered, *care.silent}
            )

        left = None if self._deadline == math.inf else max(self._deadline - (clocks.clock() - started), 0.0)
        outcome = deciding.attempt(self._site, self._solver, left, care, self._history["owed"].copy())
        if isinstance(outcome, str):
            warnings.append(f"{outcome} The last set-points are kept, as far as allowed.")
            outcome = self._fallback(self._site)
            care = Precautions()
        warnings += outcome.warnings
        for n in self._site.tables.verdicts["fault"].nonzero()[0].tolist():
            warnings.append(
                f"{shorten(self._site.names[n])}: its store leaves no flow within its own limits."
            )
        if is_blind and now > clock.quarter_start(now):
            warnings.append("The quarter so far is not known. It is taken to have run like this step.")
        decision = self._decision(now, outcome, care, warnings, started)
        set_points = np.array([decision.set_points.get(name, 0.0) for name in self._site.names])
        note_set_points(self._site.arrays.nodes, self._history, set_points, now)
        memory.time = now
        memory.set_points = dict(decision.set_points)
        if is_blind:
            so_far = elapsed_time.backfilled(self._site, np.array(list(decision.imports.values())), now)
            self._site = applied(self._site, so_far, warnings)
        return decision

    def _follow_jump(self, last: float, now: float, warnings: list[str]) -> None:
        """Start afresh if the clock has gone back, or has been put right after that."""
        memory = self._memory
        if now < last:
            warnings.append("The clock has gone back by more than a quarter-hour. The quarter starts afresh.")
            self._start_afresh(last, now, elapsed_time.returned(self._site, memory, now), warnings)
            if last - now > LONG_GAP:
                memory.went_back = (last, now)
        elif (seconds := elapsed_time.seconds_if_put_right(memory, now)) is not None:
            warnings.append("The clock has undone its jump back. The quarter starts afresh.")
            self._start_afresh(last, now, elapsed_time.deadlines_after(self._site, seconds), warnings)
            memory.went_back = None

    def _start_afresh(self, last: float, now: float, stores: Changes, warnings: list[str]) -> None:
        memory = self._memory
        changes = stores | elapsed_time.turned_peaks(self._site, memory, last, now, self._zone)
        memory.time = None
        memory.seen = {}
        memory.balance = []
        memory.meters = {}
        memory.assets = {}
        self._history["switched"] = math.nan
        self._site = applied(meters.cleared(self._site), changes, warnings)

    def _update(
        self, own: Changes, given: Changes, measured: Mapping[str, float], elapsed: float, warnings: list[str]
    ) -> Changes:
        """Change the site, `elapsed` minutes into the quarter, and return the given values that it took."""
        before = self._site
        root = self._site.names[0]
        if isinstance(given.get(root, {}).get("quarter"), Mapping):
            given[root]["quarter"] = {**given[root]["quarter"], "elapsed_minutes": elapsed}
        self._site, taken = updated(before, own, given, warnings)
        read = [name for name in taken if "metered" in taken[name]]
        if self._memory.time is None:
            read += meters.counting(before)
        if read:
            self._site = applied(self._site, meters.following_eans(self._site, set(read), measured), warnings)
        return taken

    def _step_seconds(self) -> float:
        return 60 * float(self._site.arrays.nodes[0]["step_minutes"])

    def _time_passes(self, now: float, measured: Mapping[str, float], warnings: list[str]) -> Changes:
        """Move a copy of the site on to `now`, and return the changes that are still to be made."""
        site = self._site
        memory = self._memory
        baseline = self._site.tables.baseline
        if memory.time is not None:
            self._warn_of_gap(memory.time, now, warnings)
            assumed = assumed_flows(memory)
        else:
            assumed = {site.names[n]: baseline.item(n) for n in site.of_kind("asset")}
        flows = elapsed_time.flows_between(site, assumed, measured)
        self._site = site.running()
        state = float(self._base.stated[0].get("quarter", {}).get("regulation_state", 0))
        advance(self._site.arrays.nodes, self._history, baseline, flows, memory.time or math.nan, now, state)
        if memory.time is None:
            return elapsed_time.backfilled(site, flows, now) if measured and not meters.counting(site) else {}
        if clock.quarter_start(now) <= memory.time:
            return {}
        turned = elapsed_time.turned_peaks(self._site, memory, memory.time, now, self._zone)
        for name in turned if now - memory.time > LONG_GAP else ():
            warnings.append(
                f"{shorten(name)}: this time is in another period, so its peak starts afresh. "
                "The old peak comes back if the clock does."
            )
        return turned

    def _warn_of_gap(self, last: float, now: float, warnings: list[str]) -> None:
        seconds = now - last
        if not seconds:
            warnings.append("This time has had a step already. It is decided again, and counted once.")
        elif seconds > LONG_GAP:
            warnings.append(
                f"No step came for {seconds / 3600:,.4g} hours. Check the clock. Batteries and vehicles "
                "are taken to have been idle: give their soc and energy_needed."
            )
            elapsed_time.note_departures(self._site, self._memory, last)
        elif seconds > 1.5 * self._step_seconds():
            warnings.append(f"No step came for {seconds / 60:.3g} minutes. The flows are taken to have held.")

    def _fallback(self, site: Compiled) -> Outcome:
        return Outcome("fallback", site, deciding.fallback(site, self._memory.set_points), {}, [])

    def _decision(
        self, now: float, outcome: Outcome, care: Precautions, warnings: list[str], started: float
    ) -> Decision:
        status = outcome.status
        site = outcome.site
        ledger = care.as_it_runs(site.ledger) if care.actual else site.ledger
        bill = price(ledger, outcome.flows)
        imports = dict(zip(site.names, bill.flows.tolist(), strict=True))
        set_points = {
            name: imports[name] for name, kind in zip(site.names, site.kinds, strict=True) if kind == "asset"
        }
        for n, offer in outcome.offers.items():
            set_points[site.names[n]] = offer
            flow = care.actual[n]
            asked = self._memory.set_points.get(site.names[n], offer)
            if not is_fixed(site.ledger, n) and max(abs(offer - flow), abs(asked - flow)) > tolerance(flow):
                warnings.append(
                    f"{shorten(site.names[n])}: it does not follow its set-point, and is taken to stay at "
                    f"{flow:.4g} kW. It is offered {offer:.4g} kW."
                )
        time = clock.local_time(now, self._zone)
        seconds = clocks.clock() - started
        cost = bill.cost
        broken = violations(site.names, ledger, bill)
        return Decision(
            time,
            status,
            set_points,
            imports,
            cost,
            broken,
            warnings,
            seconds,
            from_compiled(site),
            self._lookahead.plan,
        )
