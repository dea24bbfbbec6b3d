"""A scenario compiled once: the site's arrays at the first step, and what each step writes into them."""

from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...errors import SiteError
from ...io.text import about, shorten
from ...io.values import BadValue
from ...kernels.curves.layout import Flags, Floats, Ints, Rows
from ...notices import as_notice
from ..arrays.feed import Feed
from ..arrays.rows import ALLOWED, DUST, LISTS, POINTS, TERMS, WIDTH, NodeRow, SiteArrays
from ..compiled.tabulate import Tables
from ..devices.registry import is_built_in
from ..site.numbers import Numbers, check_arrays, flat, numbers_of, with_numbers
from ..site.plugins import content_fault
from ..site.site import compiled
from .scenario import Scenario
from .sessions import Session
from .tracks import Track, View

_STEPS_AT_ONCE = 4096
# About what a node costs at each step while the kernels are interpreted.
SECONDS_A_NODE = 2e-4


def check_step(scenario: Scenario, step: int) -> None:
    """Refuse the values of a step if they do not make a site."""
    values: dict[str, dict[str, Any]] = {}
    for track in scenario.tracks:
        values.setdefault(track.name, {})[track.key] = track.value(step, "decided")
    try:
        scenario.site.replace(values)
    except SiteError as error:
        start = scenario.period.edges[step]
        problems = [as_notice(each, each.code, time=scenario.period.time(start)) for each in error.problems]
        raise SiteError.listing(f"The scenario at {scenario.period.label(start)}", problems) from None


def check_ranges(scenario: Scenario) -> None:
    """Refuse a series that leaves its key's range: at its ends, or between the whole numbers of a choice."""
    series = [slot.views["decided"] for track in scenario.tracks for slot in track.slots]
    picks = ((np.argmin(levels), np.argmax(levels), np.argmax(levels % 1 != 0)) for levels in series)
    for step in sorted({int(step) for steps in picks for step in steps}):
        check_step(scenario, step)


def _stacked(steps: list[Numbers], choice: Ints) -> Numbers:
    """One set of numbers whose arrays hold `steps[choice[t]]` at t. Shorter lists are filled out."""

    def column(numbers: Any) -> Any:
        levels = np.array(numbers, float)
        return levels[0] if np.array_equal(levels[:-1], levels[1:], equal_nan=True) else levels[choice]

    def filled(which: int, pairs: Any, count: int) -> list[Any]:
        if which in (POINTS, ALLOWED):
            if count and not pairs:
                raise BadValue("its Curve has allowed or cost_points at some steps only. Give them at all.")
            return [*pairs, *pairs[-1:] * (count - len(pairs))]
        filler = (2.0, 0.0) if which == TERMS else (0.0, pairs[-1][1] if pairs else 0.0)
        return [*pairs, *[filler] * (count - len(pairs))]

    lists = []
    for which, options in enumerate(zip(*(step.lists for step in steps), strict=True)):
        even = (filled(which, pairs, max(map(len, options))) for pairs in options)
        lists.append([tuple(map(column, zip(*pair, strict=True))) for pair in zip(*even, strict=True)])
    if any((step.functions, step.state_keys) != steps[0][2:] for step in steps):
        raise BadValue("its Convex functions, or its Store's keys, change over time. Keep them the same.")
    row = NodeRow._make(map(column, zip(*(step.row for step in steps), strict=True)))
    row = row._replace(is_steadied=np.max(row.is_steadied))
    return steps[0]._replace(row=row, lists=lists)


