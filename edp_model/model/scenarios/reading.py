"""Taking the series out of a scenario's data, which leaves the site at its first step."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import SiteError
from ...io import frozen
from ...io import values as readers
from ...io.document import Document, KeyPath
from ...io.text import about, quote, shorten
from ...io.values import BadValue, as_list
from ...kernels.curves.layout import Flags, Floats
from ...notices import Notice, as_notice, reworded
from ..devices.keys import Key, Node, keys_of
from ..devices.registry import find_device
from ..site.nodes import KINDS, LISTED_AS
from ..site.site import Site, compiled, from_document
from ..site.validate import MAX_DEPTH, MAX_NODES
from .contents import Contents, Origin
from .feeds import BalanceFeed, RollingForecast
from .file_notes import FileNotes
from .hidden_problems import inner_problems, lacking_values
from .period import Period
from .plausibility import far_beyond_chargers, far_beyond_limits, keys_set_aside, netted_registers
from .sessions import Session, Stay, logged_sessions, on_steps, read_stays
from .sources import Source, files_read_once, is_series, read_source
from .tracks import Slot, Start, Track, View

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
# The parts of keys that cannot change, and what to do instead. A whole key declares this itself.
_CONSTANT_PARTS = {
    "elapsed_minutes": "Leave it out: it follows from the time.",
    "per": "Give week, month or year.",
}
# A series in any other unit needs none, since a file would not hold it in another.
_STATED_UNITS = ("kW", "kWh", "EUR/kWh", "EUR/kW")
# How far within a key's value a series can stand, as in deviation: {up: [[kW, SERIES]]}, with one to spare.
_DEEPEST_SERIES = 4
# The regulation states that use each imbalance price. In the others, TenneT leaves it empty.
_USED_IN = {"up": (1, 2), "down": (-1, 2), "mid": (0, 2)}


def _stated(level: float, source: Source) -> float | str:
    """A value with its unit, so that the site's own check refuses a price where a power belongs."""
    return f"{float(level)!r} {source.unit}" if source.unit else float(level)


def _declared(node: Mapping[Any, Any]) -> dict[str, Key]:
    """The keys that a node's data may have. Whether they belong on it is checked with the site."""
    with suppress(BadValue):
        if "type" in node:
            return keys_of(find_device(node["type"]))
    return {name: key for kind in KINDS.values() for name, key in keys_of(kind).items()}


def _is_plain(track: Track, path: tuple[Any, ...]) -> bool:
    """Whether a series for this part of a key needs no unit."""
    part = path[-1] if path else None
    is_number = part == "weight" or "polynomial" in path or (track.key, part) == ("cost_points", 1)
    return is_number or bool(track.declared and track.declared.unit not in _STATED_UNITS)


def _tells(source: Source, settled: Floats, period: Period) -> bool:
    """Whether a series gives away the prices that settle, any time ahead."""
    is_open = source.published is None and not source.delay and not source.is_daily
    return is_open and np.array_equal(source.over(period.edges[:-1], 60 * period.step_minutes), settled)


