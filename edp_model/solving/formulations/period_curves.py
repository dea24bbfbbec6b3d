"""The curves of a period in its Pyomo model, and the quantities that couplings read from them."""

from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from ...kernels.curves.layout import Flags
from ...model.couplings.blocks import Quantity
from ...model.period.problem import LEAST_ON, PeriodProblem
from .forms import FORMS, Runs, choices, incremental

_VARIABLES = {"imported": "kW that flow in", "exported": "kW that flow out"}
_EXPRESSIONS = {
    Quantity.ON: "1 if the flow is not 0",
    Quantity.CHARGES: "1 if the flow is above 0",
    Quantity.DISCHARGES: "1 if the flow is below 0",
    Quantity.PART_STEP: "1 if it charges below its least power",
    Quantity.TOPS_UP: "1 if it charges below its least power although it could take more",
    Quantity.SURGE: "kW that it draws beyond its mean while it runs",
}


class _Way(NamedTuple):
    """A convex run of an asset's curve, its flow, and the binary that chooses it."""

    lo: float
    hi: float
    flow: Any
    chosen: Any


def _between(runs: Runs, lo: float, hi: float) -> Runs:
    """The part of a curve from `lo` to `hi`. A single point is kept only where it is a whole run."""
    cut = (
        [p._replace(lo=max(p.lo, lo), hi=min(p.hi, hi)) for p in run if max(p.lo, lo) <= min(p.hi, hi)]
        for run in runs
    )
    found = [[p for p in run if p.lo < p.hi] or run[:1] for run in cut if run]
    if lo == hi:
        return [min(found, key=lambda run: run[0].cost(lo))] if found else []
    return [run for run in found if run[0].lo or run[-1].hi]


def _split_by_state(runs: Runs, least_on: float, least_power: float) -> Runs:
    """A curve's runs, cut into exporting, off, importing below the least power, and importing above it."""
    lo = runs[0][0].lo
    hi = runs[-1][-1].hi
    edge = min(least_power, hi)
    parts = _between(runs, lo, max(-least_on, lo)) if lo < 0 else []
    parts += _between(runs, 0.0, 0.0)
    if edge > 0:
        parts += _between(runs, min(least_on, edge), edge)
    if hi > 0:
        parts += _between(runs, max(edge, min(least_on, hi)), hi)
    return parts


def _by_choice(quantity: Quantity, ways: list[_Way], least_power: float) -> Any:
    """A quantity that depends on which way is chosen."""
    below_least = [way for way in ways if way.hi > 0 and way.lo < least_power]
    if quantity == Quantity.SURGE:
        return pyo.quicksum(least_power * way.chosen - way.flow for way in below_least)
    counted = {
        Quantity.ON: [way for way in ways if way.lo or way.hi],
        Quantity.CHARGES: [way for way in ways if way.hi > 0],
        Quantity.DISCHARGES: [way for way in ways if way.lo < 0],
        Quantity.PART_STEP: below_least,
        Quantity.TOPS_UP: [way for way in below_least if way.lo < ways[-1].hi],
    }
    return pyo.quicksum(way.chosen for way in counted[quantity])


