"""The controller of a real site: it reads what it is given, and drives the loop within a deadline."""

import math
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from datetime import datetime
from typing import Any

from ..io import clock, zones
from ..io.atomic import PathLike, write_text
from ..io.dump import dump
from ..kernels.compiling import clocks, jit
from ..model.site.site import Site, compiled, from_compiled
from ..notices import Notice, as_notice
from ..solving.arguments import non_negative
from ..solving.evaluation import site_violations
from ..solving.interface import SolverLike
from ..solving.registry import find
from .alerts import alerts_of, note_troubles
from .checkpoint import Checkpoint
from .commands import Commands
from .decision import Decision
from .fallbacks import Known
from .forecast.keys import horizon_of
from .forecast.own import ForecasterLike, check_forecaster
from .inputs import Inputs
from .loop import Loop, Setup, Step
from .observe.cars import with_chargers_own_phases
from .observe.freshness import ended_forecasts
from .observe.sole_ean import named_as_measured
from .policies.asking import PolicyLike, started
from .state.load_ranges import restored_weeks, saved_weeks, with_step
from .state.memory import Memory, read_memory
from .warm_up import warm_up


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
    policy
        What decides: "lookahead" (the default), "rules", "none", or your own, as for `simulate`. If it
        fails or is late, the last set-points are kept.
    forecaster
        A function of a `history` Series and an `index`, which returns a value for each time in that index. It
        takes the place of the forecast from history. By default there is none.

    Raises
    ------
    SiteError
        If an argument is wrong, or the state cannot be read.
    """

    def __init__(  # noqa: PLR0913 - all but the site are keywords
        self,
        site: Site,
        *,
        solver: SolverLike = "auto",
        deadline: float | None = 5.0,
        stale_minutes: float | None = 5.0,
        timezone: str = "Europe/Amsterdam",
        state: Mapping[str, Any] | PathLike | None = None,
        policy: PolicyLike = "lookahead",
        forecaster: ForecasterLike | None = None,
    ) -> None:
        declared = compiled(site)
        find(solver)
        zone = zones.zone(timezone)
        self._deadline = non_negative("deadline", deadline, math.inf, "5 (seconds)")
        stale_after = 60 * non_negative("stale_minutes", stale_minutes, math.inf, "5")
        check_forecaster(forecaster)
        self._setup = Setup(solver, zone, stale_after, started(policy), forecaster)
        self._loop = Loop(declared, Memory() if state is None else read_memory(state), self._setup)
        self._weeks = restored_weeks(declared, self._memory.load_ranges, self._memory.meters)
        self._saved: Checkpoint | None = None
        if self._deadline < math.inf:
            restored = self._loop.observer.site
            warm_up(
                curved=bool(restored.tables.terms.start[-1]),
                plans=horizon_of(restored) > 0 and not self._setup.policy,
            )

    @property
    def _memory(self) -> Memory:
        return self._loop.observer.memory

    @property
    def save_is_due(self) -> bool:
        """Whether a restart from the last `save` would lose more than five minutes of history.

        It is also due at once after a new peak, a vehicle's new need, a tighter limit or a longer forecast.
        """
        present = Checkpoint.of(self._loop.observer.site, self._memory)
        return self._saved is None or self._saved.is_outdated_by(present)

    @property
    def site(self) -> Site:
        """The site as it stood at the last step."""
        return from_compiled(self._loop.observer.site)

    def state(self) -> dict[str, Any]:
        """Everything that the controller has learnt, as plain data.

        Returns
        -------
        dict
            What a new controller takes as `state`.
        """
        observer = self._loop.observer
        return replace(observer.saved(), load_ranges=saved_weeks(observer.site, self._weeks)).to_dict()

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
        self._saved = Checkpoint.of(self._loop.observer.site, self._memory)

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
            load that has never come in `values` follows its forecast. A charger takes the `sessions` to
            expect, such as `{"van": {"sessions": [{"arrive": "20:00", "depart": "22:00", "energy": 22}]}}`.

        Returns
        -------
        Decision
            The set-points in kW, with their commands, their cost and any warnings.

        Raises
        ------
        SiteError
            If the time, a node's name or the form is wrong. Nothing is changed then. A bad reading only gets
            a warning.
        """
        began = clocks.clock()
        setup = self._setup
        last = self._memory.time
        now = clock.instant(time, setup.zone, last)
        with jit.no_compiling() if self._deadline < math.inf else nullcontext():
            inputs = Inputs(self._loop.observer.site, now, setup.zone, setup.stale_after)
            readings = inputs.read(values, measured, balance, forecast)
            if last is not None and 0 < last - now <= clock.QUARTER:
                text = "This step is from before the last one. It is ignored, and the set-points stand."
                inputs.warnings.append(Notice(text, "step_ignored"))
                step = self._loop.standing_step()
                return self._decision(last, step, [*inputs.warnings, *step.warnings], began)
            step = self._loop.step(now, readings, began + self._deadline)
            memory = self._memory
            self._weeks = with_step(self._weeks, step.site, now, step.bill.flows, memory.uneven)
            warnings = [*inputs.warnings, *step.warnings, *ended_forecasts(step.site, memory, now)]
            warnings = named_as_measured(warnings, memory.stand_ins)
            return self._decision(now, step, note_troubles(memory.troubles, warnings, step.site, now), began)

    def _commands(self, now: float, step: Step) -> Commands:
        memory = self._memory
        given = memory.lookahead.forecasts
        known = Known(
            now=now,
            site=with_chargers_own_phases(step.site, memory.cars),
            set_points=step.set_points,
            flows=step.bill.flows,
            weeks=self._weeks,
            forecasts={(name, key): one for name in given for key, one in given[name].items()},
        )
        searching = {name for name, history in memory.outputs.items() if history.is_searching}
        return Commands(known, searching, self._setup.zone)

    def _decision(self, now: float, step: Step, warnings: list[Notice], began: float) -> Decision:
        site = step.site
        time = clock.local_time(now, self._setup.zone)
        broken = site_violations(site, step.ledger, step.bill)
        for violation in broken:
            violation.time = time
        by_node = zip(site.names, site.kinds, step.set_points.tolist(), strict=True)
        return Decision(
            time=time,
            status="infeasible" if broken and step.status == "optimal" else step.status,
            set_points={name: kw for name, kind, kw in by_node if kind == "asset"},
            imports=dict(zip(site.names, step.bill.flows.tolist(), strict=True)),
            cost=step.bill.cost,
            violations=broken,
            warnings=[as_notice(warning, warning.code, time=time) for warning in warnings],
            seconds=clocks.clock() - began,
            site=from_compiled(site),
            plan=self._loop.lookahead.plan,
            commands=self._commands(now, step),
            alerts=alerts_of(self._memory.troubles, now, self._setup.zone),
        )