def numbers_over_time(scenario: Scenario, n: int, view: View) -> Numbers:
    """Node n's numbers, with arrays for those that change."""
    site = compiled(scenario.site)
    node = site.classes[n]
    name = site.names[n]
    tracks: list[Track] = [track for track in scenario.tracks if track.name == name]

    def at(steps: int | slice) -> Numbers:
        values = {**site.stated[n], **{track.key: track.value(steps, view) for track in tracks}}
        if name in scenario.forecasts:
            values["forecast"] = scenario.forecasts[name].whole()
        return numbers_of(node, values)

    def fails(end: int) -> bool:
        try:
            at(slice(end + 1) if whole else end)
        except BadValue:
            return True
        return False

    whole = not tracks or getattr(node, "accepts_arrays", True)
    try:
        if whole:
            numbers = at(slice(None))
            if tracks and hasattr(node, "type") and not is_built_in(node):
                check_arrays(numbers, at, [slot.views[view] for track in tracks for slot in track.slots])
            return numbers
        levels = np.column_stack([slot.views[view] for track in tracks for slot in track.slots])
        _, firsts, choice = np.unique(levels, return_index=True, return_inverse=True, axis=0)
        return _stacked([at(step) for step in firsts.tolist()], choice.ravel())
    except BadValue as bad:
        steps = range(scenario.period.steps)
        check_step(
            scenario,
            min(bisect_left(steps, True, key=fails), steps[-1]) if whole else next(filter(fails, steps), 0),
        )
        raise SiteError.listing("The scenario", [f"{shorten(name)}: {fault}" for fault in bad.args]) from None


def slot_of(n: int, name: str) -> int:
    """The place of a field of node n among a site's numbers."""
    return WIDTH * n + NodeRow._fields.index(name)


def timed(nodes: Rows) -> Flags:
    """Which assets a controller locks for a least time on or off."""
    untimed: Flags = np.isnan(nodes["min_on_minutes"]) & np.isnan(nodes["min_off_minutes"])
    return ~untimed


