"""Finding a site's import, its export and the day-ahead prices in the files that a client sends."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from ...errors import SiteError, suggest
from ...io.series import overview, wide
from ...io.series.directions import EXPORT, plain
from ...io.series.open_points import resolve
from ...io.series.settings import Unsettled
from ...io.series.source import open_source
from ...io.text import quote
from .sources import READER_KEYS

# What a header may say, in English, Dutch or German. The first role that matches counts.
_ROLES = {
    "export": EXPORT,
    "generation": r"generat|produc|opwek|solar|\bpv\b|\bsun\b|\bzon\b|erzeug",
    "import": r"import|grid supply|afname|\b(ge)?lever(ing|d)|offtake|bezug|\b1 8 \d",
    "consumption": r"consum|\bload\b|\bus(ag)?e\b|verbruik|verbrauch",
    "day-ahead": r"day ?ahead|\bda\b|spot|epex",
}
# What tells a meter's registers for the same flow apart.
_TARIFF = r"\b(t|tariff?|tarief) ?[12]\b|(?<=\b[12] 8 )[12]\b|\b(normaal|hoog|piek|dal|laag|high|low|ht|nt)\b"
_ARE_THEY_ENDS = "ASK: is each time the end of its interval? Only then do the times fit the clock changes."
# Where the reader asks for one of these values, a draft takes it and says so.
_TAKEN = {
    ("stamp", "end"): _ARE_THEY_ENDS,
    ("gaps", "empty"): "",
}
# The median size of day-ahead prices in each unit. Between these ranges, they could be cents.
_PRICE_RANGES = {"EUR/kWh": (0.005, 0.8), "EUR/MWh": (50.0, 800.0)}


class Column(NamedTuple):
    """A column of numbers. `key` chooses it in the settings: its name, or its number if the name repeats."""

    number: int
    name: str
    key: str | int


class SeriesQuery(NamedTuple):
    """A series to find in a file. `flag` is the option that gives its `settings`."""

    flag: str
    path: str
    settings: Mapping[str, Any]
    unit: str


@dataclass
class FoundSeries:
    """A series, the `settings` that read it from `path`, and `notes` on what was assumed."""

    series: "pd.Series[float]"
    path: str
    settings: dict[str, Any]
    notes: list[str] = field(default_factory=list)

    @property
    def span(self) -> tuple[pd.Timestamp, pd.Timestamp]:
        """From its first value to the end of its last."""
        times = self.series.dropna().index
        return times[0], times[-1] + pd.Timedelta(minutes=self.series.attrs["step_minutes"])


def role_of(header: object) -> str:
    """What a column holds, going by its header; empty if that does not tell."""
    return next((role for role, words in _ROLES.items() if re.search(words, plain(str(header)))), "")


def _candidates(query: SeriesQuery, zone: str) -> list[Column]:
    """The columns of numbers that may have the wanted unit."""
    settings = {key: query.settings[key] for key in ("timezone", "sheet", "where") if key in query.settings}
    columns = overview.contents(query.path, {"timezone": zone} | settings)["columns"]
    names = [column["name"] for column in columns]
    numbers = [column for column in columns if column["holds"] == "numbers"]
    wants_price = "/" in query.unit
    fitting = [column for column in numbers if (unit := column["unit"]) and ("/" in unit) == wants_price]
    found = []
    for column in fitting or numbers:
        name = column["name"]
        found.append(Column(column["number"], name, key=name if names.count(name) == 1 else column["number"]))
    return found


def _with_role(columns: list[Column], role: str) -> Any:
    """The one column with this role, or a list of its registers for each tariff; None if there is doubt."""
    fitting = [column for column in columns if role_of(column.name) == role]
    if len(fitting) == 1:
        return fitting[0].key
    headers = {plain(column.name) for column in fitting}
    is_one_flow = len(headers) == len(fitting) and len({re.sub(_TARIFF, "", h) for h in headers}) == 1
    return [column.key for column in fitting] if is_one_flow else None


def _only(query: SeriesQuery, columns: list[Column]) -> Any:
    """The only column; or "*" for a file with a column for each interval of the day."""
    if len(columns) != 1:
        if wide.interval_columns(open_source(query.path, query.settings.get("sheet")).layout):
            return "*"
        names = ", ".join(f"{c.number} for {quote(c.name)}" for c in columns[:12]) or "none has numbers"
        raise SiteError(f"Which column? Add {query.flag} column=NUMBER: {names}.")
    return columns[0].key


def _at(query: SeriesQuery, column: Any) -> SeriesQuery:
    return query._replace(settings={"column": column, **query.settings})


def _named(query: SeriesQuery, columns: list[Column]) -> SeriesQuery:
    """With the header in place of a column's number, since that is what a reader of the scenario knows."""
    given = query.settings["column"]
    keys = {column.number: column.key for column in columns}

    def named(column: Any) -> Any:
        return keys.get(column, column) if type(column) is int else column

    key = list(map(named, given)) if isinstance(given, list) else named(given)
    return query._replace(settings={**query.settings, "column": key})


