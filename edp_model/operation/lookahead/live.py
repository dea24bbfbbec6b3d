"""Looking ahead for a live controller: its history, the forecasts that it is given, and the plan in force."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from ...curves.planning.outlook import prices_at
from ...curves.rows import LISTS, WORTH
from ...devices.keys import keys_of
from ...devices.shapes import Record
from ...errors import SiteError
from ...io.clock import QUARTER
from ...io.text import cause, quote, shorten
from ...io.values import BadValue
from ...site.compiled import Compiled
from .forecasting import HISTORY, Forecast, forecast
from .in_force import RollingPlan
from .outlook import Expected, is_unforeseen, outlook_of
from .planner import NoPlan, PeakGuess, Planner, expect_peaks, follow, horizon_of
from .records import GivenForecast, KeyHistory, read_forecast

_NOT_AHEAD = ("forecast", "metered", "quarter")


@dataclass
class Learnt:
    """What is kept between runs, by node and key.

    The part of a key follows a full stop, as in imbalance.mid.
    """

    history: dict[str, dict[str, KeyHistory]] = field(default_factory=dict)
    forecasts: dict[str, dict[str, GivenForecast]] = field(default_factory=dict)
    peaks: dict[str, PeakGuess] = field(default_factory=dict)

    def fitting(self, site: Compiled) -> "Learnt":
        """Without the nodes and keys that the site has not, as its file may have changed."""

        def kept(nodes: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
            return {
                name: {key: record for key, record in keys.items() if _can_change(site, name, key)}
                for name, keys in nodes.items()
                if name in site.index
            }

        peaks = {name: guess for name, guess in self.peaks.items() if name in site.index}
        return Learnt(kept(self.history), kept(self.forecasts), peaks)

    def to_dict(self) -> dict[str, Any]:
        def plain(record: Any) -> dict[str, Any]:
            return {
                key: list(value) if isinstance(value, list) else value for key, value in vars(record).items()
            }

        by_key: dict[str, Any] = {"history": self.history, "forecasts": self.forecasts}
        data = {
            part: {name: {k: plain(v) for k, v in keys.items()} for name, keys in nodes.items()}
            for part, nodes in by_key.items()
        }
        return data | {"peaks": {name: plain(guess) for name, guess in self.peaks.items()}}


def _can_change(site: Compiled, name: str, key: object) -> bool:
    """Whether a key, or a part of one, is something that a plan can expect other values of."""
    whole = key.partition(".")[0] if isinstance(key, str) else ""
    declared = keys_of(site.classes[site.index[name]]).get(whole)
    return bool(declared and declared.role != "state" and not declared.constant and whole not in _NOT_AHEAD)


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
        if key not in declared or not _can_change(site, name, key):
            raise SiteError(
                f"{shorten(name)}: {quote(key)} cannot have a forecast. Give one for a load, a price "
                "or a limit."
            )
        if isinstance(declared[key].read, Record) and isinstance(given, Mapping):
            yield from ((f"{key}.{part}", series) for part, series in given.items())
        else:
            yield key, given


class Lookahead:
    """Keeps a plan in force for the stores that are left to it, and gives them their worth at every step."""

    def __init__(self, learnt: Learnt, zone: ZoneInfo) -> None:
        self.learnt, self._zone, self._quarter = learnt, zone, -1
        self.plan: RollingPlan | None = None
        self._course: Any = None
        self._worths: dict[int, tuple[float, Any]] = {}  # of a site's only store: its origin and its pieces
        self._usual: dict[tuple[str, str], tuple[int, Forecast, Any]] = {}

    @staticmethod
    def offered(site: Compiled, given: object) -> list[tuple[str, str, Any]]:
        """The forecasts in a step's argument, by node and key. Raises `SiteError` if their form is wrong."""
        if not isinstance(given, Mapping | None):
            raise SiteError(
                f'forecast is {quote(given)}. Write it like {{"meter": {{"import_price": SERIES}}}}.'
            )
        return [(name, *pair) for name, keys in (given or {}).items() for pair in _series(site, name, keys)]

    def take(self, site: Compiled, now: float, offered: list[tuple[str, str, Any]], warnings: list[str]) -> None:
        """Keep the forecasts that `offered` found. A bad one gets a warning."""
        for name, key, given in offered:
            try:
                self._take(site, now, name, key, given)
                self._quarter = -1
            except BadValue as bad:
                warnings.append(
                    f"{shorten(name)}: the forecast of {shorten(key)} {bad.args[0]} It is left out."
                )

    def unreported(self, site: Compiled, now: float) -> dict[str, dict[str, Any]]:
        """The present values of the readings that have only ever come as a forecast."""
        found: dict[str, dict[str, Any]] = {}
        for name, forecasts in self.learnt.forecasts.items() if horizon_of(site) else ():
            declared, reported = keys_of(site.classes[site.index[name]]), self.learnt.history.get(name, {})
            for key, given in forecasts.items():
                is_reading = key in declared and declared[key].role == "reading"
                if is_reading and key not in reported and not _stands_for_imbalance(site, name, key):
                    found |= {name: found.get(name, {}) | {key: level} for level in given.at(now)}
        return found

    def _take(self, site: Compiled, now: float, name: str, key: str, given: Any) -> None:
        known = self.learnt.forecasts.setdefault(name, {})
        if given is None:
            for gone in [other for other in known if key in (other, other.partition(".")[0])]:
                del known[gone]
            return
        new, (whole, _, part) = read_forecast(given, now, self._zone), key.partition(".")
        levels = [level for level in new.levels if level is not None]
        for level in () if _stands_for_imbalance(site, name, key) else (min(levels), max(levels)):
            value = {**site.stated[site.index[name]].get(whole, {}), part: level} if part else level
            try:
                site.changed({name: {whole: value}})
            except SiteError as error:
                raise BadValue(f"does not fit ({error.problems[0]})") from None
        if key in known:
            new.square_error, new.errors_seen = known[key].square_error, known[key].errors_seen
        known[key] = new

    def _note(
        self, site: Compiled, quarter: int, arrived: Mapping[str, Any], unexplained: Mapping[int, float]
    ) -> None:
        """Add the present value of every reading that has ever come to its history."""
        history = self.learnt.history
        for name, keys in [*arrived.items(), *((site.names[n], ["other_load"]) for n in unexplained)]:
            declared = keys_of(site.classes[site.index[name]])
            for key in (key for key in keys if key == "other_load" or declared[key].role == "reading"):
                history.setdefault(name, {}).setdefault(
                    "imbalance.mid" if key == "imbalance" else key, KeyHistory()
                )
        for name, records in history.items():
            for key, record in records.items():
                if (level := _value(site, n := site.index[name], key)) is not None:
                    level += unexplained.get(n, 0.0) * (key == "other_load")
                    if quarter != record.last and (given := self.learnt.forecasts.get(name, {}).get(key)):
                        given.note(quarter, level)
                    record.note(quarter, level)

    def _expected(self, site: Compiled, quarter: int, horizon: int) -> Iterator[Expected]:
        length, learnt = HISTORY + horizon + 1, self.learnt
        starts, unknown = (
            (QUARTER * (quarter - HISTORY + np.arange(length))).astype(np.float64),
            np.full(length, np.nan),
        )
        nothing = Forecast(np.zeros(length), unknown)
        for name in {*learnt.history, *learnt.forecasts} & site.index.keys():
            n, records, given = site.index[name], learnt.history.get(name, {}), learnt.forecasts.get(name, {})
            given = {key: it for key, it in given.items() if np.isfinite(it.over(starts[HISTORY:])).any()}
            if replaced := "imbalance" in site.stated[n] and bool(
                given.keys() & {"import_price", "export_price"}
            ):
                yield Expected(n, ("imbalance", "mid"), nothing, nothing.usual)
            for key in sorted({*records, *given} - ({"imbalance.mid"} if replaced else set())):
                path, present = tuple(key.split(".")), _value(site, n, key)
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

    def _replan(self, site: Compiled, now: float, unexplained: Mapping[int, float], seconds: float) -> None:
        quarter, horizon, arrays = int(now // QUARTER), max(horizon_of(site), 2), site.arrays.copy()
        for n, kw in unexplained.items():
            arrays.nodes[n]["other_load"] += kw
        outlook = outlook_of(
            site, arrays, list(self._expected(site, quarter, horizon)), HISTORY + horizon + 1
        )
        planner = Planner(site, arrays, outlook, quarter - HISTORY, self._zone, self.learnt.peaks)
        planner.plan(now, seconds)
        self._course, self._worths, planned = planner.course, {}, site.running(arrays)
        for n in site.state_keys if len(site.state_keys) == 1 else ():
            self._worths[n] = (
                arrays.nodes[n]["worth_origin"],
                planned.pairs(n, WORTH)[: int(arrays.nodes[n]["worth_count"])],
            )
        self.plan = RollingPlan(site, now, self._zone, planner.horizon(now), planner.course)

    def steered(
        self,
        site: Compiled,
        now: float,
        taken: Mapping[str, Any],
        unexplained: Mapping[int, float],
        seconds: float,
        warnings: list[str],
    ) -> Compiled:
        """The site with the worths of the plan in force, which is made anew each quarter, and on any news.

        `taken` has the keys that have just come, and `unexplained` the kW under each measured node that its
        `other_load` leaves out. A plan gets at most `seconds`.
        """
        quarter = int(now // QUARTER)
        if not horizon_of(site):
            self.plan = None
            return site
        self._note(site, quarter, taken, unexplained)
        roles = (
            keys_of(site.classes[site.index[name]])[key].role
            for name, keys in taken.items()
            for key in keys
            if key not in ("metered", "quarter")
        )
        if quarter != self._quarter or any(role != "reading" for role in roles):
            try:
                self._replan(site, now, unexplained, seconds)
                self._quarter = quarter
            except Exception as error:  # Whatever goes wrong, the site must get set-points.
                self._quarter = -1  # The next step tries again.
                why = error if isinstance(error, NoPlan) else f"it failed ({cause(error)})"
                then = (
                    f"The plan of {self.plan.made:%H:%M} stays in force"
                    if self.plan
                    else "Stores go by the present prices"
                )
                warnings.append(f"There is no new plan, as {why}. {then}.")
        site, nodes = (site := site.running()), site.arrays.nodes
        expect_peaks(site, site.arrays, self.learnt.peaks)
        if self._course:
            follow(self._course, site.arrays, quarter)
        for n in np.flatnonzero(nodes["is_planned"]).tolist():
            origin, pieces = self._worths.get(n, (np.nan, ()))
            if not len(pieces) and not nodes[n]["worth_count"]:
                pieces = [(0.0, sum(prices_at(site.arrays, n)) / 2 / max(nodes[n]["efficiency_in"], 1.0))]
            if len(pieces):
                at = site.arrays.start[LISTS * n + WORTH]
                site.arrays.pairs[at : at + len(pieces)] = pieces
                nodes[n]["worth_origin"], nodes[n]["worth_count"] = origin, len(pieces)
        return site
