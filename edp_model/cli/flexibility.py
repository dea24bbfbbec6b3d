"""The command for the flexibility curve. It imports what it needs when it runs, to keep the start quick."""

import math
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import SiteError
from ..io.text import quote
from . import common
from .common import Json, SiteArgument

if TYPE_CHECKING:
    from ..analysis.flexibility.curve import FlexCurve
    from ..model.site.site import Site
    from ..solving.results import Evaluation


def _ladder(flex: "FlexCurve", as_json: bool, as_csv: bool) -> None:
    from ..analysis.flexibility.curve import accuracy
    from ..reporting.text import export
    from ..reporting.text.flexibility import ladder_text

    frame = flex.to_frame()
    rows = export.records(frame)
    if as_json:
        common.show_json({"node": flex.node, "tolerance": flex.tolerance, "step": flex.step, "ladder": rows})
    elif as_csv:
        common.write(export.csv_text(rows, list(frame.columns)).rstrip("\n"))
    elif rows:
        common.show(ladder_text(flex.node, accuracy(flex.tolerance, flex.step), rows))
    if not rows:
        common.warn(f"No flow of {quote(flex.node)} meets its limits. edp solve shows the best effort.")
        raise typer.Exit(1)


def _solved(
    site: "Site", node: str, flow: float, step: float | None, time_limit: float | None
) -> "Evaluation":
    from ..analysis.flexibility.curve import finite, set_points_at
    from ..analysis.flexibility.subtree import subtree
    from ..solving.arguments import settings_for

    within = finite("step", step, "1 (kW)")
    settings = settings_for(time_limit, None, None)
    tree = subtree(site, node, takes_rules=True)
    try:
        found, proven = set_points_at(tree, flow, within, settings)
    except SiteError as error:
        advice = "" if within else " With --step KW, any flow within so many kW will do."
        common.warn(f"{error}{advice}")
        raise typer.Exit(1) from None
    if not proven:
        common.warn("These set-points are valid, but not proven the cheapest.")
    return found


def _set_points(node: str, found: "Evaluation", as_json: bool, as_csv: bool) -> None:
    from ..reporting.text import export
    from ..reporting.text.flexibility import set_points_text

    if as_json:
        common.show_json({"node": node} | found.to_dict())
    elif as_csv:
        rows = [{"node": name, "kw": kw} for name, kw in found.imports.items()]
        common.write(export.csv_text(rows).rstrip("\n"))
    else:
        common.show(set_points_text(node, found))


def curve(  # noqa: PLR0913 - its parameters are the command's flags
    site: SiteArgument,
    node: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only this node and all below it. Default: the site.")
    ] = None,
    tolerance: Annotated[
        float | None, typer.Option(metavar="EUR/H", help="How far the cost may be off. Default: exact.")
    ] = None,
    step: Annotated[
        float | None,
        typer.Option(metavar="KW", help="Let a cheaper flow within so many kW stand in for another."),
    ] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Give up after this long. Default: never.")
    ] = None,
    at: Annotated[
        float | None, typer.Option(metavar="KW", help="Print the set-points at this flow instead.")
    ] = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV, for spreadsheets.")] = False,
    as_json: Json = False,
) -> None:
    """Print the least cost at every flow, as a bid ladder."""
    if as_csv and as_json:
        raise SiteError("Give either --csv or --json.")
    if at is not None and not math.isfinite(at):
        raise SiteError(f"The flow is {quote(at)}. Give a number of kW, like --at 40.")
    loaded = common.read_site(site)
    from ..analysis.flexibility.curve import finite, flex_curve

    if at is None:
        _ladder(flex_curve(loaded, node, tolerance, step=step, time_limit=time_limit), as_json, as_csv)
    else:
        finite("tolerance", tolerance, "0.01 (EUR/h)")  # A solve needs none, but a wrong one is refused.
        name = loaded.name if node is None else node
        _set_points(name, _solved(loaded, name, at, step, time_limit), as_json, as_csv)
