"""The command that draws. It imports what it needs when it runs, to keep the start quick."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from ..errors import SiteError
from . import common
from .common import TimeLimit


def plot(  # noqa: PLR0913 - its parameters are the command's flags
    source: Annotated[
        str,
        typer.Argument(
            metavar="SITE",
            help="A site, - or example:NAME; or a folder to compare on, or a scenario to plan or simulate.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write it, as .png, .svg or .pdf.")],
    kind: Annotated[
        str | None,
        typer.Option(
            "--kind",
            metavar="KIND",
            help="tree, assets, combined, order, plan, comparison, simulation or duration. "
            "By default tree, or simulation with --start, --end or --policy.",
        ),
    ] = None,
    node: Annotated[str | None, typer.Option(metavar="NAME", help="Only this part of the site.")] = None,
    solver: Annotated[
        list[str] | None,
        typer.Option("--solver", "-s", metavar="NAME", help="As in edp solve. Repeat it for a comparison."),
    ] = None,
    policy: Annotated[
        str | None,
        typer.Option("--policy", "-p", metavar="NAME", help="As in edp simulate, for a back-test."),
    ] = None,
    time_limit: TimeLimit = None,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="Draw from this local time, like 2025-06-02.")
    ] = None,
    end: Annotated[str | None, typer.Option(metavar="TIME", help="Draw up to this local time.")] = None,
) -> None:
    """Draw a site's solution, a plan, a comparison of solvers or a back-test."""
    with common.prints_to_stderr():
        import edp_model as edp

        from ..reporting.pictures.plot import Result, check_range, check_request
        from .plugins import read_policy, read_solver

        kind = kind or ("simulation" if start or end or policy else "tree")
        if kind == "sweep":
            raise SiteError("A sweep is drawn on its page. Run edp sweep with --report.")
        if kind == "policies":
            raise SiteError("To draw policies, run edp compare-policies with --picture.")
        if policy and kind not in ("simulation", "duration"):
            raise SiteError("Only a back-test takes a policy. Leave --policy out, or give --kind simulation.")
        check_request(kind, node, out)
        check_range(kind, start, end)
        solvers = {name: read_solver(name) for name in solver or ()}
        if len(solvers) > 1 and kind != "comparison":
            raise SiteError("Only a comparison takes several solvers. Give one, or --kind comparison.")
        chosen = next(iter(solvers.values()), "auto")
        result: Result
        if kind == "comparison":
            result = edp.compare([common.site_or_scenario(source)], solvers or None, time_limit)
        elif kind == "plan":
            result = edp.plan(common.scenario_path(source), chosen, time_limit)
        elif kind not in ("simulation", "duration"):
            result = edp.solve(common.read_site(source), chosen, time_limit)
        elif time_limit is None:
            result = edp.simulate(
                common.scenario_path(source),
                solver=chosen,
                policy=read_policy(policy or "lookahead"),
                progress=sys.stderr.isatty(),
            )
        else:
            raise SiteError("A simulation takes no time limit. Leave --time-limit out.")
        edp.plot(result, kind, node=node, path=out, start=start, end=end)
    if isinstance(result, edp.Solution | edp.Plan) and result.status not in ("optimal", "feasible"):
        common.warn(result.message)
        raise typer.Exit(1)
