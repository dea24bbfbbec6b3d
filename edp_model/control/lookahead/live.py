"""Looking ahead for a live controller: its history, the forecasts that it is given, and the plan in force."""

from collections.abc import Iterator, Mapping
from contextvars import copy_context
from threading import TIMEOUT_MAX, Thread
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from ...errors import SiteError
from ...io.clock import QUARTER
from ...io.text import cause, quote, shorten
from ...io.values import BadValue
from ...model.compiled.rows import WORTH
from ...model.devices.keys import keys_of
from ...model.devices.shapes import Record
from ...model.site.compiled import Compiled
from ..compiled.outlook import prices_at
from ..following import Powers
from .forecasting import HISTORY, Forecast, forecast
from .in_force import RollingPlan
from .learnt import Learnt, Worth, can_change
from .outlook import Expected, is_unforeseen, outlook_of
from .planner import Course, NoPlan, PeakGuess, Planner, expect_peaks, follow, horizon_of
from .records import KeyHistory, read_forecast

# A plan that is late goes on in the background, but its solver stops after this many seconds.
_MOST_SECONDS = 60.0
# A store that does nothing is planned at this many kW, so that its content still has a worth.
_TRICKLE = 1e-3


class Seen(NamedTuple):
    """What measurements show beyond the site's values, by node.

    `unexplained` has the kW under each measured node that its `other_load` leaves out, and `powers` the
    stores that do less than they declare.
    """

    unexplained: Mapping[int, float]
    powers: Mapping[int, Powers]


def _stands_for_imbalance(site: Compiled, name: str, key: str) -> bool:
    """Whether a forecast of this key is what an EAN on imbalance prices is planned on."""
    return "imbalance" in site.stated[site.index[name]] and key in ("import_price", "export_price")


def _value(site: Compiled, n: int, key: str) -> float | None:
    whole, _, part = key.partition(".")
    value = site.stated[n].get(whole, 0.0 if key == "other_load" else None)
    value = value.get(part) if part and isinstance(value, Mapping) else value
    return value if isinstance(value, float) else None


def _series(site: Compiled, name: str, keys: object) -> Iterator[tuple[str, Any]]:
    """A node's forecasts by key. Raises `SiteError` if their form is wrong."""
    declared = keys_of(site.classes[site.number(name)])
    if not isinstance(keys, Mapping):
        raise SiteError(f'The forecast of {quote(name)} is {quote(keys)}. Write it like {{"power": SERIES}}.')
    for key, given in keys.items():
        if key not in declared or not can_change(site, name, key):
            raise SiteError(
                f"{shorten(name)}: {quote(key)} cannot have a forecast. Give one for a load, a price "
                "or a limit."
            )
        if isinstance(declared[key].read, Record) and isinstance(given, Mapping):
            yield from ((f"{key}.{part}", series) for part, series in given.items())
        else:
            yield key, given


def _worths(site: Compiled, quarter: int) -> dict[str, Worth]:
    """What the content of each planned store is worth now, by name."""
    worths = {}
    nodes = site.arrays.nodes
    for n in np.flatnonzero(nodes["is_planned"] * nodes["worth_count"]).tolist():
        origin = nodes["worth_origin"].item(n)
        pieces = site.pairs(n, WORTH)[: int(nodes["worth_count"][n])]
        worths[site.names[n]] = Worth(quarter, None if origin != origin else origin, pieces.tolist())
    return worths


class _Made(NamedTuple):
    """A plan. Several stores follow its `course`; a site's only store has a curve of `worths`, by name."""

    plan: RollingPlan
    course: Course | None
    worths: dict[str, Worth]
    peaks: dict[str, PeakGuess]


