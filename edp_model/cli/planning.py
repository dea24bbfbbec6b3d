"""The command that plans a period."""

import time
from pathlib import Path
from typing import Annotated

import typer

from . import common
from .common import Gap, Json, Options, SolverName, TimeLimit


def plan(  # noqa: PLR0913 - its parameters are the command's flags
    scenario: Annotated[
        str, typer.Argument(metavar="SCENARIO", help="A scenario file, or example:tomorrow.")
    ],
    solver: SolverName = "auto",
    time_limit: TimeLimit = None,
    gap: Gap = None,
    option: Options = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write each step's flows and worths, as .csv or .parquet."),
    ] = None,
    write_model: common.WriteModel = None,
    report: common.Report = None,
    as_json: Json = False,
) -> None:
    """Find the cheapest schedule for a period whose prices and loads are known."""
    import edp_model as edp

    from ..reporting.text.plan import is_valid, plan_text, with_worths
    from ..reporting.text.simulation import check_series_path, write_series
    from .plugins import read_solver

    if out:
        check_series_path(out)
    started = time.perf_counter()
    # Every input is read before anything is written.
    loaded = edp.load_scenario(common.scenario_path(scenario))
    options = common.read_options(option)
    chosen = read_solver(solver)
    if write_model:
        edp.write_model(edp.to_pyomo(loaded, options.get("formulation", "auto")), write_model)
    if time_limit is not None and time_limit > 0:
        time_limit = max(time_limit - (time.perf_counter() - started), 0.0)
    result = edp.plan(loaded, chosen, time_limit, gap, options=options)
    if as_json:
        common.show_json(result.to_dict())
    else:
        common.show(plan_text(result))
    if out and result.cost is None:
        common.warn(f"There is no plan, so {out} was not written.")
    elif out:
        write_series(with_worths(result), out)
    common.write_report(result, report)
    raise typer.Exit(0 if is_valid(result) else 1)
