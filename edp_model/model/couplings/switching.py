"""Going on or off: the costs of a start and of a switch, least times on and off, and locks.

started[t] - stopped[t] = on[t] - on[t - 1]
"""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...io.text import quote
from ...kernels.compiling.jit import routine, step
from ...kernels.curves.layout import FLOW_TOLERANCE, SNAP, Flags, Floats, Ints, Rows
from ...kernels.curves.pieces import cost_at, put
from ..arrays.asset_curves import copy_piece, nearest, put_band
from ..arrays.charges import add_charge
from ..arrays.rows import QUARTER_MINUTES, is_on, stated
from .blocks import Component, Program, Quantity, Term
from .store import CONTENT, can_rest, leaks

if TYPE_CHECKING:
    from ..period.problem import PeriodProblem
    from ..period.series import Leeway, PeriodSeries

STARTED = Component("started", "1 if the asset goes on")
STOPPED = Component("stopped", "1 if the asset goes off")
SWITCH = Component("switch", "Starts less stops are the change in on")
RESTARTED = Component("restarted", "1 if a store that was on rests within the step, and starts again")
RESTART = Component("restart", "The part step of a store that leaks is a restart, and so is a new vehicle")
LEAST_ON = Component("least_on", "It stays on for its least time after a start")
LEAST_OFF = Component("least_off", "It stays off for its least time after a stop")
STOPS_FULL = Component("stops_full", "1 if it is off because its store is full, or its stay is over")
OFF_IF_STOPPED = Component("off_if_stopped", "That excuse holds only while it is off")
FULL_IF_STOPPED = Component("full_if_stopped", "That excuse holds only if it was full after the step before")
LOCKED_OFF = Component("locked_off", "A locked asset does not start")
LOCKED_ON = Component("locked_on", "A locked asset does not stop")

# The `locked` of a store that the controller keeps on only to spare it a shortfall. Any other lock is 1.
KEPT_ON = 2.0
# A store that lacks fewer kWh than this is full.
_NEARLY_FULL = 1e-5


class Switching(NamedTuple):
    """An asset for which going on or off matters. It is on when its flow is not 0. Arrays are by step."""

    node: int
    was_on: bool | None  # before the period; None if that is not known, which makes the first switch free
    startup_cost: Floats  # EUR
    switch_cost: Floats
    least_on: Ints  # the steps that it stays on after a start, unless its store is full or it cannot run
    least_off: Ints
    locked: Flags  # whether it stays as it was, if it can

    def describe(self, names: Sequence[str]) -> str:
        return f"{quote(names[self.node])} has a start-up cost, a switching cost, a least time or a lock"

    def add_to(self, program: Program) -> None:
        if program.is_relaxed:
            return
        owner = program.owner(self.node)
        switch_cost = _switch_costs(self)
        started = program.add_variables(STARTED, owner, program.steps, cost=self.startup_cost + switch_cost)
        stopped = program.add_variables(STOPPED, owner, program.steps, cost=switch_cost)
        rise, was_on = _rise(self, program, program.steps)
        terms = [*rise, Term(-1.0, started), Term(1.0, stopped)]
        program.add_constraints(SWITCH, owner, program.steps, terms, lower=was_on, upper=was_on)
        _add_restarts(self, program)
        _add_staying_on(self, program, started)
        _add_staying_off(self, program, stopped)

    def cost(self, problem: "PeriodProblem", totals: Floats) -> float:
        flows = totals[:, self.node]
        store = problem.store_of(self.node)
        contents = store.follow(problem, flows)[0] if store else None
        if any(self.too_soon(problem, flows, contents)):
            return math.inf
        on = np.abs(flows) > FLOW_TOLERANCE
        switched = on != np.append(bool(self.was_on), on[:-1])
        cost = self.startup_cost @ (switched & on) + _switch_costs(self) @ switched
        return float(cost + _restart_costs(self) @ _restarts(self, problem, flows))

    def too_soon(
        self, problem: "PeriodProblem", flows: Floats, contents: Floats | None
    ) -> Iterator[tuple[str, int]]:
        """The key and step of each switch against a lock or a least time, where it could have stayed."""
        on = np.abs(flows) > FLOW_TOLERANCE
        could_stay = np.where(on, problem.can_rest[:, self.node], problem.can_run[:, self.node])
        if (store := problem.store_of(self.node)) and contents is not None:
            before = np.append(store.steps["reset"][0], contents[:-1])
            is_excused = before >= _full_levels(store.steps) - _NEARLY_FULL
            is_excused[1:] |= ~np.isnan(store.steps["reset"][1:])
            is_excused |= store.steps["was_away"] > 0
            could_stay &= on | ~is_excused
        until = 0
        for t in np.flatnonzero(on != np.append(bool(self.was_on), on[:-1])).tolist():
            if could_stay[t] and t < until:
                yield "min_off_minutes" if on[t] else "min_on_minutes", t
            elif could_stay[t] and self.locked[t] and (t or self.was_on is not None):
                yield "locked", t
            until = t + (self.least_on if on[t] else self.least_off)[t]
        for t in np.flatnonzero(_restarts(self, problem, flows) & (self.least_off > 1)).tolist():
            yield "min_off_minutes", t