class _Reader:
    """Takes the series out of a scenario's data, and leaves the site at its first step."""

    def __init__(self, document: Document, folder: Path, period: Period) -> None:
        self.problems: list[Notice] = []
        self.tracks: list[Track] = []
        self.forecasts: dict[str, RollingForecast] = {}
        self.stays: dict[str, list[Stay]] = {}
        self.starts: list[Start] = []
        self.balance: BalanceFeed | None = None
        self.assumptions: list[str] = []
        self.readings: list[str] = []  # how the series were read, where the scenario leaves that open
        self.warnings: list[Notice] = []
        self.file_notes = FileNotes()
        self.foreseen: list[str] = []  # the price series that both decide and settle
        self.empty: list[tuple[str, str, Flags]] = []  # the slices in which an EAN lacks an imbalance price
        self.settling: set[str] = set()
        self.given: dict[str, Mapping[Any, Any]] = {}  # the keys of the devices that have sessions
        self._line = document.line
        self._folder = folder
        self._period = period
        self._node: str | None = None  # whose key is being read

    def source(self, given: Any, plain: bool = False, delayed: bool = False) -> Source:
        source = read_source(given, self._period, self._folder, plain)
        if source.assumed:
            self.readings.append(source.assumed)
        self.file_notes.add_series(source, self._node)
        for warning in source.filling(self._period, delayed):
            self.warnings.append(as_notice(warning, warning.code, self._node))
        return source

    @contextmanager
    def at(self, path: KeyPath, name: str) -> Iterator[None]:
        """Read a key of the node `name`, and note a bad value with its place."""
        self._node = name
        try:
            yield
        except BadValue as bad:
            where = f"line {line}, {shorten(name)}" if (line := self._line(path)) else shorten(name)
            for fault in bad.args:
                problem = as_notice(fault, "bad_value", name)
                self.problems.append(reworded(problem, f"{where}: {path[-1]} {fault}"))

    def node(self, given: Any, path: KeyPath, depth: int = 0) -> Any:
        """A node's data, with numbers in place of series."""
        given = given.stated() if isinstance(given, Node) else given
        if not isinstance(given, Mapping) or depth > MAX_DEPTH:
            return given
        node = dict(given)
        name = str(given.get("name"))
        keys = _declared(given)
        states = {key: it.read for key, it in keys.items() if it.role == "state" and key != "last_import"}
        for key, value in given.items():
            with self.at([*path, key], name):
                if key in LISTED_AS.values() and (children := as_list(value)):
                    node[key] = [
                        self.node(child, [*path, key, k], depth + 1) for k, child in enumerate(children)
                    ]
                elif key == "sessions" and states:
                    node = dict.fromkeys(states, 0) | {k: v for k, v in node.items() if k != key}
                    self.stays[name] = read_stays(self._log(name, value), self._period, states)
                    self.given[name] = given
                elif key == "forecast" and isinstance(value, Mapping) and any(map(is_series, value.values())):
                    read = partial(self.source, delayed=True)
                    self.forecasts[name] = RollingForecast(value, read, self._period)
                    node[key] = self.forecasts[name].at_first()
                elif key != "constraints":
                    track = Track(name, key, keys.get(key), [])
                    node[key] = self._value(value, (), track)
                    if track.slots:
                        self.tracks.append(track)
        return node

    def _log(self, name: str, sessions: Any) -> Any:
        """A charger's sessions, read from their file if they name one."""
        if not isinstance(sessions, Mapping) or "file" not in sessions:
            return sessions
        log = logged_sessions(sessions, self._period, self._folder)
        self.file_notes.add_log(str(sessions["file"]), name, log)
        return log

    def _parts(self, parts: Iterable[tuple[Any, Any]], path: tuple[Any, ...], track: Track) -> dict[Any, Any]:
        """The parts of a value, or the problems of all of them."""
        found = {}
        faults = list[str]()
        for key, item in parts:
            try:
                found[key] = self._value(item, (*path, key), track)
            except BadValue as bad:
                faults += bad.args
        if faults:
            raise BadValue(*dict.fromkeys(faults))
        return found

    def _value(self, value: Any, path: tuple[Any, ...], track: Track) -> Any:
        if is_series(value):
            try:
                return self._series(value, path, track)
            except BadValue as bad:
                read = partial(self.source, plain=_is_plain(track, path), delayed=True)
                # An imbalance price may be empty.
                lacking = [] if track.key == "imbalance" else lacking_values(bad, value, read, self._period)
                inner = inner_problems(value, read, self._period)
                raise BadValue(*dict.fromkeys([*bad.args, *lacking, *inner])) from None
        if isinstance(value, Mapping) and len(path) < _DEEPEST_SERIES:
            return self._parts(value.items(), path, track)
        if isinstance(value, list | tuple) and len(path) < _DEEPEST_SERIES:
            return list(self._parts(enumerate(value), path, track).values())
        return value

    def _series(self, value: Any, path: tuple[Any, ...], track: Track) -> float | str:
        declared = track.declared
        part = path[-1] if path else None
        if advice := (declared and declared.constant) or _CONSTANT_PARTS.get(str(part)):
            raise BadValue(f"cannot be a series. {advice}")
        source = self.source(value, _is_plain(track, path))
        # The simulation carries these from step to step itself, so a series only says where they start.
        if part == "reached" or (declared and declared.role == "state"):
            return self._start(source, track, path)
        if track.key == "imbalance" and path and np.isnan(source.levels).any():
            prices = source.over(self._period.slice_edges[:-1], 3600 * self._period.slice_hours)
            self.empty.append((track.name, path[0], np.isnan(prices)))
            source = source.filled()
        # A mean of states, of switches or of phases is none.
        mean = not declared or not (
            track.key == "quarter" or declared.unit == "switch" or isinstance(declared.read, readers.Choice)
        )
        settled = source.at_steps(self._period, mean)
        sliced = settled
        period = self._period
        if len(period.slice_step) > period.steps:
            sliced = source.over(period.slice_edges[:-1], 3600 * period.slice_hours if mean else 0.0)
        plan_on = None if source.plan_on is None else self.source(source.plan_on, not source.unit)
        decided, seen = self._decided(source, settled, track)
        if plan_on and track.key in PRICES and _tells(plan_on, settled, period):
            self.foreseen.append(f"{shorten(track.name)}: {track.key}")
        views: dict[View, Floats] = {"decided": decided, "settled": settled, "sliced": sliced}
        track.slots.append(Slot(path, views, seen=seen, plan_on=plan_on, is_mean=mean))
        return _stated(settled[0], source)

    def _start(self, source: Source, track: Track, path: KeyPath) -> float | str:
        what = " ".join(map(str, (track.key, *path)))
        self.readings.append(
            f"{shorten(track.name)}: {what} starts as in {source.label}, and is then simulated."
        )
        self.starts.append(Start(track.name, (track.key, *path), source))
        first = replace(self._period, edges=self._period.edges[:2])
        return _stated(source.at_steps(first, mean=False)[0], source)

    def _decided(self, source: Source, settled: Floats, track: Track) -> tuple[Floats, Source | None]:
        mean = track.key != "quarter"
        what = f"{shorten(track.name)}: {track.key}"
        if track.key not in PRICES:
            if source.delay or source.decide_on is not None or source.published is not None:
                raise BadValue(
                    "has delay_minutes, decide_on or published, which are for the prices on the "
                    "bill. Remove it."
                )
            return settled, source
        if not source.is_daily:
            self.settling.add(source.label)
        if self.balance and track.key in ("imbalance", "quarter"):
            return np.zeros_like(settled), None
        if source.decide_on is not None and not is_series(source.decide_on):
            level = readers.price(source.decide_on)
            self.assumptions.append(f"{what} is decided on the fixed value {level:g}.")
            return np.full_like(settled, level), None
        seen = source if source.decide_on is None else self.source(source.decide_on, not mean, delayed=True)
        if seen.unit != source.unit and seen.unit and source.unit:
            raise BadValue(f"is in {source.unit}, but its decide_on is in {seen.unit}. Check the columns.")
        decided = seen.at_steps(self._period, mean, delayed=True)
        self._note_what_is_known(what, seen, is_own=seen is source, is_exact=np.array_equal(decided, settled))
        return decided, seen

    def _note_what_is_known(self, what: str, seen: Source, is_own: bool, is_exact: bool) -> None:
        """Note what a price is decided on. `seen` may be its own series, and may equal what settles."""
        if seen.delay or not is_exact:
            late = f", {seen.delay / 60:g} minutes late" if seen.delay else ""
            self.assumptions.append(f"{what} is decided on {seen.label}{late}.")
            if is_own and seen.delay < np.diff(seen.edges).min():
                self.assumptions.append(f"{what} is seen before its interval is over, which looks ahead.")
        elif seen.published is not None:
            self.assumptions.append(f"{what} is known from {seen.published:%H:%M} on the day before.")
        elif not seen.is_daily:  # A daily table is in the contract, so anyone knows it ahead.
            self.foreseen.append(what)


