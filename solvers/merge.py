"""Algorithm 1 of the thesis."""

from collections.abc import Mapping
from typing import Any, ClassVar

from edp_model import Answer, Problem, Settings
from edp_model.kernels.merge.merge import merge


class Merge:
    """Algorithm 1 of the thesis, compiled: the cheapest moves first."""

    exact = True
    takes = ()
    options: ClassVar[Mapping[str, Any]] = {}

    def solve(self, problem: Problem, settings: Settings) -> Answer:
        flows = merge(problem.parent, problem.is_asset, problem.baseline, *problem.curves)
        # The method is exact, so its cost on the curves is the bound. The site's own bill must match it.
        return Answer(flows, problem.cost(flows))
