"""The commands that lead from two files to the size of a battery."""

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
from .series import read_settings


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


def sweep(  # noqa: PLR0913 - its parameters are the command's flags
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
    policy: common.PolicyName = "lookahead",
    solver: SolverName = "auto",
    workers: Workers = None,
    dask: Dask = None,
    report: common.Report = None,
    as_json: Json = False,
) -> None:
    """Back-test a scenario over values of any keys: which battery, and what does it earn?"""
    from ..analysis.sizing.sweep import sweep
    from ..io.atomic import write_text
    from ..reporting.text.export import csv_text, finite, records
    from ..reporting.text.sweep import sweep_text, verdict
    from .plugins import read_policy, read_solver

    if out:
        common.check_csv_path(out)
    frame = sweep(
        common.scenario_path(scenario),
        _varied(vary),
        price_per_kw=price_per_kw,
        price_per_kwh=price_per_kwh,
        years=years,
        interest=interest,
        solver=read_solver(solver),
        policy=read_policy(policy),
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


def _settings(flag: str, what: str) -> Any:
    return typer.Option(flag, metavar="KEY=VALUE", help=f"How to read {what}, like column=2. Repeatable.")


def scenario(
    meter_file: Annotated[str, typer.Argument(metavar="METER", help="A file of meter readings.")],
    price_file: Annotated[str, typer.Argument(metavar="PRICES", help="A file of day-ahead prices.")],
    use: Annotated[list[str] | None, _settings("--use", "what the site takes")] = None,
    export: Annotated[list[str] | None, _settings("--export", "what it gives")] = None,
    prices: Annotated[list[str] | None, _settings("--prices", "the prices")] = None,
    timezone: Annotated[str, typer.Option(metavar="ZONE", help="The site's time zone.")] = "Europe/Amsterdam",
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.yaml", help="Write it here. Default: print it.")
    ] = None,
) -> None:
    """Write a first scenario, with a battery, from a meter file and a price file."""
    from ..io.atomic import write_text
    from ..io.writable import check_writable
    from ..model.scenarios.draft_series import SeriesQuery
    from ..model.scenarios.drafting import draft

    if out:
        check_writable(out)
    if out and out.exists():
        raise SiteError(
            f"{printable(str(out))} exists, and may hold your answers. Remove it, or give another name."
        )
    text = draft(
        SeriesQuery("--use", meter_file, read_settings("--use", use), "kW"),
        SeriesQuery("--export", meter_file, read_settings("--export", export), "kW") if export else None,
        SeriesQuery("--prices", price_file, read_settings("--prices", prices), "EUR/kWh"),
        timezone,
        out.parent if out else Path(),
    )
    if out:
        write_text(out, text)
        common.warn(
            f"Wrote {out}, which runs as it is. Its lines marked ASK have what the files do not tell."
        )
    else:
        common.write(text.rstrip("\n"))
