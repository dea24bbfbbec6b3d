"""The command that looks into a file of series. It imports what it needs when it runs."""

from collections.abc import Mapping
from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import SiteError
from ..io.text import printable, quote, shorten
from . import common
from .common import Json

if TYPE_CHECKING:
    from ..io.series.overview import Contents, Span, Summary


def _period(span: "Span") -> str:
    start, end = (f"{datetime.fromisoformat(time):%Y-%m-%d %H:%M}" for time in (span["start"], span["end"]))
    return f"{span['intervals']:,} intervals from {start} to {end} UTC, step {span['step_minutes']:g} min"


def _show_notes(assumed: list[str], still_open: list[str], scenario_line: str) -> None:
    for title, notes in (("Assumed", assumed), ("Still open", still_open)):
        if notes:
            common.write("\n  ".join([f"\n{title}:", *notes]))
    common.write(f"\nIn a scenario:\n  {printable(scenario_line)}")


def _show_contents(found: "Contents") -> None:
    from ..reporting.text.terminal import table

    rows = [
        (
            str(column["number"]),
            column["name"],
            column["holds"],
            column["unit"] or "",
            f"{column['filled']:,}",
            shorten(column["first"] or ""),
        )
        for column in found["columns"]
    ]
    common.show(table(("", "column", "holds", "unit", "filled", "first"), rows, "><<<><"))
    common.write("\n" + (_period(found) if "start" in found else f"{found['rows']:,} rows"))
    _show_notes(found["assumed"], found["open"], found["scenario"])


def _show_summary(found: "Summary") -> None:
    common.write(printable(found["column"]) + (f", in {found['unit']}" if found["unit"] else ""))
    common.write(_period(found))
    if found["mean"] is not None:
        common.write(f"mean {found['mean']:.6g}, min {found['min']:.6g}, max {found['max']:.6g}")
    _show_notes(found["assumed"], [], found["scenario"])


def _summary(file: str, settings: Mapping[str, Any]) -> "Summary":
    """The summary, or an error that ends in the line for a scenario, with blanks for what is open."""
    from ..io.series import overview
    from ..io.series.settings import Unsettled

    try:
        return overview.summary(file, settings)
    except Unsettled as error:
        if not error.trials:
            raise
        line = printable(overview.scenario_line(file, settings, error.trials))
        raise SiteError(f"{error}\nIn a scenario:\n  {line}", error.problems) from None


def _where(conditions: list[str]) -> dict[str, str | list[str]] | None:
    found: dict[str, list[str]] = {}
    for condition in conditions:
        name, equals, text = condition.partition("=")
        if not equals:
            raise SiteError(f'--where is {quote(condition)}. Write it like --where "Register=Afname*".')
        found.setdefault(name, []).append(text)
    return {name: texts if len(texts) > 1 else texts[0] for name, texts in found.items()} or None


def read_settings(flag: str, pairs: list[str] | None) -> dict[str, Any]:
    """The reader's settings from KEY=VALUE pairs. Columns add up, and the conditions of where all hold."""
    given: dict[str, list[Any]] = {}
    for pair in pairs or ():
        for key, value in common.read_options([pair]).items():
            if value not in given.setdefault(key, []):
                given[key].append(value)
    return {key: found[0] if len(found) == 1 else _merged(flag, key, found) for key, found in given.items()}


def _merged(flag: str, key: str, values: list[Any]) -> Any:
    """One value for a setting that came more than once."""

    def flat(items: list[Any]) -> list[Any]:
        return [each for item in items for each in (item if isinstance(item, list) else [item])]

    if key == "column":
        return flat(values)
    if key == "where" and all(isinstance(value, dict) for value in values):
        names = dict.fromkeys(name for value in values for name in value)
        return {name: flat([value[name] for value in values if name in value]) for name in names}
    raise SiteError(f"{flag} sets {key} twice: to {quote(values[0])} and to {quote(values[1])}. Keep one.")


def series(  # noqa: PLR0913 - its parameters are the command's flags
    file: Annotated[str, typer.Argument(metavar="FILE", help="A CSV, spreadsheet, JSON or Parquet file.")],
    column: Annotated[
        list[str] | None,
        typer.Option(
            "--column", "-c", metavar="NAME", help="Summarise it. A number works too. Repeat to add up."
        ),
    ] = None,
    unit: Annotated[
        str | None,
        typer.Option("--unit", metavar="UNIT", help="What the file holds: kW, kWh, EUR/MWh, ... or none."),
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="For times without an offset, like Europe/Amsterdam.")
    ] = None,
    stamp: Annotated[
        str | None, typer.Option(metavar="start|end", help="Which end of its interval a time is.")
    ] = None,
    scale: Annotated[float, typer.Option(metavar="FACTOR", help="Multiply the values.")] = 1.0,
    dayfirst: Annotated[
        bool | None,
        typer.Option("--dayfirst/--monthfirst", help="How to read 01/02/2024.", show_default=False),
    ] = None,
    decimal: Annotated[str | None, typer.Option(metavar=".|,", help="The decimal sign.")] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook.")] = None,
    time_column: Annotated[
        str | None, typer.Option(metavar="NAME", help="The column with the times.")
    ] = None,
    gaps: Annotated[
        str, typer.Option(metavar="HOW", help="Missing rows: error, empty, zero, hold or interpolate.")
    ] = "error",
    duplicates: Annotated[
        str, typer.Option(metavar="HOW", help="Rows with the same time: error, first, last or mean.")
    ] = "error",
    where: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=TEXT", help="Only rows with this text in a column; * is any text."),
    ] = None,
    cumulative: Annotated[
        bool | None,
        typer.Option(
            "--cumulative/--no-cumulative", help="Whether the values are a running total.", show_default=False
        ),
    ] = None,
    step_minutes: Annotated[
        float | None, typer.Option(metavar="MINUTES", help="Resample to this step, keeping the energy.")
    ] = None,
    as_json: Json = False,
) -> None:
    """List the columns of a price or meter file, or summarise one."""
    from ..io.series import overview

    settings = {
        "unit": unit,
        "timezone": timezone,
        "stamp": stamp,
        "scale": scale,
        "dayfirst": dayfirst,
        "decimal": decimal,
        "sheet": sheet,
        "time_column": time_column,
        "gaps": gaps,
        "duplicates": duplicates,
        "where": _where(where or []),
        "cumulative": cumulative,
        "step_minutes": step_minutes,
    }
    if column:
        summary = _summary(file, {"column": column if len(column) > 1 else column[0], **settings})
        show_summary = common.show_json if as_json else _show_summary
        show_summary(summary)
    else:
        show_contents = common.show_json if as_json else _show_contents
        show_contents(overview.contents(file, settings))
