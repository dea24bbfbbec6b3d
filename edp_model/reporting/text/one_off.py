"""The peak charge of a solution: an amount that is paid once, though the cost holds it as a rate."""

from typing import NamedTuple

from ...site.site import compiled
from ...solving.evaluation import evaluate
from ...solving.results import Solution


class PeakCharge(NamedTuple):
    """The peak charge in EUR with the set-points and without, and the hours left of the quarter."""

    cost: float
    baseline: float
    hours: float

    @property
    def saving(self) -> float:
        return self.baseline - self.cost


def peak_charge(solution: Solution) -> PeakCharge | None:
    """What this quarter adds to the peak tariff's bill, if it adds anything either way."""
    site = solution.site
    if not any(values.get("peak") for values in compiled(site).stated):
        return None
    ours, baseline = solution.breakdown.get("peak", 0.0), evaluate(site, {}).breakdown["peak"]
    if max(abs(ours), abs(baseline)) < 1e-6:
        return None
    hours = (15 - (site.values(site.name).get("quarter") or {}).get("elapsed_minutes", 0.0)) / 60
    return PeakCharge(ours * hours, baseline * hours, hours)
