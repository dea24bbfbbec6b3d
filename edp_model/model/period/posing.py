"""From a scenario to the problem that planners see."""

from dataclasses import replace

import numpy as np

from ...kernels.compiling import jit
from ...kernels.curves.layout import PIECE, TERM, Floats, Table
from ...kernels.curves.problem import Problem
from ...kernels.curves.rules import Rule, rule_excess
from ...kernels.dynamic.layout import STORE_STEP, StepCurves
from ..compiled.rows import QUARTER_HOURS, TERMS
from ..compiled.steps import fill_steps
from ..couplings.blocks import Coupling
from ..couplings.limit import Average, FlowLimit
from ..couplings.moves import Moves
from ..couplings.netting import Netting
from ..couplings.peak import PeakTariff
from ..couplings.running_power import surges_of
from ..couplings.store import PlannedStore
from ..couplings.switching import Switching
from ..scenarios.terms import Terms, excess
from ..scenarios.timeline import Timeline, numbers_over_time
from .after_the_end import late_stays
from .problem import PeriodProblem, Slices
from .replay import SECONDS_A_NODE, borrow_tables, for_replay

# A penalty that frees the limits, and changes no cost.
_NEXT_TO_NOTHING = 1e-300
_PRICES = (
    "import_price",
    "export_price",
    "supplier_cost",
    "up",
    "down",
    "mid",
    "energy_tax",
    "transport_cost",
)


def _by_quarter(
    terms: Terms, line: Timeline, met: Floats | None, penalty: float
) -> tuple[list[Netting], list[Average]]:
    """Where steps are not quarters: take out of `line` what is billed or limited by the quarter."""
    period = terms.period
    nettings = []
    averages = []
    for n, (paid, received) in terms.prices.items():
        paid = paid + terms.sliced(n, "energy_tax")
        is_ean = terms.site.kinds[n] == "ean"
        if terms.nets(n):
            paid = period.quarter_mean(paid)
            received = period.quarter_mean(received)
            if (paid != received).any():
                nettings.append(Netting(n, paid, received))
                paid = received = np.zeros_like(paid)
            paid = paid[period.slice_quarter]
            received = received[period.slice_quarter]
        for name in _PRICES:
            line.put(n, name, 0.0)
        line.put(n, "import_price" if is_ean else "transport_cost", period.step_mean(paid))
        line.put(n, "export_price", period.step_mean(received))
    for limit in terms.limits:
        if limit.nets is not None:
            line.put(limit.node, limit.key, limit.side * np.inf)
            over = 0.0 if met is None else np.maximum(excess(terms, limit, met[:, limit.node]), 0.0)
            rate = penalty * QUARTER_HOURS or np.inf
            averages.append(
                Average(limit.node, limit.side, limit.level + limit.side * over, limit.nets, rate)
            )
    return nettings, averages


def _has_gap(flat: Problem, count: int, n: int, stores: dict[int, PlannedStore]) -> bool:
    """Whether an asset is never both on and near 0."""
    start, pieces = flat.curves
    own = pieces[np.repeat(np.arange(len(start) - 1) % count == n, np.diff(start))]
    near_zero = ((own["lo"] <= 0) & (own["hi"] >= 0) & (own["lo"] < own["hi"])).any()
    return bool(
        not near_zero or (n in stores and stores[n].steps["least_power"].any() and own["lo"].min() == 0)
    )


def _switching(terms: Terms, flat: Problem, stores: dict[int, PlannedStore], holds: bool) -> list[Switching]:
    found = []
    nodes = terms.line.start.nodes
    for n in nodes["is_steadied"].nonzero()[0].tolist():
        is_held = holds and _has_gap(flat, len(nodes), n, stores)
        on, off = (
            np.ceil(np.nan_to_num(terms.level(n, key)) * is_held / terms.period.step_minutes - 1e-9).astype(
                np.int64
            )
            for key in ("min_on_minutes", "min_off_minutes")
        )
        locked = (terms.level(n, "locked") > 0) & holds
        last = nodes[n]["last_import"]
        if not is_held:  # It could stay on at next to no flow, so a lock binds only if it begins off.
            locked = np.logical_and.accumulate(locked) & (abs(last) <= 1e-6)
        costs = (terms.level(n, "startup_cost"), terms.level(n, "switch_cost"))
        if any(cost.any() for cost in costs) or max(on.max(), off.max()) > 1 or locked.any():
            found.append(
                Switching(n, None if np.isnan(last) else bool(abs(last) > 1e-6), *costs, on, off, locked)
            )
    return found


