"""A scenario: a site, a period, and the values that change over it."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from ..curves.layout import Flags, Floats
from ..errors import SiteError
from ..files.document import Document, KeyPath
from ..files.text import quote, shorten
from ..site import values as readers
from ..site.nodes import LISTED_AS, Node
from ..site.site import Site
from ..site.validate import MAX_DEPTH, MAX_NODES
from ..site.values import BadValue, as_list, plain
from .feeds import BalanceFeed, RollingForecast, Session, read_sessions
from .period import Period
from .sources import Source, is_series, read_source

# The keys whose value may differ between deciding and settling. Of `quarter`, that is the regulation state.
PRICES = (
    "import_price",
    "export_price",
    "supplier_cost",
    "transport_cost",
    "consumption_tax",
    "energy_tax",
    "imbalance",
    "quarter",
)
# What the simulation carries from step to step itself: a series only says where that starts.
_CARRIED = ("soc", "last_import", "reached")
# What cannot change, and what to do instead.
_FIXED = {
    **dict.fromkeys(("energy_needed", "hours_left"), "Give the charger sessions."),
    "capacity": "Give a number, and a series for max_soc.",
    "step_minutes": "Give a number, in the period.",
    "elapsed_minutes": "Leave it out: it follows from the time.",
    "metered": "Leave it out: meters start at 0.",
    "netting": "Give true or false.",
    "per": "Give week, month or year.",
    "name": "Give a text.",
}
# Their series need no unit, since a file would not hold them in another.
_PLAIN = (
    *("quarter", "polynomial", "soc", "min_soc", "max_soc", "efficiency"),
    *("phases", "min_current", "max_current", "min_on_minutes", "min_off_minutes"),
    *("running_cost", "startup_cost", "switch_cost", "weight", "taxed", "locked"),
)
# The regulation states that use each imbalance price. In the others, TenneT leaves it empty.
_USED_IN = {"up": (1, 2), "down": (-1, 2), "mid": (0, 2)}


# A series is seen in three ways: by the controller, and as it turns out for each step or for each slice.
View = Literal["decided", "settled", "sliced"]


class Slot(NamedTuple):
    """One number that changes, at `path` within a key's value."""

    path: KeyPath
    views: dict[View, Floats]


@dataclass
class Track:
    """A key of a node whose value holds series."""

    name: str
    key: str
    slots: list[Slot]
    template: Any = None

    def value(self, step: int, view: View) -> Any:
        """The key's value at a step."""
        if not self.slots[0].path:
            return self.slots[0].views[view].item(step)
        holder = [plain(self.template)]
        for slot in self.slots:
            *way, last = (0, *slot.path)
            place: Any = holder
            for turn in way:
                place = place[turn]
            place[last] = float(slot.views[view][step])
        return holder[0]

    def changes(self, view: View) -> Flags:
        """At which steps the value differs from the step before."""
        arrays = [slot.views[view] for slot in self.slots]
        return np.append(True, np.any([array[1:] != array[:-1] for array in arrays], axis=0))


@dataclass
class Scenario:
    """`site` is the site at the first step. `assumptions` say what the controller knows, and when."""

    site: Site
    period: Period
    tracks: list[Track] = field(default_factory=list)
    forecasts: dict[str, RollingForecast] = field(default_factory=dict)
    sessions: dict[str, list[Session]] = field(default_factory=dict)
    balance: BalanceFeed | None = None
    assumptions: list[str] = field(default_factory=list)
    perfect_knowledge: bool = True
    warnings: list[str] = field(default_factory=list)  # about the series' data

    def settled(self, names: list[str], figure: Callable[..., Any], view: View = "settled") -> Floats:
        """A figure, or a tuple of them, at every step, from the named nodes' values as they turn out."""
        nodes = {name: dict(self.site._values[self.site._index[name]]) for name in names}
        tracks = [track for track in self.tracks if track.name in nodes]
        count = len(self.period.slice_step) if view == "sliced" else self.period.steps
        changed = np.any([np.arange(count) == 0, *(track.changes(view) for track in tracks)], axis=0)
        figures = []
        for step in np.flatnonzero(changed).tolist():
            for track in tracks:
                nodes[track.name][track.key] = track.value(step, view)
            figures.append(figure(*(nodes[name] for name in names)))
        return np.asarray(np.array(figures, float)[np.cumsum(changed) - 1].T)


def _stated(level: float, source: Source) -> float | str:
    """A value with its unit, so that the site's own check refuses a price where a power belongs."""
    return f"{float(level)!r} {source.unit}" if source.unit else float(level)


