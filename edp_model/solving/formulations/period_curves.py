"""The curves of a period in its Pyomo model, and the quantities that couplings read from them."""

from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from ...kernels.curves.layout import Flags
from ...kernels.curves.measure import run_starts
from ...model.couplings.blocks import Quantity
from ...model.period.problem import LEAST_ON, PeriodProblem
from .components import bend
from .forms import FORMS, Runs, choices, incremental
from .period_forms import FormComponents
from .period_sets import Key, index_of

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


def _plain(linear: Any) -> Any:
    """A linear expression with each variable once, and without the terms that are 0."""
    if isinstance(linear, int | float):
        return linear
    terms = generate_standard_repn(linear, quadratic=False)
    pairs = zip(terms.linear_coefs, terms.linear_vars, strict=True)
    return pyo.quicksum((weight * variable for weight, variable in pairs), start=terms.constant + 0.0)


def _times(weight: float, variable: Any) -> Any:
    return weight * variable if weight else 0.0


def _has_two_prices(problem: PeriodProblem) -> Flags:
    """By step and node, whether its curve is convex and has one price for import and one for export."""
    start, pieces = problem.flat.curves
    first = pieces[start[:-1]]
    last = pieces[start[1:] - 1]
    meet_at_zero = (np.diff(start) == 2) & (first["hi"] == 0) & (last["lo"] == 0)
    continues = ~run_starts(start, pieces)[0][start[1:] - 1]
    return np.asarray(meet_at_zero & continues).reshape(problem.steps, -1)


class PeriodCurves:
    """Adds each node's flow and cost to a model that has its sets.

    `used` says by quantity, step and node what the couplings read of them.
    """

    def __init__(self, model: Any, problem: PeriodProblem, formulation: str, used: Flags) -> None:
        self._model = model
        self._problem = problem
        self._form = FORMS[formulation]
        self._components = FormComponents(model)
        self._used = used
        self._is_chosen = np.asarray(used[Quantity.ON :].any(axis=0))
        least, greatest = problem.ranges
        has_sides = used[Quantity.IMPORTED] | used[Quantity.EXPORTED]
        has_sides |= _has_two_prices(problem) & ~self._is_chosen
        self._is_split = has_sides & (least < 0) & (greatest > 0)
        self._declare()

    def _keys(self, where: Flags) -> list[Key]:
        return [(self._problem.names[n], t) for n, t in np.argwhere(where.T).tolist()]

    def _declare(self) -> None:
        model = self._model
        model.flow = pyo.Var(model.nodes, model.steps, doc="kW into the node; export is negative")
        model.node_cost = pyo.Expression(model.nodes, model.steps, doc="EUR/h at the node's flow")
        if keys := self._keys(self._is_split):
            model.imported = pyo.Var(*index_of(model, keys), doc="kW that flow in")
            model.exported = pyo.Var(*index_of(model, keys), doc="kW that flow out")
            model.split = pyo.Constraint(*index_of(model, keys), doc="The flow is imported less exported")
        for quantity, meaning in _EXPRESSIONS.items():
            if keys := self._keys(self._used[quantity]):
                model.add_component(
                    quantity.name.lower(), pyo.Expression(*index_of(model, keys), doc=meaning)
                )

    def quantity(self, quantity: Quantity, n: int, t: int) -> Any:
        """The variable, expression or number that stands for a quantity of a curve that was added."""
        key = (self._problem.names[n], t)
        flow = self._model.flow[key]
        if quantity == Quantity.FLOW:
            return flow
        if quantity == Quantity.IMPORTED and not self._is_split[t, n]:
            return flow if flow.ub > 0 else 0.0
        if quantity == Quantity.EXPORTED and not self._is_split[t, n]:
            return -flow if flow.lb < 0 else 0.0
        found = self._model.component(quantity.name.lower())[key]
        # Some solvers take no row that turns out to have no variable.
        return found() if found.polynomial_degree() == 0 else found

    def add(self, n: int, t: int) -> None:
        """Add node n's flow and straight cost at step t."""
        model = self._model
        problem = self._problem
        key = (problem.names[n], t)
        runs = problem.flat.runs(t * len(problem.names) + n)
        flow = model.flow[key]
        least = runs[0][0].lo + 0.0  # Adding 0 turns -0.0 into 0.0.
        greatest = runs[-1][-1].hi + 0.0
        flow.bounds = (least, greatest)
        is_split = bool(self._is_split[t, n])
        if is_split:
            model.imported[key].bounds = (0.0, greatest)
            model.exported[key].bounds = (0.0, -least)
            model.split[key] = flow - model.imported[key] + model.exported[key] == 0
        if self._is_chosen[t, n] or (is_split and len(runs) > 1 and problem.is_asset[n]):
            cost = self._choose(n, t, runs, is_split)
        elif is_split and len(runs) == 1:
            cost = self._follow_both_sides(key, runs)
        else:
            cost = self._follow(key, runs, float(problem.baseline[t, n]))
        model.node_cost[key] = cost

    def add_bends(self) -> None:
        """Add the polynomial part of each curved cost."""
        problem = self._problem
        for k in problem.flat.curved.tolist():
            step, n = divmod(k, len(problem.names))
            key = (problem.names[n], step)
            node_cost = self._model.node_cost[key]
            node_cost.set_value(node_cost.expr + bend(self._components, problem.flat, k, key))

    def _follow(self, key: Key, runs: Runs, near: float) -> Any:
        """Put a flow on its curve, and return its cost."""
        flow = self._model.flow[key]
        if len(runs) == 1 and len(runs[0]) == 1:
            line = runs[0][0]
            return line.cost(0.0) + 0.0 + _times(line.slope, flow)
        form = self._form if len(runs) > 1 else incremental
        on_curve, cost = form(self._components, key, runs, near)
        self._components.curve[key] = flow == _plain(on_curve)
        return _plain(cost)

    def _follow_both_sides(self, key: Key, runs: Runs) -> Any:
        """Put what is imported and what is exported on their sides of a convex curve. Return the cost."""
        model = self._model
        [below] = _between(runs, -np.inf, 0.0)
        [above] = _between(runs, 0.0, np.inf)
        if len(below) == len(above) == 1:
            paid = _times(above[0].slope, model.imported[key])
            return above[0].cost(0.0) + 0.0 + paid + _times(-below[0].slope, model.exported[key])
        cost = self._follow(key, [below + above], 0.0)
        fills = (model.fill[*key, len(below) + k] for k in range(len(above)))
        self._components.curve_import[key] = model.imported[key] == pyo.quicksum(fills)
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
            cost = runs[0][0].cost(flow.lb) + 0.0
        else:
            parts = _split_by_state(runs, LEAST_ON * (n in problem.switched), least_power)
            found = choices(self._components, key, parts, 0.0)
            ways = [
                _Way(run[0].lo, run[-1].hi, choice.flow, choice.chosen)
                for run, choice in zip(parts, found, strict=True)
            ]
            cost = _plain(pyo.quicksum(choice.cost for choice in found))
            self._components.curve[key] = flow == _plain(pyo.quicksum(way.flow for way in ways))
        if is_split:
            imported = pyo.quicksum(way.flow for way in ways if way.hi > 0)
            self._components.curve_import[key] = model.imported[key] == _plain(imported)
        for quantity in _EXPRESSIONS:
            if self._used[quantity, t, n]:
                model.component(quantity.name.lower())[key] = _plain(_by_choice(quantity, ways, least_power))
        return cost
