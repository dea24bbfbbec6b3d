"""`plot`: which picture goes with which result."""

from importlib.util import find_spec
from typing import TYPE_CHECKING, TypeAlias

import pandas as pd

from ...analysis.explaining.explain import Explanation
from ...analysis.policy_comparison import is_policy_comparison
from ...analysis.sizing.sweep import is_sweep
from ...control.back_test.simulate import Simulation
from ...errors import SiteError, suggest
from ...io.atomic import PathLike, as_path, replacing
from ...io.text import printable, quote
from ...io.writable import check_writable
from ...model.site.site import Site, compiled
from ...solving.planning.results import Plan
from ...solving.results import Solution
from ...solving.solve import solve
from .periods import Time, read_time

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Result: TypeAlias = Site | Solution | Explanation | Plan | Simulation | pd.DataFrame

OF_SITES = ("tree", "assets", "combined", "order")
KINDS = (*OF_SITES, "comparison", "simulation", "plan", "sweep", "duration", "policies")
NO_MATPLOTLIB = (
    "Pictures need Matplotlib. Run `pip install matplotlib`, or install the extra edp-model[plot]."
)


def can_draw() -> bool:
    """Whether Matplotlib is installed."""
    return find_spec("matplotlib") is not None


def check_request(kind: str | None, node: str | None, path: PathLike | None) -> None:
    """Refuse a picture that could not be made or written, before a long run."""
    if not can_draw():
        raise SiteError(NO_MATPLOTLIB)
    if kind is not None and kind not in KINDS:
        raise SiteError(f"There is no picture {quote(kind)}. {suggest(kind, KINDS)}")
    if node is not None and kind in ("comparison", "policies"):
        raise SiteError("A comparison has no nodes. Leave the node out.")
    if path is not None:
        if as_path(path).suffix.lower() not in (".png", ".svg", ".pdf"):
            name = printable(str(path))
            raise SiteError(f"Cannot tell the format of {name}. End its name in .png, .svg or .pdf.")
        check_writable(path)


def check_range(kind: str, start: Time, end: Time) -> None:
    """Refuse a time that cannot be read, or a range for a picture without a time axis."""
    if [read_time(start), read_time(end)] != [None, None] and kind not in ("plan", "simulation"):
        raise SiteError(f"The picture {quote(kind)} has no time axis. Leave the start and the end out.")


def kinds_of(result: object) -> tuple[str, ...]:
    """The pictures that a result has. The first is its default."""
    if isinstance(result, Site | Solution | Explanation):
        return OF_SITES
    if isinstance(result, Plan):
        return ("plan",)
    if is_sweep(result):
        return ("sweep",)
    if is_policy_comparison(result):
        return ("policies",)
    if isinstance(result, Simulation | pd.DataFrame):
        return ("simulation", "duration") if isinstance(result, Simulation) else ("comparison",)
    raise SiteError(
        f"Expected a site, or what solve, explain, plan, compare or simulate returns, not {quote(result)}."
    )


def solution_of(result: Site | Solution | Explanation) -> Solution:
    """The solution in a result; a site is solved for it."""
    if isinstance(result, Site):
        return solve(result)
    return result.solution if isinstance(result, Explanation) else result


def _draw(result: Result, kind: str, node: str | None, start: Time, end: Time) -> "Figure":
    from . import comparison, curves, duration, order, plan, policies, simulation, sweep, tree

    if isinstance(result, Plan):
        return plan.draw(result, node, start, end)
    if isinstance(result, Simulation):
        if kind == "duration":
            return duration.duration_curve(result, node)
        return simulation.draw(result, node, start, end)
    if isinstance(result, pd.DataFrame):
        return {"sweep": sweep.draw, "policies": policies.draw, "comparison": comparison.draw}[kind](result)
    solution = solution_of(result)
    top = 0 if node is None else compiled(solution.site).number(node)
    if not solution.imports:
        raise SiteError(f"There are no set-points to draw. {printable(solution.message)}")
    drawers = {"tree": tree.draw, "assets": curves.assets, "combined": curves.combined, "order": order.draw}
    return drawers[kind](solution, top)


def plot(
    result: Result,
    kind: str | None = None,
    *,
    node: str | None = None,
    path: PathLike | None = None,
    start: Time = None,
    end: Time = None,
) -> "Figure":
    """A picture of a site, or of what `solve`, `explain`, `plan`, `compare` or `simulate` returns.

    Parameters
    ----------
    result
        A `Site`, `Solution`, `Explanation`, `Plan`, `Simulation`, sweep, or comparison of solvers or of
        policies. A site is solved first.
    kind
        For a site or its solution: "tree" (the default), "assets", "combined" or "order". For a back-test:
        "simulation" (the default) or "duration". The others have one each: "plan", "comparison", "policies"
        and "sweep".
    node
        The name of a node, to draw only that part of the site. The default is all of it.
    path
        A .png, .svg or .pdf file to write as well; none by default.
    start, end
        For "plan" and "simulation", draw only the steps from `start` up to `end`: each a date, a datetime or
        text like "2025-06-02 14:00", in local time unless it has a zone. The default is the whole period.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, which is unknown to pyplot.

    Raises
    ------
    SiteError
        If Matplotlib is missing, an argument is wrong, there are no set-points to draw, or the file cannot be
        written.
    """
    kinds = kinds_of(result)
    kind = kinds[0] if kind is None else kind
    check_request(kind, node, path)
    if kind not in kinds:
        raise SiteError(f"This result has no picture {quote(kind)}. Choose from: {', '.join(kinds)}.")
    check_range(kind, start, end)
    from . import canvas

    with canvas.style():
        figure = _draw(result, kind, node, start, end)
    if path is not None:
        with replacing(path) as scratch:
            scratch.write_bytes(canvas.render(figure, scratch.suffix[1:].lower()))
    return figure
