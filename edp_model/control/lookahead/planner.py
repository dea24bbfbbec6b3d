"""The rolling plan, which gives each store the worth of its content. Controller and back-test both use it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from time import monotonic
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from ...io.clock import QUARTER, peak_period
from ...kernels.curves.layout import PIECE, TERM, Floats, Table
from ...kernels.curves.problem import Problem
from ...kernels.dynamic.convex import StepCosts
from ...kernels.dynamic.layout import STORE_STEP, StepCurves
from ...kernels.dynamic.segments import Scratch
from ...model.compiled.rows import LISTS, QUARTER_HOURS, WORTH, SiteArrays
from ...model.compiled.steps import follow_store
from ...model.compiled.tabulate import Tables
from ...model.couplings.peak import PeakTariff
from ...model.couplings.store import PlannedStore
from ...model.period.problem import PeriodProblem, Slices
from ...model.site.compiled import Compiled
from ..compiled import rolling
from ..compiled.outlook import LIMIT_PRICE, Desk, Outlook
from .forecasting import DAY

# Content up to the planned one is worth this much more than its price in the plan, and content beyond it this
# much less. That settles ties, such as which vehicle goes first, and leaves the rest to the moment.
_PULL = 2e-3
_FINISH = 0.05
# The time of an LP grows with the square of its stores times its quarters. This many take a few seconds, and
# are four weeks of five batteries. A vehicle is idle in a plan of the past, so it counts as part of a store.
_MOST_STORE_QUARTERS = 14_000
_IDLE_STORE = 0.1
# The share of a plan's time that may go to the peaks of the past.
_SHARE_FOR_THE_PAST = 0.25


class NoPlan(Exception):
    """The plan could not be made, or not in time."""


class Course(NamedTuple):
    """A solved horizon: every node's flow, and each store's content and its worth after each step."""

    first: int  # the quarter of step 0, since 1970
    problem: PeriodProblem
    flows: Floats
    contents: dict[int, Floats]
    worths: dict[int, Floats]


@dataclass
class PeakGuess:
    """The peak that a location's `period` will reach anyway: by the `past`, as of quarter `made`, and by the
    plan.
    """

    period: str = ""
    made: int = 0
    past: float = 0.0
    planned: float = 0.0

    def __post_init__(self) -> None:
        if max(abs(self.past), abs(self.planned)) > 1e18:
            raise ValueError("this peak is out of range")


def horizon_of(site: Compiled) -> int:
    """The quarters that the site's plan looks ahead; 0 if no store is left to it."""
    if not site.arrays.nodes["is_planned"].any():
        return 0
    return int(np.ceil(4 * site.stated[0].get("lookahead", {}).get("hours", 24.0) - 1e-9))


def _problem(
    site: Compiled, arrays: SiteArrays, outlook: Outlook, now: int, share: float, steps: int
) -> PeriodProblem:
    """The problem of some quarters from row `now` of the outlook on, of which the first has `share` left."""
    desk = _desk(arrays, outlook)
    count = len(site.names)
    room = 2 * len(arrays.pairs) + 12 * count + 50 * (count - len(site.of_kind("asset")))
    start = np.zeros(steps * count + 1, np.int64)
    flows = np.empty((3, steps, count))
    curves = StepCurves(
        site.parent, desk.tables.is_asset, start, np.empty(2 * steps * room, PIECE), flows[0], flows[1]
    )
    rows = np.zeros((len(site.state_keys), steps), STORE_STEP)
    ends = np.zeros(len(site.state_keys))
    rolling.fill_horizon(
        desk, outlook, arrays.nodes.view(np.float64), arrays.pairs, now, share, curves, rows, ends, flows[2]
    )
    stores = []
    peaks = []
    for n, own, worth in zip(site.state_keys, rows, ends.tolist(), strict=True):
        left = desk.site.nodes[n]["hours_left"]
        if left > 1e-9:  # The stay outlasts the plan.
            own["due"][-1] = worth + 0.01
        stores.append(PlannedStore(n, own, *[worth if np.isnan(left) else 0.0] * 2))
    for n in np.flatnonzero(~np.isnan(arrays.nodes["peak_price"])).tolist():
        node = arrays.nodes[n]
        paid_for = float(np.fmax(node["peak_reached"], node["peak_expected"]))
        peaks.append(
            PeakTariff(
                n, True, np.zeros(steps, np.int64), flows[2][:, n], np.array([node["peak_price"]]), paid_for
            )
        )
    none = Table(np.zeros_like(start), np.empty(0, TERM))
    flat = Problem(
        site.names,
        site.parent,
        curves.is_asset,
        flows[0].ravel(),
        flows[0].ravel(),
        Table(start, curves.pieces[: start[-1]].copy()),
        none,
        {},
    )
    slices = Slices(np.arange(steps), np.arange(steps), np.full(steps, QUARTER_HOURS))
    problem = PeriodProblem(
        site.names,
        site.parent,
        curves.is_asset,
        QUARTER_HOURS,
        flows[0],
        flows[1],
        flat,
        stores,
        [],
        [],
        [],
        peaks,
        {},
        slices,
        0.0,
    )
    rules = (rule for rule in site.rules if not rule.is_implied)
    return replace(
        problem,
        rules=tuple(
            rule._replace(penalty=LIMIT_PRICE * QUARTER_HOURS * (3 if rule.phase else 0.5)) for rule in rules
        ),
    )


