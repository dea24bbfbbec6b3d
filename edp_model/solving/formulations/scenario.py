"""From a scenario to the model of its period."""

from typing import Any

import pyomo.environ as pyo

from ...site.scenarios.terms import terms_of
from ..planning.posing import pose
from .period import build_period


def scenario_model(scenario: Any, formulation: str) -> Any:
    """The model of a `Scenario`."""
    terms = terms_of(scenario)
    if problem := pose(terms):
        return build_period(problem, formulation)
    # A limit is out of reach, so it cannot be the end of a curve. State the limits on flows as constraints.
    free = pose(terms, penalty=1e-300)
    assert free is not None
    model = build_period(free, formulation)
    model.limits = pyo.ConstraintList()
    for limit in terms.limits:
        for t, level in enumerate(limit.level.tolist() if len(limit.level) == free.steps else ()):
            model.limits.add(limit.side * model.flow[free.names[limit.node], t] <= limit.side * level)
    return model
