"""The command that looks into a file of series. It imports what it needs when it runs."""

from typing import Annotated, Any

import typer

from ..errors import SiteError
from ..io.text import printable, shorten
from . import common
from .common import Json


def _period(found: dict[str, Any]) -> str:
    start, end = (found[key][:16].replace("T", " ") for key in ("start", "end"))
    return f"{found['intervals']:,} intervals from {start} to {end} UTC, step {found['step_minutes']:g} min"


def _show_contents(found: dict[str, Any]) -> None:
    from ..reporting.text.terminal import table

    rows = [
        (
            str(c["number"]),
            c["name"],
            c["holds"],
            c["unit"] or "",
            f"{c['filled']:,}",
            shorten(c["first"] or ""),
        )
        for c in found["columns"]
    ]
    common.show(table(("", "column", "holds", "unit", "filled", "first"), rows, "><<<><"))
    common.write("\n" + (_period(found) if "start" in found else f"{found['rows']:,} rows"))


def _show_summary(found: dict[str, Any]) -> None:
    common.write(printable(found["column"]) + (f", in {found['unit']}" if found["unit"] else ""))
    common.write(_period(found))
    if found["mean"] is not None:
        common.write(", ".join(f"{key} {found[key]:.6g}" for key in ("mean", "min", "max")))


def series(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A CSV or Excel file.")],
    column: Annotated[
        str | None, typer.Option("--column", "-c", metavar="NAME", help="Summarise it. A number works too.")
    ] = None,
    unit: Annotated[
        str | None,
        typer.Option("--unit", metavar="UNIT", help="What the file holds: kW, kWh, EUR/MWh, ... or none."),
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="For times without an offset, like Europe/Amsterdam.")
    ] = None,
    stamp: Annotated[
        str, typer.Option(metavar="start|end", help="Which end of its interval a time is.")
    ] = "start",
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
    as_json: Json = False,
) -> None:
    """List the columns of a price or meter file, or summarise one."""
    from ..io.series import overview
    from ..io.series.reading import read_series
    from ..io.series.settings import Timing

    if column is not None:
        timing: dict[str, Any] = {"dayfirst": dayfirst, "time_column": time_column, "sheet": sheet}
        values: dict[str, Any] = {"scale": scale, "decimal": decimal, "gaps": gaps, "duplicates": duplicates}
        found = overview.summary(read_series(file, column, unit, timezone, stamp, **timing, **values))
    elif (unit, scale, decimal, gaps, duplicates) != (None, 1.0, None, "error", "error"):
        raise SiteError(
            "--unit, --scale, --decimal, --gaps and --duplicates are about one column. Add --column."
        )
    else:
        found = overview.contents(file, sheet, Timing.checked(timezone, stamp, dayfirst, time_column))
    if as_json:
        common.show_json(found)
        return
    (_show_contents if column is None else _show_summary)(found)
    for title, key in (("Assumed", "assumed"), ("Still open", "open")):
        if found.get(key):
            common.write("\n  ".join([f"\n{title}:", *found[key]]))