def _desk(arrays: SiteArrays, outlook: Outlook) -> Desk:
    copy = arrays.copy()
    return Desk(
        copy,
        copy.nodes.view(np.float64),
        Tables.empty(copy),
        np.empty(len(outlook.traits)),
        np.empty(len(copy.nodes)),
    )


def solved(problem: PeriodProblem, first: int, seconds: float = np.inf) -> Course:
    """The optimum of a horizon's relaxation, or `NoPlan`."""
    from ...solving.planning.relaxation import Relaxation

    lp = Relaxation(problem)
    if (cost := lp.solve(seconds)) is None or cost == np.inf:
        raise NoPlan("it was not ready in time" if cost is None else "a store cannot keep its own limits")
    flows = lp.flows(lp.fills())
    contents = {}
    for n, steps, _, _ in problem.stores:
        contents[n] = np.empty(problem.steps)
        follow_store(steps, flows[:, n].copy(), problem.ranges[1][:, n].copy(), contents[n])
        # At a negative price the relaxation may charge and discharge at once. A real store stops when full.
        contents[n] -= np.maximum.accumulate(np.maximum(contents[n] - steps["ceiling"], 0.0))
    return Course(first, problem, flows, contents, lp.content_worths())


def _peak_weights(problem: PeriodProblem, n: int) -> Floats:
    return next(peak.weights for peak in problem.peaks if peak.node == n)


