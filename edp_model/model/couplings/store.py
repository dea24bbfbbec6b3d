"""A store carries energy from step to step.

content[t] = keep * content[t - 1] - drain + gain * imported[t] - loss * exported[t] + unmet[t]
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...io.text import quote
from ...kernels.compiling.jit import kernel, routine, step
from ...kernels.curves.layout import SNAP, Flags, Floats, Ints, Rows, Table
from ..arrays.rows import DUST, stated
from .blocks import Component, Program, Quantity, Term

if TYPE_CHECKING:
    from ..period.problem import PeriodProblem
    from ..period.series import PeriodSeries

CONTENT = Component("content", "kWh in the store after the step")
ENERGY_BALANCE = Component("energy_balance", "The content follows from the one before, and from the flow")
UNMET = Component("unmet", "kWh of the drain that the store cannot give")
IS_EMPTY = Component("is_empty", "1 if the store ends the step empty")
UNMET_IF_EMPTY = Component("unmet_if_empty", "Only an empty store leaves its drain unmet")
HOLDS_NOTHING = Component("holds_nothing", "An empty store is at its least content")
MISSED = Component("missed", "kWh that are lacking at a deadline")
TARGET = Component("target", "Content and missed kWh reach the target")
LOST = Component("lost", "kWh that the store ends with less than it began")
GAINED = Component("gained", "kWh that the store ends with more than it began")
END_CONTENT = Component("end_content", "The change in content over the period")
ABOVE_LEAST = Component("above_least", "It discharges only down to its least content")
BELOW_MOST = Component("below_most", "It charges only up to its most content")
FILLS_UP = Component("fills_up", "It runs below its least power only in the step that fills it")


class PlannedStore(NamedTuple):
    """A store over the period. Contents are in kWh.

    Step t starts from `steps["reset"][t]`, or where that is NaN from the content after the step before. At a
    flow of x kW, the content becomes `keep * content - drain + x * (gain if x > 0 else loss)`.

    Attributes
    ----------
    node
        The number of its asset.
    steps
        A record for each step, with the fields above and these. It charges only up to `most`, and discharges
        only down to `least`; so the content stays from `floor` to `ceiling`. Each kWh that the drain would
        take below `empty` costs `miss_cost` EUR, and each that is lacking to `target` costs `due`. A flow
        between 0 and `least_power` must be its greatest or take the content to `most`, and needs room for
        `least_power` under the `ceilings` above it.
    lost, gained
        EUR that each kWh costs, or earns, which it ends with less, or more, than it began.
    """

    node: int
    steps: Rows
    lost: float
    gained: float

    def describe(self, names: Sequence[str]) -> str:
        return f"{quote(names[self.node])} has a store"

    def add_to(self, program: Program) -> None:
        last_steps = _span_ends(self, program)
        content = program.add_variables(
            CONTENT,
            program.owner(self.node),
            last_steps,
            lower=self.steps["floor"][last_steps],
            upper=self.steps["ceiling"][last_steps],
        )
        unmet = _add_unmet(self, program)
        _add_balance(self, program, last_steps, content, unmet)
        _add_targets(self, program, last_steps, content)
        _add_end(self, program, content[-1:])
        if not program.is_relaxed:
            _add_ranges(self, program, content, unmet)
            _add_emptiness(self, program, content, unmet)

    def follow(self, problem: "PeriodProblem", flows: Floats) -> tuple[Floats, float]:
        """Its content after each step at these flows, and the EUR that it misses; infinite if it cannot."""
        contents = np.empty(problem.steps)
        highest = problem.ranges[1][:, self.node].copy()
        return contents, follow_store(self.steps, flows.copy(), highest, contents)

    def cost(self, problem: "PeriodProblem", totals: Floats) -> float:
        contents, missed = self.follow(problem, totals[:, self.node])
        lost = float(self.steps["reset"][0] - contents[-1])
        return missed + lost * (self.lost if lost > 0 else self.gained)

    @property
    def has_deadline(self) -> bool:
        """Whether it is due to reach a target, as a vehicle is."""
        return bool(np.count_nonzero(self.steps["due"]))

    def may_be_below_least(self, problem: "PeriodProblem") -> Flags:
        """The steps at which it can discharge, but only if its content allows."""
        steps = self.steps
        is_near: Flags = steps["floor"] - steps["drain"] < steps["least"]
        return is_near & (problem.ranges[0][:, self.node] < 0) if is_near.any() else is_near

    def may_be_above_most(self, problem: "PeriodProblem") -> Flags:
        """The steps at which it can charge, but only if its content allows."""
        is_near: Flags = self.steps["ceiling"] > self.steps["most"]
        return is_near & (problem.ranges[1][:, self.node] > 0) if is_near.any() else is_near


def _span_ends(store: PlannedStore, program: Program) -> Ints:
    """The steps after which the content is a variable.

    In the LP, a stay in which the content only rises needs just one, at its end, and so does the time between
    two stays. That makes a fleet's LP several times smaller.
    """
    steps = store.steps
    if not program.is_relaxed or steps["drain"].any() or (steps["keep"] != 1).any():
        return program.steps
    if program.problem.ranges[0][:, store.node].min() < 0:
        return program.steps
    begins = ~np.isnan(steps["reset"][1:]) | (steps["most"][1:] != steps["most"][:-1])
    is_away = ~program.problem.can_run[:, store.node] & (steps["reset"] == steps["target"])
    stays_away = is_away[1:] & is_away[:-1] & (steps["reset"][1:] == steps["reset"][:-1])
    return np.flatnonzero(np.append(begins & ~stays_away, True))


def _add_unmet(store: PlannedStore, program: Program) -> Term:
    """The drain that it may leave unmet, with the row of each entry. Such a store has a row for each step."""
    steps = store.steps
    dry = np.flatnonzero((steps["drain"] > 0) & (steps["floor"] <= steps["empty"]))
    unmet = program.add_variables(
        UNMET, program.owner(store.node), dry, upper=steps["drain"][dry], cost=steps["miss_cost"][dry]
    )
    return Term(-1.0, unmet, dry)


def _add_balance(store: PlannedStore, program: Program, last_steps: Ints, content: Ints, unmet: Term) -> None:
    steps = store.steps
    span = np.searchsorted(last_steps, program.steps)
    first_steps = np.append(0, last_steps[:-1] + 1)
    reset = steps["reset"][first_steps]
    keep = steps["keep"][first_steps]
    is_carried = np.isnan(reset)
    carried = np.flatnonzero(is_carried)
    level = np.where(is_carried, 0.0, keep * reset) - np.bincount(span, steps["drain"])
    terms = [
        Term(1.0, content),
        Term(-keep[carried], content[carried - 1], carried),
        Term(-steps["gain"], program.of(Quantity.IMPORTED, store.node), span),
        Term(steps["loss"], program.of(Quantity.EXPORTED, store.node), span),
        unmet,
    ]
    program.add_constraints(
        ENERGY_BALANCE, program.owner(store.node), last_steps, terms, lower=level, upper=level
    )


def _add_targets(store: PlannedStore, program: Program, last_steps: Ints, content: Ints) -> None:
    steps = store.steps
    owner = program.owner(store.node)
    can_miss = ((steps["due"] > 0) & (steps["floor"] < steps["target"]))[last_steps]
    due = last_steps[can_miss]
    if not len(due):
        return
    target = steps["target"][due]
    missed = program.add_variables(
        MISSED, owner, due, upper=target - steps["floor"][due], cost=steps["due"][due]
    )
    terms = [Term(1.0, content[can_miss]), Term(1.0, missed)]
    program.add_constraints(TARGET, owner, due, terms, lower=target)


def _add_end(store: PlannedStore, program: Program, last_content: Ints) -> None:
    if not (store.lost or store.gained):
        return
    owner = program.owner(store.node)
    began = store.steps["reset"][0]
    last = store.steps[-1]
    lost = program.add_variables(LOST, owner, None, upper=max(began - last["floor"], 0.0), cost=store.lost)
    gained = program.add_variables(
        GAINED, owner, None, upper=max(last["ceiling"] - began, 0.0), cost=-store.gained
    )
    terms = [Term(1.0, last_content), Term(1.0, lost), Term(-1.0, gained)]
    program.add_constraints(END_CONTENT, owner, None, terms, lower=began, upper=began)


def _add_ranges(store: PlannedStore, program: Program, content: Ints, unmet: Term) -> None:
    """Bounds on the content that hold only while it charges, discharges or tops up."""
    steps = store.steps
    problem = program.problem
    owner = program.owner(store.node)
    lowest = steps["floor"] - steps["drain"]
    assert unmet.rows is not None
    dry = unmet.rows

    def at_least_if(component: Component, quantity: Quantity, level: Floats, where: Flags) -> None:
        at = np.flatnonzero(where)
        is_dry = where[dry]
        terms = [
            Term(1.0, content[at]),
            Term(-1.0, unmet.columns[is_dry], np.searchsorted(at, dry[is_dry])),
            Term((lowest - level)[at], program.of(quantity, store.node)[at]),
        ]
        program.add_constraints(component, owner, at, terms, lower=lowest[at])

    at_least_if(ABOVE_LEAST, Quantity.DISCHARGES, steps["least"], store.may_be_below_least(problem))
    can_top_up = (steps["least_power"] > 0) & (problem.ranges[1][:, store.node] > 0)
    at_least_if(FILLS_UP, Quantity.TOPS_UP, steps["most"], can_top_up)
    at = np.flatnonzero(store.may_be_above_most(problem))
    terms = [
        Term(1.0, content[at]),
        Term((steps["ceiling"] - steps["most"])[at], program.of(Quantity.CHARGES, store.node)[at]),
    ]
    program.add_constraints(BELOW_MOST, owner, at, terms, upper=steps["ceiling"][at])


def _could_hold_back(store: PlannedStore) -> Flags:
    """The steps at which it could pay to leave a drain unmet while the store still has content.

    That pays if content is worth more later. With a least power it may also let the store fill up sooner.
    """
    steps = store.steps
    worth_next = np.append(steps["miss_cost"][1:] * (steps["drain"][1:] > 0), store.lost) + steps["due"]
    worth_later = np.maximum.accumulate(worth_next[::-1])[::-1]
    pays = (worth_later > steps["miss_cost"]) | steps["least_power"].any()
    return np.asarray(pays & (steps["floor"] != steps["ceiling"]).any())


def _add_emptiness(store: PlannedStore, program: Program, content: Ints, unmet: Term) -> None:
    assert unmet.rows is not None
    could_pay = _could_hold_back(store)[unmet.rows]
    at = unmet.rows[could_pay]
    steps = store.steps[at]
    owner = program.owner(store.node)
    is_empty = program.add_variables(IS_EMPTY, owner, at, is_binary=True)
    terms = [Term(1.0, unmet.columns[could_pay]), Term(-steps["drain"], is_empty)]
    program.add_constraints(UNMET_IF_EMPTY, owner, at, terms, upper=0.0)
    terms = [Term(1.0, content[at]), Term(steps["ceiling"] - steps["floor"], is_empty)]
    program.add_constraints(HOLDS_NOTHING, owner, at, terms, upper=steps["ceiling"])


def stores_of(series: "PeriodSeries", rows: Rows) -> list[PlannedStore]:
    """The stores of a period, from the rows that `pass_step` filled. The series' line has run to its end."""
    stores = []
    for n, steps in zip(series.site.state_keys, rows, strict=True):
        lost, gained = series.end_values[n]
        hours_left = series.line.start.nodes[n]["hours_left"]
        if hours_left > DUST:  # It stays on, and what it still lacks is content lost.
            steps["due"][-1] = lost
        stores.append(PlannedStore(n, steps, *((lost, gained) if np.isnan(hours_left) else (0.0, 0.0))))
    return stores