def _bends(terms: Terms, curves: Table, baseline: Floats) -> Problem:
    """Every node at every step as one problem, with the bends of curved assets."""
    site = terms.site
    (steps, count) = baseline.shape
    optimum = np.zeros((steps, count))
    counts = np.zeros(count, np.int64)
    rows = [np.empty((steps, 0), TERM)]
    for n in site.of_kind("asset"):
        if len(site.pairs(n, TERMS)) or n in site.functions:
            optimum[:, n] = terms.level(n, "optimum")
            for power, coefficient in numbers_over_time(terms.scenario, n, "settled").lists[TERMS]:
                rows.append(row := np.empty((steps, 1), TERM))
                row["side"] = np.sign(power)
                row["power"] = abs(power)
                row["coefficient"][:, 0] = coefficient
                counts[n] += 1
    functions = {t * count + n: sides for n, sides in site.functions.items() for t in range(steps)}
    if len(rows) > 1:
        bends = Table.of(np.tile(counts, steps), np.hstack(rows).ravel().view(TERM))
    else:
        bends = Table(np.zeros(baseline.size + 1, np.int64), np.empty(0, TERM))
    return Problem(
        site.names * steps if functions or counts.any() else site.names,  # Tangents count nodes by name.
        site.parent,
        site.tables.is_asset,
        optimum.ravel(),
        baseline.ravel(),
        curves,
        bends,
        functions,
    )


def _line(
    terms: Terms, met: Floats | None, penalty: float
) -> tuple[Timeline, float, list[Netting], list[Average]]:
    """The series that make the curves, the EUR that no flow changes, and what goes by the quarter."""
    line, missed = for_replay(terms.scenario, terms.line)
    for n in terms.peaks:
        line.put(n, "peak_price", np.nan)
    line.put(0, "elapsed_minutes", 0.0)
    nettings, averages = ([], []) if terms.period.is_in_quarters else _by_quarter(terms, line, met, penalty)
    return line, float(missed.sum()) * terms.period.hours, nettings, averages


def _priority(rule: Rule) -> float:
    """What breaking a rule by 1 counts for beside 1 kW over a limit: fuses come first, whatever its unit."""
    if rule.phase:
        return 30.0
    scale = max(map(abs, rule.flows.values()), default=0.0) or max(
        map(abs, rule.running.values()), default=0.0
    )
    return 0.1 / (scale or 1.0)


def _late_stays(terms: Terms, stores: dict[int, PlannedStore]) -> tuple[Coupling, ...]:
    """The stays that outlast the period, unless they can all be completed whatever the plan does."""
    late = late_stays(terms)
    if late and late.shortfall_cost([stores[stay.node].steps["floor"][-1] for stay in late.stays]) > 0:
        return (late,)
    return ()


def moves_of(terms: Terms) -> list[Moves]:
    """The assets that have a `move_cost`."""
    nodes = terms.line.start.nodes
    steadied = np.flatnonzero(nodes["is_steadied"]).tolist()
    moves = (Moves(n, terms.level(n, "move_cost"), float(nodes[n]["last_import"])) for n in steadied)
    return [one for one in moves if one.move_cost.any()]


