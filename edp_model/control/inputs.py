"""Sorting what a step is given into what can be used, what gets a warning, and what is an error."""

import math
from collections.abc import Iterator, Mapping
from typing import Any
from zoneinfo import ZoneInfo

from ..errors import SiteError
from ..io import values as readers
from ..io.clock import instant
from ..io.text import about, quote, shorten
from ..model.devices.keys import keys_of
from ..model.devices.shapes import Record, each
from ..model.site.compiled import Compiled
from ..notices import Notice
from .announcements import announced_visits
from .forecast.keys import can_change, check_fit
from .readings import Changes, NewForecast, Readings
from .state.balance import Minute
from .state.given_forecast import read_forecast
from .state.visits import vehicles_of

_FLOW = "the measured flow"
_AHEAD_SECONDS = 900.0  # Clocks differ, and a price may come before its time, but not by more than this.
_megawatts = readers.Quantity("a power", {"MW": 0}, "-85")
_BALANCE_ROW = Record(
    "Balance",
    {"time": lambda time: time, "delta": _megawatts, **dict.fromkeys(("up", "down", "mid"), readers.price)},
    ("time", "delta", "mid"),
)


def _is_missing(value: object) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def _as_mapping(given: Any) -> Mapping[Any, Any] | None:
    """A mapping as it is, and a pandas Series by its labels; None for anything else."""
    if type(given) is dict or isinstance(given, Mapping):
        return given
    return dict(given.items()) if hasattr(given, "items") and getattr(given, "ndim", 0) == 1 else None