# Compiled: its effect on the curves of one moment, and what it carries to the next step.


@step
def content_after(store: Any, flow: float, hours: float) -> float:
    """The energy balance: the kWh in a store after `hours` at `flow`, before its bounds are applied."""
    content = store["state"] * store["kwh_per_unit"]
    if store["standing_loss"]:
        content *= (1 - store["standing_loss"]) ** hours
    if flow > 0:
        content += flow * hours * store["efficiency_in"]
    elif store["most_out"]:
        content += flow * hours / store["efficiency_out"]
    return float(content - store["drain"] * hours)


@routine
def carry_store(store: Any, flow: float, hours: float, hours_passed: float) -> float:
    """Run a store for `hours`, and move its deadline. Return the kWh of drain or target that it missed."""
    content = content_after(store, flow, hours)
    missed = 0.0
    if store["drain"] > 0:
        missed = max(store["empty"] - content, 0.0)
    content = min(max(content, store["empty"]), store["full"])
    if not np.isnan(store["hours_left"]):
        store["hours_left"] -= hours_passed
        if store["hours_left"] <= DUST or abs(store["target"] - content) <= DUST:
            missed = missed + max(store["target"] - content, 0.0)
            content = store["target"]
        if store["hours_left"] <= DUST:
            store["hours_left"] = 0.0
    store["state"] = content / store["kwh_per_unit"] + 0.0
    return missed if missed > 10 * DUST else 0.0