def pose(
    terms: Terms, met: Floats | None = None, penalty: float = 0.0, holds: bool = True
) -> PeriodProblem | None:
    """The problem of a scenario; None if a limit is out of the assets' reach at some step.

    Limits are widened to the flows in `met`, which has a row for each step. With a `penalty`, in EUR/kWh,
    they may be broken at that price. Unless it `holds`, locks and least times are left out.
    """
    if met is not None or penalty:
        line, constant, nettings, averages = _line(terms, met, penalty)
    else:
        if "posed" not in terms.kept:
            terms.kept["posed"] = _line(terms, None, 0.0)
        line, constant, nettings, averages = terms.kept["posed"]
        line = line.rerun()
    period = terms.period
    site = terms.site
    steps = period.steps
    count = len(site.names)
    tables = borrow_tables(terms.kept, line)
    start = np.zeros(steps * count + 1, np.int64)
    flows = np.empty((2, steps, count))
    pieces = np.empty(2 * steps * count + 8 * len(tables.deviation.rows), PIECE)
    rows = np.zeros((len(site.state_keys), steps), STORE_STEP)
    widest = np.empty((0, count)) if met is None else met
    charges = tables.charges
    lo = np.empty(count)
    hi = np.empty(count)
    if penalty:
        room = len(charges.rows) + len(tables.limits.rows)
        charges = Table(np.zeros_like(charges.start), np.empty(room, charges.rows.dtype))
    jit.prepare(fill_steps, seconds=SECONDS_A_NODE * steps * count)
    for feed in line.feeds():
        step = feed.first
        while step < feed.first + len(feed.levels):
            curves = StepCurves(site.parent, tables.is_asset, start, pieces, flows[0], flows[1])
            step, reachable = fill_steps(
                line.start, tables, feed, step, curves, rows, widest, penalty, charges, lo, hi
            )
            if not reachable:
                return None
            if step < feed.first + len(feed.levels):
                pieces = np.append(pieces.view(float), np.empty(5 * len(pieces))).view(PIECE)
    stores = {}
    terms.kept["tables"] = tables
    for n, own in zip(site.state_keys, rows, strict=True):
        value = terms.end_value(n)
        left = line.start.nodes[n]["hours_left"]
        if left > 1e-9:  # It stays on, and what it still lacks is content lost.
            own["due"][-1] = value.lost
        stores[n] = PlannedStore(n, own, *(value if np.isnan(left) else (0.0, 0.0)))
    flat = _bends(terms, Table(start, pieces[: start[-1]]), flows[0])
    ceilings = dict[int, Floats]()
    for limit in () if penalty else terms.limits:
        if limit.nets is None and limit.side > 0:
            ceilings[limit.node] = np.minimum(ceilings.get(limit.node, np.inf), limit.level)
    problem = PeriodProblem(
        site.names,
        site.parent,
        tables.is_asset,
        period.hours,
        flows[0],
        flows[1],
        flat,
        list(stores.values()),
        _switching(terms, flat, stores, holds),
        nettings,
        averages,
        [
            PeakTariff(n, terms.nets(n), p.periods, p.weights, np.array(p.prices), p.reached)
            for n, p in terms.peaks.items()
            if any(p.prices) and p.weights.any()
        ],
        ceilings if met is None else {n: np.maximum(level, met[:, n]) for n, level in ceilings.items()},
        Slices(period.slice_step, period.slice_quarter, period.slice_hours),
        constant,
        {
            n: terms.level(n, "running_power")
            for n in site.of_kind("asset")
            if "running_power" in site.stated[n] or line.start.nodes[n]["running_power"]
        },
    )
    if others := _late_stays(terms, stores):
        problem = replace(problem, others=others)
    rules = [rule for rule in site.rules if not rule.is_implied]
    if met is not None:
        overs = (np.maximum(rule_excess(rule, met.T, surges_of(problem, met.T)), 0.0) for rule in rules)
        rules = [
            rule._replace(bound=rule.bound + rule.side * over)
            for rule, over in zip(rules, overs, strict=True)
        ]
    if penalty:
        rules = [rule._replace(penalty=penalty * period.hours * _priority(rule)) for rule in rules]
    return replace(problem, rules=tuple(rules)) if rules else problem


def pose_without_limits(terms: Terms, met: Floats | None = None) -> PeriodProblem:
    """The problem in which every shared limit and rule may be broken, at no cost."""
    problem = pose(terms, met, penalty=_NEXT_TO_NOTHING)
    assert problem is not None  # It has no limits to miss.
    return problem


def pose_with_limits_as_rows(terms: Terms, met: Floats | None = None) -> PeriodProblem:
    """The problem in which no shared limit is the end of a curve. Limits are widened to the flows in `met`.

    Each limit then has duals of its own, and one that is out of reach can still be stated.
    """
    free = pose_without_limits(terms, met)
    limits = []
    for limit in terms.limits:
        if limit.nets is None or terms.period.is_in_quarters:
            over = 0.0 if met is None else np.maximum(limit.side * (met[:, limit.node] - limit.level), 0.0)
            limits.append(FlowLimit(limit.node, limit.key, limit.side, limit.level + limit.side * over))
    return replace(
        free,
        averages=[average._replace(penalty=np.inf) for average in free.averages],
        rules=tuple(rule._replace(penalty=np.inf) for rule in free.rules),
        others=(*free.others, *limits),
    )