def _hardest_days(site: Compiled, arrays: SiteArrays, outlook: Outlook, n: int, rows: range) -> range:
    """These rows of the outlook, or as many days around node n's highest load as are quick to plan."""
    is_vehicle = np.isfinite(arrays.nodes["hours_left"][list(site.state_keys)])
    stores = np.where(is_vehicle, _IDLE_STORE, 1.0).sum()
    if stores * len(rows) <= _MOST_STORE_QUARTERS:
        return rows
    loads = []
    for first in rows[::DAY]:  # A day at a time, which takes little memory.
        day = _problem(site, arrays, outlook, first, 1.0, min(DAY, rows.stop - first))
        loads.append(_peak_weights(day, n) * _load(day, n))
    highest = int(np.concatenate(loads).argmax())
    length = DAY * max(int(_MOST_STORE_QUARTERS / stores / DAY), 1)
    start = min(max(highest - length // 2, 0), len(rows) - length)
    return rows[start : start + length]


def _load(problem: PeriodProblem, n: int) -> Floats:
    """Node n's flow in each step if its stores rest, and its other assets are left to themselves."""
    flows = problem.baseline.copy()
    flows[:, [store.node for store in problem.stores]] = 0.0
    return problem.totals(flows)[:, n]


def _peak_with_hindsight(
    site: Compiled, arrays: SiteArrays, outlook: Outlook, n: int, rows: range, seconds: float
) -> float:
    """Node n's peak in the best plan for these rows of the outlook. Raises `NoPlan`."""
    planned = _hardest_days(site, arrays, outlook, n, rows)
    arrays.nodes["peak_price"] *= len(planned) / len(rows)
    course = solved(_problem(site, arrays, outlook, planned.start, 1e-3, len(planned)), 0, seconds)
    flows = _peak_weights(course.problem, n) * course.flows[:, n]
    return max(float(flows[1:].max()), 0.0)


class Planner:
    """Plans for a site whose arrays keep their layout.

    Row 0 of the `outlook` is quarter `first` since 1970.
    """

    def __init__(
        self,
        site: Compiled,
        arrays: SiteArrays,
        outlook: Outlook,
        first: int,
        zone: ZoneInfo,
        guesses: dict[str, PeakGuess],
    ) -> None:
        self._site = site
        self._outlook = outlook
        self._first = first
        self._zone = zone
        self._horizon = max(horizon_of(site), 2)
        self._numbers = arrays.nodes.view(np.float64)
        self._arrays = arrays
        self._has_deadlines = bool(np.isfinite(arrays.nodes["hours_left"][list(site.state_keys)]).all())
        peaks = (
            n
            for n in site.of_kind("location")
            if "expected" not in site.stated[n].get("peak", {"expected": 0})
        )
        self._guesses = {site.names[n]: guesses.setdefault(site.names[n], PeakGuess()) for n in peaks}
        self._kept = (
            self._keeping()
            if len(site.state_keys) == 1 and all(rule.is_implied for rule in site.rules)
            else None
        )
        self._desk = _desk(arrays, outlook)
        self.course: Course | None = None

    def _keeping(self) -> rolling.Kept:
        site = self._site
        places = self._horizon
        path = list(self._site.state_keys)
        while path[0]:
            path.insert(0, int(site.parent[path[0]]))
        widest = (
            2 * len(self._arrays.pairs)
            + 12 * len(site.names)
            + 50 * len(site.of_kind("portfolio", "location", "ean", "group"))
        )
        costs = StepCosts(
            np.empty(places),
            np.empty(places),
            np.zeros(places, np.int64),
            np.empty((places, widest, 2)),
            np.empty((places, widest)),
        )
        work = Scratch(
            np.empty((5 * widest * (len(site.names) + 1), 2)), np.empty((len(site.names), 4)), np.array(path)
        )
        return rolling.Kept(
            costs,
            np.zeros(places, STORE_STEP),
            np.full((places, 5), -1.0),
            work,
            np.empty((2, places * (widest + 2) + 4, 2)),
        )

    def _steps(self, share: float) -> int:
        """The quarters to plan. Once every stay has ended, nothing is left to decide."""
        if not self._has_deadlines:
            return self._horizon
        nodes = self._arrays.nodes
        waiting = nodes["hours_left"][
            np.abs(nodes["state"] * nodes["kwh_per_unit"] - nodes["target"]) > 1e-9
        ].max(initial=0.0)
        return min(int(np.ceil(4 * waiting - share - 1e-9)) + 1, self._horizon) if waiting > 0 else 0

    def horizon(self, time: float) -> Callable[[], PeriodProblem]:
        """A function that poses the plan as it stands now. Decisions keep it, so it holds no history."""
        now = int(time // QUARTER) - self._first
        share = 1 - time % QUARTER / QUARTER
        steps = self._steps(share) or self._horizon
        (traits, *series, known, tuning) = self._outlook
        traits = traits.copy()
        (usual, spread, actual) = (rows[now : now + steps].copy() for rows in series)
        traits["blind"] -= now
        ahead = Outlook(traits, usual, spread, actual, known[now : now + steps] - now, tuning)
        return partial(_problem, self._site, self._arrays.copy(), ahead, 0, share, steps)

    def _guess_peak(self, n: int, guess: PeakGuess, time: float, seconds: float) -> None:
        """Take as paid for the peak of a plan, with hindsight, of the last four weeks.

        A day's plan would guard a peak that the month is going to pass anyway.
        """
        quarter = int(time // QUARTER)
        per = self._site.stated[n]["peak"].get("per", "month")
        period = peak_period(time, self._zone, per)
        now = quarter - self._first
        outlook = self._outlook
        steps = min(now - int(outlook.traits["blind"].max(initial=DAY)) + DAY, now, 28 * DAY)
        if period != guess.period:
            guess.period = period
            guess.made = 0
            guess.past = 0.0
            guess.planned = 0.0
        has_past = steps >= DAY and len(outlook.traits)
        if has_past and abs(quarter - guess.made) >= (7 * DAY if steps >= 7 * DAY else DAY):
            guess.made = quarter
            past = self._arrays.copy()
            days = next(d for d in range(1, 400) if peak_period(time + 86_400 * d, self._zone, per) != period)
            past.nodes["peak_price"] *= steps / (days * DAY)
            past.nodes[["peak_reached", "peak_expected"]] = 0.0
            past.nodes["hours_left"] *= 0.0
            known = outlook._replace(known=np.full_like(outlook.known, len(outlook.known)))
            with suppress(NoPlan):  # The day's plan can do with the last guess.
                guess.past = _peak_with_hindsight(
                    self._site, past, known, n, range(now - steps, now), seconds
                )

    def _raise_peaks(self, course: Course) -> None:
        """Take as paid for the peaks that the plan needs, with room for a running store's least power."""
        problem = course.problem
        flows = course.flows
        for n, _, _, weights, _, _ in problem.peaks:
            if guess := self._guesses.get(problem.names[n]):
                below = [store for store in problem.stores if n in problem.above(store.node)]
                running = [store.steps["least_power"] * (flows[:, store.node] > 1e-6) for store in below]
                others = flows[:, n] - sum(
                    flows[:, store.node] * (store.steps["least_power"] > 0) for store in below
                )
                needed = np.maximum(flows[:, n], others + np.max([np.zeros(problem.steps), *running], axis=0))
                guess.planned = float((weights * needed).max())

    def plan(self, time: float, seconds: float = np.inf) -> None:
        """Plan from `time` on, and write the worths and the peaks into the arrays. Raises `NoPlan`."""
        quarter = int(time // QUARTER)
        share = 1 - time % QUARTER / QUARTER
        arrays = self._arrays
        until = monotonic() + seconds
        for name, guess in self._guesses.items():
            allowed = _SHARE_FOR_THE_PAST * seconds / len(self._guesses)
            self._guess_peak(self._site.index[name], guess, time, allowed)
        expect_peaks(self._site, arrays, self._guesses)
        if not (steps := self._steps(share)):
            return
        now = quarter - self._first
        kept = self._kept
        if kept:
            raised = rolling.plan_one_store(
                arrays, self._numbers, self._desk, self._outlook, kept, now, share
            )
            if raised != raised:
                raise NoPlan("a store cannot keep its own limits")
            if raised <= 1e-6 or not self._guesses:
                return
        expect_peaks(self._site, arrays, self._guesses, planned=False)
        try:
            problem = _problem(self._site, arrays, self._outlook, now, share, steps)
            course = solved(problem, quarter, max(until - monotonic(), 0.0))
            self._raise_peaks(course)
        finally:
            expect_peaks(self._site, arrays, self._guesses)
        if kept:
            rolling.plan_one_store(arrays, self._numbers, self._desk, self._outlook, kept, now, share)
        else:
            self.course = course
            follow(course, arrays, quarter)


def expect_peaks(
    site: Compiled, arrays: SiteArrays, guesses: dict[str, PeakGuess], planned: bool = True
) -> None:
    """Write the peaks that count as paid for, where the site does not state them."""
    for name, guess in guesses.items():
        if "expected" not in site.stated[n := site.index[name]].get("peak", ["expected"]):
            arrays.nodes[n]["peak_expected"] = max(guess.past, guess.planned * planned)


def follow(course: Course, arrays: SiteArrays, quarter: int) -> None:
    """Give each store that is left to the plan a worth that bends at the content planned for this quarter's
    end.
    """
    t = min(max(quarter - course.first, 0), course.problem.steps - 1)
    for n, steps, _, _ in course.problem.stores:
        if (store := arrays.nodes[n])["is_planned"]:
            at = arrays.start[LISTS * n + WORTH]
            worth = course.worths[n][t]
            content = course.contents[n][t]
            lacking = store["target"] - store["state"] * store["kwh_per_unit"]
            if (
                store["hours_left"] > 0
                and lacking < steps["least_power"][t] * QUARTER_HOURS * store["efficiency_in"]
            ):
                # The last kWh need room for the least power, which the plan does not see. So they go first.
                worth = worth + _FINISH
                content = store["target"]
            arrays.pairs[at : at + 2] = ((0.0, worth + _PULL), (0.0, worth - _PULL))
            store["worth_origin"] = content
            store["worth_count"] = 2
