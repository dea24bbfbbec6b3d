"""The command that back-tests a site over sizes."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import SiteError
from ..io.text import printable, quote
from . import common
from .common import Json, SolverName
from .fleet import Dask, Workers


def _value(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text.strip()


def _varied(pairs: list[str]) -> dict[str, list[Any]]:
    vary = {}
    for pair in pairs:
        key, _, values = pair.rpartition("=")
        if "." not in key or not values or key in vary:
            raise SiteError(
                f"--vary {quote(pair)} needs the form battery.capacity=0,50,100, once for each key."
            )
        vary[key] = [_value(text) for text in values.split(",")]
    return vary


def sweep(
    scenario: Annotated[str, typer.Argument(metavar="SCENARIO", help="A scenario file, or example:NAME.")],
    vary: Annotated[
        list[str],
        typer.Option(metavar="NODE.KEY=A,B,...", help="A key's values; a size of 0 is no asset. Repeatable."),
    ],
    price_per_kw: Annotated[
        float | None, typer.Option(metavar="EUR", help="What the varied assets cost for each kW.")
    ] = None,
    price_per_kwh: Annotated[
        float | None, typer.Option(metavar="EUR", help="What they cost for each kWh of capacity.")
    ] = None,
    years: Annotated[float, typer.Option(metavar="N", help="Their lifetime.")] = 15.0,
    interest: Annotated[float, typer.Option(metavar="RATE", help="The yearly rate, 0.05 for 5%.")] = 0.05,
    bound: Annotated[bool, typer.Option(help="Also find what hindsight would save.")] = True,
    out: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Write the table.")] = None,
    solver: SolverName = "auto",
    workers: Workers = None,
    dask: Dask = None,
    report: common.Report = None,
    as_json: Json = False,
) -> None:
    """Back-test a scenario over values of any keys: which battery, and what does it earn?"""
    from ..analysis.sizing.sweep import sweep
    from ..io.atomic import write_text
    from ..io.writable import check_writable
    from ..reporting.text.export import csv_text, finite, records
    from ..reporting.text.sweep import sweep_text, verdict
    from .plugins import read_solver

    if out:
        if out.suffix.lower() != ".csv":
            raise SiteError(f"Cannot tell the format of {printable(str(out))}. End its name in .csv.")
        check_writable(out)
    frame = sweep(
        common.scenario_path(scenario),
        _varied(vary),
        price_per_kw=price_per_kw,
        price_per_kwh=price_per_kwh,
        years=years,
        interest=interest,
        solver=read_solver(solver),
        bound=bound,
        workers=workers,
        executor=dask,
        progress=sys.stderr.isatty(),
    )
    rows = finite(records(frame))
    if as_json:
        common.show_json({**frame.attrs, "verdict": verdict(frame), "rows": rows})
    else:
        common.show(sweep_text(frame))
    if out:
        write_text(out, csv_text(rows))
    common.write_report(frame, report)
    if all(row["error"] for row in rows):
        raise typer.Exit(1)