class _Reader:
    """Takes the series out of a scenario's data, and leaves the site at its first step."""

    def __init__(self, document: Document, folder: Path, period: Period) -> None:
        self.problems: list[str] = []
        self.tracks: list[Track] = []
        self.forecasts: dict[str, RollingForecast] = {}
        self.sessions: dict[str, list[Session]] = {}
        self.balance: BalanceFeed | None = None
        self.assumptions: list[str] = []
        self.readings: list[str] = []  # how the series were read, where the scenario leaves that open
        self.warnings: list[str] = []
        self.foreseen: list[str] = []  # the price series that both decide and settle
        self.empty: list[tuple[str, str, Flags]] = []  # the slices in which an EAN lacks an imbalance price
        self.settling: set[str] = set()
        self._line, self._folder, self._period = document.line, folder, period

    def source(self, given: Any, plain: bool = False, delayed: bool = False) -> Source:
        source = read_source(given, self._period, self._folder, plain)
        self.readings += [source.assumed] if source.assumed else []
        self.warnings += [*source.warnings, *source.filling(self._period, delayed)]
        return source

    @contextmanager
    def at(self, path: KeyPath, name: str) -> Iterator[None]:
        """Note a bad value, with its place."""
        try:
            yield
        except BadValue as bad:
            where = f"line {line}, {shorten(name)}" if (line := self._line(path)) else shorten(name)
            self.problems += [f"{where}: {path[-1]} {fault}" for fault in bad.args]

    def node(self, given: Any, path: KeyPath, depth: int = 0) -> Any:
        """A node's data, with numbers in place of series."""
        given = given.stated() if isinstance(given, Node) else given
        if not isinstance(given, Mapping) or depth > MAX_DEPTH:
            return given
        node, name = dict(given), str(given.get("name"))
        for key, value in given.items():
            with self.at([*path, key], name):
                if key in LISTED_AS.values() and (children := as_list(value)):
                    node[key] = [
                        self.node(child, [*path, key, k], depth + 1) for k, child in enumerate(children)
                    ]
                elif key == "sessions" and str(given.get("type")).lower() == "charger":
                    node = {"energy_needed": 0, "hours_left": 0} | {k: v for k, v in node.items() if k != key}
                    self.sessions[name] = read_sessions(value, self._period)
                elif key == "forecast" and isinstance(value, Mapping) and any(map(is_series, value.values())):
                    read = partial(self.source, delayed=True)
                    self.forecasts[name] = RollingForecast(value, read, self._period)
                    node[key] = self.forecasts[name].at(self._period.edges[0])[0]
                else:
                    track = Track(name, key, [])
                    node[key] = self._value(value, (), track)
                    self.tracks += [track] if track.slots else []
        return node

    def _value(self, value: Any, path: tuple[Any, ...], track: Track) -> Any:
        if is_series(value):
            keys = (track.key, *path)
            if fixed := [key for key in keys if key in _FIXED]:
                raise BadValue(f"cannot be a series. {_FIXED[fixed[0]]}")
            is_cost = track.key == "cost_points" and path[-1:] == (1,)
            source = self.source(value, is_cost or any(key in _PLAIN for key in keys))
            if any(key in _CARRIED for key in keys):
                return self._start(source, track, path)
            if track.key == "imbalance" and path and np.isnan(source.levels).any():
                prices = source.over(self._period.slice_edges[:-1], 3600 * self._period.slice_hours)
                self.empty.append((track.name, path[0], np.isnan(prices)))
                source = source.filled()
            settled = source.at_steps(self._period, mean=track.key != "quarter")
            sliced, period = settled, self._period
            if len(period.slice_step) > period.steps:
                sliced = source.over(
                    period.slice_edges[:-1], 3600 * period.slice_hours * (track.key != "quarter")
                )
            decided = self._decided(source, settled, track)
            track.slots.append(Slot(path, {"decided": decided, "settled": settled, "sliced": sliced}))
            return _stated(settled[0], source)
        if isinstance(value, Mapping) and len(path) < 4:
            return {key: self._value(item, (*path, key), track) for key, item in value.items()}
        if isinstance(value, list | tuple) and len(path) < 4:
            return [self._value(item, (*path, k), track) for k, item in enumerate(value)]
        return value

    def _start(self, source: Source, track: Track, path: KeyPath) -> float | str:
        what = " ".join(map(str, (track.key, *path)))
        self.readings.append(
            f"{shorten(track.name)}: {what} starts as in {source.label}, and is then simulated."
        )
        first = replace(self._period, edges=self._period.edges[:2])
        return _stated(source.at_steps(first, mean=False)[0], source)

    def _decided(self, source: Source, settled: Floats, track: Track) -> Floats:
        mean, what = track.key != "quarter", f"{shorten(track.name)}: {track.key}"
        if track.key not in PRICES:
            if source.delay or source.decide_on is not None:
                raise BadValue(
                    "has delay_minutes or decide_on, which are for the prices on the bill. Remove it."
                )
            return settled
        self.settling.add(source.label)
        if self.balance and track.key in ("imbalance", "quarter"):
            return np.zeros_like(settled)
        if source.decide_on is not None and not is_series(source.decide_on):
            level = readers.price(source.decide_on)
            self.assumptions.append(f"{what} is decided on the fixed value {level:g}.")
            return np.full_like(settled, level)
        seen = (
            source
            if source.decide_on is None
            else self.source(source.decide_on, track.key in _PLAIN, delayed=True)
        )
        if seen.unit != source.unit and seen.unit and source.unit:
            raise BadValue(f"is in {source.unit}, but its decide_on is in {seen.unit}. Check the columns.")
        decided = seen.at_steps(self._period, mean, delayed=True)
        if not seen.delay and np.array_equal(decided, settled):
            self.foreseen.append(what)
        else:
            late = f", {seen.delay / 60:g} minutes late" if seen.delay else ""
            self.assumptions.append(f"{what} is decided on {seen.label}{late}.")
            if seen is source and seen.delay < np.diff(seen.edges).min():
                self.assumptions.append(f"{what} is seen before its interval is over, which looks ahead.")
        return decided


