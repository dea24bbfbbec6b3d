"""From a scenario to what the controller would have saved."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ...kernels.compiling.clocks import clock
from ...kernels.curves.layout import Floats
from ...model.period.replay import Run, baseline_run, controlled_run
from ...model.scenarios.actuals import Actuals, actuals_of
from ...model.scenarios.loading import ScenarioLike, load_scenario
from ...model.scenarios.period import PeriodLike
from ...model.scenarios.scenario import Scenario
from ...model.site.site import Site
from ...notebook import ShownInNotebooks
from ...notices import Notice, Violation, as_plain
from ...solving import billing
from ...solving.breaches import breaches_of
from ...solving.interface import SolverLike
from ...solving.planning.plan import lower_bound
from ...solving.planning.size import check_size
from ...solving.timetables import by_step
from ..forecast.own import ForecasterLike, check_forecaster
from ..policies.asking import PolicyLike, check_policy, name_of
from . import counts
from .running import Control, controlled_flows


@dataclass(frozen=True)
class Simulation(ShownInNotebooks):
    """A back-test. Money is in EUR, and energy in kWh.

    Attributes
    ----------
    name
        The name of the site.
    start, end
        The ends of the period, as text.
    steps
        The number of steps.
    cost, baseline_cost
        The bill with and without control, in EUR.
    saving
        `baseline_cost` less `cost`, in EUR.
    breakdown, baseline_breakdown
        Those bills by part, in EUR.
    breaches, baseline_breaches
        For each broken limit: `node`, `limit`, the number of `quarters`, and the `worst` kW.
    curtailed_kwh
        The kWh that solar, wind and ordinary assets exported less than in the baseline.
    cycles
        For each battery, the content taken out over its capacity.
    perfect_knowledge
        Whether the controller decided on prices that are only known afterwards.
    assumptions
        What the result rests on, in sentences.
    bound
        A lower bound on the cost with hindsight, in EUR; None unless it was asked for.
    share_of_bound
        The saving as a share of the bound's saving, or None.
    seconds
        How long the back-test took.
    months
        A table of EUR by month.
    warnings
        Sentences on steps that were filled in, and on doubtful files.
    scenario
        The scenario that was run.
    policy
        The name of what decided.
    peak_kw
        The highest import of a location in any quarter-hour.
    shortfall_kwh
        The kWh that vehicles left without, and that stores could not give, such as heat.
    overloads
        A table with a row for each fuse: its `node`, its `phase` (0 for a `fuse_limit`), the `minutes` over
        it, the `longest_minutes` at a stretch, and the `worst_kw` beyond it.
    sessions
        A table with a row for each session: `node`, `arrive`, `depart`, `needed_kwh`, `taken_kwh`,
        `short_kwh` and `starts`.
    is_repeatable
        Whether the name in `policy` is enough to run it again: no policy or forecaster of your own took part.
    """

    name: str
    start: str
    end: str
    steps: int
    cost: float
    baseline_cost: float
    saving: float
    breakdown: dict[str, float]
    baseline_breakdown: dict[str, float]
    breaches: list[Violation]
    baseline_breaches: list[Violation]
    curtailed_kwh: float
    cycles: dict[str, float]
    perfect_knowledge: bool
    assumptions: list[str]
    bound: float | None
    share_of_bound: float | None
    seconds: float
    months: pd.DataFrame = field(repr=False, compare=False)
    _series: pd.DataFrame = field(repr=False, compare=False)
    warnings: list[Notice] = field(default_factory=list)
    scenario: Scenario | None = field(default=None, repr=False, compare=False)
    policy: str = "lookahead"
    peak_kw: float = 0.0
    shortfall_kwh: float = 0.0
    overloads: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False, compare=False)
    sessions: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False, compare=False)
    is_repeatable: bool = field(default=True, repr=False, compare=False)

    def to_frame(self) -> pd.DataFrame:
        """A row for each step: `kw:NODE`, `baseline_kw:NODE`, stores like `soc:NAME`, prices, `saving`.

        Returns
        -------
        pandas.DataFrame
            Flows in kW, prices in EUR/kWh, and the saving in EUR, by time.
        """
        return self._series.copy(deep=False)

    def to_dict(self) -> dict[str, Any]:
        """Everything but the time series and the scenario as plain data, as `edp simulate --json` prints.

        Returns
        -------
        dict
            The attributes, with each table as a list of records.
        """
        left_out = ("_series", "scenario", "is_repeatable")
        data = {key: value for key, value in vars(self).items() if key not in left_out}
        sessions = self.sessions.copy()
        for column in sessions.columns.intersection(["arrive", "depart"]):
            sessions[column] = [time.isoformat() for time in sessions[column]]
        tables = {"months": self.months.reset_index(), "overloads": self.overloads, "sessions": sessions}
        return as_plain(data | {name: table.to_dict("records") for name, table in tables.items()})


def _months(actuals: Actuals, bills: list[dict[str, Floats]]) -> pd.DataFrame:
    names, month = actuals.period.months
    ours, baseline = (pd.DataFrame(bill).groupby(month).sum() for bill in bills)
    totals = {"cost": ours.sum(axis=1), "baseline_cost": baseline.sum(axis=1)}
    frame = pd.concat([pd.DataFrame(totals), ours, baseline.add_prefix("baseline_")], axis=1)
    frame.insert(2, "saving", frame["baseline_cost"] - frame["cost"])
    return frame.set_axis(pd.Index(names, name="month"))


def _curtailed_kwh(actuals: Actuals, ours: Run, baseline: Run) -> float:
    sources = [n for n in actuals.site.of_kind("asset") if n not in ours.contents]
    lost = (np.clip(np.minimum(ours.flows[n], 0.0) - baseline.flows[n], 0.0, None).sum() for n in sources)
    return float(sum(lost)) * actuals.period.hours


def _cycles(actuals: Actuals, ours: Run) -> dict[str, float]:
    """For each store that can deliver, the content that it delivered, in times its capacity."""
    cycles = {}
    for n in ours.contents:
        if actuals.level(n, "most_out").any():
            taken = np.maximum(-ours.flows[n], 0.0) / actuals.level(n, "efficiency_out")
            capacity = actuals.level(n, "full").max() - actuals.level(n, "empty").min()
            cycles[actuals.site.names[n]] = float(taken.sum() * actuals.period.hours / capacity)
    return cycles


def simulate(  # noqa: PLR0913 - all but the scenario are keywords
    scenario: ScenarioLike | Site,
    *,
    period: PeriodLike | None = None,
    series: Mapping[str, Mapping[str, Any]] | None = None,
    solver: SolverLike = "auto",
    bound: bool = False,
    progress: bool = False,
    policy: PolicyLike = "lookahead",
    forecaster: ForecasterLike | None = None,
) -> Simulation:
    """Step a controller through a period, and bill it beside the uncontrolled site.

    Parameters
    ----------
    scenario
        A `Scenario`, or what `load_scenario` takes.
    period
        Keys that add to or change the scenario's `period`, or a `DatetimeIndex` of the steps' starts; none by
        default.
    series
        For a `Site`, the series by node and key, each in its key's unit; none by default.
    solver
        A name that `solvers` lists, a function or a `Solver`. The default, "auto", picks one that suits the
        site.
    bound
        Whether to solve the whole period with hindsight too; False by default.
    progress
        Whether to show a bar on standard error; False by default.
    policy
        What decides each step: "lookahead" (the default), "rules" or "none". Or your own: a function that
        takes a `Seen` and returns kW by asset, or an object with such a method `decide`. If that object has
        a method `reset`, it is called first.
    forecaster
        A function of a `history` Series and an `index`, which returns a value for each time in that index. It
        takes the place of the forecast from history. By default there is none.

    Returns
    -------
    Simulation
        The bills in EUR, the broken limits, and the flows of each step.

    Raises
    ------
    SiteError
        If the scenario, a series or an argument is wrong; or if the policy or the forecaster fails, whose own
        exception is then the cause.
    """
    started = clock()
    check_policy(policy)
    check_forecaster(forecaster)
    loaded = load_scenario(scenario, period=period, series=series)
    return back_test(loaded, Control(solver, policy, forecaster), bound, progress, started)


def back_test(
    scenario: Scenario, control: Control, bound: bool, progress: bool, started: float
) -> Simulation:
    """Run and bill a scenario. Its `seconds` count from `started`."""
    if bound:
        check_size(scenario, "A bound", way_out="leave the bound out")
    actuals_of(scenario)  # It refuses a series that is out of range, before any step is taken.
    flows, foresight = controlled_flows(scenario, control, progress)
    is_repeatable = isinstance(control.policy, str) and control.forecaster is None
    return billed(scenario, flows, foresight, name_of(control.policy), started, bound, is_repeatable)


def billed(
    scenario: Scenario,
    flows: Floats,
    foresight: list[str],
    policy: str,
    started: float,
    bound: bool = False,
    is_repeatable: bool = False,
) -> Simulation:
    """The result of a run with these flows. `foresight` says what its control knew."""
    actuals = actuals_of(scenario)
    ours = controlled_run(actuals, flows)
    baseline = actuals.once(baseline_run)
    runs = ours, baseline
    bills = [billing.bill(actuals, outcome) for outcome in runs]
    breakdown, baseline_breakdown = map(billing.totals, bills)
    cost = sum(breakdown.values())
    baseline_cost = sum(baseline_breakdown.values())
    assumptions = [*scenario.assumptions, *foresight, *actuals.assumptions(), *actuals.warnings()]
    least = None
    share = None
    if bound:
        least, is_optimum = lower_bound(actuals, flows)
        share = (baseline_cost - cost) / (baseline_cost - least) if baseline_cost - least > 1e-6 else None
        assumptions += (
            [] if is_optimum else ["The saving with hindsight is an upper estimate, as its bound is relaxed."]
        )
    return Simulation(
        name=scenario.site.name,
        start=actuals.period.label(actuals.period.edges[0]),
        end=actuals.period.label(actuals.period.edges[-1]),
        steps=actuals.period.steps,
        cost=cost,
        baseline_cost=baseline_cost,
        saving=baseline_cost - cost,
        breakdown=breakdown,
        baseline_breakdown=baseline_breakdown,
        breaches=breaches_of(actuals, ours),
        baseline_breaches=breaches_of(actuals, baseline),
        curtailed_kwh=_curtailed_kwh(actuals, ours, baseline),
        cycles=_cycles(actuals, ours),
        perfect_knowledge=scenario.perfect_knowledge,
        assumptions=assumptions,
        bound=least,
        share_of_bound=share,
        seconds=clock() - started,
        months=_months(actuals, bills),
        _series=by_step(actuals, runs, bills),
        warnings=actuals.warnings(),
        scenario=scenario,
        policy=policy,
        peak_kw=counts.peak_kw(actuals, ours),
        shortfall_kwh=counts.shortfall_kwh(ours),
        overloads=counts.overloads(actuals, ours),
        sessions=counts.sessions(actuals, ours),
        is_repeatable=is_repeatable,
    )