class Inputs:
    """One step's readings. Faults in their form raise `SiteError`; a reading that is of no use is dropped."""

    def __init__(self, site: Compiled, now: float, local: ZoneInfo, stale_after: float) -> None:
        self._site = site
        self._now = now
        self._local = local
        self._stale_after = stale_after
        self._readings = Readings(is_live=True)
        self.warnings: list[Notice] = []

    def read(self, values: object, measured: object, balance: object, forecast: object) -> Readings:
        """The readings in the arguments of `Controller.step`."""
        readings = self._readings
        readings.values = self._values(values)
        self._take_plugs(readings.values)
        readings.measured = self._measured(measured)
        readings.balance = self._balance(balance)
        readings.price_forecast_starts = self._take_price_forecast_starts(readings.values)
        readings.forecasts = self._forecasts(forecast)
        return readings

    def _warn(self, name: str | None, code: str, text: str) -> None:
        self.warnings.append(Notice(text, code) if name is None else about(name, code, text))

    def _by_name(self, what: str, given: object, example: str) -> Mapping[str, Any]:
        if given is None:
            return {}
        if (by_name := _as_mapping(given)) is None:
            raise SiteError(f"{what} is {quote(given)}. Write it like {example}.")
        for name in by_name:
            if name not in self._site.index:
                self._site.number(name)
        return by_name

    def _stamp(self, time: object, name: str | None, what: str) -> float | None:
        """The time that comes with a reading; None and a warning if it is no time."""
        try:
            return instant(time, self._local, self._now)
        except SiteError as error:
            self._warn(name, "bad_reading", f"{what} is left out. {error}")
            return None

    def _usable(self, name: str, key: object, reading: Any, fallback: str) -> Any:
        """The value of a reading, which may come as {value, time}; None and a warning if it is no use."""
        why = "is missing or not a number"
        code = "bad_reading"
        if type(reading) is dict and reading.keys() == {"value", "time"}:
            if (time := self._stamp(reading["time"], name, shorten(str(key)))) is None:
                return None
            age = self._now - time
            reading = reading["value"]
            if key == _FLOW:
                self._readings.ages[name] = max(age, 0.0)
            if age < -_AHEAD_SECONDS:
                reading = None
                why = f"is dated {-age / 60:.0f} minutes ahead"
            elif age > self._stale_after:
                reading = None
                why = f"is {age / 60:.0f} minutes old"
                code = "stale_reading"
        if _is_missing(reading):
            self._warn(name, code, f"{shorten(str(key))} {why}; {fallback}.")
            return None
        return reading

    def _values(self, given: object) -> Changes:
        """The new values of nodes' keys."""
        changes: Changes = {}
        for name, stated in self._by_name("values", given, '{"solar": {"available": 80}}').items():
            if (keys := _as_mapping(stated)) is None:
                raise SiteError(
                    f'The values of {quote(name)} are {quote(stated)}. Write them like {{"soc": 0.6}}.'
                )
            usable = changes[name] = {}
            for key, value in keys.items():
                if type(value) is not float or value != value:
                    value = self._usable(name, key, value, "the last value is kept")
                if value is not None:
                    usable[key] = value
        return changes

    def _take_plugs(self, changes: Changes) -> None:
        """Take `plugged`, which only a controller knows, out of the values of devices with a deadline."""
        for name, keys in changes.items():
            if "plugged" in keys and self._site.state_keys.get(self._site.index[name], (None, None))[1]:
                try:
                    is_there = readers.switch(keys.pop("plugged"))
                except readers.BadValue as bad:
                    self._warn(name, "bad_reading", f"plugged {bad} That value is left out.")
                    continue
                (self._readings.plugged if is_there else self._readings.unplugged).append(name)
                for key in () if is_there else self._site.state_keys[self._site.index[name]]:
                    keys.pop(str(key), None)  # A charger may go on reporting the need of its last vehicle.

    def _take_price_forecast_starts(self, changes: Changes) -> dict[str, float]:
        """Take `start`, which only a controller knows, out of the forecasts in `changes`."""
        starts = {}
        for name, keys in changes.items():
            if "forecast" in keys and isinstance(keys["forecast"], Mapping) and "start" in keys["forecast"]:
                forecast = keys["forecast"] = dict(keys["forecast"])
                start = self._stamp(forecast.pop("start"), name, "the forecast")
                if start is None:
                    del keys["forecast"]
                else:
                    starts[name] = start
        return starts

    def _apart(self, name: str, reading: Any) -> tuple[Any, list[float] | None]:
        """A measurement without its currents, and those if they can be used."""
        if not isinstance(reading, Mapping) or "currents" not in reading:
            return reading, None
        rest = {key: value for key, value in reading.items() if key != "currents"}
        currents = None
        fuse = self._site.stated[self._site.index[name]].get("fuse_current")
        try:
            currents = each(reading["currents"], "phase", "[A, A, A]", readers.current)
            if fuse is None or len(currents) != 3 or max(map(abs, currents)) > 3 * fuse:
                raise readers.BadValue("must be three, in amperes that the node's fuse_current allows.")
        except readers.BadValue as bad:
            self._warn(name, "bad_reading", f"currents {bad.args[0]} They are left out.")
            currents = None
        return rest["value"] if rest.keys() == {"value"} else rest, currents

    def _measured(self, given: object) -> dict[str, float]:
        """Nodes' mean flows since the last step."""
        flows = {}
        fallback = "its set-points are taken as followed"
        readings = self._by_name("measured", given, '{"meter": 41.5}')
        self._readings.reporting = readings
        for name, reading in readings.items():
            try:
                reading, currents = self._apart(name, reading)
                if (value := self._usable(name, _FLOW, reading, fallback)) is not None:
                    flows[name] = readers.power(value)
                    if currents:
                        self._readings.currents[name] = currents
            except readers.BadValue as bad:
                self._warn(name, "bad_reading", f"the measured flow {bad} Meanwhile {fallback}.")
        return flows

    def _balance(self, given: object) -> list[Minute]:
        """Rows of the balance delta."""
        if given is None:
            return []
        rows = [given] if isinstance(given, Mapping) else readers.as_list(given)
        if rows is None:
            raise SiteError(f"balance is {quote(given)}. Give a list of {{time, delta, up, down, mid}}.")
        minutes = []
        for row in rows:
            try:
                filled = (
                    {k: v for k, v in row.items() if not _is_missing(v)} if isinstance(row, Mapping) else row
                )
                read = _BALANCE_ROW(filled)
            except readers.BadValue as bad:
                self._warn(None, "bad_reading", f"A row of the balance delta is left out: {bad.about('it')}")
                continue
            if (time := self._stamp(read["time"], None, "A row of the balance delta")) is not None:
                minutes.append(Minute(time, read["delta"], read.get("up"), read.get("down"), read["mid"]))
        return minutes

    def _take_sessions(self, name: str, given: object) -> None:
        try:
            self._readings.announced[name] = announced_visits(given, self._now, self._local)
        except readers.BadValue as bad:
            self._warn(name, "bad_forecast", f"{bad.about('the forecast of sessions')} It is left out.")

    def _series(self, name: str, keys: object) -> Iterator[tuple[str, Any]]:
        """A node's forecasts, by key."""
        declared = keys_of(self._site.classes[self._site.number(name)])
        if not isinstance(keys, Mapping):
            raise SiteError(
                f'The forecast of {quote(name)} is {quote(keys)}. Write it like {{"power": SERIES}}.'
            )
        for key, given in keys.items():
            if key == "sessions" and self._site.index[name] in vehicles_of(self._site):
                self._take_sessions(name, given)
                continue
            if key not in declared or not can_change(self._site, name, key):
                text = f"{quote(key)} cannot have a forecast. Give one for a load, a price or a limit."
                raise SiteError(about(name, "bad_forecast", text))
            if isinstance(declared[key].read, Record) and isinstance(given, Mapping):
                yield from ((f"{key}.{part}", series) for part, series in given.items())
            else:
                yield key, given

    def _forecasts(self, given: object) -> list[NewForecast]:
        if given is None:
            return []
        if not isinstance(given, Mapping):
            raise SiteError(
                f'forecast is {quote(given)}. Write it like {{"meter": {{"import_price": SERIES}}}}.'
            )
        found = []
        for name, keys in given.items():
            for key, series in self._series(name, keys):
                try:
                    forecast = None if series is None else read_forecast(series, self._now, self._local)
                    if forecast:
                        check_fit(self._site, name, key, forecast)
                    found.append(NewForecast(name, key, forecast))
                except readers.BadValue as bad:
                    self._warn(
                        name,
                        "bad_forecast",
                        f"{bad.about(f'the forecast of {shorten(key)}')} It is left out.",
                    )
        return found