def _switch_costs(asset: Switching) -> Floats:
    costs = np.array(asset.switch_cost, float)
    costs[0] *= asset.was_on is not None
    return costs


def _restart_costs(asset: Switching) -> Floats:
    return np.asarray(2 * asset.switch_cost + asset.startup_cost)


def _restart_steps(asset: Switching, problem: "PeriodProblem") -> tuple[Flags, Flags]:
    """The steps in which a store that was on stops and starts again: in a part step, and at any flow.

    A store whose content falls while it is off can end a step full only by resting first. And a charger is
    off between one vehicle and the next.
    """
    store = problem.store_of(asset.node)
    if store is None:
        return np.zeros(problem.steps, bool), np.zeros(problem.steps, bool)
    at_any_flow = store.steps["was_away"] > 0
    in_part_step = (store.steps["leaks"] > 0) & (store.steps["least_power"] > 0) & ~at_any_flow
    at_any_flow[0] &= bool(asset.was_on)
    in_part_step[0] &= bool(asset.was_on)
    return in_part_step, at_any_flow


def _restarts(asset: Switching, problem: "PeriodProblem", flows: Floats) -> Flags:
    in_part_step, at_any_flow = _restart_steps(asset, problem)
    on = np.abs(flows) > FLOW_TOLERANCE
    is_part_step = (flows > 0) & (flows < problem.least_powers[:, asset.node] - SNAP)
    return np.asarray((in_part_step & is_part_step | at_any_flow) & on & np.append(True, on[:-1]))


def _full_levels(steps: Rows) -> Floats:
    """For each step, the content before it from which a store counts as full.

    One that leaks is never quite full. It counts as full once it has no room for a step at its least power.
    """
    most = np.append(steps["most"][0], steps["most"][:-1])
    with_room = steps["most"] - steps["least_power"] * steps["gain"] + steps["drain"]
    with_room /= np.maximum(steps["keep"], 1e-12)
    restarts = (steps["leaks"] > 0) & (steps["least_power"] > 0)
    return np.where(restarts, np.minimum(most, with_room), most)


def _before(asset: Switching, program: Program, steps: Ints, weight: float) -> Term:
    """`on` in the step before each of these. The period's first step has none."""
    later = np.flatnonzero(steps)
    return Term(weight, program.of(Quantity.ON, asset.node)[steps[later] - 1], later)


def _rise(asset: Switching, program: Program, steps: Ints) -> tuple[list[Term], Floats]:
    """The terms of on[t] - on[t - 1], and what that leaves out at the period's first step."""
    on = program.of(Quantity.ON, asset.node)
    terms = [Term(1.0, on[steps]), _before(asset, program, steps, -1.0)]
    return terms, (steps == 0) * float(bool(asset.was_on))


def _add_restarts(asset: Switching, program: Program) -> None:
    owner = program.owner(asset.node)
    in_part_step, at_any_flow = _restart_steps(asset, program.problem)
    at = np.flatnonzero(in_part_step | at_any_flow)
    is_allowed = asset.least_off[at] <= 1
    restarted = program.add_variables(RESTARTED, owner, at, upper=is_allowed, cost=_restart_costs(asset)[at])
    terms = [
        Term(in_part_step[at], program.of(Quantity.PART_STEP, asset.node)[at]),
        Term(at_any_flow[at], program.of(Quantity.ON, asset.node)[at]),
        _before(asset, program, at, 1.0),
        Term(-1.0, restarted),
    ]
    program.add_constraints(RESTART, owner, at, terms, upper=at > 0)