def _knowledge(reader: _Reader) -> tuple[list[str], bool]:
    notes = list(reader.assumptions)
    foreseen = list(reader.foreseen)
    if reader.balance:
        notes.append(
            f"Imbalance prices follow the balance delta, {reader.balance.delay / 60:g} minutes late."
        )
    for name, forecast in reader.forecasts.items():
        for source in forecast.sources.values():
            ahead = forecast.hours - source.delay / 3600
            if ahead > 0 and source.label in reader.settling:
                foreseen.append(f"{shorten(name)}: forecast, {ahead:g} hours ahead")
            elif ahead > 0:
                notes.append(f"{shorten(name)} knows {source.label} {ahead:g} hours ahead.")
    if foreseen:
        which = "; ".join(dict.fromkeys(foreseen))
        notes.insert(
            0, f"This assumes perfect knowledge: the prices that decide are those that settle ({which})."
        )
    return list(dict.fromkeys(notes + reader.readings + reader.file_notes.assumed())), bool(foreseen)


def _lacking_prices(site: Site, reader: _Reader, period: Period) -> Iterator[Notice]:
    """The imbalance prices that are empty while the regulation state uses them."""
    top = compiled(site).stated[0].get("quarter", {})
    top = next((track.value(slice(None), "sliced") for track in reader.tracks if track.key == "quarter"), top)
    states = np.broadcast_to(top.get("regulation_state", 0), len(period.slice_step))
    for name, key, empty in reader.empty:
        for k in np.flatnonzero(empty & np.isin(states, _USED_IN[key]))[:1]:
            start = period.slice_edges[k]
            text = (
                f"imbalance {key} is empty at {period.label(start)}, but regulation_state {states[k]:g} "
                'uses it. Fill it in, or add "missing: hold" or "missing: 0".'
            )
            yield about(name, "missing_value", text, period.time(start))


def _count_nodes(data: object) -> int:
    """How many nodes the data lists, up to the most that a site may have."""
    count = 0
    waiting = [data]
    while waiting and count + len(waiting) <= MAX_NODES:
        node = waiting.pop()
        count += 1
        node = node.stated() if isinstance(node, Node) else node
        if isinstance(node, Mapping):
            waiting += [child for key in LISTED_AS.values() for child in as_list(node.get(key)) or ()]
    return count + len(waiting)


