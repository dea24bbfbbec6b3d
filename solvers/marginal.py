"""Equal marginal cost."""

from collections.abc import Mapping
from typing import Any, ClassVar

from edp_model import Answer, Problem, Settings
from edp_model.kernels.marginal.marginal import equalise

from .merge import Merge
from .outer import with_tangents


class Marginal:
    """Equal marginal cost, compiled: exact on convex curved sites."""

    exact = True
    takes = ("curved",)
    options: ClassVar[Mapping[str, Any]] = {}

    def solve(self, problem: Problem, settings: Settings) -> Answer:
        if problem.functions:
            # A kernel cannot call a Python function, so it gets the function's tangents.
            return with_tangents(Merge().solve, problem, settings)
        return Answer(*equalise(problem))
