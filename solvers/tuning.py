"""Putting a gap, a time limit and the user's options in the terms of a general solver."""

import math
import re
import time
from dataclasses import dataclass
from typing import Any

from edp_model import Settings, SiteError
from edp_model.io.text import quote
from edp_model.kernels.curves.layout import COST_TOLERANCE

from .interfaces import OTHER, Family

# CBC ignores an improvement below 1e-5, however small the flows are.
_LEAST_FACTOR = 1e3


@dataclass(frozen=True)
class Scale:
    """The solver's objective is `factor` times the cost. `unseen` EUR/h lie in terms too small for it."""

    factor: float = 1.0
    unseen: float = 0.0
    resolution: float = 0.0

    def bound(self, theirs: float) -> float:
        """The bound in EUR/h that the solver's own bound proves."""
        return (theirs - self.resolution * abs(theirs)) / self.factor - self.unseen


def scale_objective(model: Any, family: Family, most: float = math.inf) -> Scale:
    """Multiply the model's linear objective by a power of two, which rounds nothing.

    Solvers take a rate below about 1e-7 for zero, and on 100,000 kW that is 0.01 EUR/h. A factor of ten times
    the kW that all flows can move brings that down to 1e-8 EUR/h. The factor is at `most` that.
    """
    from pyomo.repn import generate_standard_repn

    if family is OTHER:
        return Scale()
    terms = generate_standard_repn(model.cost.expr, quadratic=False)
    sizes = [abs(coefficient) for coefficient in terms.linear_coefs]
    largest = max(sizes, default=0.0) or 1.0
    wanted = min(max(10 * sum(flow.ub - flow.lb for flow in model.flow.values()), _LEAST_FACTOR), most)
    factor = 2.0 ** max(math.floor(math.log2(min(wanted, family.largest_coefficient / largest))), 0)
    model.cost.set_value(factor * terms.to_expression())
    unseen = sum(
        size * (math.inf if None in variable.bounds else variable.ub - variable.lb)
        for size, variable in zip(sizes, terms.linear_vars, strict=True)
        if 0 < size < family.least_term * largest
    )
    return Scale(factor, unseen, family.resolution)


def _number(key: str, value: Any, least: float = -math.inf) -> float:
    try:
        if not isinstance(value, bool) and float(value) >= least:
            return float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise SiteError(f"The option {quote(key)} is {quote(value)}. Give a number, like 10.")


def with_own_time_limit(settings: Settings, family: Family) -> Settings:
    """Settings in which a time limit among the options has become the deadline, if it ends sooner."""
    if family.seconds is None:
        return settings
    names = ("timelimit", "time_limit", "seconds", family.seconds.lower())
    options = dict(settings.options)
    limits = [_number(key, options.pop(key), 0) for key in settings.options if str(key).lower() in names]
    return Settings(settings.gap, time.perf_counter() + min([settings.seconds_left(), *limits]), options)


def own_options(settings: Settings, family: Family, scale: Scale) -> dict[str, Any]:
    """The user's options for the solver itself, with those in EUR/h scaled like the objective."""
    return {
        key: scale.factor * _number(key, value) if re.fullmatch(family.in_euros, str(key), re.I) else value
        for key, value in settings.options.items()
        if key != "formulation"
    }


def native_options(settings: Settings, family: Family, scale: Scale) -> dict[str, Any]:
    """All options for the solver. The user's come last, so that they win."""
    # A little inside the gap, so that it still holds once the answer is priced again. Some solvers measure
    # their gap against the bound, which can be larger than the cost.
    ours: dict[str | None, Any] = {
        family.relative_gap: 0.99 * settings.gap / (1 + settings.gap),
        family.absolute_gap: 0.5 * COST_TOLERANCE * scale.factor,
        **dict.fromkeys(family.cutoffs, 0),
    }
    if (seconds := max(settings.seconds_left(), 1e-3)) < 1e9:
        ours[family.seconds] = math.ceil(seconds) if family.seconds == "tmlim" else seconds
    return {key: value for key, value in ours.items() if key} | own_options(settings, family, scale)