def _knowledge(reader: _Reader) -> tuple[list[str], bool]:
    notes, foreseen = list(reader.assumptions), list(reader.foreseen)
    if reader.balance:
        notes.append(
            f"Imbalance prices follow the balance delta, {reader.balance.delay / 60:g} minutes late."
        )
    is_perfect = not notes
    for name, forecast in reader.forecasts.items():
        for source in forecast.sources.values():
            ahead = forecast.hours - source.delay / 3600
            if ahead > 0 and source.label in reader.settling:
                foreseen.append(f"{shorten(name)}: forecast, {ahead:g} hours ahead")
            elif ahead > 0:
                notes.append(f"{shorten(name)} knows {source.label} {ahead:g} hours ahead.")
    if foreseen or is_perfect:
        which = f" ({'; '.join(dict.fromkeys(foreseen))})" if foreseen else ""
        notes.insert(
            0, f"This assumes perfect knowledge: the prices that decide are those that settle{which}."
        )
    return list(dict.fromkeys(notes + reader.readings)), bool(foreseen) or is_perfect


def _lacking_prices(scenario: Scenario, reader: _Reader) -> Iterator[str]:
    """The imbalance prices that are empty while the regulation state uses them."""
    period = scenario.period
    for name, key, empty in reader.empty:
        states = scenario.settled(
            [scenario.site.name], lambda top: top.get("quarter", {}).get("regulation_state", 0), "sliced"
        )
        for k in np.flatnonzero(empty & np.isin(states, _USED_IN[key]))[:1]:
            yield (
                f"{shorten(name)}: imbalance {key} is empty at {period.label(period.slice_edges[k])}, but "
                f'regulation_state {states[k]:g} uses it. Fill it in, or add "missing: hold" or "missing: 0".'
            )


def _count_nodes(data: object) -> int:
    """How many nodes the data lists, up to the most that a site may have."""
    count, waiting = 0, [data]
    while waiting and count + len(waiting) <= MAX_NODES:
        node, count = waiting.pop(), count + 1
        node = node.stated() if isinstance(node, Node) else node
        if isinstance(node, Mapping):
            waiting += [child for key in LISTED_AS.values() for child in as_list(node.get(key)) or ()]
    return count + len(waiting)


def read_scenario(document: Document, source: str, folder: Path) -> Scenario:
    """The scenario in `document`, whose files are in `folder`; or a `SiteError` with its problems."""
    data = document.data
    if not isinstance(data, Mapping) or "period" not in data:
        found = "it has no period" if isinstance(data, Mapping) else f"found {quote(data)}, not a scenario"
        raise SiteError.listing(source, [f"{found}. Add period: {{start: 2025-06-01, end: 2025-06-08}}."])
    try:
        period = Period.read(data["period"], _count_nodes(data))
    except BadValue as bad:
        where = f"line {line}: " if (line := document.line(["period"])) else ""
        raise SiteError.listing(source, [f"{where}period {fault}" for fault in bad.args]) from None
    reader = _Reader(document, folder, period)
    if "balance" in data:
        with reader.at(["balance"], str(data.get("name"))):
            reader.balance = BalanceFeed.read(data["balance"], reader.source, period)
    first = reader.node({key: value for key, value in data.items() if key not in ("period", "balance")}, [])
    if reader.problems:
        raise SiteError.listing(source, reader.problems)
    first["step_minutes"] = period.step_minutes
    site = Site.__new__(Site)._read(Document(first, document.line, document.problems), source)
    if reader.balance and not any("imbalance" in values for values in site._values):
        raise SiteError.listing(
            source, ["it has a balance, but no EAN is priced on imbalance. Remove one or add the other."]
        )
    site = site.replace(
        {name: {"metered": {}} for name in site.names if site.kind(name) in ("location", "ean")}
    )
    for track in reader.tracks:
        track.template = site._values[site._index[track.name]][track.key]
        if track.key == "peak":  # The controller counts what is reached.
            track.template = {key: value for key, value in track.template.items() if key != "reached"}
    parts = (reader.tracks, reader.forecasts, reader.sessions, reader.balance)
    scenario = Scenario(site, period, *parts, *_knowledge(reader), list(dict.fromkeys(reader.warnings)))
    if lacking := list(_lacking_prices(scenario, reader)):
        raise SiteError.listing(source, lacking)
    return scenario
