"""The whole period as one Pyomo model: the cost that no controller can beat.

The model knows all prices and loads, and has every freedom that a controller has, and some more: it ignores
start-up and switching costs, least on and off times and a charger's least current. Where the controller had
to break a limit, the model may break it as far. So its optimum is a true lower bound.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from ..curves.assemble import assemble, without_limits
from ..curves.layout import Floats
from ..curves.periods import write_step
from ..curves.rows import DOWN, QUARTER_HOURS, NodeRow
from ..curves.tabulate import TIMELESS, Tables, tabulate
from ..curves.tangents import curved_ranges, under
from ..errors import SiteError
from ..site.scenarios.terms import Terms
from .billing import excess
from .formulations.forms import Runs, incremental
from .formulations.model import PYOMO_LOCK, empty_model
from .formulations.to_highs import LoadedModel
from .replay import Run

MAX_NODE_STEPS = 1_000_000
# With more binaries than this, their relaxation is the bound. With fewer, HiGHS may search this many nodes.
_MOST_BINARIES, _MOST_NODES = 3_000, 200
_TANGENTS = 65


class _Flow(NamedTuple):
    """An expression, and the least and the most that it can be."""

    value: Any
    lo: float
    hi: float


def _total(flows: Sequence[_Flow], weights: Sequence[float]) -> _Flow:
    pairs = list(zip(flows, weights, strict=True))
    value = pyo.quicksum(weight * flow.value for flow, weight in pairs)
    return _Flow(value, sum(w * flow.lo for flow, w in pairs), sum(w * flow.hi for flow, w in pairs))


class _Builder:
    def __init__(self, terms: Terms) -> None:
        self.terms, self.period = terms, terms.period
        self.model = empty_model(())
        self.model.amount, self.model.direction = pyo.VarList(), pyo.VarList(domain=pyo.Binary)
        self.model.rules = pyo.ConstraintList()
        self.costs: list[Any] = []
        self.flows: dict[int, list[_Flow]] = {}
        ends = (self.period.quarter_end + 1).tolist()
        self._quarters = [range(first, end) for first, end in zip([0, *ends], ends, strict=False)]

    def amount(self, lo: float, hi: float | None) -> Any:
        variable = self.model.amount.add()
        variable.bounds = (lo, hi)
        return variable

    def require(self, rule: Any) -> None:
        if not isinstance(
            rule, bool | np.bool_
        ):  # A rule on fixed flows is met: the controller's run meets it.
            self.model.rules.add(rule)

    def two_ways(self, most_in: float, most_out: float, exclusive: bool) -> tuple[Any, Any]:
        inward, outward = self.amount(0.0, most_in), self.amount(0.0, most_out)
        if exclusive and most_in and most_out:
            direction = self.model.direction.add()
            self.require(inward <= most_in * direction)
            self.require(outward <= most_out * (1 - direction))
        return inward, outward

    def split(self, flow: _Flow, exclusive: bool) -> tuple[Any, Any]:
        """A flow's import and export. They are `exclusive` where doing both at once would pay."""
        if flow.lo >= 0 or flow.hi <= 0:
            return (flow.value, 0.0) if flow.lo >= 0 else (0.0, -flow.value)
        inward, outward = self.two_ways(flow.hi, -flow.lo, exclusive)
        self.require(inward - outward == flow.value)
        return inward, outward

    def per_quarter(self, slices: Sequence[_Flow]) -> list[_Flow]:
        hours = self.period.slice_hours.tolist()
        return [_total(slices[ks.start : ks.stop], hours[ks.start : ks.stop]) for ks in self._quarters]

    def add_curve(self, n: int, runs: Runs) -> None:
        lo, hi = runs[0][0].lo, runs[-1][-1].hi
        flow, cost = incremental(self.model, str(len(self.costs)), runs, lo)
        self.costs.append(self.period.hours * cost)
        self.flows.setdefault(n, []).append(_Flow(flow, lo, hi))

    def add_store(self, n: int, steps: list[tuple[NodeRow, float, float, float, float]]) -> None:
        """`steps` has the store's row, its least and greatest flow, and its own rates down and up."""
        terms, hours, self.flows[n] = self.terms, self.period.hours, []
        tax, worth, start = terms.tax(n), terms.end_value(n), steps[0][0]
        sessions = {s.first: s for s in terms.scenario.sessions.get(terms.site.names[n], ())}
        content = first = least = most = start.state * start.kwh_per_unit
        left = terms.site.arrays.nodes[n]["hours_left"].item()
        for step, (store, low, high, down, up) in enumerate(steps):
            # A run carries the store's key, so the content follows a change in what a unit of that key is.
            if step and (ratio := store.kwh_per_unit / steps[step - 1][0].kwh_per_unit) != 1:
                content, least, most = ratio * content, ratio * least, ratio * most
            if step in sessions:
                content, left = store.state * store.kwh_per_unit, store.hours_left
            share = 1.0 if np.isnan(left) else min(max(left, 0.0) / hours, 1.0)
            # A bound that tightens does not move the content, so the widest so far holds.
            least, most = min(least, store.least), max(most, store.most)
            most_in, most_out = (
                min(max(kw, 0), own * share) for kw, own in ((high, store.most_in), (-low, store.most_out))
            )
            inward, outward = self.two_ways(most_in, most_out, store.efficiency_in * store.efficiency_out < 1)
            unmet = self.amount(0.0, hours * store.drain)
            content, before = (
                self.amount(store.empty if store.standing_loss or store.drain else least, most),
                content,
            )
            change = store.efficiency_in * inward - outward / store.efficiency_out - store.drain
            self.require(content == before * (1 - store.standing_loss) ** hours + hours * change + unmet)
            below, above = self.two_ways(np.inf, np.inf, False)
            self.require(above - below == inward - outward - store.optimum)
            taxed = 0.0 if tax is None else float(tax[step]) * inward
            self.costs.append(hours * (down * below + up * above + taxed) + store.miss_cost * unmet)
            self.flows[n].append(_Flow(inward - outward, -most_out, most_in))
            left -= hours
            if left <= 1e-9 or (not np.isnan(left) and (step + 1 in sessions or step + 1 == len(steps))):
                self.require((missing := self.amount(0.0, None)) >= store.target - content)
                self.costs.append(
                    missing * (store.miss_cost if left <= 1e-9 or step + 1 < len(steps) else worth.lost)
                )
                content = store.target
        if np.isnan(left):
            # A loss costs at least what a gain earns, so having both at once never pays.
            gained, lost = self.two_ways(np.inf, np.inf, exclusive=False)
            self.require(content == first + gained - lost)
            self.costs.append(worth.lost * lost - worth.gained * gained)

    def add_meter(self, n: int, run: Run) -> None:
        terms, period, nets = self.terms, self.period, self.terms.nets(n)
        taxed = (terms.prices[n][0] + terms.sliced(n, "energy_tax"), terms.prices[n][1])
        paid, received = (period.quarter_mean(p) if nets else p for p in taxed)
        limits = [limit for limit in terms.limits if limit.node == n and limit.nets is not None]
        if not (paid.any() or received.any() or limits or n in terms.peaks):
            return
        flows = [self.flows[n][step] for step in period.slice_step.tolist()]
        flows = self.per_quarter(flows) if nets else flows
        prices = zip(flows, paid.tolist(), received.tolist(), strict=True)
        ways = [(*self.split(flow, earns > pays), pays, earns) for flow, pays, earns in prices]
        weights = [1.0] * len(ways) if nets else period.slice_hours.tolist()
        self.costs += [
            w * (pays * i - earns * o) for w, (i, o, pays, earns) in zip(weights, ways, strict=True)
        ]
        registers = [[_Flow(way[k], 0.0, 0.0) for way in ways] for k in (0, 1)]
        imported, exported = registers if nets else map(self.per_quarter, registers)
        for limit in limits:
            levels = limit.side * limit.level + np.maximum(excess(terms, limit, run.flows[n]), 0.0)
            assert limit.nets is not None
            for inward, outward, level, is_net in zip(
                imported, exported, levels.tolist(), limit.nets, strict=True
            ):
                own, other = (inward, outward) if limit.side > 0 else (outward, inward)
                self.require(own.value - (other.value if is_net else 0.0) <= level * QUARTER_HOURS)
        if peak := terms.peaks.get(n):
            highest = [self.amount(0.0 if k else peak.reached, None) for k in range(len(peak.prices))]
            self.costs += [
                price * (level - level.lb) for price, level in zip(peak.prices, highest, strict=True)
            ]
            for inward, k, weight in zip(imported, peak.periods.tolist(), peak.weights.tolist(), strict=True):
                self.require(weight * inward.value <= QUARTER_HOURS * highest[k])


