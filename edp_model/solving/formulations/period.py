"""The Pyomo model of a period. Its components carry the names used in docs/maths.md."""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from ...curves.rows import QUARTER_HOURS
from ...curves.rules import Rule
from ..planning import binaries
from ..planning.problem import PeriodProblem, PlannedStore, Switching
from .forms import FORMS, Runs, choices, incremental
from .model import PYOMO_LOCK, bend, drop_empty, empty_model
from .rules import add_rule

_VARIABLES = (
    "content",
    "unmet",
    "missed",
    "lost",
    "gained",
    "started",
    "stopped",
    "peak",
    "bought",
    "sold",
    "over",
)
_BINARIES = ("is_empty", "stops_full", "buys")
# An asset that stays on to save a switch runs at least this many kW. Less is lost in a solver's tolerances.
_LEAST_ON = 1e-3
_CONSTRAINTS = (
    *(
        "energy_balance",
        "within_range",
        "fills_up",
        "unmet_if_empty",
        "target",
        "end_content",
        "running_power",
    ),
    *(
        "switch",
        "least_on",
        "full_if_stopped",
        "least_off",
        "locked",
        "register",
        "one_way",
        "average",
        "peak_reached",
    ),
)


class _Way(NamedTuple):
    """A convex run of an asset's curve, its flow, and the binary that chooses it (or 1)."""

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


def _variable(container: Any, index: tuple[Any, ...], lo: float, hi: float) -> Any:
    container[index].bounds = (float(lo), float(hi))
    return container[index]


