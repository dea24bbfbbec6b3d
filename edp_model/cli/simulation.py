"""The command that back-tests a site."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from ..errors import SiteError
from . import common
from .common import Json, SolverName
from .fleet import Dask, Workers, simulate_several


def simulate(  # noqa: PLR0913 - its parameters are the command's flags
    scenarios: Annotated[
        list[str], typer.Argument(metavar="SCENARIO...", help="Scenario files, or example:june-week.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the time series, as .csv or .parquet.")
    ] = None,
    bound: Annotated[
        bool, typer.Option("--bound", help="Also solve the whole period with hindsight.")
    ] = False,
    policy: common.PolicyName = "lookahead",
    solver: SolverName = "auto",
    workers: Workers = None,
    dask: Dask = None,
    report: common.Report = None,
    as_json: Json = False,
) -> None:
    """Back-test a site over a period: what would a controller have saved?"""
    from ..control.back_test.simulate import simulate
    from ..reporting.text.simulation import (
        check_series_path,
        rules_text,
        simulation_text,
        split_text,
        write_series,
    )
    from .plugins import read_policy, read_solver

    if out:
        check_series_path(out)
    paths = [common.scenario_path(s) for s in scenarios]
    decides = read_policy(policy)
    if len(paths) > 1 or dask is not None:
        if out or report:
            raise SiteError("Files are written for one scenario at a time, and without --dask.")
        simulate_several(
            scenarios, paths, as_json, solver, policy=decides, bound=bound, workers=workers, executor=dask
        )
    with common.prints_to_stderr():
        result = simulate(
            paths[0], solver=read_solver(solver), policy=decides, bound=bound, progress=sys.stderr.isatty()
        )
    if as_json:
        common.show_json(result.to_dict())
    else:
        with common.prints_to_stderr():
            remarks = split_text(result), rules_text(result, at_any_size=bool(report))
        common.show(simulation_text(result, *remarks))
    if out:
        write_series(result.to_frame(), out)
    common.write_report(result, report)
