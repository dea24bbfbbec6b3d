"""Algorithm 2 of the thesis. docs/thesis.md says what was decided where the text is silent."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from edp_model import Answer, Problem, Settings
from edp_model.kernels.compiling.jit import prepare
from edp_model.kernels.greedy.greedy import improve, repair
from edp_model.solving.registry import refusal

_PIECES_BETWEEN_CLOCKS = 1_000_000
_INTERPRETED_SECONDS = 1e-4  # for each piece, for each move


class Greedy:
    """Algorithm 2 of the thesis, a heuristic: the most profitable move per kW, until none is left."""

    takes = ("non-convex",)
    options: ClassVar[Mapping[str, Any]] = {}

    def solve(self, problem: Problem, settings: Settings) -> Answer:
        flows = problem.totals(problem.baseline)
        tree = (problem.parent, problem.is_asset, *problem.curves)
        prepare(repair, improve, seconds=_INTERPRETED_SECONDS * len(problem.curves.rows) * len(problem.names))
        for n in np.flatnonzero(~problem.is_asset)[::-1].tolist():
            if not repair(*tree, flows, n):
                reason = "it starts outside its limits and moving one asset at a time does not get it inside"
                raise refusal("greedy", problem, problem.names[n], reason, code="no_valid_start")
        rounds = 1 + _PIECES_BETWEEN_CLOCKS // len(problem.curves.rows)
        while not improve(*tree, flows, rounds):
            if not settings.seconds_left():
                return Answer(flows, message="The time limit was reached.")
        return Answer(flows, message="No single move gains anything; not proven optimal.")
