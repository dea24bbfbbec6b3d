"""The command that compares policies."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from . import common
from .common import Json, SolverName


def compare_policies(
    scenario: Annotated[
        str, typer.Argument(metavar="SCENARIO", help="A scenario file, or example:small-business.")
    ],
    policy: Annotated[
        list[str] | None,
        typer.Option(
            "--policy", "-p", metavar="NAME", help=f"{common.POLICY_HELP} Repeatable. Default: those three."
        ),
    ] = None,
    solver: SolverName = "auto",
    out: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Write the table.")] = None,
    picture: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw it, as .png, .svg or .pdf.")
    ] = None,
    report: common.Report = None,
    as_json: Json = False,
) -> None:
    """Back-test several policies on one scenario: how near does each come to hindsight?"""
    from ..analysis.policy_comparison import DEFAULT_POLICIES, compare_policies
    from ..io.atomic import write_text
    from ..reporting.pictures.plot import check_request, plot
    from ..reporting.text.export import csv_text
    from ..reporting.text.policies import policies_text, rows_of, verdict
    from .plugins import read_policy, read_solver

    if out:
        common.check_csv_path(out)
    if picture:
        check_request("policies", None, picture)
    frame = compare_policies(
        common.scenario_path(scenario),
        [read_policy(name) for name in policy or DEFAULT_POLICIES],
        solver=read_solver(solver),
        progress=sys.stderr.isatty(),
    )
    if as_json:
        common.show_json({**frame.attrs, "verdict": verdict(frame), "rows": rows_of(frame)})
    else:
        common.show(policies_text(frame))
    if out:
        write_text(out, csv_text(rows_of(frame)))
    if picture:
        plot(frame, path=picture)
    common.write_report(frame, report)
