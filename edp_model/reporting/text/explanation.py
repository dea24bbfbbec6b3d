"""An explanation as text for a terminal."""

from typing import TYPE_CHECKING

from rich.text import Text

from ...io.text import shorten
from ...kernels.curves.rules import unit_of
from ...solving.results import EXTRA
from .one_off import reason_with_amounts
from .terminal import number, solution_text, table

if TYPE_CHECKING:
    from ...analysis.explaining.explain import Explanation
    from ...analysis.explaining.margins import LimitWorth


def worth_in_words(limit: "LimitWorth") -> str:
    """What widening a limit would do."""
    unit = unit_of(limit["limit"])
    if limit["worth"] is None:
        return f"it is broken by {number(limit['broken_by'])}{unit}"
    if limit["limit"] == "fuse_current":
        unit += " on each phase"
    if "step_kw" in limit:
        step = number(limit["step_kw"])
        saving = number(limit["step_saves"])
        return f"nothing at first; a step of {step}{unit} saves {saving} EUR/h"
    return (
        f"{number(limit['worth'], 3)} EUR/h for each{unit or ' 1 more'}"
        if limit["worth"]
        else "nothing, by itself"
    )


def _marginal_price(price: float | None) -> str:
    return "needs a step" if price is None else number(price, 3)


def price_rows(explanation: "Explanation") -> list[tuple[str, ...]]:
    """Each EAN with its two marginal prices."""
    return [
        (shorten(ean["node"]), _marginal_price(ean["more"]), _marginal_price(ean["less"]))
        for ean in explanation.prices
    ]


def explanation_text(explanation: "Explanation", plain: bool = False) -> Text:
    """The solution, then the reasons."""
    site = explanation.solution.site
    moves = [
        (shorten(m["node"]), number(m["move"], signed=True), reason_with_amounts(site, m))
        for m in explanation.moves
    ]
    limits = [(f"{v['limit']} of {shorten(v['node'])}", worth_in_words(v)) for v in explanation.limits]
    is_extended = EXTRA in explanation.solution.breakdown
    no_limits = (
        "What limits are worth is not known for an extended model." if is_extended else "No limit binds."
    )
    parts = [
        solution_text(explanation.solution, plain),
        table(("moved", "kW", "why"), moves, "<><") if moves else Text("Every asset is at its optimum."),
        table(("binding limit", "widening it saves"), limits, "<<") if limits else Text(no_limits),
    ]
    if prices := price_rows(explanation):
        parts.append(table(("EUR/kWh behind the EAN", "more load costs", "less load saves"), prices, "<>>"))
    if not explanation.proven:
        parts.append(Text("A time limit cut some solves short, so these figures may be off."))
    return Text("\n\n").join(parts)
