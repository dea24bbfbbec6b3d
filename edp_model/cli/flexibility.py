"""The command for the flexibility curve. It imports what it needs when it runs, to keep the start quick."""

import math
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import SiteError
from ..io.text import quote
from . import common
from .common import Json, SiteArgument

if TYPE_CHECKING:
    from ..analysis.flexibility.curve import FlexCurve


def _ladder(flex: "FlexCurve", as_json: bool, as_csv: bool) -> None:
    from ..reporting.text import export
    from ..reporting.text.flexibility import ladder_text

    frame = flex.to_frame()
    rows = export.records(frame)
    if as_json:
        common.show_json({"node": flex.node, "tolerance": flex.tolerance, "ladder": rows})
    elif as_csv:
        common.write(export.csv_text(rows, list(frame.columns)).rstrip("\n"))
    elif rows:
        common.show(ladder_text(flex.node, flex.tolerance, rows))
    if not rows:
        common.warn(f"No flow of {quote(flex.node)} meets its limits. edp solve shows the best effort.")
        raise typer.Exit(1)


def _set_points(flex: "FlexCurve", flow: float, as_json: bool, as_csv: bool) -> None:
    from ..reporting.text import export
    from ..reporting.text.flexibility import set_points_text

    try:
        found = flex.set_points(flow)
    except SiteError as error:
        common.warn(str(error))
        raise typer.Exit(1) from None
    if as_json:
        common.show_json({"node": flex.node} | asdict(found))
    elif as_csv:
        rows = [{"node": name, "kw": kw} for name, kw in found.imports.items()]
        common.write(export.csv_text(rows).rstrip("\n"))
    else:
        common.show(set_points_text(flex.node, found))


def curve(
    site: SiteArgument,
    node: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only this node and all below it. Default: the site.")
    ] = None,
    tolerance: Annotated[
        float | None, typer.Option(metavar="EUR/H", help="How far the cost may be off. Default: exact.")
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
    from ..analysis.flexibility.curve import flex_curve

    flex = flex_curve(loaded, node, tolerance)
    if at is None:
        _ladder(flex, as_json, as_csv)
    else:
        _set_points(flex, at, as_json, as_csv)
