"""The amounts in a solution that are paid once, though its cost holds them as rates.

A peak charge is spread over the rest of the quarter-hour. The cost of a start or a switch is spread over a
quarter-hour, or over the asset's least time in its new state if that is longer.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...analysis.explaining.reasons import PART_WORDS, Move, rate_in_words, reason
from ...model.arrays.rows import QUARTER_MINUTES, is_on
from ...model.site.site import Site, compiled
from ...solving.evaluation import evaluate
from ...solving.results import Solution
from .wording import LimitNamer

PEAK = "peak"
SWITCHING = "starts and stops"


class Split(NamedTuple):
    """A cost as `rates` in EUR/h and amounts that are paid `once` in EUR, each by part and without zeros."""

    rates: dict[str, float]
    once: dict[str, float]

    @property
    def rate(self) -> float:
        return sum(self.rates.values())

    @property
    def amount(self) -> float:
        return sum(self.once.values())


def has_one_off_costs(site: Site) -> bool:
    """Whether the site has a peak tariff, or an asset that costs money to start or to switch."""
    nodes = compiled(site).arrays.nodes
    return bool((nodes["peak_price"] > 0).any() or nodes["startup_cost"].any() or nodes["switch_cost"].any())


def _hours_left(site: Site) -> float:
    elapsed: float = (site.values(site.name).get("quarter") or {}).get("elapsed_minutes", 0.0)
    return (QUARTER_MINUTES - elapsed) / 60


def _switch_hours(node: Any, turns_on: bool) -> float:
    return float(np.fmax(node["min_on_minutes" if turns_on else "min_off_minutes"], QUARTER_MINUTES)) / 60


def _switches(site: Site, imports: Mapping[str, float]) -> Iterator[tuple[float, float]]:
    """The EUR of each start and switch at these flows, and the hours over which the cost spreads it."""
    form = compiled(site)
    nodes = form.arrays.nodes
    for n in np.flatnonzero((nodes["startup_cost"] != 0) | (nodes["switch_cost"] != 0)).tolist():
        node = nodes[n]
        bands = form.ledger.bands.node(n)
        on = is_on(imports[form.names[n]])
        was_on = is_on(node["last_import"])
        if on and not was_on:
            yield float(node["startup_cost"]), _switch_hours(node, on)
        can_be_off = ((bands["lo"] == 0) & (bands["hi"] == 0)).any()
        if on != was_on and can_be_off and not np.isnan(node["last_import"]):
            yield float(node["switch_cost"]), _switch_hours(node, on)


def _split(site: Site, imports: Mapping[str, float], breakdown: Mapping[str, float]) -> Split:
    rates = dict(breakdown)
    switches = list(_switches(site, imports))
    once = {PEAK: rates.pop(PEAK, 0.0) * _hours_left(site), SWITCHING: sum(eur for eur, _ in switches)}
    rates["deviation"] -= sum(eur / hours for eur, hours in switches)
    return Split(*({part: eur for part, eur in parts.items() if abs(eur) > 1e-7} for parts in (rates, once)))


def split_costs(solution: Solution) -> tuple[Split, Split] | None:
    """The cost with the set-points and that of the baseline, if either has an amount that is paid once."""
    if solution.cost is None or not has_one_off_costs(site := solution.site):
        return None
    left = evaluate(site, {})
    ours = _split(site, solution.imports, solution.breakdown)
    baseline = _split(site, left.imports, left.breakdown)
    # The baseline of an extended model has terms that the site does not know.
    baseline.rates["rest"] = solution.baseline_cost - left.cost
    return (ours, baseline) if ours.once or baseline.once else None


def reason_with_amounts(site: Site, move: Move, name_limit: LimitNamer = str) -> str:
    """Why an asset moved, with what that saves once given in EUR rather than as a rate."""
    if move["because"] != reason(site, move):
        return move["because"]  # The site did not ask for it.
    form = compiled(site)
    node = form.arrays.nodes[form.index[move["node"]]]
    hours = {PEAK: _hours_left(site)}
    if not node["move_cost"]:
        hours["deviation"] = _switch_hours(node, not is_on(node["last_import"]))

    def saving_in_words(part: str, rate: float) -> str:
        if part in hours:
            return f"{rate * hours[part]:,.2f} EUR once on {PART_WORDS[part]}"
        return rate_in_words(part, rate)

    return reason(site, move, name_limit, saving_in_words)