class PeriodCurves:
    """Adds each node's flow and cost to a model. `used` says what the couplings read of them."""

    def __init__(self, model: Any, problem: PeriodProblem, formulation: str, used: Flags) -> None:
        self._model = model
        self._problem = problem
        self._form = FORMS[formulation]
        self._used = used
        self._is_split = used[Quantity.IMPORTED] | used[Quantity.EXPORTED]
        self._is_chosen = np.asarray(used[Quantity.ON :].any(axis=0))
        for name, meaning in _VARIABLES.items():
            model.add_component(name, pyo.Var(model.nodes, model.steps, dense=False, doc=meaning))
        model.split = pyo.Constraint(model.nodes, model.steps, doc="The flow is imported less exported")
        for quantity, meaning in _EXPRESSIONS.items():
            model.add_component(quantity.name.lower(), pyo.Expression(pyo.Any, doc=meaning))

    def quantity(self, quantity: Quantity, n: int, t: int) -> Any:
        """The variable, expression or number that stands for a quantity of a curve that was added."""
        key = (self._problem.names[n], t)
        flow = self._model.flow[key]
        if quantity == Quantity.FLOW:
            return flow
        if quantity == Quantity.IMPORTED and not flow.lb < 0 < flow.ub:
            return flow if flow.ub > 0 else 0.0
        if quantity == Quantity.EXPORTED and not flow.lb < 0 < flow.ub:
            return -flow if flow.lb < 0 else 0.0
        found = self._model.component(quantity.name.lower())[key]
        # Some solvers take no row that turns out to have no variable.
        return found() if found.polynomial_degree() == 0 else found

    def add(self, n: int, t: int) -> None:
        """Add node n's flow and cost at step t."""
        model = self._model
        problem = self._problem
        key = (problem.names[n], t)
        runs = problem.flat.runs(t * len(problem.names) + n)
        flow = model.flow[key]
        flow.bounds = (runs[0][0].lo, runs[-1][-1].hi)
        is_split = bool(self._is_split[t, n]) and flow.lb < 0 < flow.ub
        if is_split:
            model.imported[key].bounds = (0.0, flow.ub)
            model.exported[key].bounds = (0.0, -flow.lb)
            model.split[key] = flow == model.imported[key] - model.exported[key]
        if self._is_chosen[t, n] or (is_split and len(runs) > 1 and problem.is_asset[n]):
            cost = self._choose(n, t, runs, is_split)
        elif is_split and len(runs) == 1:
            cost = self._follow((*key, "in"), model.imported[key], _between(runs, 0.0, flow.ub), 0.0)
            cost += self._follow((*key, "out"), -model.exported[key], _between(runs, flow.lb, 0.0), 0.0)
            cost -= _between(runs, 0.0, 0.0)[0][0].cost(0.0)
        else:
            cost = self._follow(key, flow, runs, float(problem.baseline[t, n]))
        model.node_cost[key] = cost

    def _follow(self, key: tuple[Any, ...], flow: Any, runs: Runs, near: float) -> Any:
        """Put `flow` on a curve, and return its cost."""
        if len(runs) == 1 and len(runs[0]) == 1:
            line = runs[0][0]
            return line.cost(0.0) + line.slope * flow
        form = self._form if len(runs) > 1 else incremental
        on_curve, cost = form(self._model, key, runs, near)
        self._model.curve[key] = flow == on_curve
        return cost

    def _choose(self, n: int, t: int, runs: Runs, is_split: bool) -> Any:
        """Give a curve a binary for each way that the asset can run, and return its cost."""
        model = self._model
        problem = self._problem
        key = (problem.names[n], t)
        flow = model.flow[key]
        least_power = float(problem.least_powers[t, n]) if problem.store_of(n) else 0.0
        if flow.lb == flow.ub:
            ways = [_Way(flow.lb, flow.lb, flow.lb, 1)]
            cost = runs[0][0].cost(flow.lb)
        else:
            parts = _split_by_state(runs, LEAST_ON * (n in problem.switched), least_power)
            flows, costs, binaries = zip(*choices(model, key, parts, 0.0), strict=True)
            ways = [
                _Way(run[0].lo, run[-1].hi, own, chosen)
                for run, own, chosen in zip(parts, flows, binaries, strict=True)
            ]
            cost = pyo.quicksum(costs)
            model.curve[key] = flow == pyo.quicksum(flows)
        if is_split:
            imported = pyo.quicksum(way.flow for way in ways if way.hi > 0)
            model.curve[*key, "in"] = model.imported[key] == imported
        for quantity in _EXPRESSIONS:
            if self._used[quantity, t, n]:
                model.component(quantity.name.lower())[key] = _by_choice(quantity, ways, least_power)
        return cost