@step
def content_needed(store: Any, hours: float) -> float:
    """The content that a store needs after `hours`. A kWh that it lacks then will be missed."""
    floor = store["empty"] if store["drain"] > 0 else -np.inf
    if not np.isnan(store["hours_left"]):
        rise = store["most_in"] * store["efficiency_in"] - store["drain"]
        floor = max(floor, store["target"] - rise * max(store["hours_left"] - hours, 0.0))
    return float(floor)


@step
def can_rest(store: Any, hours: float) -> bool:
    """Whether a store can be off for `hours` and still meet its drain and its target."""
    return content_after(store, 0.0, hours) >= content_needed(store, hours) - DUST


@step
def presence(store: Any, hours: float) -> float:
    """The share of a step of `hours` for which the device is there. Rounding in its deadline is no stay."""
    there = min(stated(store["hours_left"], hours), hours) - store["hours_away"]
    if there <= DUST:
        return 0.0
    return 1.0 if there >= hours - DUST else float(there / hours)


@step
def leaks(store: Any) -> bool:
    """Whether its content falls while it is off."""
    return bool(store["drain"] > 0 or store["standing_loss"] > 0)


@step
def keep_to_room(store: Any, hours: float, bands: Rows, first: int, end: int) -> tuple[int, float]:
    """Cut `bands[first:end]` to the flows that the content allows. Return their end, and a running power.

    A flow is a mean over the step. So a device that fills up, or meets its deadline, can have one below its
    least power: it runs at that power, and stops early.
    """
    idle = content_after(store, 0.0, hours)
    share = presence(store, hours)
    high = min(store["most_in"] * share, max(store["most"] - idle, 0.0) / (hours * store["efficiency_in"]))
    low = -min(store["most_out"] * share, max(idle - store["least"], 0.0) * store["efficiency_out"] / hours)
    kept = first
    running_power = 0.0
    for b in range(first, end):
        lo = max(bands[b]["lo"], low) + 0.0
        hi = min(bands[b]["hi"], high) + 0.0
        if lo > hi > 0 and bands[kept - 1]["hi"] == 0:
            lo, running_power = hi, lo
        if lo <= hi:
            bands[kept]["lo"] = lo
            bands[kept]["hi"] = hi
            kept = kept + 1
    return kept, running_power


