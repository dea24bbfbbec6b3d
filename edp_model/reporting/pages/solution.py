"""A site, its solution and the reasons for it, in plain words."""

from ...analysis.explaining.explain import Explanation
from ...analysis.explaining.reasons import Move
from ...io.text import shorten
from ...kernels.curves.rules import unit_of
from ...model.site.site import Site, compiled
from ...solving.evaluation import evaluate
from ...solving.results import Solution
from ..text.explanation import price_rows, worth_in_words
from ..text.one_off import PEAK, SWITCHING, Split, reason_with_amounts, split_costs
from ..text.terminal import TREE_HEADER, branches, number, tree_rows
from ..text.wording import PARTS, limit_in_words
from .markup import Html, bullets, join, section, table, tag


def _indented(site: Site) -> list[Html]:
    pairs = zip(branches(compiled(site).ledger.parent.tolist()), site.names, strict=True)
    return [
        tag("span", tag("span", branch, class_="branch"), shorten(name), class_="node")
        for branch, name in pairs
    ]


def site_table(site: Site) -> Html:
    """Each node with its keys, for a notebook."""
    rows = (
        (node, kind, shorten(", ".join(f"{key}: {value}" for key, value in site.values(name).items()), 160))
        for node, name, kind in zip(_indented(site), site.names, compiled(site).kinds, strict=True)
    )
    return table(("node", "kind", "in kW and EUR/kWh"), rows, "<<<", brief=True)


def _lead_with_amounts(ours: Split, baseline: Split) -> str:
    """The saving by the hour, after each amount that is avoided or added."""
    phrases = []
    rate = baseline.rate - ours.rate
    for part, name in ((PEAK, "a one-off peak charge"), (SWITCHING, "one-off starting and stopping costs")):
        if abs(saved := baseline.once.get(part, 0.0) - ours.once.get(part, 0.0)) > 1e-6:
            phrases.append(f"{'avoid' if saved > 0 else 'add'} {name} of {number(abs(saved))} EUR")
    hourly = f"{'save' if rate > -1e-6 else 'cost'} {number(abs(rate))} EUR an hour"
    return f"These set-points {', '.join(phrases)}, and {hourly} besides." if phrases else ""


def _lead(solution: Solution, cost: float) -> str:
    saving = solution.baseline_cost - cost
    if solution.violations:
        return "These set-points cannot keep the site within its limits."
    if (split := split_costs(solution)) and (lead := _lead_with_amounts(*split)):
        return lead
    if saving > 1e-6:
        return f"These set-points save {number(saving)} EUR an hour."
    if saving > -1e-6:
        return "These set-points cost the same as leaving the site to itself."
    why = (
        "Keeping within the limits costs"
        if evaluate(solution.site, {}).violations
        else "These set-points cost"
    )
    return f"{why} {number(-saving)} EUR an hour extra."


def verdict(solution: Solution) -> Html:
    """The saving, what it is measured against, and how sure the answer is."""
    if solution.cost is None:
        return join([tag("p", "No set-points were found.", class_="lead"), tag("p", solution.message)])
    unchecked = ", but would break a limit" if evaluate(solution.site, {}).violations else ""
    floor = "" if solution.bound is None else f", but none below {number(solution.bound)} EUR an hour"
    sureness = {
        "optimal": "It is proven that no set-points within the limits cost less.",
        "feasible": f"They meet every limit. Cheaper ones may exist{floor}.",
        "infeasible": "No set-points can meet every limit; these come nearest.",
        "unknown": "It is not known whether any set-points meet every limit.",
    }
    costs = (
        f"The site costs {number(solution.cost)} EUR an hour at these set-points. "
        f"Left to itself it would cost {number(solution.baseline_cost)}{unchecked}. "
    )
    if split := split_costs(solution):
        ours, baseline = (
            f"{number(cost.rate)} EUR an hour" + (f" and {number(cost.amount)} EUR once" if cost.once else "")
            for cost in split
        )
        costs = (
            f"The site costs {ours} at these set-points. Left to itself it would cost {baseline}{unchecked}. "
        )
        if any(PEAK in cost.once for cost in split):
            costs += "The peak charge assumes that the flows hold for the rest of this quarter-hour. "
    if min(solution.cost, solution.baseline_cost) < 0:
        costs += "A negative cost is income. "
    broken = [
        f"{limit_in_words(v.limit).capitalize()} of {shorten(v.node)} "
        f"is broken by {number(v.by)}{unit_of(v.limit)}."
        for v in solution.violations
    ]
    notice = tag("div", bullets(broken), class_="notice") if broken else ""
    return join(
        [
            tag("p", _lead(solution, solution.cost), class_="lead"),
            tag("p", costs, sureness[solution.status]),
            notice,
        ]
    )


def set_points(solution: Solution, brief: bool = False) -> Html:
    """Every node's flow."""
    if not solution.imports:
        return Html()
    pairs = zip(_indented(solution.site), tree_rows(solution, name_limit=limit_in_words), strict=True)
    rows = ((node, *cells) for node, (_, *cells) in pairs)
    return table(TREE_HEADER, rows, "<>>><", brief)


def costs(solution: Solution) -> Html:
    """The cost by part."""
    rows = [(PARTS.get(part, part), number(eur)) for part, eur in solution.breakdown.items() if eur]
    if (split := split_costs(solution)) and (ours := split[0]).once:
        both = [(PARTS.get(part, part), number(eur), "") for part, eur in ours.rates.items()]
        both += [(PARTS.get(part, part), "", number(eur)) for part, eur in ours.once.items()]
        both.append((tag("strong", "total"), number(ours.rate), number(ours.amount)))
        return table(("", "EUR an hour", "EUR once"), both, "<>>")
    return table(("", "EUR an hour"), [*rows, (tag("strong", "total"), number(solution.cost))], "<>")


def reasons(site: Site, moves: list[Move], brief: bool = False) -> Html:
    """Why each asset moved, the largest move first."""
    largest = sorted(moves, key=lambda move: -abs(move["move"]))
    rows = [
        (shorten(m["node"]), number(m["move"], signed=True), reason_with_amounts(site, m, limit_in_words))
        for m in largest
    ]
    none = tag("p", "Nothing: every asset runs at its optimum.")
    return section("What changes, and why", table(("asset", "kW", "why"), rows, "<><", brief) or none)


def margins(explanation: Explanation, brief: bool = False) -> Html:
    """What the limits and more load are worth."""
    rows = [
        (f"{limit_in_words(v['limit'])} of {shorten(v['node'])}", worth_in_words(v))
        for v in explanation.limits
    ]
    limits = table(("limit", "widening it saves"), rows, "<<", brief)
    prices = table(
        ("EUR/kWh at the meter", "more load costs", "less load saves"), price_rows(explanation), "<>>", brief
    )
    doubt = (
        ""
        if explanation.proven
        else tag("p", "A time limit was reached, so these may be off.", class_="notice")
    )
    return section("What one more kW is worth", limits, prices, doubt)
