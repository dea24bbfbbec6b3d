"""What a period would have cost with everything known ahead, as the yardstick for any policy."""

import math
from typing import Literal, NamedTuple

from ..control.back_test import counts
from ..kernels.curves.layout import Floats
from ..model.scenarios.actuals import Actuals
from ..solving.planning.checking import in_words
from ..solving.planning.plan import lower_bound, with_hindsight

# A cost is below another if it is lower by this share, and by this many EUR.
_TOLERANCE = 1e-6

Status = Literal["optimal", "bound", "best_effort", "unknown"]


class Rival(NamedTuple):
    """The bill of a back-test that broke no limit, and its flows by step and node."""

    cost: float
    flows: Floats

    def beats(self, cost: float) -> bool:
        return self.cost < cost - _TOLERANCE * (1 + abs(cost))


class Hindsight(NamedTuple):
    """What `cost` is, as a `status` and in a `message`. The other figures are those of a plan, or NaN."""

    status: Status
    message: str
    cost: float = math.nan
    breaches: int = 0
    shortfall_kwh: float = math.nan
    peak_kw: float = math.nan


def _from_a_plan(actuals: Actuals) -> Hindsight:
    status, outcome = with_hindsight(actuals)
    found = outcome.found
    bound = outcome.bound
    only_a_bound = "Hindsight's cost is only a bound, which no policy beats without breaking a limit."
    if found is None or status == "unknown":
        if bound is None:
            return Hindsight("unknown", f"Hindsight is not known. {outcome.message}")
        return Hindsight("bound", f"{only_a_bound} No plan was found that reaches it.", bound)
    proven = Hindsight(
        status="optimal",
        message="Hindsight is the cheapest plan within the limits, with everything known ahead.",
        cost=found.cost,
        breaches=sum(breach["quarters"] for breach in found.breaches),
        shortfall_kwh=counts.shortfall_kwh(found.run),
        peak_kw=counts.peak_kw(actuals, found.run),
    )
    if status == "optimal":
        return proven
    if status == "infeasible":
        message = (
            "Hindsight is only a best effort, as the limits cannot all be met: it breaks "
            f"{in_words(found.breaches + found.faults)}. A policy that breaks them further can cost less."
        )
        return proven._replace(status="best_effort", message=message)
    if bound is None:
        message = f"Hindsight is only a best effort, which a policy may beat. {outcome.message}"
        return proven._replace(status="best_effort", message=message)
    message = (
        f"{only_a_bound} Its other figures are those of the best plan found, which costs "
        f"{found.cost:,.2f} EUR."
    )
    return proven._replace(status="bound", message=message, cost=bound)


def hindsight(actuals: Actuals, rival: Rival | None = None) -> Hindsight:
    """The least cost of the true site within its limits.

    A plan also keeps locks and least times, and leaves room for a vehicle's full power in a step that it
    uses in part. A real site may break those without a breach. If the cheapest `rival` gained by that,
    hindsight is freed of them too.
    """
    planned = _from_a_plan(actuals)
    if rival is None or not rival.beats(planned.cost):
        return planned
    bound, _ = lower_bound(actuals, rival.flows)
    if rival.beats(bound):
        message = "Hindsight is no bound here: a policy costs less, with flows that no plan may have."
        return planned._replace(status="best_effort", message=message)
    message = "Hindsight's cost is only a bound, for which locks and least times are left out."
    return Hindsight("bound", message, bound)