class _Builder:
    def __init__(self, problem: PeriodProblem, formulation: str) -> None:
        self.problem, self.form, self.costs = problem, FORMS[formulation], list[Any]()
        self.model = model = empty_model(problem.names, problem.steps)
        for name in (*_VARIABLES, *_BINARIES):
            model.add_component(
                name, pyo.Var(pyo.Any, domain=pyo.Binary if name in _BINARIES else pyo.Reals, dense=False)
            )
        for name in _CONSTRAINTS:
            model.add_component(name, pyo.Constraint(pyo.Any))
        model.on = pyo.Expression(pyo.Any)
        self.ways: dict[tuple[int, int], list[_Way]] = {}
        ends = np.flatnonzero(np.diff(problem.slices.quarter, append=-1)) + 1
        self.quarters = list(
            zip(
                np.split(problem.slices.step, ends[:-1]),
                np.split(problem.slices.hours, ends[:-1]),
                strict=True,
            )
        )

    def require(self, name: str, index: tuple[Any, ...], rule: Any) -> None:
        if not isinstance(rule, bool | np.bool_):
            self.model.component(name)[index] = rule

    def add_curve(self, n: int, t: int, is_store: bool, needs_choice: bool, least_power: float) -> None:
        """Node n's flow and cost at step t. The curves of stores and of switching assets are split at 0."""
        model, problem, key = self.model, self.problem, (self.problem.names[n], t)
        runs = problem.flat.runs(t * len(problem.names) + n)
        lo, hi = model.flow[key].bounds = (runs[0][0].lo, runs[-1][-1].hi)
        if needs_choice and lo == hi:
            self.ways[n, t], flow, cost = [_Way(lo, hi, lo, 1)], None, runs[0][0].cost(lo)
        elif needs_choice or (is_store and len(runs) > 1):
            # Where being on can pay, it must not be had with no flow at all.
            on = _LEAST_ON * (
                any(asset.node == n for asset in problem.switching)
                or any(rule.side * rule.running.get(n, 0.0) < 0 for rule in problem.rules)
            )
            edge = min(least_power, hi)
            parts = [
                *_between(runs, lo, max(-on, lo)) * (lo < 0),
                *_between(runs, 0.0, 0.0),
                *_between(runs, min(on, edge), edge) * (edge > 0),
            ]
            parts += _between(runs, max(edge, min(on, hi)), hi) * (hi > 0)
            chosen = choices(model, key, parts, 0.0)
            self.ways[n, t] = [
                _Way(run[0].lo, run[-1].hi, x, z) for run, (x, _, z) in zip(parts, chosen, strict=True)
            ]
            flow, cost = (pyo.quicksum(choice[k] for choice in chosen) for k in (0, 1))
        elif is_store and lo < 0 < hi:
            (out, below), (into, above) = (
                incremental(model, (*key, k), _between(runs, *ends), 0.0)
                for k, ends in enumerate(((lo, 0.0), (0.0, hi)))
            )
            self.ways[n, t] = [_Way(lo, 0.0, out, 1), _Way(0.0, hi, into, 1)]
            flow, cost = out + into, below + above - _between(runs, 0.0, 0.0)[0][0].cost(0.0)
        else:
            self.ways[n, t], flow = [_Way(lo, hi, model.flow[key], 1)], None
            if len(runs) == 1 and len(line := runs[0]) == 1:
                cost = line[0].cost(0.0) + line[0].slope * model.flow[key]
            else:
                flow, cost = (self.form if len(runs) > 1 else incremental)(
                    model, key, runs, float(problem.baseline[t, n])
                )
        if flow is not None:
            model.curve[key] = model.flow[key] == flow
        model.node_cost[key] = cost

    def add_store(self, store: PlannedStore, surges: dict[tuple[int, int], list[Any]]) -> None:
        model, problem, n, name = self.model, self.problem, store.node, self.problem.names[store.node]
        holds_back = binaries.holding_back(store)
        content: Any = None
        for t, step in enumerate(
            dict(zip(store.steps.dtype.names or (), row, strict=True)) for row in store.steps.tolist()
        ):
            key, ways, span = (name, t), self.ways[n, t], step["ceiling"] - step["floor"]
            before = content if np.isnan(step["reset"]) else step["reset"]
            content = _variable(model.content, key, step["floor"], step["ceiling"])
            change = pyo.quicksum((step["gain"] if way.hi > 0 else step["loss"]) * way.flow for way in ways)
            unmet = (
                _variable(model.unmet, key, 0.0, step["drain"])
                if step["drain"] and step["floor"] <= step["empty"]
                else 0.0
            )
            model.energy_balance[key] = content == step["keep"] * before - step["drain"] + change + unmet
            self.costs.append(step["miss_cost"] * unmet)
            if not isinstance(unmet, float) and holds_back[t]:
                model.unmet_if_empty[*key, 0] = unmet <= step["drain"] * model.is_empty[key]
                model.unmet_if_empty[*key, 1] = content <= step["ceiling"] - span * model.is_empty[key]
            if step["due"] and step["floor"] < step["target"]:
                model.target[key] = (
                    _variable(model.missed, key, 0.0, step["target"] - step["floor"])
                    >= step["target"] - content
                )
                self.costs.append(step["due"] * model.missed[key])
            for k, way in enumerate(ways if len(ways) > 1 and not isinstance(ways[0].chosen, int) else ()):
                if way.lo < 0 and step["floor"] - step["drain"] < step["least"]:
                    lowest = step["floor"] - step["drain"]
                    model.within_range[*key, k] = (
                        content - unmet >= lowest + (step["least"] - lowest) * way.chosen
                    )
                if way.hi > 0 and step["ceiling"] > step["most"]:
                    model.within_range[*key, k] = (
                        content <= step["ceiling"] - (step["ceiling"] - step["most"]) * way.chosen
                    )
                if way.hi > 0 and way.lo < step["least_power"]:
                    for above in problem.ceilings.keys() & problem.above(n):
                        surges.setdefault((above, t), []).append(step["least_power"] * way.chosen - way.flow)
                    if way.lo < min(step["least_power"], problem.ranges[1][t, n]):
                        lowest = step["floor"] - step["drain"]
                        model.fills_up[*key, k] = (
                            content - unmet >= lowest + (step["most"] - lowest) * way.chosen
                        )
        if store.lost or store.gained:
            first = float(store.steps["reset"][0])
            lost = _variable(model.lost, (name,), 0.0, max(first - content.lb, 0.0))
            gained = _variable(model.gained, (name,), 0.0, max(content.ub - first, 0.0))
            model.end_content[name] = content == first + gained - lost
            self.costs.append(store.lost * lost - store.gained * gained)

    def add_switching(self, asset: Switching) -> None:
        model, n, name, before = (
            self.model,
            asset.node,
            self.problem.names[asset.node],
            float(bool(asset.was_on)),
        )
        starts, stops = list[tuple[int, Any]](), list[tuple[int, Any]]()
        store, excused = next((s.steps for s in self.problem.stores if s.node == n), None), dict[int, Any]()
        for t in range(self.problem.steps):
            key, ways = (name, t), self.ways[n, t]
            running = [way for way in ways if way.lo or way.hi]
            on = model.on[key] = pyo.quicksum(way.chosen for way in running)
            started, stopped = (
                _variable(container, key, 0.0, 1.0) for container in (model.started, model.stopped)
            )
            model.switch[key] = started - stopped == on - before
            switch_cost = float(asset.switch_cost[t]) if t or asset.was_on is not None else 0.0
            self.costs.append(float(asset.startup_cost[t]) * started + switch_cost * (started + stopped))
            starts = [(end, start) for end, start in starts if end > t] if running else []
            stops = [(end, stop) for end, stop in stops if end > t] if len(running) < len(ways) else []
            is_locked = asset.locked[t] and 0 < len(running) < len(ways) and (t or asset.was_on is not None)
            if store is not None and (starts or is_locked):
                excused[t] = self.may_stop(key, store, on)
            if starts and store is None:
                self.require("least_on", key, pyo.quicksum(start for _, start in starts) <= on)
            else:
                for _, start in starts:
                    since = pyo.quicksum(excused[u] for u in range(start.index()[1] + 1, t + 1))
                    model.least_on[*key, start.index()[1]] = start <= on + since
            if stops:
                self.require("least_off", key, pyo.quicksum(stop for _, stop in stops) <= 1 - on)
            if is_locked:
                self.require("locked", (*key, 0), on <= before)
                self.require("locked", (*key, 1), before <= on + excused.get(t, 0))
            starts.append((t + asset.least_on[t], started))
            stops.append((t + asset.least_off[t], stopped))
            before = on

    def may_stop(self, key: tuple[str, int], steps: Any, on: Any) -> Any:
        """At most 1 if the asset is off because its store is full or its stay is over, and else 0."""
        model, (name, t) = self.model, key
        if not np.isnan(steps["reset"][t]):
            return 1 - on if t or steps["reset"][0] >= steps["most"][0] - 1e-5 else 0
        content, stops = model.content[name, t - 1], model.stops_full[key]
        model.full_if_stopped[*key, 0] = stops <= 1 - on
        model.full_if_stopped[*key, 1] = content >= content.lb + (steps["most"][t - 1] - content.lb) * stops
        return stops

    def add_rule(self, rule: Rule) -> None:
        problem, flow = self.problem, self.model.flow
        least = {store.node: store.steps["least_power"] for store in problem.stores} | dict(
            problem.running_powers
        )
        for t, bound in enumerate(np.broadcast_to(rule.bound, problem.steps).tolist()):
            surge: Any = 0.0
            for n in rule.shares.keys() & least.keys():
                for way in (way for way in self.ways[n, t] if way.hi > 0 and way.lo < least[n][t]):
                    on = way.chosen if len(self.ways[n, t]) > 1 or way.lo == way.hi else way.flow / way.hi
                    surge += rule.shares[n] * (float(least[n][t]) * on - way.flow)
            running = {
                n: pyo.quicksum(way.chosen for way in self.ways[n, t] if way.lo or way.hi)
                for n in rule.running
            }
            flows = {n: flow[problem.names[n], t] for n in rule.flows}
            self.costs.append(
                add_rule(self.model, rule, (t,), bound, flows.__getitem__, running.__getitem__, surge)
            )

    def kwh(self, n: int, q: int, side: float) -> Any:
        """Node n's kWh in a quarter: net if `side` is 0, and else at least its import (1) or export (-1)."""
        model, total = self.model, []
        for t, hours in zip(*(part.tolist() for part in self.quarters[q]), strict=True):
            flow = model.flow[key := (self.problem.names[n], t)]
            if side and max(side * flow.lb, side * flow.ub) <= 0:
                continue
            if side and min(side * flow.lb, side * flow.ub) < 0:
                register = (model.bought if side > 0 else model.sold)[*key, "step"]
                if (*key, side) not in model.register:
                    register.bounds = (0.0, max(side * flow.lb, side * flow.ub))
                    model.register[*key, side] = register >= side * flow
                total.append(hours * register)
            else:
                total.append(hours * (side or 1.0) * flow)
        return pyo.quicksum(total)

    def kwh_range(self, n: int) -> Iterator[tuple[float, float]]:
        lo, hi = (ends[:, n] for ends in self.problem.ranges)
        return ((float(lo[steps] @ hours), float(hi[steps] @ hours)) for steps, hours in self.quarters)

    def add_meters(self) -> None:
        model, problem = self.model, self.problem
        key: tuple[Any, ...]
        for n, paid, received in problem.nettings:
            for q, (lo, hi) in enumerate(self.kwh_range(n)):
                key = (problem.names[n], q, "quarter")
                bought, sold = (
                    _variable(model.bought, key, 0.0, max(hi, 0.0)),
                    _variable(model.sold, key, 0.0, max(-lo, 0.0)),
                )
                model.register[key] = bought - sold == self.kwh(n, q, 0.0)
                self.costs.append(float(paid[q]) * bought - float(received[q]) * sold)
                if received[q] > paid[q] and lo < 0 < hi:
                    model.one_way[*key, 0], model.one_way[*key, 1] = (
                        bought <= hi * model.buys[key],
                        sold <= -lo * (1 - model.buys[key]),
                    )
        for k, (n, side, level, nets, penalty) in enumerate(problem.averages):
            # A best effort may price one limit at several levels.
            again = (k,) if any(earlier[:2] == (n, side) for earlier in problem.averages[:k]) else ()
            for q, ends in enumerate(self.kwh_range(n)):
                key, kwh = (
                    (problem.names[n], q, side, *again),
                    side * self.kwh(n, q, 0.0) if nets[q] else self.kwh(n, q, side),
                )
                most = sum(map(abs, (*ends, level[q]))) / QUARTER_HOURS + np.abs(problem.ranges).max()
                over = _variable(model.over, key, 0.0, most) if penalty < np.inf else 0.0
                self.require("average", key, kwh / QUARTER_HOURS <= side * float(level[q]) + over)
                self.costs.append(penalty * over if penalty < np.inf else 0.0)
        for n, is_net, periods, weights, prices, reached in problem.peaks:
            most = max(reached, float(weights.max() * problem.ranges[1][:, n].max()))
            peaks = [
                _variable(model.peak, (problem.names[n], k), 0.0 if k else reached, most)
                for k in range(len(prices))
            ]
            self.costs += [float(price) * (peak - peak.lb) for price, peak in zip(prices, peaks, strict=True)]
            for q, (k, weight) in enumerate(zip(periods.tolist(), weights.tolist(), strict=True)):
                kwh = self.kwh(n, q, 0.0 if is_net or problem.is_aligned else 1.0) if weight else 0.0
                self.require("peak_reached", (problem.names[n], q), weight * kwh / QUARTER_HOURS <= peaks[k])


