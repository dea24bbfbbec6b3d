"""`write_report`: which words and pictures make up the page of each result."""

import warnings
from base64 import b64encode

import pandas as pd

from ...analysis.attribution import alternative_to, battery_gain
from ...analysis.describing.site_facts import facts_of
from ...analysis.explaining.explain import Explanation, explain, moves_of
from ...analysis.policy_comparison import is_policy_comparison
from ...analysis.sizing.sweep import is_sweep
from ...control.back_test.simulate import Simulation
from ...errors import SiteError
from ...io.atomic import PathLike, write_text
from ...io.text import shorten
from ...io.writable import check_writable
from ...model.scenarios.actuals import actuals_of
from ...model.site.site import compiled
from ...notices import Notice
from ...solving.planning.results import Plan
from ...solving.results import EXTRA, Solution
from ..pictures.periods import Time, hardest_day, typical_week
from ..pictures.plot import NO_MATPLOTLIB, Result, can_draw, kinds_of, plot, solution_of
from ..text.one_off import has_one_off_costs
from . import comparison, plan, policies, simulation, site, solution, sweep
from .frame import page
from .markup import Html, section, tag

# The worth of limits, the combined curves and the order take hundreds of solves, so large sites go without.
_MOST_STUDIED = 30
# Each gap in an asset's allowed flows can double the pieces of a combined curve.
_MOST_GAPS = 12
_SECONDS_A_SOLVE = 1.0
_SPREAD = "In these curves, a one-off cost is spread over the time for which it holds."
_DESCRIPTIONS = {
    "tree": "The site's tree, with its flows and the limits that bind",
    "assets": "The cost curve of each asset, with its set-point",
    "combined": "The least cost of the site and its meters at each flow",
    "order": "The order in which assets leave their optimum",
    "comparison": "Each solver's gap to the optimum against its time",
    "simulation": "Flows, prices, charge and the running saving over time",
    "policies": "Each policy's saving, broken limits, energy short, peak and starts",
    "sweep": "Saving, gain and payback against size",
    "duration": "The site's flows from the highest to the lowest, against its limits",
    "plan": "Flows, prices, charge, and the worth of stored energy and of limits over time",
}


def _picture(result: Result, kind: str, start: Time = None, end: Time = None) -> Html:
    """The picture, if the result has it. As an image, nothing in it becomes part of the page."""
    if not can_draw():
        return Html()
    from ..pictures.canvas import render

    try:
        source = b64encode(render(plot(result, kind, start=start, end=end), "svg")).decode()
    except SiteError:
        return Html()
    return tag(
        "div",
        tag("img", src=f"data:image/svg+xml;base64,{source}", alt=_DESCRIPTIONS[kind]),
        class_="wide picture",
    )


def _of_solution(found: Solution, explanation: Explanation | None) -> list[Html]:
    if not found.imports:
        return [solution.verdict(found)]
    is_studied = len(found.site.assets) <= _MOST_STUDIED and found.status == "optimal"
    is_studied &= EXTRA not in found.breakdown  # A study of the site would leave out a model's additions.
    if explanation is None and is_studied:
        explanation = explain(found, _SECONDS_A_SOLVE)
    gaps = len(compiled(found.site).ledger.bands.rows) - len(found.site.names)
    kinds = ("assets", "combined", "order") if is_studied and gaps <= _MOST_GAPS else ("assets",)
    left_out = (
        "" if len(kinds) > 1 else " The combined curves are drawn only for small sites, at their optimum."
    )
    stated = site.sections(facts_of(found.site))
    terms = "A set-point is the power to run at. An asset's optimum is where it would run if left to itself."
    return [
        solution.verdict(found),
        tag("p", terms, class_="small"),
        _picture(found, "tree"),
        solution.reasons(found.site, explanation.moves if explanation else moves_of(found)),
        solution.margins(explanation) if explanation else Html(),
        section("What the cost is made of", solution.costs(found)),
        section("All set-points", solution.set_points(found)),
        section("The curves behind the answer", *(_picture(found, kind) for kind in kinds)),
        tag("p", _SPREAD, class_="small") if can_draw() and has_one_off_costs(found.site) else Html(),
        stated
        if len(found.site.assets) <= _MOST_STUDIED
        else tag("details", tag("summary", "The site"), stated),
        tag("p", f"Solved by {found.solver}, and checked against the site.{left_out}", class_="small"),
    ]


def _close_ups(result: Simulation) -> list[Html]:
    """What the means over a long period hide."""
    if not can_draw():
        return []
    has_limit = result.scenario and any(limit.node == 0 for limit in actuals_of(result.scenario).limits)
    title = "The load against the limit" if has_limit else "The load, from highest to lowest"
    curve = section(title, _picture(result, "duration"))
    if (week := typical_week(result)) is None:
        return [curve]
    day, why = hardest_day(result)
    typical = f"The week from Monday {week[0]} has the median saving of all whole weeks."
    hardest = f"On {day[0]} the site, left to itself, {why}."
    return [
        section("A typical week", tag("p", typical), _picture(result, "simulation", *week)),
        section("The hardest day", tag("p", hardest), _picture(result, "simulation", *day)),
        curve,
    ]


def _page(result: Result) -> str:
    if isinstance(result, Plan):
        content = [plan.verdict(result), _picture(result, "plan"), plan.details(result)]
        content.append(site.sections(facts_of(result.scenario)))
        return page(f"Plan for {shorten(result.name)}", content)
    if isinstance(result, Simulation):
        gain = battery_gain(result)
        content = [simulation.verdict(result, gain, alternative_to(result)), _picture(result, "simulation")]
        content += [simulation.details(result, gain=gain), *_close_ups(result)]
        if result.scenario:
            content.append(site.sections(facts_of(result.scenario)))
        return page(f"Back-test of {shorten(result.name)}", content)
    if isinstance(result, pd.DataFrame) and is_sweep(result):
        return page(
            f"Sizes for {shorten(result.attrs['site'])}", sweep.content(result, _picture(result, "sweep"))
        )
    if isinstance(result, pd.DataFrame) and is_policy_comparison(result):
        content = policies.content(result, _picture(result, "policies"))
        return page(f"Policies for {shorten(result.attrs['site'])}", content)
    if isinstance(result, pd.DataFrame):
        verdict, troubles = comparison.parts(result)
        return page("Solvers compared", [verdict, _picture(result, "comparison"), troubles])
    found = solution_of(result)
    content = _of_solution(found, result if isinstance(result, Explanation) else None)
    return page(f"Set-points for {shorten(found.site.name)}", content)


def write_report(result: Result, path: PathLike) -> None:
    """Write one HTML page, which opens offline, of a site or a result.

    Without Matplotlib, it warns and leaves the pictures out.

    Parameters
    ----------
    result
        A site, or what `solve`, `explain`, `plan`, `compare`, `simulate`, `compare_policies` or `sweep`
        returns.
    path
        The file, which is replaced if it exists.

    Raises
    ------
    SiteError
        If `result` is something else, or the file cannot be written.
    """
    kinds_of(result)
    check_writable(path)
    if not can_draw():
        warnings.warn(Notice(f"The report has no pictures. {NO_MATPLOTLIB}", "no_pictures"), stacklevel=2)
    write_text(path, _page(result))
