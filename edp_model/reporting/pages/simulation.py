"""A back-test in plain words."""

from ...analysis.attribution import Alternative, BatteryGain, batteries_of, saving_by_asset, steered_assets
from ...analysis.describing.key_names import notes_in_words
from ...analysis.describing.site_facts import facts_of
from ...control.back_test.simulate import Simulation
from ...io.text import quote, shorten
from ..text import installer
from ..text.simulation import alternative_text, findings, gain_text, money_cells, money_rows, month_rows
from ..text.terminal import number
from ..text.wording import PARTS, count, limit_in_words
from .markup import Html, bullets, join, section, table, tag
from .site import general_assumptions

_COLUMNS = ("controlled", "left to itself", "saving")
_OF_BATTERIES = "A battery is credited only with what it adds: the site was also back-tested without it. "
_NOT_RUN_AGAIN = (
    " The site was not back-tested again without its batteries, as the policy or forecaster is not built in."
)
_METHOD = (
    "assets are put under control one at a time, and each is credited with the fall in the whole bill. "
    "This is done in one order and in reverse, and the two results are averaged. "
    "An asset that is never steered has no share."
)


def verdict(result: Simulation, gain: BatteryGain | None = None, rules: Alternative | None = None) -> Html:
    """The saving, the batteries' part in it and what `rules` save, and below that all that it rests on."""
    outcome = "saved" if result.saving > -0.005 else "cost an extra"
    who = "A controller" if result.policy == "lookahead" else f"The policy {quote(result.policy)}"
    lead = f"{who} would have {outcome} {number(abs(result.saving))} EUR."
    lead += f" {gain_text(gain)}" if gain else ""
    start, end = (time[:16].replace("T", " ") for time in (result.start, result.end))
    costs = (
        f"From {start} to {end}, the site would have cost "
        f"{number(result.cost)} EUR, against {number(result.baseline_cost)} EUR left to itself."
    )
    if min(result.cost, result.baseline_cost) < 0:
        costs += " A negative cost is income."
    if result.baseline_breaches:
        costs += " Left to itself, it would also have broken a limit."
    if not gain and len(steered_assets(result)) > 1:
        costs += " The saving is that of all assets together."
    unmet = (result.breakdown["shortfall"], result.baseline_breakdown["shortfall"])
    if max(unmet) > 0.005:
        costs += (
            " These costs include a price on energy that vehicles or heat buffers go without: "
            f"{number(unmet[0])} EUR with control, and {number(unmet[1])} EUR without."
        )
    facts = facts_of(result.scenario) if result.scenario else None
    notes = bullets([*notes_in_words(result.assumptions, result.scenario), *general_assumptions(facts)])
    notice = tag("div", tag("strong", "What this assumes"), notes, class_="notice")
    instead = tag("p", _against_rules(result, rules)) if rules else Html()
    return join([tag("p", lead, class_="lead"), tag("p", costs), instead, notice])


def _against_rules(result: Simulation, rules: Alternative) -> str:
    extra = result.saving - rules.saving
    difference = f"{number(abs(extra))} EUR {'more' if extra > 0 else 'less'} than"
    return (
        f"{alternative_text(rules)} Such rules share the limits among vehicles and keep a battery for the "
        f"site's own use, without regard to prices. The policy {quote(result.policy)} saves "
        f"{difference if abs(extra) > 0.005 else 'as much as'} they do."
    )


def _by_asset(result: Simulation, gain: BatteryGain | None) -> Html:
    shares = sorted(saving_by_asset(result, gain), key=lambda share: -share[1])
    if not shares:
        return Html()

    def named(names: list[str]) -> str:
        if len(names) == 1:
            return shorten(names[0])
        return (
            f"{len(names):,} batteries" if gain and names == gain.names else count(len(names), "other asset")
        )

    rows = [(named(names), number(eur)) for names, eur in shares]
    rows.append((tag("strong", "total"), number(result.saving)))
    method = f"{_OF_BATTERIES}The other {_METHOD}" if gain else f"The {_METHOD}"
    if not result.is_repeatable and batteries_of(result.scenario):
        method += _NOT_RUN_AGAIN
    return join([table(("asset", "saving, EUR"), rows, "<>"), tag("p", method, class_="small")])


def details(result: Simulation, brief: bool = False, gain: BatteryGain | None = None) -> Html:
    """The money by part and by month, and what else happened."""
    parts = [(PARTS.get(part, part), cost, baseline) for part, cost, baseline in money_rows(result)]
    parts.append((tag("strong", "total"), result.cost, result.baseline_cost))
    money = table(("EUR", *_COLUMNS), money_cells(parts), "<>>>")
    months = table(("month", *_COLUMNS), money_cells(month_rows(result)), "<>>>", brief)
    events = table(("",), ([line] for line in findings(result, limit_in_words)), "<", brief)
    return join(
        [
            section("Where the saving comes from", money, months),
            section("The saving by asset", Html() if brief else _by_asset(result, gain)),
            section("What else happened", events),
            section("Minutes over each fuse", table(*installer.overload_grid(result), brief)),
            section("Charging sessions", table(*installer.session_grid(result), brief)),
        ]
    )
