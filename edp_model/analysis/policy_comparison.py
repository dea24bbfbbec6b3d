"""`compare_policies`: a back-test for each policy, beside hindsight."""

import math
from collections.abc import Iterable, Mapping
from functools import partial
from itertools import count
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from ..control.back_test.running import Control
from ..control.back_test.simulate import Simulation, back_test
from ..control.forecast.own import ForecasterLike, check_forecaster
from ..control.policies.asking import PolicyLike, check_policy, name_of
from ..errors import SiteError
from ..io import status_line
from ..io.text import quote, shorten
from ..kernels.compiling.clocks import clock
from ..model.scenarios.actuals import actuals_of
from ..model.scenarios.loading import ScenarioLike, load_scenario
from ..model.scenarios.period import PeriodLike
from ..model.scenarios.scenario import Scenario
from ..model.site.site import Site
from ..solving.interface import SolverLike
from ..solving.planning.size import check_size
from ..solving.registry import find
from .describing.key_names import notes_in_words
from .describing.site_facts import facts_of
from .hindsight import Rival, hindsight
from .own_policies import StandIn, fresh_copy

HINDSIGHT = "hindsight"
DEFAULT_POLICIES = ("none", "rules", "lookahead")
COLUMNS = ("cost", "saving", "share_of_bound", "breaches", "shortfall_kwh", "peak_kw", "seconds")
# Of a saving of fewer EUR than this, no share is given.
_LEAST_SAVING = 1e-6

Policies = Iterable[PolicyLike] | Mapping[str, PolicyLike]


class InstallerCounts(TypedDict):
    """What an installer asks of one policy's run, as plain data."""

    overloads: list[dict[str, Any]]  # the rows of `Simulation.overloads`
    sessions: int
    sessions_short: int
    starts: int
    most_starts: int  # in one session


def _with_names(policies: list[PolicyLike]) -> dict[str, PolicyLike]:
    """A name that is taken gets a number, as in "<lambda> (2)"."""
    named: dict[str, PolicyLike] = {}
    for policy in policies:
        name = wanted = name_of(policy)
        numbers = count(2)
        while name in named or name == HINDSIGHT:
            name = f"{wanted} ({next(numbers)})"
        named[name] = policy
    return named


def _named(policies: Policies) -> dict[str, PolicyLike]:
    if isinstance(policies, str) or not isinstance(policies, Iterable):
        raise SiteError(f'The policies are {quote(policies)}. Give a list, like [my_rule, "rules"].')
    named = dict(policies) if isinstance(policies, Mapping) else _with_names(list(policies))
    if not named:
        raise SiteError('There are no policies to compare. Give a list, like [my_rule, "rules"].')
    for name, policy in named.items():
        if not isinstance(name, str) or name in ("", HINDSIGHT):
            raise SiteError(f'A policy cannot be named {quote(name)}. Give text other than "{HINDSIGHT}".')
        check_policy(policy)
    return named


def _counts(run: Simulation) -> InstallerCounts:
    starts = run.sessions["starts"].tolist()
    return InstallerCounts(
        overloads=run.to_dict()["overloads"],
        sessions=len(starts),
        sessions_short=int((run.sessions["short_kwh"] > 0).sum()),
        starts=sum(starts),
        most_starts=max(starts, default=0),
    )