def meter_columns(
    use: SeriesQuery, export: SeriesQuery | None, zone: str
) -> tuple[SeriesQuery, SeriesQuery | None, list[str]]:
    """What the site takes and what it gives, each with its column; and the headers that are left over.

    Export is read with the settings of `use`, as both are in one file, unless it has its own.
    """
    columns = _candidates(use, zone)
    gives = None
    roles = {role_of(column.name) for column in columns}
    if "column" not in use.settings:
        # Beside a column of export, "consumption" is what came from the grid. Beside generation, it is
        # all that the site uses.
        takes = _with_role(columns, "import" if "import" in roles else "consumption")
        giving = "generation" if "generation" in roles and not roles & {"import", "export"} else "export"
        gives = _with_role(columns, giving)
        is_doubtful = giving in roles and gives is None and export is None
        is_doubtful |= "import" not in roles and roles >= {"export", "generation"}
        use = _at(use, _only(use, columns) if takes is None or is_doubtful else takes)
    if export or gives is not None:
        shared = {key: value for key, value in use.settings.items() if key not in ("column", "scale")}
        own = export.settings if export else {}
        # With `where`, export is in other rows of the same column.
        column = use.settings["column"] if "where" in own and gives is None else gives
        export = SeriesQuery("--export", use.path, {**shared, **own}, use.unit)
        if "column" not in own:
            export = _at(export, _only(export, columns) if column is None else column)
        export = _named(export, columns)
    use = _named(use, columns)
    chosen = [query.settings["column"] for query in (use, export) if query]
    taken = [key for column in chosen for key in (column if isinstance(column, list) else [column])]
    rest = [c.name for c in columns if c.key not in taken and c.number not in taken]
    return use, export, [] if "*" in taken else rest


def price_column(prices: SeriesQuery, zone: str) -> SeriesQuery:
    """The prices with their column: the one that is called day-ahead, or the only one."""
    columns = _candidates(prices, zone)
    if "column" not in prices.settings:
        prices = _at(prices, _with_role(columns, "day-ahead") or _only(prices, columns))
    return _named(prices, columns)


def _price_unit(query: SeriesQuery, settings: dict[str, Any], zone: str) -> str | None:
    """The unit of prices whose header has none, if only one fits their size."""
    try:
        size = resolve(query.path, settings | {"unit": "none"}, zone).abs().median()
    except SiteError:
        return None
    return next((unit for unit, (low, high) in _PRICE_RANGES.items() if low <= size <= high), None)


def _settled(query: SeriesQuery, zone: str) -> FoundSeries:
    """The series, with a value for each open setting that the file leaves little doubt about."""
    settings = dict(query.settings)
    notes = list[str]()
    while True:
        try:
            return FoundSeries(resolve(query.path, settings, zone), query.path, settings, notes)
        except Unsettled as error:
            asked = {key: tried[0] for key, tried in error.trials.items() if key not in settings}
            if taken := [pair for pair in _TAKEN if pair in asked.items()]:
                settings |= taken
                notes += filter(None, map(_TAKEN.get, taken))
            elif "unit" in asked and "/" in query.unit and (unit := _price_unit(query, settings, zone)):
                settings["unit"] = unit
                notes.append(f"ASK: are the prices in {unit}? The file gives no unit, but their size fits.")
            else:
                raise


def read(query: SeriesQuery, zone: str) -> FoundSeries:
    """The series in its column. Times without a zone are in `zone`."""
    known = (*READER_KEYS, "scale")
    if unknown := [key for key in query.settings if key not in known]:
        raise SiteError(f"{query.flag} has no setting {quote(unknown[0])}. {suggest(unknown[0], known)}")
    found = _settled(query, zone)
    series = found.series
    is_converted = not series.attrs["unit"] and "scale" in query.settings
    if series.attrs["unit"] != query.unit and not is_converted:
        raise SiteError(f"{quote(series.name)} cannot become {query.unit}. Give {query.flag} column=NUMBER.")
    if series.isna().all():
        raise SiteError(f"{quote(series.name)} is empty. Give {query.flag} column=NUMBER.")
    found.notes[:0] = series.attrs["assumed"]
    if empty := int(series.loc[series.first_valid_index() : series.last_valid_index()].isna().sum()):
        found.settings["missing"] = "hold"
        found.notes.append(f"ASK: may the last known value stand in for the {empty:,} missing values?")
    return found
