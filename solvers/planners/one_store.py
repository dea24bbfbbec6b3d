"""A problem with at most one store, laid out for the kernels that need convex curves."""

import numpy as np

from edp_model import PeriodProblem
from edp_model.kernels.compiling import jit
from edp_model.kernels.curves.layout import PIECE, Floats
from edp_model.kernels.dynamic import convex
from edp_model.kernels.dynamic.layout import STORE_STEP
from edp_model.kernels.dynamic.segments import Scratch
from edp_model.model.couplings.late_stays import LateStays


class OneStore:
    """Curves that are not convex are replaced by their hulls.

    A site without a store gets one that is idle.
    """

    def __init__(self, problem: PeriodProblem) -> None:
        self.problem = problem
        self.curves = problem.step_curves(convex=True)
        steps = problem.steps
        if problem.stores:
            self.node, self.rows, lost, gained = problem.stores[0]
        else:
            self.node = 0
            self.rows = np.zeros(steps, STORE_STEP)
            lost = 0.0
            gained = 0.0
            self.rows[["keep", "gain", "loss"]] = 1.0
        self.store = self.node or -1
        self.ends = convex.Ends(float(self.rows["reset"][0]), lost, gained)
        # Of equal plans, a store with a deadline charges early, and any other rests.
        self.is_eager = bool(np.count_nonzero(self.rows["due"]))
        for late in problem.others:
            assert isinstance(late, LateStays)
            self._end_within_reach(late)
        self.path = np.array([*problem.above(self.node)[::-1], self.node])
        firsts = self.curves.start[:: len(problem.names)]
        depth = [0]
        widest = int((firsts[1:] - firsts[:-1]).max()) + 4
        for above in problem.parent[1:].tolist():
            depth.append(depth[above] + 1)
        # A segment is copied once for each sibling that joins it, at each level of the tree.
        self.work = Scratch(
            np.empty((widest * (len(depth) + 4 * max(depth) + 4), 2)), np.empty((len(depth), 4)), self.path
        )
        self.costs = convex.StepCosts(
            np.empty(steps),
            np.empty(steps),
            np.empty(steps, np.int64),
            np.empty((steps, widest, 2)),
            np.empty((steps, widest)),
        )
        self.caps = np.full(steps, np.inf)
        self.penalties = np.zeros(steps)
        self._local = np.empty(2 * widest, PIECE)
        jit.prepare(
            convex.step_costs, convex.best_schedule, convex.flows_around, seconds=1e-4 * problem.baseline.size
        )

    def _end_within_reach(self, late: LateStays) -> None:
        """Give the end two prices: one for all that the store lacks, and more for what is out of reach."""
        [stay] = late.stays
        self.ends = convex.Ends(stay.target, float(self.rows["due"][-1]), 0.0)
        self.rows = self.rows.copy()
        self.rows["target"][-1] = stay.target - late.reach(0)
        self.rows["due"][-1] = stay.price
        self.is_eager = True

    def best_schedule(self) -> tuple[float, Floats, Floats, bool]:
        """Under `caps`: the least EUR (NaN if none), the kWh given up and left at each step, and if it is
        exact.
        """
        is_convex = convex.step_costs(
            self.curves,
            self.work,
            self.rows,
            self.problem.hours,
            self.caps,
            self.penalties,
            self.costs,
            np.zeros(len(self.problem.names) + 1, np.int64),
            self._local,
        )
        cost, given, contents, is_exact = convex.best_schedule(
            self.costs, self.rows, self.ends, self.is_eager
        )
        return cost, given, contents, is_convex and is_exact

    def flows(self, given: Floats) -> Floats:
        """Every asset's flow, when the store gives up these kWh."""
        own = 0.0 - given / np.where(given < 0, self.rows["gain"], self.rows["loss"])
        return convex.flows_around(self.curves, self.store, own, self.caps, self.penalties, self._local)