class _Comparison:
    """What is kept of each back-test. Only the flows of the cheapest one without a breach stay in memory."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._rows: dict[str, dict[str, float]] = {}
        self._counts: dict[str, InstallerCounts] = {}
        self._assumptions: list[str] = []
        self._baseline_cost = math.nan
        self._rival: Rival | None = None

    def add(self, name: str, run: Simulation) -> None:
        self._rows[name] = {
            "cost": run.cost,
            "breaches": sum(breach["quarters"] for breach in run.breaches),
            "shortfall_kwh": run.shortfall_kwh,
            "peak_kw": run.peak_kw,
            "seconds": run.seconds,
        }
        self._counts[name] = _counts(run)
        self._assumptions += map(str, run.assumptions)
        self._baseline_cost = run.baseline_cost
        if not run.breaches and (self._rival is None or run.cost < self._rival.cost):
            flows = run.to_frame()[[f"kw:{node}" for node in self._scenario.site.names]]
            self._rival = Rival(run.cost, np.array(flows, order="C"))

    def table(self) -> pd.DataFrame:
        """The rows so far, and that of hindsight."""
        scenario = self._scenario
        actuals = actuals_of(scenario)
        started = clock()
        best = hindsight(actuals, self._rival)
        rows = self._rows | {HINDSIGHT: best._asdict() | {"seconds": clock() - started}}
        frame = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="policy"), list(COLUMNS))
        frame["saving"] = self._baseline_cost - frame["cost"]
        most = self._baseline_cost - best.cost
        frame["share_of_bound"] = frame["saving"] / most if most > _LEAST_SAVING else math.nan
        frame.attrs = {
            "site": scenario.site.name,
            "period": list(scenario.period.labels),
            "baseline_cost": self._baseline_cost,
            HINDSIGHT: {"status": best.status, "message": best.message},
            "counts": self._counts,
            "assumptions": notes_in_words(dict.fromkeys(self._assumptions), scenario),
            "warnings": actuals.warnings(),
            "about": facts_of(scenario),
        }
        return frame


def compare_policies(
    scenario: ScenarioLike | Site,
    policies: Policies = DEFAULT_POLICIES,
    *,
    period: PeriodLike | None = None,
    series: Mapping[str, Mapping[str, Any]] | None = None,
    solver: SolverLike = "auto",
    forecaster: ForecasterLike | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Back-test each policy on one scenario, and set them beside what hindsight would have done.

    Parameters
    ----------
    scenario
        A `Scenario`, or what `load_scenario` takes.
    policies
        A list of what `simulate` takes as its `policy`, or a mapping from names to those. By default "none",
        "rules" and "lookahead". In a list, a name that is taken gets a number, as in "<lambda> (2)".
    period
        Keys that add to or change the scenario's `period`, or a `DatetimeIndex` of the steps' starts; none by
        default.
    series
        For a `Site`, the series by node and key, each in its key's unit; none by default.
    solver
        The solver of the policy "lookahead": a name that `solvers` lists, a function or a `Solver`; "auto" by
        default.
    forecaster
        As in `simulate`; none by default. Each policy gets a deep copy of it.
    progress
        Whether to show a bar on standard error; False by default.

    Returns
    -------
    pandas.DataFrame
        A row for each policy by name, and a last row `hindsight`. The columns are `cost` and `saving` in EUR,
        `share_of_bound`, `breaches` in quarters, `shortfall_kwh`, `peak_kw` and `seconds`. In its `attrs`,
        `hindsight` has a `status` and a `message` that say whether that row is the optimum, and `counts` has
        each policy's minutes over the fuses and its vehicles' starts.

    Raises
    ------
    SiteError
        If the scenario or an argument is wrong, or hindsight would not fit in memory; or if a policy or the
        forecaster fails, whose own exception is then the cause.
    """
    named = _named(policies)
    check_forecaster(forecaster)
    find(solver)
    loaded = load_scenario(scenario, period=period, series=series)
    check_size(loaded, "Hindsight", way_out="back-test each policy with simulate")
    comparison = _Comparison(loaded)
    for name, policy in named.items():
        runner = policy if isinstance(policy, str) else StandIn(policy, name)
        control = Control(solver, runner, fresh_copy(forecaster, "forecaster"))
        with status_line.stage(partial(shorten, name)):
            comparison.add(name, back_test(loaded, control, False, progress, clock()))
    with status_line.stage(lambda: HINDSIGHT):
        return comparison.table()


def is_policy_comparison(result: object) -> bool:
    """Whether this is what `compare_policies` returns."""
    return isinstance(result, pd.DataFrame) and HINDSIGHT in result.attrs