def _add_assets(builder: _Builder) -> None:
    """Every asset: its curve at each step, with tax, and without what only steers it."""
    site, arrays = builder.terms.site, (line := builder.terms.line.copy()).start
    tables, stores = Tables.empty(arrays), {n: list[Any]() for n in site.state_keys}
    for feed in line.feeds():
        for step in range(feed.first, feed.first + len(feed.levels)):
            write_step(arrays, feed, step)
            tabulate(arrays, tables, TIMELESS)
            now = site.running(arrays, tables)
            # Without other loads, the problem numbers its nodes as the site does.
            problem = assemble(
                site.names, without_limits(now.ledger._replace(other_load=np.zeros(len(site.names))))
            )
            assert problem is not None
            if len(curved := problem.curved):
                at = np.linspace(*curved_ranges(problem), _TANGENTS)
                problem = under(problem, np.tile(curved, _TANGENTS), at.ravel())
            for n in site.of_kind("asset"):
                if n in stores:
                    rates = (now.pairs(n, DOWN + k).item(0, 1) for k in (0, 1))
                    stores[n].append(
                        (NodeRow._make(arrays.nodes[n].item()), *tables.verdicts[n].item()[1:], *rates)
                    )
                else:
                    builder.add_curve(n, problem.runs(n))
    for n, steps in stores.items():
        builder.add_store(n, steps)


