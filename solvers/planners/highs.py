"""The Pyomo model of a period, solved by HiGHS."""

import math
from typing import Any, ClassVar

from edp_model import Answer, PeriodProblem, Settings

from ..highs import set_options
from ..interfaces import family_of
from ..tuning import native_options, scale_objective, with_own_time_limit
from .general import MOST_SCALE, solved, with_relaxation

_FAMILY = family_of("highs")


def _run(model: Any, settings: Settings) -> tuple[float | None, str]:
    from edp_model.solving.formulations.components import PYOMO_LOCK
    from edp_model.solving.formulations.to_highs import LoadedModel

    with PYOMO_LOCK:
        scale = scale_objective(model, _FAMILY, most=MOST_SCALE)
    loaded = LoadedModel(model)
    if not loaded.accepted:
        return None, "HiGHS refused the model: its numbers are too large."
    set_options(loaded, {"mip_feasibility_tolerance": 1e-8} | native_options(settings, _FAMILY, scale))
    loaded.run()
    highs = loaded.highs
    status = highs.getModelStatus()
    info = highs.getInfo()
    if status.name in ("kInfeasible", "kUnboundedOrInfeasible"):  # The site's variables are bounded.
        return math.inf, ""
    if status.name == "kUnbounded":
        return -math.inf, ""
    bound = info.objective_function_value if status.name == "kOptimal" else None
    if loaded.has_binaries and info.mip_node_count >= 0:
        is_bounded = status.name in ("kOptimal", "kTimeLimit", "kSolutionLimit", "kInterrupt")
        bound = info.mip_dual_bound if is_bounded else None
    if info.primal_solution_status == 2:  # feasible
        loaded.load_solution()
    why = "" if status.name == "kOptimal" else f"HiGHS stopped: {highs.modelStatusToString(status).lower()}."
    return None if bound is None or not math.isfinite(bound) else scale.bound(bound), why


class Highs:
    """The Pyomo model, solved by HiGHS. Options: formulation, and any of HiGHS's own."""

    exact = True
    options: ClassVar[None] = None
    has_sos2 = False

    def solve_model(self, model: Any, settings: Settings) -> tuple[float | None, str]:
        """Solve a user's linear model in place. Return a bound, and why it stopped if that was early."""
        return _run(model, with_own_time_limit(settings, _FAMILY))

    def plan(self, problem: PeriodProblem, settings: Settings) -> Answer:
        from edp_model.solving.formulations.components import choose_formulation

        form = choose_formulation(settings.options.get("formulation", "auto"))
        settings = with_own_time_limit(settings, _FAMILY)
        return with_relaxation(
            problem,
            settings,
            lambda: solved(problem, settings, "incremental" if form == "sos2" else form, _run),
        )
