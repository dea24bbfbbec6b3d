"""The Pyomo model, solved by HiGHS."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from edp_model import Answer, Problem, Settings, SiteError
from edp_model.io.text import quote
from edp_model.kernels.curves.layout import Rows
from edp_model.kernels.curves.measure import dual_bound

from .general import finish
from .interfaces import family_of
from .outer import with_tangents
from .tuning import Scale, native_options, own_options, scale_objective, with_own_time_limit

if TYPE_CHECKING:
    from edp_model.solving.formulations.to_highs import LoadedModel

_FAMILY = family_of("highs")
# For a second try, when a binary that is 0.999999 has let a flow into a gap or under a jump.
_STRICT = {"mip_feasibility_tolerance": 1e-10, "primal_feasibility_tolerance": 1e-10}


def set_options(loaded: "LoadedModel", options: dict[str, Any]) -> None:
    for key, value in options.items():
        text = str(value).lower() if isinstance(value, bool) else str(value)
        if loaded.highs.setOptionValue(str(key), text).name == "kError":
            raise SiteError(f"HiGHS does not accept the option {quote(key)} with the value {quote(value)}.")


def _with_rules_priced(problem: Problem, worths: Iterable[float]) -> tuple[Rows, float]:
    """The curves' pieces and a constant, when each rule costs its worth and need not be kept."""
    start, pieces = problem.curves
    pieces = pieces.copy() if problem.rules else pieces
    constant = 0.0
    for rule, worth in zip(problem.rules, worths, strict=True):
        rate = rule.side * min(max(rule.side * worth, 0.0), rule.penalty)
        # Each asset in `running` counts as on or as off, whichever costs less.
        constant += sum(min(rate * weight, 0.0) for weight in rule.running.values()) - rate * rule.bound
        for n, weight in rule.flows.items():
            own = pieces[start[n] : start[n + 1]]
            own["value"] += rate * weight * own["at"]
            own["slope"] += rate * weight
    return pieces, constant


def _attempt(problem: Problem, settings: Settings, model: Any, loaded: "LoadedModel", scale: Scale) -> Answer:
    if not loaded.accepted:
        return finish(problem, settings, None, None, "HiGHS refused the model: its numbers are too large.")
    set_options(loaded, {"time_limit": min(settings.seconds_left(), 1e30)})
    loaded.run()
    highs = loaded.highs
    status = highs.getModelStatus()
    info = highs.getInfo()
    # Every variable is bounded, so "unbounded or infeasible" means infeasible.
    if status.name in ("kInfeasible", "kUnboundedOrInfeasible"):
        return Answer(bound=math.inf)
    flows = loaded.values(model.flow.values()) if highs.getSolution().value_valid else None
    bound = None
    # With the option solve_relaxation there is no search, and its bound reads 0.
    searched = loaded.has_binaries and info.mip_node_count >= 0
    if searched and status.name in ("kOptimal", "kTimeLimit", "kSolutionLimit", "kInterrupt"):
        bound = scale.bound(info.mip_dual_bound)
    elif not searched and highs.getSolution().dual_valid:
        # An LP's objective is optimal only to HiGHS's tolerances. A bound made from its duals is true.
        prices = np.zeros(len(problem.names))
        prices[~problem.is_asset] = -loaded.duals(model.balance.values()) / scale.factor
        worths = -loaded.duals(model.rules.values()) / scale.factor if problem.rules else ()
        pieces, constant = _with_rules_priced(problem, worths)
        bound = dual_bound(problem.parent, problem.curves.start, pieces, prices) + constant
    why = (
        "its tolerances leave a gap"
        if status.name == "kOptimal"
        else highs.modelStatusToString(status).lower()
    )
    return finish(problem, settings, flows, bound, f"HiGHS stopped: {why}.")


class Highs:
    """The Pyomo model, solved by HiGHS. Options: formulation, and any of HiGHS's own."""

    exact = True
    takes = ("non-convex", "curved", "constraints")
    options: ClassVar[None] = None
    has_sos2 = False

    def solve(self, problem: Problem, settings: Settings) -> Answer:
        return with_tangents(self._solve_straight, problem, with_own_time_limit(settings, _FAMILY))

    def _solve_straight(self, problem: Problem, settings: Settings) -> Answer:
        from edp_model.solving.formulations.components import PYOMO_LOCK, choose_formulation
        from edp_model.solving.formulations.model import build
        from edp_model.solving.formulations.to_highs import LoadedModel

        formulation = choose_formulation(settings.options.get("formulation", "auto"))
        # HiGHS has no SOS2, so it gets the same curves with binaries.
        model = build(problem, "incremental" if formulation == "sos2" else formulation)
        with PYOMO_LOCK:
            scale = scale_objective(model, _FAMILY)
        loaded = LoadedModel(model)
        set_options(loaded, native_options(settings, _FAMILY, scale))
        answer = _attempt(problem, settings, model, loaded, scale)
        if answer.message and loaded.highs.getModelStatus().name == "kOptimal" and settings.seconds_left():
            loaded.highs.clearSolver()
            set_options(loaded, _STRICT | own_options(settings, _FAMILY, scale))
            second = _attempt(problem, settings, model, loaded, scale)
            if second.flows is not None and (answer.flows is None or not second.message):
                return second
        return answer
