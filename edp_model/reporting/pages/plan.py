"""A plan in plain words."""

from ...solving.planning.results import Plan
from ..text.plan import findings, is_valid, schedule, worth_grids, worths
from ..text.simulation import money_cells, money_rows
from ..text.terminal import number
from ..text.wording import PARTS, count, limit_in_words
from .markup import Html, bullets, join, section, table, tag

# Worths take an LP, which a notebook's cell solves only up to this many steps times nodes.
_MOST_FLOWS_IN_A_CELL = 20_000
_ASSUMED = (
    "Every price, load and hour of sunshine turns out as given, and the plan is followed exactly.",
    "Left to itself, the site's batteries are idle, its vehicles charge on arrival "
    "and its heat pumps keep their buffers full.",
)
_ABOUT_WORTHS = (
    "What one more kWh in a store, or one more kW of a limit, would save. These rates hold for small "
    "changes, and are estimates where assets switch on and off or have a least power."
)


def verdict(plan: Plan) -> Html:
    """The saving or what is wrong, and all that it rests on."""
    notes = findings(plan, limit_in_words)
    if plan.cost is None or plan.saving is None:
        return join(
            [tag("p", "There is no plan.", class_="lead"), tag("div", bullets(notes), class_="notice")]
        )
    outcome = "saves" if plan.saving > -0.005 else "costs an extra"
    lead = f"This plan {outcome} {number(abs(plan.saving))} EUR."
    start, end = (time[:16] for time in (plan.start, plan.end))
    costs = (
        f"From {start} to {end}, in {count(plan.steps, 'step')}, the site costs {number(plan.cost)} EUR, "
        f"against {number(plan.baseline_cost)} EUR left to itself."
    )
    if min(plan.cost, plan.baseline_cost) < 0:
        costs += " A negative cost is income."
    return join(
        [
            tag("p", lead if is_valid(plan) else "This plan breaks a limit.", class_="lead"),
            tag("p", costs),
            tag("div", bullets([*notes, *_ASSUMED]), class_="notice"),
        ]
    )


def _worths(plan: Plan, brief: bool) -> Html:
    if brief and plan.steps * len(plan.scenario.site.names) > _MOST_FLOWS_IN_A_CELL:
        return tag("p", "plan.worth() gives what stored energy and limits are worth.", class_="small")
    if (worth := worths(plan)).empty:
        return Html()
    stores, (header, limits, align) = worth_grids(worth)
    return section(
        "What stored energy and limits are worth",
        table(*stores, brief),
        table(header, [(limit_in_words(key), *rest) for key, *rest in limits], align, brief),
        tag("p", _ABOUT_WORTHS, class_="small"),
    )


def details(plan: Plan, brief: bool = False) -> Html:
    """The schedule, the worths and the money by part."""
    if plan.cost is None:
        return Html()
    grid, note = schedule(plan)
    parts = [(PARTS.get(part, part), cost, baseline) for part, cost, baseline in money_rows(plan)]
    parts.append((tag("strong", "total"), plan.cost, plan.baseline_cost))
    money = table(("EUR", "planned", "left to itself", "saving"), money_cells(parts), "<>>>")
    return join(
        [
            section("The schedule", table(*grid), tag("p", note.replace("\n", " "), class_="small")),
            _worths(plan, brief),
            section("Where the saving comes from", money),
        ]
    )
