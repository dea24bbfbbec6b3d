"""From a scenario to what the controller would have saved."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ...io.progress import tracked
from ...io.text import about
from ...kernels.compiling.clocks import clock
from ...kernels.curves.layout import Floats
from ...model.period.replay import Run, baseline_run, controlled_run
from ...model.scenarios.loading import ScenarioLike, load_scenario
from ...model.scenarios.period import PeriodLike
from ...model.scenarios.scenario import Scenario
from ...model.scenarios.terms import Terms, terms_of
from ...model.scenarios.timeline import timed
from ...model.site.site import Site, compiled
from ...notebook import ShownInNotebooks
from ...notices import Notice, Violation, as_plain
from ...solving import billing
from ...solving.breaches import breaches_of
from ...solving.interface import SolverLike
from ...solving.planning.plan import lower_bound
from ...solving.planning.size import check_size
from ...solving.timetables import by_step
from .compiled_run import CompiledRun
from .foresight import Foresight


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
            The attributes, with `months` as a list of records.
        """
        data = {key: value for key, value in vars(self).items() if key not in ("_series", "scenario")}
        return as_plain(data | {"months": self.months.reset_index().to_dict("records")})


def _months(terms: Terms, bills: list[dict[str, Floats]]) -> pd.DataFrame:
    names, month = terms.period.months
    ours, baseline = (pd.DataFrame(bill).groupby(month).sum() for bill in bills)
    totals = {"cost": ours.sum(axis=1), "baseline_cost": baseline.sum(axis=1)}
    frame = pd.concat([pd.DataFrame(totals), ours, baseline.add_prefix("baseline_")], axis=1)
    frame.insert(2, "saving", frame["baseline_cost"] - frame["cost"])
    return frame.set_axis(pd.Index(names, name="month"))


def _curtailed_kwh(terms: Terms, ours: Run, baseline: Run) -> float:
    sources = [n for n in terms.site.of_kind("asset") if n not in ours.contents]
    lost = (np.clip(np.minimum(ours.flows[n], 0.0) - baseline.flows[n], 0.0, None).sum() for n in sources)
    return float(sum(lost)) * terms.period.hours


def _cycles(terms: Terms, ours: Run) -> dict[str, float]:
    """For each store that can deliver, the content that it delivered, in times its capacity."""
    cycles = {}
    for n in ours.contents:
        if terms.level(n, "most_out").any():
            taken = np.maximum(-ours.flows[n], 0.0) / terms.level(n, "efficiency_out")
            capacity = terms.level(n, "full").max() - terms.level(n, "empty").min()
            cycles[terms.site.names[n]] = float(taken.sum() * terms.period.hours / capacity)
    return cycles


def simulate(
    scenario: ScenarioLike | Site,
    *,
    period: PeriodLike | None = None,
    series: Mapping[str, Mapping[str, Any]] | None = None,
    solver: SolverLike = "auto",
    bound: bool = False,
    progress: bool = False,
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

    Returns
    -------
    Simulation
        The bills in EUR, the broken limits, and the flows of each step.

    Raises
    ------
    SiteError
        If the scenario, a series or an argument is wrong.
    """
    started = clock()
    return back_test(load_scenario(scenario, period=period, series=series), solver, bound, progress, started)


def _passing_locks(scenario: Scenario) -> Iterator[Notice]:
    """A note for each `locked: true` that the controller's own lock replaces."""
    site = compiled(scenario.site)
    nodes = site.arrays.nodes
    in_series = {track.name for track in scenario.tracks if track.key == "locked"}
    for n in np.flatnonzero(timed(nodes) & (nodes["locked"] > 0)).tolist():
        if site.names[n] not in in_series:
            text = (
                "with a least time, locked holds only for the first step. To lock it longer, give a series."
            )
            yield about(site.names[n], "key_not_heeded", text)


def _controlled_flows(scenario: Scenario, solver: SolverLike, progress: bool) -> tuple[Floats, list[str]]:
    """Every node's flow under the controller, with a row for each step; and what its plans knew."""
    period = scenario.period
    foresight = Foresight(scenario)
    run = CompiledRun(scenario, foresight, solver)
    for _ in tracked(run, "Simulating", progress, period.steps, int):
        pass
    notes = [*foresight.assumptions(), *_passing_locks(scenario)]
    for step, why in run.failed_plans[:1]:
        notes.append(
            f"{len(run.failed_plans):,} plans failed, the first at {period.label(period.edges[step])}, "
            f"as {why}. The last one stayed in force."
        )
    return run.flows, notes


def back_test(
    scenario: Scenario, solver: SolverLike, bound: bool, progress: bool, started: float
) -> Simulation:
    """Run and bill a scenario. Its `seconds` count from `started`."""
    if bound:
        check_size(scenario, "A bound", way_out="leave the bound out")
    terms = terms_of(scenario)
    flows, foresight = _controlled_flows(scenario, solver, progress)
    ours = controlled_run(terms, flows)
    baseline = terms.once(baseline_run)
    runs = ours, baseline
    bills = [billing.bill(terms, outcome) for outcome in runs]
    breakdown, baseline_breakdown = map(billing.totals, bills)
    cost = sum(breakdown.values())
    baseline_cost = sum(baseline_breakdown.values())
    assumptions = [*scenario.assumptions, *foresight, *terms.assumptions(), *terms.warnings()]
    least = None
    share = None
    if bound:
        least, is_optimum = lower_bound(terms, flows)
        share = (baseline_cost - cost) / (baseline_cost - least) if baseline_cost - least > 1e-6 else None
        assumptions += (
            [] if is_optimum else ["The saving with hindsight is an upper estimate, as its bound is relaxed."]
        )
    return Simulation(
        name=scenario.site.name,
        start=terms.period.label(terms.period.edges[0]),
        end=terms.period.label(terms.period.edges[-1]),
        steps=terms.period.steps,
        cost=cost,
        baseline_cost=baseline_cost,
        saving=baseline_cost - cost,
        breakdown=breakdown,
        baseline_breakdown=baseline_breakdown,
        breaches=breaches_of(terms, ours),
        baseline_breaches=breaches_of(terms, baseline),
        curtailed_kwh=_curtailed_kwh(terms, ours, baseline),
        cycles=_cycles(terms, ours),
        perfect_knowledge=terms.scenario.perfect_knowledge,
        assumptions=assumptions,
        bound=least,
        share_of_bound=share,
        seconds=clock() - started,
        months=_months(terms, bills),
        _series=by_step(terms, runs, bills),
        warnings=terms.warnings(),
        scenario=scenario,
    )