class Lookahead:
    """Keeps a plan in force for the stores that are left to it, and gives them their worth at every step."""

    def __init__(self, learnt: Learnt, zone: ZoneInfo) -> None:
        self.learnt = learnt
        self._zone = zone
        self._quarter = -1
        self._made: _Made | None = None
        self._is_resumed = True  # A restart goes on with the saved worths, until a new plan is due.
        self._job: tuple[Thread, list[_Made | Exception]] | None = None
        self._job_quarter = -1  # the quarter that the job plans from, until news makes its plan old
        self._powers: Mapping[int, Powers] = {}  # as the last plan had them
        self._usual: dict[tuple[str, str], tuple[int, Forecast, Any]] = {}

    @property
    def plan(self) -> RollingPlan | None:
        return self._made.plan if self._made else None

    @staticmethod
    def offered(site: Compiled, given: object) -> list[tuple[str, str, Any]]:
        """The forecasts in a step's argument, by node and key. Raises `SiteError` if their form is wrong."""
        if not isinstance(given, Mapping | None):
            raise SiteError(
                f'forecast is {quote(given)}. Write it like {{"meter": {{"import_price": SERIES}}}}.'
            )
        return [(name, *pair) for name, keys in (given or {}).items() for pair in _series(site, name, keys)]

    def take(
        self, site: Compiled, now: float, offered: list[tuple[str, str, Any]], warnings: list[str]
    ) -> None:
        """Keep the forecasts that `offered` found. A bad one gets a warning."""
        for name, key, given in offered:
            try:
                self._take(site, now, name, key, given)
                self._quarter = self._job_quarter = -1
                self._is_resumed = False
                if given is not None and not (horizon_of(site) or self._follows_forecast(site, name, key)):
                    warnings.append(
                        f"{shorten(name)}: the forecast of {shorten(key)} has no effect, as no store is left "
                        "to a plan. Give its present value in values."
                    )
            except BadValue as bad:
                problem = bad.about(f"the forecast of {shorten(key)}")
                warnings.append(f"{shorten(name)}: {problem} It is left out.")

    def _follows_forecast(self, site: Compiled, name: str, key: str) -> bool:
        """Whether a key is a reading that has never come, so that its forecast gives its present value."""
        declared = keys_of(site.classes[site.index[name]])
        if key not in declared or declared[key].role != "reading":
            return False
        return key not in self.learnt.history.get(name, {}) and not _stands_for_imbalance(site, name, key)

    def unreported(self, site: Compiled, now: float) -> dict[str, dict[str, Any]]:
        """The present values of the readings that have only ever come as a forecast."""
        found: dict[str, dict[str, Any]] = {}
        for name, forecasts in self.learnt.forecasts.items():
            for key, given in forecasts.items():
                if self._follows_forecast(site, name, key):
                    for level in given.at(now):
                        found.setdefault(name, {})[key] = level
        return found

    def _take(self, site: Compiled, now: float, name: str, key: str, given: Any) -> None:
        known = self.learnt.forecasts.setdefault(name, {})
        if given is None:
            for gone in [other for other in known if key in (other, other.partition(".")[0])]:
                del known[gone]
            return
        new = read_forecast(given, now, self._zone)
        (whole, _, part) = key.partition(".")
        levels = [level for level in new.levels if level is not None]
        for level in () if _stands_for_imbalance(site, name, key) else (min(levels), max(levels)):
            value = {**site.stated[site.index[name]].get(whole, {}), part: level} if part else level
            try:
                site.changed({name: {whole: value}})
            except SiteError as error:
                raise BadValue(f"does not fit ({error.problems[0]})") from None
        if key in known:
            new = known[key].renewed(new, now)
        known[key] = new

    def _note_reported(
        self, site: Compiled, arrived: Mapping[str, Any], unexplained: Mapping[int, float]
    ) -> None:
        """Give each reading that has come a history, which stays empty while there is no plan to use it."""
        for name, keys in [*arrived.items(), *((site.names[n], ["other_load"]) for n in unexplained)]:
            declared = keys_of(site.classes[site.index[name]])
            for key in (key for key in keys if key == "other_load" or declared[key].role == "reading"):
                self.learnt.history.setdefault(name, {}).setdefault(
                    "imbalance.mid" if key == "imbalance" else key, KeyHistory()
                )

    def _note(self, site: Compiled, now: float, unexplained: Mapping[int, float]) -> None:
        """Add the present value of every reading that has ever come to its history."""
        history = self.learnt.history
        for name, records in history.items():
            for key, record in records.items():
                if (level := _value(site, n := site.index[name], key)) is not None:
                    is_measured = key == "other_load" and n in unexplained
                    level += unexplained[n] if is_measured else 0.0
                    quarter = int((now - 1e-3 * is_measured) // QUARTER)  # A meter tells of the step before.
                    if quarter != record.last and (given := self.learnt.forecasts.get(name, {}).get(key)):
                        given.note(quarter, level)
                    record.note(quarter, level)

    def _expected(self, site: Compiled, learnt: Learnt, quarter: int, horizon: int) -> Iterator[Expected]:
        length = HISTORY + horizon + 1
        starts = (QUARTER * (quarter - HISTORY + np.arange(length))).astype(np.float64)
        unknown = np.full(length, np.nan)
        nothing = Forecast(np.zeros(length), unknown)
        for name in {*learnt.history, *learnt.forecasts} & site.index.keys():
            n = site.index[name]
            records = learnt.history.get(name, {})
            given = learnt.forecasts.get(name, {})
            given = {key: it for key, it in given.items() if np.isfinite(it.over(starts[HISTORY:])).any()}
            if replaced := "imbalance" in site.stated[n] and bool(
                given.keys() & {"import_price", "export_price"}
            ):
                yield Expected(n, ("imbalance", "mid"), nothing, nothing.usual)
            for key in sorted({*records, *given} - ({"imbalance.mid"} if replaced else set())):
                path = tuple(key.split("."))
                present = _value(site, n, key)
                if (
                    self._usual.get((name, key), (-1,))[0] != quarter
                    or len(self._usual[name, key][2]) != length
                ):
                    past = records.get(key, KeyHistory()).before(quarter, length)
                    self._usual[name, key] = (quarter, forecast(past, horizon), past)
                _, found, past = self._usual[name, key]
                if key in given:
                    levels = given[key].over(starts)
                    levels = np.where(np.isnan(levels), found.usual, levels)
                    known = np.maximum.accumulate(np.where(np.isfinite(levels), np.arange(length), 0))
                    levels = np.nan_to_num(
                        levels[known], nan=levels[np.isfinite(levels)][0] if present is None else present
                    )
                    spread = np.sqrt(given[key].square_error) if is_unforeseen(site, n, path) else np.nan
                    yield Expected(n, path, Forecast(levels, np.full(length, spread)), past)
                    if replaced and key == "import_price" and "export_price" not in given:
                        yield Expected(n, ("export_price",), Forecast(levels, unknown), past)
                elif present is not None and key in records:
                    yield Expected(n, path, found, np.where(np.arange(length) == HISTORY, present, past))
        if any("imbalance" in values for values in site.stated):  # The state is not foreseen.
            yield Expected(0, ("quarter", "regulation_state"), nothing, nothing.usual)

    def _make(self, site: Compiled, learnt: Learnt, now: float, seen: Seen) -> _Made:
        quarter = int(now // QUARTER)
        horizon = max(horizon_of(site), 2)
        arrays = site.arrays.copy()
        for n, kw in seen.unexplained.items():
            arrays.nodes[n]["other_load"] += kw
        for n, powers in seen.powers.items():
            for side, kw in powers._asdict().items():
                arrays.nodes[n][side] = min(arrays.nodes[n][side], max(kw, _TRICKLE))
        expected = list(self._expected(site, learnt, quarter, horizon))
        outlook = outlook_of(site, arrays, expected, HISTORY + horizon + 1)
        planner = Planner(site, arrays, outlook, quarter - HISTORY, self._zone, learnt.peaks)
        planner.plan(now, _MOST_SECONDS)
        plan = RollingPlan(site, now, self._zone, planner.horizon(now), planner.course)
        worths = (
            _worths(site.running(arrays), quarter) if len(site.state_keys) == 1 and not planner.course else {}
        )
        return _Made(plan, planner.course, worths, learnt.peaks)

    def _collect(self, seconds: float) -> str | None:
        """Wait for the plan that is being made, and put it in force; or say why not."""
        assert self._job
        thread, outcome = self._job
        if thread.is_alive():
            thread.join(min(seconds, TIMEOUT_MAX))
        if not outcome:
            return "it was not ready in time"
        self._job = None
        if isinstance(made := outcome[0], Exception):
            return str(made) if isinstance(made, NoPlan) else f"it failed ({cause(made)})"
        self._made = made
        if not self._is_resumed:
            self.learnt.peaks = made.peaks
        return None

    def _replan(self, site: Compiled, now: float, seen: Seen, seconds: float) -> str | None:
        """Make a plan within `seconds`, or say why there is none. A late one counts once it is ready."""
        quarter = int(now // QUARTER)
        if self._job and self._job_quarter == quarter:  # A new plan would be as late, and no better.
            return self._collect(0.0)
        if self._job and (why := self._collect(0.0)) and self._job:
            return why
        self._job_quarter = quarter
        learnt = self.learnt.copy()
        outcome = list[_Made | Exception]()

        def work() -> None:
            try:
                outcome.append(self._make(site, learnt, now, seen))
            except Exception as error:  # Whatever goes wrong, the site must get set-points.
                outcome.append(error)

        # Not a daemon: a process that ends while HiGHS runs is aborted.
        thread = Thread(target=copy_context().run, args=[work])
        self._job = thread, outcome
        if seconds == np.inf:
            work()
        else:
            thread.start()
        return self._collect(seconds)

    def steered(
        self,
        site: Compiled,
        now: float,
        taken: Mapping[str, Any],
        seen: Seen,
        seconds: float,
        warnings: list[str],
    ) -> Compiled:
        """The site with the worths of the plan in force, which is made anew each quarter, and on any news.

        `taken` has the keys that have just come. A plan is waited for for at most `seconds`.
        """
        quarter = int(now // QUARTER)
        learnt = self.learnt
        self._note_reported(site, taken, seen.unexplained)
        if not horizon_of(site):
            self._made = None
            learnt.worths = {}
            return site
        self._note(site, now, seen.unexplained)
        is_news = seen.powers != self._powers or any(
            keys_of(site.classes[site.index[name]])[key].role != "reading"
            for name, keys in taken.items()
            for key in keys
            if key not in ("metered", "quarter")
        )
        if is_news:
            self._job_quarter = -1
        if is_news or {worth.quarter for worth in learnt.worths.values()} != {quarter}:
            self._is_resumed = False
        if quarter != self._quarter or is_news:
            why = self._replan(site, now, seen, seconds)
            self._powers = seen.powers
            self._quarter = -1 if why else quarter
            if why and self.plan:
                warnings.append(
                    f"There is no new plan, as {why}. The plan of {self.plan.made:%H:%M} stays in force."
                )
            elif why:
                then = "keep their saved worths" if learnt.worths else "go by the present prices"
                warnings.append(f"There is no new plan, as {why}. Stores {then}.")
        return self._with_worths(site.running(), quarter)

    def _with_worths(self, site: Compiled, quarter: int) -> Compiled:
        made = None if self._is_resumed else self._made
        arrays = site.arrays
        expect_peaks(site, arrays, self.learnt.peaks)
        if made and made.course:
            follow(made.course, arrays, quarter)
        worths = made.worths if made else self.learnt.worths
        for n in np.flatnonzero(arrays.nodes["is_planned"]).tolist():
            store = arrays.nodes[n]
            room = site.pairs(n, WORTH)
            if worth := worths.get(site.names[n]):
                count = min(len(worth.pieces), len(room))
                room[:count] = worth.pieces[:count]
                store["worth_count"] = count
                store["worth_origin"] = np.nan if worth.origin is None else worth.origin
            elif not store["worth_count"]:
                room[0] = 0.0, sum(prices_at(arrays, n)) / 2 / max(store["efficiency_in"], 1.0)
                store["worth_origin"] = np.nan
                store["worth_count"] = 1
        if made:
            self.learnt.worths = _worths(site, quarter)
        return site
