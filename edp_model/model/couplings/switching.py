"""Going on or off: the costs of a start and of a switch, least times on and off, and locks.

    started[t] - stopped[t] = on[t] - on[t - 1]

Its effect on the curve of one moment is compiled, in `curves.assets`.
"""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...io.text import quote
from ...kernels.curves.layout import FLOW_TOLERANCE, SNAP, Flags, Floats, Ints, Rows
from .blocks import Component, Program, Quantity, Term
from .store import CONTENT

if TYPE_CHECKING:
    from ..period.problem import PeriodProblem

STARTED = Component("started", "1 if the asset goes on")
STOPPED = Component("stopped", "1 if the asset goes off")
SWITCH = Component("switch", "Starts less stops are the change in on")
RESTARTED = Component("restarted", "1 if a store that leaks must rest within the step, and start again")
RESTART = Component("restart", "A part step after a step on is a restart")
LEAST_ON = Component("least_on", "It stays on for its least time after a start")
LEAST_OFF = Component("least_off", "It stays off for its least time after a stop")
STOPS_FULL = Component("stops_full", "1 if it is off because its store is full, or its stay is over")
OFF_IF_STOPPED = Component("off_if_stopped", "That excuse holds only while it is off")
FULL_IF_STOPPED = Component("full_if_stopped", "That excuse holds only if it was full after the step before")
LOCKED_OFF = Component("locked_off", "A locked asset does not start")
LOCKED_ON = Component("locked_on", "A locked asset does not stop")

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


def _may_restart(asset: Switching, problem: "PeriodProblem") -> Flags:
    """The steps that its store can end full only by resting first, as its content falls while it is off."""
    store = problem.store_of(asset.node)
    if store is None:
        return np.zeros(problem.steps, bool)
    may: Flags = (store.steps["leaks"] > 0) & (store.steps["least_power"] > 0)
    may[0] &= bool(asset.was_on)
    return may


def _restarts(asset: Switching, problem: "PeriodProblem", flows: Floats) -> Flags:
    is_part_step = (flows > FLOW_TOLERANCE) & (flows < problem.least_powers[:, asset.node] - SNAP)
    was_on = np.append(True, np.abs(flows[:-1]) > FLOW_TOLERANCE)
    return np.asarray(_may_restart(asset, problem) & is_part_step & was_on)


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
    at = np.flatnonzero(_may_restart(asset, program.problem))
    is_allowed = asset.least_off[at] <= 1
    restarted = program.add_variables(RESTARTED, owner, at, upper=is_allowed, cost=_restart_costs(asset)[at])
    terms = [
        Term(1.0, program.of(Quantity.PART_STEP, asset.node)[at]),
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
    may_stop = (at > 0) | (steps["reset"][0] >= full[0] - _NEARLY_FULL)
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
