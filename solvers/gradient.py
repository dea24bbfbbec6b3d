"""The gradient method that section 4.2 of the thesis proposes.

A plain gradient step cannot cope with kinks and limits, so this is the proximal form. It takes a gradient
step on the smooth bends, and the proximal step handles the rest exactly: the pieces, prices and limits of
the whole tree. Each asset has its own step size, found by backtracking.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from edp_model import Answer, Problem, Settings
from edp_model.kernels.curves.layout import TERM, Floats, Table
from edp_model.kernels.curves.tangents import under
from edp_model.kernels.marginal.marginal import equalise

from .merge import Merge

# A stiffness is the inverse of a step size. It starts low, so that backtracking finds it from below.
_FIRST_STIFFNESS = 1e-6
_LEAST_STIFFNESS = 1e-12
# After each step it falls to this share, so that steps can grow again where a bend is flatter.
_RELAXATION = 0.7
# One that proves too low is raised by a factor in this range, at most this many times in a step.
_LEAST_RAISE = 2
_MOST_RAISE = 100
_MOST_BACKTRACKS = 60
# A move of fewer kW says nothing of the curvature, which is measured to within this share.
_LEAST_MOVE = 1e-9
_CURVATURE_TOLERANCE = 1e-6


def _proximal_step(problem: Problem, tangent: Problem, flows: Floats, stiffness: Floats) -> Floats:
    """The optimum of the bends' tangents at `flows`, plus stiffness / 2 times each squared move."""
    terms = np.zeros((len(stiffness), 2), TERM)
    terms["side"] = (-1, 1)
    terms["coefficient"] = stiffness[:, None] / 2
    terms["power"] = 2
    table = Table.of(2 * np.bincount(problem.curved, minlength=len(flows)), terms.ravel())
    return equalise(replace(tangent, optimum=flows, terms=table))[0]


def _backtracked_step(
    problem: Problem, tangent: Problem, flows: Floats, stiffness: Floats
) -> tuple[Floats, Floats]:
    """The flows after a step that lowers the cost, and the stiffness that this took."""
    curved = problem.curved
    slopes = problem.bends(curved, flows[curved])[1]
    for _ in range(_MOST_BACKTRACKS):
        stepped = _proximal_step(problem, tangent, flows, stiffness)
        moved = np.maximum(np.abs(stepped - flows)[curved], _LEAST_MOVE)
        curvature = np.abs(problem.bends(curved, stepped[curved])[1] - slopes) / moved
        # The step lowers the cost if no bend was more curved along it than its stiffness allowed for.
        if (curvature <= stiffness * (1 + _CURVATURE_TOLERANCE)).all():
            break
        raised = np.clip(curvature, _LEAST_RAISE * stiffness, _MOST_RAISE * stiffness)
        stiffness = np.where(curvature > stiffness, raised, stiffness)
    return stepped, stiffness


class Gradient:
    """The proximal gradient method that the thesis proposes."""

    takes = ("curved",)
    options: ClassVar[Mapping[str, Any]] = {"iterations": 10_000}

    def solve(self, problem: Problem, settings: Settings) -> Answer:
        iterations = settings.positive("iterations")
        curved = problem.curved
        flows = problem.baseline
        stiffness = np.full(len(curved), _FIRST_STIFFNESS)
        best = None
        cost = math.inf
        bound = -math.inf
        done = 0
        while True:
            tangent = under(problem, curved, flows[curved])
            # The tangents lie under the true cost, so their optimum is a bound; it is tight at the optimum.
            relaxed = Merge().solve(tangent, settings)
            bound = max(bound, relaxed.bound or 0.0)
            if best is not None and settings.proves(cost, bound):
                return Answer(best, bound, f"Converged in {done} steps.")
            if best is not None and (done >= iterations or not settings.seconds_left()):
                return Answer(best, bound, f"Stopped after {done} steps, at the limit on steps or time.")
            flows, stiffness = _backtracked_step(problem, tangent, flows, stiffness)
            stiffness = np.maximum(_RELAXATION * stiffness, _LEAST_STIFFNESS)
            done = done + 1
            if (priced := problem.cost(flows)) <= cost:
                best = flows
                cost = priced
