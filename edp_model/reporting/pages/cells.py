"""Our objects in a notebook. These draw nothing, and cut long tables short."""

from ...analysis.explaining.explain import Explanation
from ...io.text import shorten
from ...model.site.site import Site
from ...solving.results import Solution
from ..text.wording import count
from . import solution
from .frame import fragment


def cell(result: object) -> str:
    """The HTML of a `Site`, `Solution`, `Explanation`, `Plan` or `Simulation`."""
    if isinstance(result, Site):
        return fragment(
            f"{shorten(result.name)}: {count(len(result.assets), 'asset')}", [solution.site_table(result)]
        )
    if isinstance(result, Solution | Explanation):
        found = result if isinstance(result, Solution) else result.solution
        content = [solution.verdict(found), solution.set_points(found, brief=True)]
        if isinstance(result, Explanation) and found.imports:
            content += [
                solution.reasons(found.site, result.moves, brief=True),
                solution.margins(result, brief=True),
            ]
        return fragment(f"{shorten(found.site.name)}: {found.status} ({found.solver})", content)
    from ...control.back_test.simulate import (
        Simulation,
    )  # These load pandas, which the others can do without.
    from ...solving.planning.results import Plan
    from . import plan, simulation

    if isinstance(result, Plan):
        title = f"{shorten(result.name)}: {result.status} ({result.solver})"
        return fragment(title, [plan.verdict(result), plan.details(result, brief=True)])
    assert isinstance(result, Simulation)
    return fragment(
        shorten(result.name), [simulation.verdict(result), simulation.details(result, brief=True)]
    )


def printed(result: object) -> str:
    """What `print` shows of a `Plan`."""
    from ...solving.planning.results import Plan
    from ..text.plan import plan_text

    assert isinstance(result, Plan)
    return plan_text(result).plain
