"""From a scenario to the model of its period."""

from typing import Any

from ...model.period.from_scenario import pose_scenario, pose_with_limits_as_rows
from ...model.scenarios.actuals import actuals_of
from ..planning.size import check_size
from .period import build_period


def scenario_model(scenario: Any, formulation: str) -> Any:
    """The model of a `Scenario`."""
    check_size(scenario, "A Pyomo model", as_model=True)
    actuals = actuals_of(scenario)
    # A limit that is out of reach cannot be the end of a curve.
    return build_period(pose_scenario(actuals) or pose_with_limits_as_rows(actuals), formulation)