def _build(terms: Terms, run: Run) -> Any:
    builder, ledger = _Builder(terms), terms.site.ledger
    _add_assets(builder)
    for n in np.flatnonzero(~ledger.is_asset)[::-1].tolist():
        children = [builder.flows[child] for child in np.flatnonzero(ledger.parent == n).tolist()]
        children.append([_Flow(kw, kw, kw) for kw in terms.level(n, "other_load").tolist()])
        ones = [1.0] * len(children)
        builder.flows[n] = [
            _total([child[step] for child in children], ones) for step in range(terms.period.steps)
        ]
    for limit in terms.limits:
        if limit.nets is None:
            levels: Floats = limit.side * limit.level + np.maximum(
                excess(terms, limit, run.flows[limit.node]), 0.0
            )
            for flow, level in zip(builder.flows[limit.node], levels.tolist(), strict=True):
                if max(limit.side * flow.lo, limit.side * flow.hi) > level:
                    builder.require(limit.side * flow.value <= level)
    for n in terms.prices:
        builder.add_meter(n, run)
    builder.amount(0.0, 0.0)  # HiGHS calls a model without variables empty, not optimal.
    builder.model.cost = pyo.Objective(expr=pyo.quicksum(builder.costs))
    return builder.model


def check_size(terms: Terms) -> None:
    """Refuse a period that is too long for one model, before anything is simulated."""
    size = terms.period.steps * len(terms.site.names)
    if size > MAX_NODE_STEPS:
        raise SiteError(
            f"The bound needs a model of {size:,} flows, over the limit of {MAX_NODE_STEPS:,}. "
            "Use a shorter period or a longer step."
        )


def lower_bound(terms: Terms, run: Run) -> tuple[float, bool]:
    """The bound in EUR, and whether it is the model's optimum rather than a bound on that."""
    with PYOMO_LOCK:
        loaded = LoadedModel(_build(terms, run))
    highs = loaded.highs
    binaries = sum(kind.name == "kInteger" for kind in highs.getLp().integrality_)
    relaxed = binaries > _MOST_BINARIES
    for option, value in {
        "solve_relaxation": relaxed,
        "mip_max_nodes": _MOST_NODES,
        "mip_rel_gap": 1e-6,
    }.items():
        highs.setOptionValue(option, value)
    loaded.run()
    status = highs.getModelStatus()
    if binaries and not relaxed and status.name in ("kOptimal", "kSolutionLimit"):
        return highs.getInfo().mip_dual_bound, status.name == "kOptimal"
    if status.name != "kOptimal":
        raise SiteError(f"HiGHS found no bound for the period: {highs.modelStatusToString(status).lower()}.")
    return highs.getObjectiveValue(), not relaxed
