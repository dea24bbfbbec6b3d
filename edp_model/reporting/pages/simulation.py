"""A back-test in plain words."""

from ...analysis.attribution import saving_by_asset
from ...io.text import shorten
from ...operation.simulate import Simulation
from ..text.simulation import findings, money_cells, money_rows, month_rows
from ..text.terminal import number
from ..text.wording import PARTS, count, plainly
from .markup import Html, bullets, join, section, table, tag

_ALWAYS = (
    "This is a simulation of a past period, not a forecast.",
    "The controller knows each step's loads and sunshine as it begins, and is followed exactly.",
    "Left to itself, the site's batteries are idle, its vehicles charge on arrival "
    "and its heat pumps keep their buffers full.",
)
_COLUMNS = ("controlled", "left to itself", "saving")
_METHOD = (
    "The assets are put under control one at a time, and each is credited with the fall in the whole bill. "
    "Its share is the mean over one order and its reverse. An asset that is never steered has none. "
    "A share is not what the site would lose without that asset, since the others would then act differently."
)


def verdict(result: Simulation) -> Html:
    """The saving, and right below it all that it rests on."""
    outcome = "saved" if result.saving >= 0 else "cost an extra"
    lead = f"A controller would have {outcome} {number(abs(result.saving))} EUR."
    start, end = (time[:16].replace("T", " ") for time in (result.start, result.end))
    costs = (
        f"From {start} to {end}, in {count(result.steps, 'step')}, the site would have cost "
        f"{number(result.cost)} EUR, against {number(result.baseline_cost)} EUR left to itself."
    )
    costs += " A negative cost is income." * (min(result.cost, result.baseline_cost) < 0)
    costs += " Left to itself, it would also have broken a limit." * bool(result.baseline_breaches)
    assumed = tag(
        "div", tag("strong", "What this assumes"), bullets([*result.assumptions, *_ALWAYS]), class_="notice"
    )
    return join([tag("p", lead, class_="lead"), tag("p", costs), assumed])


def _by_asset(result: Simulation) -> Html:
    shares = sorted(saving_by_asset(result), key=lambda share: -share[1])
    if not shares:
        return Html()
    rows = [
        (shorten(names[0]) if len(names) == 1 else count(len(names), "other asset"), number(eur))
        for names, eur in shares
    ]
    rows.append((tag("strong", "total"), number(result.saving)))
    return join([table(("asset", "saving, EUR"), rows, "<>"), tag("p", _METHOD, class_="small")])


def details(result: Simulation, brief: bool = False) -> Html:
    """The money by part and by month, and what else happened."""
    parts = [(PARTS.get(part, part), cost, baseline) for part, cost, baseline in money_rows(result)]
    parts.append((tag("strong", "total"), result.cost, result.baseline_cost))
    money = table(("EUR", *_COLUMNS), money_cells(parts), "<>>>")
    months = table(("month", *_COLUMNS), money_cells(month_rows(result)), "<>>>", brief)
    events = table(("",), ([plainly(line)] for line in findings(result)), "<", brief)
    return join(
        [
            section("Where the saving comes from", money, months),
            section("The saving by asset", Html() if brief else _by_asset(result)),
            section("What else happened", events),
        ]
    )
