"""From a scenario to the model of its period."""

from typing import Any

from ...model.period.from_scenario import pose_scenario, pose_with_limits_as_rows
from ...model.scenarios.terms import terms_of
from ..planning.size import check_size
from .period import build_period


def scenario_model(scenario: Any, formulation: str) -> Any:
    """The model of a `Scenario`."""
    check_size(scenario, "A Pyomo model", as_model=True)
    terms = terms_of(scenario)
    # A limit that is out of reach cannot be the end of a curve.
    return build_period(pose_scenario(terms) or pose_with_limits_as_rows(terms), formulation)
