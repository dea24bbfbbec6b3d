"""A problem with at most one store, laid out for the kernels that need convex curves."""

from typing import NamedTuple

import numpy as np

from edp_model import PeriodProblem
from edp_model.kernels.compiling import jit
from edp_model.kernels.curves.layout import PIECE, Floats, Ints
from edp_model.kernels.dynamic import convex
from edp_model.kernels.dynamic.layout import STORE_STEP
from edp_model.kernels.dynamic.segments import Scratch
from edp_model.model.couplings.late_stays import LateStays
from edp_model.model.couplings.store import PlannedStore

# The guess at an interpreted step of one node, which decides whether compiling pays.
_SECONDS_PER_FLOW = 1e-4
# A step's cost may gain this many segments over its curves' pieces, as it is cut at 0 and at a cap.
_SPARE_SEGMENTS = 4


class Schedule(NamedTuple):
    """The store's best schedule on the curves' hulls. Arrays are in kWh, by step."""

    cost: float  # EUR; NaN if there is no schedule
    given: Floats  # what the store gives up
    contents: Floats  # what it holds afterwards, before an unmet drain is made up
    is_exact: bool  # False if losing energy in the store would pay, which makes `cost` only a bound


def _idle_store(steps: int) -> PlannedStore:
    """A store at the root that can hold nothing."""
    rows = np.zeros(steps, STORE_STEP)
    rows[["keep", "gain", "loss"]] = 1.0
    return PlannedStore(node=0, steps=rows, lost=0.0, gained=0.0)


def _scratch(parent: Ints, path: Ints, widest: int) -> Scratch:
    depth = [0]
    for above in parent[1:].tolist():
        depth.append(depth[above] + 1)
    # A segment is copied once for each sibling that joins it, at each level of the tree.
    copies = len(depth) + 4 * max(depth) + 4
    return Scratch(pool=np.empty((widest * copies, 2)), sums=np.empty((len(depth), 4)), path=path)


class OneStore:
    """Curves that are not convex are replaced by their hulls.

    A site without a store gets one that is idle. Each kW of the root's flow above `caps` costs `penalties`.
    """

    def __init__(self, problem: PeriodProblem) -> None:
        steps = problem.steps
        store = problem.stores[0] if problem.stores else _idle_store(steps)
        self.problem = problem
        self.curves = problem.step_curves(convex=True)
        self.node = store.node
        self.store = store.node or -1  # as the kernels take it
        self.rows = store.steps
        self.ends = convex.Ends(float(self.rows["reset"][0]), store.lost, store.gained)
        # Of equal plans, a store with a deadline charges early, and any other rests.
        self.is_eager = store.has_deadline
        for late in problem.others:
            assert isinstance(late, LateStays)
            self._end_within_reach(late)
        self.path = np.array([*problem.above(self.node)[::-1], self.node])
        firsts = self.curves.start[:: len(problem.names)]
        widest = int((firsts[1:] - firsts[:-1]).max()) + _SPARE_SEGMENTS
        self.work = _scratch(problem.parent, self.path, widest)
        self.costs = convex.StepCosts(
            lo=np.empty(steps),
            value=np.empty(steps),
            used=np.empty(steps, np.int64),
            segments=np.empty((steps, widest, 2)),
            marks=np.empty((steps, widest)),
        )
        self.caps = np.full(steps, np.inf)
        self.penalties = np.zeros(steps)
        self._local = np.empty(2 * widest, PIECE)
        seconds = _SECONDS_PER_FLOW * problem.baseline.size
        jit.prepare(convex.step_costs, convex.best_schedule, convex.flows_around, seconds=seconds)

    def _end_within_reach(self, late: LateStays) -> None:
        """Give the end two prices: one for all that the store lacks, and more for what is out of reach."""
        [stay] = late.stays
        self.ends = convex.Ends(stay.target, float(self.rows["due"][-1]), 0.0)
        self.rows = self.rows.copy()
        self.rows["target"][-1] = stay.target - late.reach(0)
        self.rows["due"][-1] = stay.price
        self.is_eager = True

    def best_schedule(self) -> Schedule:
        """The best schedule under the present `caps`."""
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
        return Schedule(cost, given, contents, is_convex and is_exact)

    def flows(self, given: Floats) -> Floats:
        """Every asset's flow, when the store gives up these kWh."""
        own = 0.0 - given / np.where(given < 0, self.rows["gain"], self.rows["loss"])
        return convex.flows_around(self.curves, self.store, own, self.caps, self.penalties, self._local)