def build_period(problem: PeriodProblem, formulation: str, wasting: dict[int, Any] | None = None) -> Any:
    """The model of `problem`. Stores get binaries for their direction at the steps in `wasting`."""
    lo, hi = problem.ranges
    stores, switching = (
        {store.node: store for store in problem.stores},
        {asset.node for asset in problem.switching},
    )
    wasting, surges = wasting or binaries.wasting(problem), dict[tuple[int, int], list[Any]]()
    with PYOMO_LOCK:
        builder = _Builder(problem, formulation)
        model, flow = builder.model, builder.model.flow
        for n, name in enumerate(problem.names):
            choice, least = (
                np.full(problem.steps, n in switching or any(n in rule.running for rule in problem.rules)),
                np.zeros(problem.steps),
            )
            if n in stores:
                least = stores[n].steps["least_power"]
                choice |= wasting[n] | (least > 0) | binaries.outside_its_range(stores[n], lo[:, n], hi[:, n])
            children = [problem.names[child] for child in np.flatnonzero(problem.parent == n)]
            for t, load in enumerate(problem.other_load[:, n].tolist()):
                builder.add_curve(n, t, n in stores, bool(choice[t]), float(least[t]))
                if not problem.is_asset[n]:
                    model.balance[name, t] = flow[name, t] == load + pyo.quicksum(
                        flow[child, t] for child in children
                    )
        for k in problem.flat.curved.tolist():
            key = (problem.names[k % len(problem.names)], k // len(problem.names))
            model.node_cost[key].set_value(model.node_cost[key].expr + bend(model, problem.flat, k, key))
        for store in problem.stores:
            builder.add_store(store, surges)
        for n, kws in problem.running_powers.items():
            for above, t in product(problem.ceilings.keys() & problem.above(n), range(problem.steps)):
                if kws[t] > hi[t, n] > 0:  # Its flow is 0 or its greatest.
                    surge = float(kws[t] / hi[t, n] - 1) * flow[problem.names[n], t]
                    surges.setdefault((above, t), []).append(surge)
        for (n, t), above_mean in surges.items():
            model.running_power[problem.names[n], t] = flow[problem.names[n], t] + sum(above_mean) <= float(
                problem.ceilings[n][t]
            )
        for asset in problem.switching:
            builder.add_switching(asset)
        builder.add_meters()
        for rule in problem.rules:
            builder.add_rule(rule)
        curves = problem.hours * pyo.quicksum(model.node_cost.values())
        model.cost = pyo.Objective(expr=problem.constant + curves + pyo.quicksum(builder.costs))
        drop_empty(model)
    return model
