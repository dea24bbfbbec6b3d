"""The command that back-tests a site."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from . import common
from .common import Json, SolverName


def simulate(
    scenario: Annotated[
        str, typer.Argument(metavar="SCENARIO", help="A scenario file, or example:june-week.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the time series, as .csv or .parquet.")
    ] = None,
    bound: Annotated[
        bool, typer.Option("--bound", help="Also solve the whole period with hindsight.")
    ] = False,
    solver: SolverName = "auto",
    as_json: Json = False,
) -> None:
    """Back-test a site over a period: what would a controller have saved?"""
    from ..reports import simulation as report
    from ..simulation.simulate import simulate
    from ..site.examples import scenario_file
    from .plugins import read_solver

    if out:
        report.check_series_path(out)
    path = scenario_file(scenario.removeprefix("example:")) if scenario.startswith("example:") else scenario
    with common.compiling(), common.prints_to_stderr():
        result = simulate(path, solver=read_solver(solver), bound=bound, progress=sys.stderr.isatty())
    if as_json:
        common.show_json(result.to_dict())
    else:
        common.show(report.simulation_text(result))
    if out:
        report.write_series(result, out)
