"""What a solver is given, and what it returns."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Protocol

from numpy.typing import ArrayLike

from ..errors import SiteError
from ..io.text import quote
from ..io.values import as_float
from ..kernels.compiling import clocks
from ..kernels.curves.layout import COST_TOLERANCE
from ..kernels.curves.problem import Problem

DEFAULT_GAP = 1e-6

Flows = ArrayLike | Mapping[str, float]


@dataclass(frozen=True)
class Settings:
    """How well, and for how long. `deadline` is on the clock of `time.perf_counter`.

    Parameters
    ----------
    gap
        The share of the cost by which a bound may fall short and still prove it; 1e-6 by default.
    deadline
        When to stop, in seconds of `time.perf_counter`; never by default. Prefer `seconds_left`, which adds
        the time that has since gone to compiling or interpreting kernels.
    options : Mapping, default {}
        The solver's options by name; none by default.
    """

    gap: float = DEFAULT_GAP
    deadline: float = math.inf
    options: Mapping[str, Any] = field(default_factory=dict)
    _excused: float = field(default_factory=clocks.excused, repr=False, compare=False)

    def seconds_left(self) -> float:
        """The time until the deadline; infinite if there is no time limit.

        Returns
        -------
        float
            Seconds, and 0 once the deadline has passed.
        """
        return max(self.deadline + (clocks.excused() - self._excused) - time.perf_counter(), 0.0)

    def positive(self, option: str) -> float:
        """The value of an option that must be a positive number.

        Parameters
        ----------
        option
            The option's name, which must be in `options`.

        Returns
        -------
        float
            Its value.

        Raises
        ------
        SiteError
            If the value is not a finite number above 0.
        """
        value = self.options[option]
        if (
            isinstance(value, bool)
            or not isinstance(value, (int, Real))
            or not 0 < as_float(value) < math.inf
        ):
            raise SiteError(f"The option {option} is {quote(value)}. Give a number above 0.")
        return float(value)

    def slack(self, cost: float) -> float:
        """How far a bound may lie below `cost` and still prove it optimal.

        Parameters
        ----------
        cost
            A cost, in EUR/h.

        Returns
        -------
        float
            The distance, in EUR/h.
        """
        return max(self.gap * abs(cost), COST_TOLERANCE)

    def proves(self, cost: float, bound: float | None) -> bool:
        """Whether `bound` shows that a valid answer with this cost is optimal.

        Parameters
        ----------
        cost
            The answer's cost, in EUR/h.
        bound
            A lower bound in EUR/h, or None if there is none.

        Returns
        -------
        bool
            True if the bound is within `slack` of the cost.
        """
        return bound is not None and math.isfinite(cost) and cost - bound <= self.slack(cost)


@dataclass(frozen=True)
class Answer:
    """What a solver found. It is priced and checked before anybody sees it.

    Parameters
    ----------
    flows
        kW for each node by number, of which the assets' are read, or kW by asset's name. None, the default,
        says that nothing was found.
    bound
        A proven lower bound on the cost, in EUR/h; none by default. Infinity proves that there is no
        solution.
    message
        Why the solver stopped; empty by default.
    solver
        The name of the solver that did the work, if it was handed on; None by default.
    """

    flows: Flows | None = None
    bound: float | None = None
    message: str = ""
    solver: str | None = None


class Solver(Protocol):
    """Anything with this method is a solver.

    It may also have `name`; `exact` (False), whether it proves its answers; `takes`, the shapes it
    accepts out of "non-convex", "curved" and "constraints" (the first two); and `options` (any), its options
    with their defaults.
    """

    def solve(self, problem: Problem, settings: Settings, /) -> Answer | Flows | None:
        """Solve `problem`, or raise `UnsupportedSite`.

        Parameters
        ----------
        problem
            The tree and each node's curve.
        settings
            The gap, the deadline and the options.

        Returns
        -------
        Answer, flows or None
            What was found. Flows alone, in kW, stand for an `Answer` without a bound, and None for nothing.

        Raises
        ------
        UnsupportedSite
            If the solver cannot take this problem.
        """


SolverLike = str | Solver | Callable[..., Answer | Flows | None]