@dataclass
class Timeline:
    """`series` has the owner and the levels of each slot that changes; `events` has (step, slot, level)."""

    steps: int
    start: SiteArrays
    series: dict[int, tuple[int, Floats]] = field(default_factory=dict)
    events: list[tuple[int, int, float]] = field(default_factory=list)
    _feeds: list[Feed] = field(default_factory=list)
    _spare_tables: list[Tables] = field(default_factory=list)

    @classmethod
    def of(cls, scenario: Scenario, view: View) -> "Timeline":
        """The series and the sessions of a scenario, as the controller sees them or as they turn out."""
        site = compiled(scenario.site)
        changing = {
            site.index[name] for name in (*(track.name for track in scenario.tracks), *scenario.forecasts)
        }
        nodes = {n: numbers_over_time(scenario, n, view) for n in sorted(changing)}
        line = cls(
            scenario.period.steps, with_numbers(site.arrays, {n: _first(node) for n, node in nodes.items()})
        )
        for n, node in nodes.items():
            pairs = enumerate(flat([node]), 2 * int(line.start.start[LISTS * n]))
            for slot, levels in (*enumerate(node.row, WIDTH * n), *((~k, levels) for k, levels in pairs)):
                if isinstance(levels, np.ndarray) and levels.ndim:
                    if np.isnan(levels).any():
                        check_step(scenario, int(np.isnan(levels).argmax()))
                    line.series[slot] = (n, levels)
        for name in scenario.sessions:
            line._add_sessions(scenario, name)
        return line

    def _add_sessions(self, scenario: Scenario, name: str) -> None:
        n = compiled(scenario.site).index[name]
        hours = scenario.period.hours
        taken_until = self.start.nodes[n]["hours_left"]  # in hours since the period's start
        for session in scenario.sessions[name]:
            scale, empty, full = (
                self.level(n, key)[session.first] for key in ("kwh_per_unit", "empty", "full")
            )
            state = session_state(self, n, session)
            if fault := content_fault(state * scale, empty, full):
                raise SiteError.listing(
                    "The scenario", [about(name, "bad_session", f"in a session, {fault}")]
                )
            was_away = taken_until < session.first * hours + session.hours_away - DUST
            taken_until = session.first * hours + session.hours
            self.add_session(n, session, was_away)

    def add_session(self, n: int, session: Session, was_away: bool) -> None:
        """Let a vehicle come to store n, after any earlier ones. `was_away` says that it stood empty."""
        self.events += [
            (session.first, slot_of(n, "state"), session_state(self, n, session)),
            (session.first, slot_of(n, "hours_left"), session.hours),
            (session.first, slot_of(n, "hours_away"), session.hours_away),
            (session.first, slot_of(n, "was_away"), float(was_away)),
            (session.first + 1, slot_of(n, "hours_away"), 0.0),
            (session.first + 1, slot_of(n, "was_away"), 0.0),
        ]

    def level(self, n: int, name: str) -> Floats:
        """One field of node n, at every step."""
        known = self.series.get(slot_of(n, name))
        return known[1] if known else np.broadcast_to(self.start.nodes[n][name], self.steps)

    def pair_levels(self, n: int, which: int) -> list[tuple[Floats, Floats]]:
        """One of node n's lists, with each number at every step."""

        def levels(place: int) -> Floats:
            known = self.series.get(~place)
            return known[1] if known else np.broadcast_to(self.start.pairs.flat[place], self.steps)

        first, end = self.start.start[LISTS * n + which : LISTS * n + which + 2].tolist()
        return [(levels(2 * k), levels(2 * k + 1)) for k in range(first, end)]

    @contextmanager
    def tables(self) -> Iterator[Tables]:
        """Tables to work in. Its reruns use them again, but no two threads do so at once."""
        try:
            tables = self._spare_tables.pop()
        except IndexError:
            tables = Tables.empty(self.start)
        yield tables
        self._spare_tables.append(tables)

    def restart_peaks(self, scenario: Scenario) -> None:
        """Let each peak begin afresh with the first step of its week, month or year."""
        site = compiled(scenario.site)
        period = scenario.period
        for n in site.of_kind("location"):
            if peak := site.stated[n].get("peak"):
                numbers = period.peak_periods(peak.get("per", "month"))[period.step_quarter]
                firsts = np.flatnonzero(np.diff(numbers)) + 1
                self.events += [(step, slot_of(n, "peak_reached"), 0.0) for step in firsts.tolist()]

    def take_locks(self, nodes: Flags) -> dict[int, Floats]:
        """Take out the `locked` series of some nodes, by slot. It is empty for a node that has none."""
        slots = (slot_of(n, "locked") for n in np.flatnonzero(nodes).tolist())
        return {slot: self.series.pop(slot, (0, np.zeros(0)))[1] for slot in slots}

    def put(self, n: int, name: str, levels: float | Floats) -> None:
        """Give a field of node n one value, or a value for each step."""
        self.series.pop(slot_of(n, name), None)
        if isinstance(levels, np.ndarray):
            self.series[slot_of(n, name)] = (n, levels)
        else:
            self.start.nodes[n][name] = levels

    def copy(self) -> "Timeline":
        return Timeline(self.steps, self.start.copy(), dict(self.series), list(self.events))

    def rerun(self) -> "Timeline":
        """A copy to run, with feeds that are made only once. Neither may get other series or events."""
        self._feeds = self._feeds or list(self.feeds())
        return Timeline(
            self.steps, self.start.copy(), self.series, self.events, self._feeds, self._spare_tables
        )

    def feeds(self) -> Iterator[Feed]:
        """The period in parts, to be written into `start`."""
        if self._feeds:
            numbers = self.start.nodes.view(np.float64)
            yield from (Feed(numbers, *feed[1:]) for feed in self._feeds)
            return
        events = np.array(sorted(self.events, key=lambda event: event[0])).reshape(-1, 3)
        happen = (
            np.searchsorted(events[:, 0], np.arange(self.steps + 1)),
            events[:, 1].astype(np.int64),
            events[:, 2].copy(),
        )
        slots, owners = (
            np.array(list(column), np.int64) for column in (self.series, (n for n, _ in self.series.values()))
        )
        for first in range(0, self.steps, _STEPS_AT_ONCE):
            levels = np.empty((min(_STEPS_AT_ONCE, self.steps - first), len(slots)))
            for k, (_, series) in enumerate(self.series.values()):
                levels[:, k] = series[first : first + len(levels)]
            yield Feed(self.start.nodes.view(np.float64), first, slots, owners, levels, *happen)


def session_state(line: Timeline, n: int, session: Session) -> float:
    """The value of store n's content key as a session begins."""
    if session.state is not None:
        return session.state
    target = line.level(n, "target")[session.first]
    return float((target - session.energy) / line.level(n, "kwh_per_unit")[session.first]) + 0.0


def _first(node: Numbers) -> Numbers:
    def first(number: Any) -> Any:
        return number[0] if isinstance(number, np.ndarray) and number.ndim else number

    lists = [[(first(a), first(b)) for a, b in pairs] for pairs in node.lists]
    return node._replace(row=NodeRow._make(map(first, node.row)), lists=lists)