# Compiled: its rows in a period.


@step
def describe_store(node: Any, row: Any, hours: float, allowed: Table, n: int) -> None:
    """Fill a store's row, and make its bands those of this step, with no gap below its least power."""
    bands = allowed.rows
    first = allowed.start[n]
    end = allowed.start[n + 1]
    share = presence(node, hours)
    high = node["most_in"] * share
    low = -node["most_out"] * share
    row["least_power"] = 0.0
    for b in range(first + 1, end):
        if bands[b - 1]["hi"] == 0 and high > 0:
            row["least_power"] = bands[b]["lo"]
            bands[b]["lo"] = 0.0
    for b in range(first, end):  # A band beyond this step's range shrinks to a point of the one before it.
        lo = max(bands[b]["lo"], low)
        hi = min(bands[b]["hi"], high)
        if lo > hi:
            lo = hi = (
                bands[b - 1]["hi"] if b > first else min(max(bands[min(b + 1, end - 1)]["lo"], low), high)
            )
        bands[b]["lo"] = lo + 0.0
        bands[b]["hi"] = hi + 0.0
    row["keep"] = (1 - node["standing_loss"]) ** hours if node["standing_loss"] else 1.0
    row["drain"] = node["drain"] * hours
    row["gain"] = hours * node["efficiency_in"]
    row["loss"] = hours / node["efficiency_out"]
    row["least"] = node["least"]
    row["most"] = node["most"]
    row["empty"] = node["empty"]
    row["miss_cost"] = node["miss_cost"]
    row["target"] = node["target"]
    row["scale"] = node["kwh_per_unit"]
    row["leaks"] = leaks(node)
    row["was_away"] = node["was_away"]
    row["due"] = node["miss_cost"] if node["hours_left"] - hours <= DUST else 0.0


