"""What `plan` returns."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...kernels.curves.layout import Floats
from ...model.period.problem import PeriodProblem
from ...model.scenarios.actuals import Actuals
from ...model.scenarios.scenario import Scenario
from ...notebook import PrintedAsText
from ...notices import Notice, Violation, as_plain
from .. import billing, timetables
from ..arguments import settings_for
from ..breaches import breaches_of
from ..results import EXTRA, Status
from .checking import Checked, baseline_of
from .outcome import Outcome
from .size import fits_as_lp
from .unheeded import assumptions_of, least_times_left_out
from .worths import worths


@dataclass(frozen=True)
class Plan(PrintedAsText):
    """The flows over a period, replayed through the devices and billed as a back-test is. Money is in EUR.

    Attributes
    ----------
    name, start, end, steps
        The site's name, and the period.
    status
        "optimal", "feasible", "infeasible" (the plan is then a best effort) or "unknown".
    cost, breakdown
        The bill, and its parts. Without any plan, the cost is None. The plan of a Pyomo model also has the
        part "extra", for the terms that were added to its cost.
    bound
        A cost that no valid plan can beat, or None.
    breaches
        The shared limits that are broken: `node`, `limit`, in how many `quarters`, the `first`, and the
        `worst` in kW.
    violations
        What the devices cannot do, likewise, by `steps`. Only a faulty schedule has any. A broken constraint
        that was added to a Pyomo model is here too, with None for `steps` and `first`.
    solver, seconds, message
        Who made the plan, how long that took, and why it has this status.
    warnings
        About the series' data, and about keys that this plan could not heed.
    assumptions
        What a plan takes for granted where the scenario says otherwise, such as keys that it does not use.
    scenario, time_limit
        What was planned, and the seconds that were allowed for it, or None.
    """

    name: str
    start: str
    end: str
    steps: int
    status: Status
    cost: float | None
    breakdown: dict[str, float]
    bound: float | None
    breaches: list[Violation]
    violations: list[Violation]
    solver: str
    seconds: float
    message: str
    warnings: list[Notice]
    scenario: Scenario = field(repr=False, compare=False)
    _actuals: Actuals = field(repr=False, compare=False)
    _problem: PeriodProblem = field(repr=False, compare=False)
    _found: Checked | None = field(repr=False, compare=False)
    is_faulty: bool = field(repr=False, compare=False)
    assumptions: list[str] = field(default_factory=list)
    time_limit: float | None = field(default=None, repr=False, compare=False)
    # It holds the frame of `worth`, once that is found.
    _worths: list[pd.DataFrame] = field(default_factory=list, repr=False, compare=False)

    @classmethod
    def of(
        cls,
        actuals: Actuals,
        problem: PeriodProblem,
        status: Status,
        outcome: Outcome,
        seconds: float,
        time_limit: float | None = None,
    ) -> "Plan":
        found = outcome.found
        period = actuals.period
        scenario = actuals.declared
        return cls(
            name=problem.names[0],
            start=period.labels[0],
            end=period.labels[1],
            steps=period.steps,
            status=status,
            cost=found.cost if found else None,
            breakdown=dict(found.totals) if found else {},
            bound=outcome.bound,
            breaches=found.breaches if found else [],
            violations=found.faults if found else [],
            solver=outcome.solver,
            seconds=seconds,
            message=outcome.message,
            warnings=[*actuals.warnings(), *least_times_left_out(actuals, problem), *outcome.warnings],
            scenario=scenario,
            _actuals=actuals,
            _problem=problem,
            _found=found,
            is_faulty=bool(outcome.fault),
            assumptions=assumptions_of(actuals),
            time_limit=time_limit,
        )

    @cached_property
    def _baseline_bill(self) -> dict[str, Floats]:
        return billing.bill(self._actuals, baseline_of(self._actuals))

    @property
    def baseline_breakdown(self) -> dict[str, float]:
        """The parts of the bill of the site left to itself."""
        return billing.totals(self._baseline_bill) | ({EXTRA: 0.0} if EXTRA in self.breakdown else {})

    @property
    def baseline_cost(self) -> float:
        """The bill of the site left to itself."""
        return sum(self.baseline_breakdown.values())

    @property
    def baseline_breaches(self) -> list[Violation]:
        """The limits that the site breaks if it is left to itself."""
        return breaches_of(self._actuals, baseline_of(self._actuals))

    @property
    def saving(self) -> float | None:
        """The baseline's cost less the plan's."""
        return None if self.cost is None else self.baseline_cost - self.cost

    def to_frame(self) -> pd.DataFrame:
        """A row for each step, with the columns of `Simulation.to_frame`.

        Returns
        -------
        pandas.DataFrame
            Indexed by the start of each step. It is empty if there is no plan.
        """
        if self._found is None:
            return pd.DataFrame()
        runs = (self._found.run, baseline_of(self._actuals))
        return timetables.by_step(self._actuals, runs, [self._found.bill, self._baseline_bill])

    def worth(self, time_limit: float | None = None) -> pd.DataFrame:
        """A row for each step: `kwh:STORE`, the EUR that a kWh more in that store would save; and a column
        like `max_import:NODE` for each limit, the EUR that a kW more of it during that step would save.

        They are the duals of the LP relaxation, so they are exact where the scenario is convex.

        Parameters
        ----------
        time_limit
            The most seconds to spend on that LP; no limit by default.

        Returns
        -------
        pandas.DataFrame
            Indexed by the start of each step. It is empty if there is no plan, if the time limit is reached,
            or if the plan is of a Pyomo model, whose additions the relaxation does not have.
        """
        if not self._worths and self._found is not None and EXTRA not in self.breakdown:
            settings = settings_for(time_limit, None, None)
            is_in_reach = fits_as_lp(self._problem, settings)
            if columns := is_in_reach and worths(self._actuals, np.array(self._found.run.flows.T), settings):
                self._worths.append(pd.DataFrame(columns, self._actuals.period.index) + 0.0)
        return self._worths[0].copy() if self._worths else pd.DataFrame()

    def to_dict(self) -> dict[str, Any]:
        """Everything but the time series as plain data.

        Returns
        -------
        dict
            The attributes but `scenario` and `time_limit`, with the baseline's figures and the saving.
        """
        data = {
            key: value
            for key, value in vars(self).items()
            if key not in ("scenario", "is_faulty", "time_limit") and key[0] != "_"
        }
        for key in ("baseline_cost", "saving", "baseline_breakdown", "baseline_breaches"):
            data[key] = getattr(self, key)
        return as_plain(data)