def _period_of(document: Document, source: str) -> Period:
    data = document.data
    if not isinstance(data, Mapping) or "period" not in data:
        found = "it has no period" if isinstance(data, Mapping) else f"found {quote(data)}, not a scenario"
        text = f"{found}. Add period: {{start: 2025-06-01, end: 2025-06-08}}."
        raise SiteError.listing(source, [Notice(text, "bad_period")])
    try:
        return Period.read(data["period"], _count_nodes(data))
    except BadValue as bad:
        where = f"line {line}: " if (line := document.line(["period"])) else ""
        problems = [Notice(f"{where}period {fault}", "bad_period") for fault in bad.args]
        raise SiteError.listing(source, problems) from None


def _conflicts(site: Site, reader: _Reader) -> Iterator[Notice]:
    """The series, sessions and feeds that this site has no place for."""
    form = compiled(site)
    if reader.balance and not any("imbalance" in values for values in form.stated):
        text = "it has a balance, but no EAN is priced on imbalance. Remove one or add the other."
        yield Notice(text, "conflicting_keys", site.name)
    if any(rule.phase for rule in form.rules):
        text = "with a fuse_current, phases cannot be a series. Give a number."
        yield from (about(t.name, "conflicting_keys", text) for t in reader.tracks if t.key == "phases")
    for name in reader.stays:
        content, deadline = form.state_keys[form.index[name]]
        if not deadline:
            yield about(name, "conflicting_keys", "sessions need a store with a deadline. Remove them.")
        elif any(deadline in session for session in reader.given[name]["sessions"]):
            yield about(name, "conflicting_keys", f"a session takes {content}, not {deadline}.")


def _with_sessions(site: Site, reader: _Reader, period: Period) -> tuple[Site, dict[str, list[Session]]]:
    """The site with nothing due before a device's first session, and each device's sessions."""
    sessions = {}
    for name, stays in reader.stays.items():
        n = compiled(site).index[name]
        content, _ = compiled(site).state_keys[n]
        store = compiled(site).arrays.nodes[n]
        if store["target"] and content not in reader.given[name]:
            site = site.replace({name: {content: float(store["target"] / store["kwh_per_unit"])}})
        sessions[name], notes = on_steps(stays, period, store)
        reader.warnings += [about(name, note.code, note, note.time) for note in notes]
    return site, sessions


def _warnings(
    site: Site, reader: _Reader, period: Period, sessions: dict[str, list[Session]]
) -> list[Notice]:
    """Each sentence once, with the first node that it holds for."""
    warnings = [
        *reader.file_notes.warnings(),
        *reader.warnings,
        *far_beyond_limits(site, reader.tracks, period),
        *far_beyond_chargers(site, sessions),
        *netted_registers(site, reader.tracks, period),
    ]
    return list(dict.fromkeys(warnings))


@files_read_once()
def read_contents(document: Document, source: str, folder: Path) -> Contents:
    """The scenario in `document`, whose files are in `folder`; or a `SiteError` with its problems."""
    period = _period_of(document, source)
    data = document.data
    reader = _Reader(document, folder, period)
    if "balance" in data:
        with reader.at(["balance"], str(data.get("name"))):
            reader.balance = BalanceFeed.read(data["balance"], reader.source, period)
    first = reader.node({key: value for key, value in data.items() if key not in ("period", "balance")}, [])
    if reader.problems:
        raise SiteError.listing(source, reader.problems)
    own_step = first.get("step_minutes")
    first["step_minutes"] = period.step_minutes
    site = from_document(replace(document, data=first), source)
    if conflicts := list(_conflicts(site, reader)):
        raise SiteError.listing(source, conflicts)
    reader.readings += keys_set_aside(site, own_step)
    meters = [name for name in site.names if site.kind(name) in ("location", "ean")]
    site = site.replace({name: {"metered": {}} for name in meters})
    for track in reader.tracks:
        track.template = site.values(track.name)[track.key]
    site, sessions = _with_sessions(site, reader, period)
    if lacking := list(_lacking_prices(site, reader, period)):
        raise SiteError.listing(source, lacking)
    assumptions, perfect_knowledge = _knowledge(reader)
    return Contents(
        site=site,
        period=period,
        tracks=reader.tracks,
        forecasts=reader.forecasts,
        sessions=sessions,
        balance=reader.balance,
        assumptions=assumptions,
        perfect_knowledge=perfect_knowledge,
        warnings=_warnings(site, reader, period, sessions),
        origin=Origin(frozen.plain(data), folder.absolute()),
        stays=reader.stays,
        starts=reader.starts,
    )
