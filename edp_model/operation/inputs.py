"""Sorting what a step is given into what can be used, what gets a warning, and what is an error."""

import math
from collections.abc import Mapping
from typing import Any
from zoneinfo import ZoneInfo

from ..errors import SiteError
from ..files.text import quote, shorten
from ..site import values as readers
from ..site.records import Record
from ..site.site import Site
from .balance import Minute
from .clock import instant

Changes = dict[str, dict[str, Any]]

_megawatts = readers.Quantity("a power", {"MW": 0}, "-85")
_BALANCE_ROW = Record(
    "Balance",
    {"time": lambda time: time, "delta": _megawatts, **dict.fromkeys(("up", "down", "mid"), readers.price)},
    ("time", "delta", "mid"),
)


def _is_missing(value: object) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


class Inputs:
    """One step's readings. Faults in their form raise `SiteError`; a reading that is of no use is dropped."""

    def __init__(self, site: Site, now: float, local: ZoneInfo, stale_after: float) -> None:
        self._site, self._now, self._local, self._stale_after = site, now, local, stale_after
        self.warnings: list[str] = []

    def _by_name(self, what: str, given: object, example: str) -> Mapping[str, Any]:
        if given is None:
            return {}
        if not isinstance(given, Mapping):
            raise SiteError(f"{what} is {quote(given)}. Write it like {example}.")
        for name in given:
            self._site._number(name)
        return given

    def _usable(self, name: str, key: object, reading: Any, fallback: str) -> Any:
        """The value of a reading, which may come as {value, time}; None and a warning if it is no use."""
        why = "is missing or not a number"
        if type(reading) is dict and reading.keys() == {"value", "time"}:
            age = self._now - instant(reading["time"], self._local, self._now)
            reading = reading["value"]
            if age > self._stale_after:
                reading, why = None, f"is {age / 60:.0f} minutes old"
        if _is_missing(reading):
            self.warnings.append(f"{shorten(name)}: {shorten(str(key))} {why}; {fallback}.")
            return None
        return reading

    def values(self, given: object) -> Changes:
        """The new values of nodes' keys."""
        changes: Changes = {}
        for name, keys in self._by_name("values", given, '{"solar": {"available": 80}}').items():
            if not isinstance(keys, Mapping):
                raise SiteError(
                    f'The values of {quote(name)} are {quote(keys)}. Write them like {{"soc": 0.6}}.'
                )
            usable = (
                (key, self._usable(name, key, value, "the last value is kept")) for key, value in keys.items()
            )
            changes[name] = {key: value for key, value in usable if value is not None}
        return changes

    def take_forecast_starts(self, changes: Changes) -> dict[str, float]:
        """Take `start`, which only a controller knows, out of the forecasts in `changes`."""
        starts = {}
        for name, keys in changes.items():
            if isinstance(keys.get("forecast"), Mapping) and "start" in keys["forecast"]:
                keys["forecast"] = dict(keys["forecast"])
                starts[name] = instant(keys["forecast"].pop("start"), self._local, self._now)
        return starts

    def measured(self, given: object) -> dict[str, float]:
        """Nodes' mean flows since the last step."""
        flows, fallback = {}, "its set-points are taken as followed"
        for name, reading in self._by_name("measured", given, '{"meter": 41.5}').items():
            try:
                if (value := self._usable(name, "the measured flow", reading, fallback)) is not None:
                    flows[name] = readers.power(value)
            except readers.BadValue as bad:
                self.warnings.append(f"{shorten(name)}: the measured flow {bad} Meanwhile {fallback}.")
        return flows

    def balance(self, given: object) -> list[Minute]:
        """Rows of the balance delta."""
        rows = [] if given is None else [given] if isinstance(given, Mapping) else readers.as_list(given)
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
                self.warnings.append(f"A row of the balance delta is left out: it {bad.args[0]}")
                continue
            time = instant(read["time"], self._local, self._now)
            minutes.append(Minute(time, read["delta"], read.get("up"), read.get("down"), read["mid"]))
        return minutes
