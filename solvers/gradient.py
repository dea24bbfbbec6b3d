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


def _proximal_step(problem: Problem, tangent: Problem, flows: Floats, stiffness: Floats) -> Floats:
    """The optimum of the bends' tangents at `flows`, plus stiffness / 2 times each squared move."""
    terms = np.zeros((len(stiffness), 2), TERM)
    terms["side"] = (-1, 1)
    terms["coefficient"] = stiffness[:, None] / 2
    terms["power"] = 2
    table = Table.of(2 * np.bincount(problem.curved, minlength=len(flows)), terms.ravel())
    return equalise(replace(tangent, optimum=flows, terms=table))[0]


class Gradient:
    """The proximal gradient method that the thesis proposes."""

    takes = ("curved",)
    options: ClassVar[Mapping[str, Any]] = {"iterations": 10_000}

    def solve(self, problem: Problem, settings: Settings) -> Answer:
        iterations = settings.positive("iterations")
        curved = problem.curved
        flows = problem.baseline
        stiffness = np.full(len(curved), 1e-6)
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
            slopes = problem.bends(curved, flows[curved])[1]
            for _ in range(60):
                stepped = _proximal_step(problem, tangent, flows, stiffness)
                move = (stepped - flows)[curved]
                met = np.abs(problem.bends(curved, stepped[curved])[1] - slopes) / np.maximum(
                    np.abs(move), 1e-9
                )
                # The step lowers the cost if no bend was more curved along it than its stiffness allowed for.
                if (met <= stiffness * (1 + 1e-6)).all():
                    break
                stiffness = np.where(met > stiffness, np.clip(met, 2 * stiffness, 100 * stiffness), stiffness)
            flows = stepped
            stiffness = np.maximum(0.7 * stiffness, 1e-12)
            done = done + 1
            if (priced := problem.cost(flows)) <= cost:
                best = flows
                cost = priced