def _ranges(starts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """`counts[k]` numbers from each `starts[k]` on, with the k of each."""
    owners = np.repeat(np.arange(len(starts)), counts)
    firsts = np.cumsum(counts) - counts
    return owners, starts[owners] + np.arange(len(owners)) - firsts[owners]


def _held(least: Ints, can_stay: Flags) -> tuple[Ints, Ints]:
    """Pairs of a switch's step and a later step that it holds. A step at which it cannot stay ends that."""
    steps = np.arange(len(least))
    breaks = np.append(np.flatnonzero(~can_stay), len(least))
    ends = np.minimum(steps + least, breaks[np.searchsorted(breaks, steps, "right")])
    return _ranges(steps + 1, np.maximum(ends - steps - 1, 0))


def _locked_steps(asset: Switching, problem: "PeriodProblem") -> Ints:
    is_locked = asset.locked & problem.can_run[:, asset.node] & problem.can_rest[:, asset.node]
    is_locked[0] &= asset.was_on is not None
    return np.flatnonzero(is_locked)


def _add_excuses(asset: Switching, program: Program, steps: Rows, at: Ints) -> Ints:
    """A binary for each step in `at` that lets a store stop. Return their columns, by step."""
    owner = program.owner(asset.node)
    full = _full_levels(steps)
    may_stop_at_once = steps["reset"][0] >= full[0] - _NEARLY_FULL or steps["was_away"][0] > 0
    may_stop = (at > 0) | may_stop_at_once
    stops = np.zeros(len(steps), np.int64)
    stops[at] = program.add_variables(STOPS_FULL, owner, at, upper=may_stop, is_binary=True)
    terms = [Term(1.0, stops[at]), Term(1.0, program.of(Quantity.ON, asset.node)[at])]
    program.add_constraints(OFF_IF_STOPPED, owner, at, terms, upper=1.0)
    at = at[np.isnan(steps["reset"][at])]
    floor = steps["floor"][at - 1]
    content = program.find_variables(CONTENT, owner).columns
    terms = [Term(1.0, content[at - 1]), Term(floor - full[at], stops[at])]
    program.add_constraints(FULL_IF_STOPPED, owner, at, terms, lower=floor)
    return stops


def _add_staying_on(asset: Switching, program: Program, started: Ints) -> None:
    problem = program.problem
    owner = program.owner(asset.node)
    on = program.of(Quantity.ON, asset.node)
    starts, held = _held(asset.least_on, problem.can_run[:, asset.node])
    locked = _locked_steps(asset, problem)
    rise, was_on = _rise(asset, program, locked)
    if store := problem.store_of(asset.node):
        # An excuse counts for the start before it, so each start has rows of its own.
        stops = _add_excuses(asset, program, store.steps, np.union1d(held, locked))
        rows, since = _ranges(starts + 1, held - starts)
        index = np.column_stack([held, starts])
        terms = [Term(1.0, started[starts]), Term(-1.0, on[held]), Term(-1.0, stops[since], rows)]
        rise.append(Term(1.0, stops[locked]))
    else:
        index, rows = np.unique(held, return_inverse=True)
        terms = [Term(1.0, started[starts], rows), Term(-1.0, on[index])]
    program.add_constraints(LEAST_ON, owner, index, terms, upper=0.0)
    program.add_constraints(LOCKED_ON, owner, locked, rise, lower=was_on)


def _add_staying_off(asset: Switching, program: Program, stopped: Ints) -> None:
    problem = program.problem
    owner = program.owner(asset.node)
    stops, held = _held(asset.least_off, problem.can_rest[:, asset.node])
    index, rows = np.unique(held, return_inverse=True)
    terms = [Term(1.0, stopped[stops], rows), Term(1.0, program.of(Quantity.ON, asset.node)[index])]
    program.add_constraints(LEAST_OFF, owner, index, terms, upper=1.0)
    locked = _locked_steps(asset, problem)
    rise, was_on = _rise(asset, program, locked)
    program.add_constraints(LOCKED_OFF, owner, locked, rise, upper=was_on)


def least_flows(allowed: Sequence[tuple[ArrayLike, ArrayLike]]) -> tuple[Floats, Floats]:
    """The least kW that an asset imports, and exports, while it does so; from its bands of allowed flows.

    Each is 0 unless a gap parts it from being off. The bands' ends may be arrays by step.
    """
    imports = np.array(np.inf)
    exports = np.array(np.inf)
    can_be_off = np.array(False)
    for low, high in allowed:
        imports = np.minimum(imports, np.where(np.greater(high, 0), np.maximum(low, 0.0), np.inf))
        exports = np.minimum(exports, np.where(np.less(low, 0), -np.minimum(high, 0.0), np.inf))
        can_be_off = can_be_off | (np.less_equal(low, 0) & np.greater_equal(high, 0))
    return np.nan_to_num(imports, posinf=0.0) * can_be_off, np.nan_to_num(exports, posinf=0.0) * can_be_off


def has_gap(problem: "PeriodProblem", n: int) -> bool:
    """Whether an asset is never both on and near 0."""
    curves = problem.flat.curves
    own = curves.rows[curves.owners() % len(problem.names) == n]
    if not ((own["lo"] <= 0) & (own["hi"] >= 0) & (own["lo"] < own["hi"])).any():
        return True
    store = problem.store_of(n)
    return bool(store and store.steps["least_power"].any() and own["lo"].min() == 0)


def _switching_at(series: "PeriodSeries", problem: "PeriodProblem", n: int, holds: bool) -> Switching:
    level = series.line.level
    last = series.line.start.nodes[n]["last_import"]
    is_held = holds and has_gap(problem, n)

    def least_steps(key: str) -> Ints:
        minutes = np.nan_to_num(level(n, key)) if is_held else np.zeros(problem.steps)
        return np.asarray(np.ceil(minutes / (60 * series.hours) - 1e-9), np.int64)

    locked = (level(n, "locked") > 0) & holds
    if not is_held:  # It could stay on at next to no flow, so a lock binds only if it begins off.
        locked = np.logical_and.accumulate(locked) & (abs(last) <= FLOW_TOLERANCE)
    return Switching(
        node=n,
        was_on=None if np.isnan(last) else bool(abs(last) > FLOW_TOLERANCE),
        startup_cost=level(n, "startup_cost"),
        switch_cost=level(n, "switch_cost"),
        least_on=least_steps("min_on_minutes"),
        least_off=least_steps("min_off_minutes"),
        locked=locked,
    )


def switching_of(series: "PeriodSeries", problem: "PeriodProblem", leeway: "Leeway") -> list[Switching]:
    """The assets for which going on or off matters."""
    if series.is_relaxed:
        return []
    steadied = np.flatnonzero(series.line.start.nodes["is_steadied"]).tolist()
    assets = (_switching_at(series, problem, n, leeway.holds) for n in steadied)
    return [
        asset
        for asset in assets
        if _restart_costs(asset).any()
        or max(asset.least_on.max(), asset.least_off.max()) > 1
        or asset.locked.any()
    ]


# Compiled: its effect on the curves of one moment, and what it carries to the next step.


@step
def _payback_hours(least_minutes: float) -> float:
    """The time over which a one-off cost is spread: a quarter-hour, or the least time in the new state."""
    return max(stated(least_minutes, 0.0), QUARTER_MINUTES) / 60


@routine
def add_startup(node: Any, pieces: Rows, first: int, end: int, high: float, start_cost: float) -> int:
    """Raise the cost of running by the EUR of a start. `high` is the asset's greatest flow."""
    k = first
    while pieces[k]["hi"] < 0:
        k += 1
    if not (k + 1 < end and pieces[k + 1]["hi"] == 0):  # The point 0 gets a piece of its own.
        moved = 2 if pieces[k]["hi"] > 0 else 1
        for j in range(end - 1, k - 1, -1):
            copy_piece(pieces, j + moved, j)
        cost = min(cost_at(pieces[k], 0.0), cost_at(pieces[k + 2], 0.0))
        put(pieces, k + 1, 0.0, 0.0, 0.0, cost, 0.0)
        pieces[k]["hi"] = 0.0
        pieces[k + 2]["lo"] = 0.0
        end = end + moved
    for j in range(first, end):
        if j <= k or (j > k + 1 and high > 0):
            pieces[j]["value"] += start_cost / _payback_hours(node["min_on_minutes"])
    return end


@step
def _off_band(bands: Rows, first: int, end: int) -> int:
    """The band that is "off" and nothing else; -1 if there is none."""
    for b in range(first, end):
        if bands[b]["lo"] == 0 and bands[b]["hi"] == 0:
            return b
    return -1


@routine
def add_switch_cost(node: Any, charges: Rows, end: int, bands: Rows, band: int, band_end: int) -> int:
    """What it costs to go on, or off, from `last_import`."""
    last = node["last_import"]
    off = _off_band(bands, band, band_end)
    if node["switch_cost"] and off >= 0:
        cost = node["switch_cost"] / _payback_hours(
            node["min_off_minutes"] if is_on(last) else node["min_on_minutes"]
        )
        end = add_charge(charges, end, 0.0, cost if is_on(last) else 0.0, 0.0, 0.0, 0)
        # A ramp across each gap beside "off" is a step, since no flow lies in the gap.
        rise = -cost if is_on(last) else cost
        if off > band:
            edge = bands[off - 1]["hi"]
            end = add_charge(charges, end, 0.0, 0.0, rise / edge, 0.0, 0)
            end = add_charge(charges, end, edge, 0.0, -rise / edge, 0.0, 0)
        if off + 1 < band_end:
            edge = bands[off + 1]["lo"]
            end = add_charge(charges, end, 0.0, 0.0, 0.0, rise / edge, 0)
            end = add_charge(charges, end, edge, 0.0, 0.0, -rise / edge, 0)
    return end


@step
def add_favour(node: Any, charges: Rows, end: int, bands: Rows, band: int, band_end: int) -> int:
    """Make an asset's least power cheaper by its `favour`, if a gap parts that from being off."""
    off = _off_band(bands, band, band_end)
    if off < 0 or off + 1 == band_end:
        return end
    least = bands[off + 1]["lo"]
    # It is the choice against the favour that costs, so that staying as it is adds nothing.
    return add_charge(charges, end, least, max(-node["favour"], 0.0) * least, -node["favour"], 0.0, 0)


@routine
def lock_bands(last: float, bands: Rows, first: int, end: int) -> int:
    """Keep the bands in which an asset stays on, or off; all of them if it cannot."""
    if not is_on(last):
        return put_band(bands, first, 0.0, 0.0) if nearest(bands, first, end, 0.0) == 0 else end
    off = _off_band(bands, first, end)
    if off < 0 or end - first == 1:
        return end
    for b in range(off, end - 1):
        put_band(bands, b, bands[b + 1]["lo"], bands[b + 1]["hi"])
    return end - 1


@step
def restart_cost(node: Any) -> float:
    """The EUR for a stop and a start within a step, if the asset was on."""
    return float(2 * node["switch_cost"] + node["startup_cost"]) if is_on(node["last_import"]) else 0.0


@step
def start_cost(node: Any, running_power: float) -> float:
    """The EUR for running in this step. `running_power` is above 0 if it has room for a part step only."""
    if not is_on(node["last_import"]):
        return float(node["startup_cost"])
    return restart_cost(node) if running_power > 0 and leaks(node) else 0.0


@step
def carry_lock(node: Any, set_point: float, seconds_since_switch: float) -> None:
    """Tell an asset its last set-point, and whether its least time on or off still runs."""
    node["last_import"] = set_point
    if not (np.isnan(node["min_on_minutes"]) and np.isnan(node["min_off_minutes"])):
        least = node["min_on_minutes"] if is_on(set_point) else node["min_off_minutes"]
        node["locked"] = seconds_since_switch < 60 * least - 1e-3


@step
def keep_on_if_due(store: Any, set_point: float, step_minutes: float) -> None:
    """Lock a store that is on, if its least time off would leave it short."""
    rest = np.ceil(store["min_off_minutes"] / step_minutes - 1e-9) * step_minutes
    if rest > step_minutes and is_on(set_point) and not can_rest(store, rest / 60):
        store["locked"] = store["locked"] if store["locked"] > 0 else KEPT_ON