@step
def _reach(row: Any, floor: float, ceiling: float, low: float, high: float) -> None:
    """Fill in the contents that a step with flows from `low` to `high` can lead to from these."""
    if not np.isnan(row["reset"]):
        floor = ceiling = row["reset"]
    floor = floor * row["keep"] - row["drain"]
    ceiling = ceiling * row["keep"] - row["drain"]
    row["floor"] = max(min(floor, max(row["least"], floor + min(low, 0.0) * row["loss"])), row["empty"])
    row["ceiling"] = max(ceiling, min(row["most"], ceiling + max(high, 0.0) * row["gain"]), row["floor"])


@step
def pass_step(node: Any, row: Any, before: Any, hours: float, allowed: Table, n: int) -> None:
    """Fill a store's row from its numbers and the row `before`, and move its deadline on.

    Its content is for the plan to choose. So the state is infinite, unless a stay has just begun or ended.
    """
    describe_store(node, row, hours, allowed, n)
    row["reset"] = np.nan if np.isinf(node["state"]) else node["state"] * node["kwh_per_unit"]
    if np.isnan(row["reset"]):  # It is the state that carries over, not its kWh.
        row["keep"] *= row["scale"] / before["scale"]
    low = allowed.rows[allowed.start[n]]["lo"]
    high = allowed.rows[allowed.start[n + 1] - 1]["hi"]
    _reach(row, before["floor"], before["ceiling"], low, high)
    node["hours_left"] -= hours
    node["hours_away"] = 0.0
    node["state"] = node["target"] / node["kwh_per_unit"] if node["hours_left"] <= DUST else np.inf


@kernel
def follow_store(rows: Rows, flows: Floats, highest: Floats, contents: Floats) -> float:
    """Write a store's content after each step.

    Return the EUR that it misses; infinite if it cannot run so.
    """
    cost = 0.0
    content = 0.0
    for t in range(len(rows)):
        row = rows[t]
        flow = flows[t]
        content = (
            stated(row["reset"], content) * row["keep"]
            - row["drain"]
            + flow * (row["gain"] if flow > 0 else row["loss"])
        )
        slack = SNAP * max(row["gain"], row["loss"])
        if (flow > SNAP and content > row["most"] + slack) or (
            flow < -SNAP and content < row["least"] - slack
        ):
            cost = np.inf
        if SNAP < flow < min(row["least_power"], highest[t]) - SNAP and content < row["most"] - slack:
            cost = np.inf
        if row["drain"] and content < row["empty"]:
            cost = cost + row["miss_cost"] * (row["empty"] - content)
            content = row["empty"]
        contents[t] = content
        cost = cost + (row["due"] * max(row["target"] - content, 0.0) if row["due"] else 0.0)
    return cost
