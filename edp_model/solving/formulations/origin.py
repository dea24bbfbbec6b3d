"""What a model from `to_pyomo` was built from, so that a user's additions can be told from the site's own."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import pyomo.environ as pyo


@dataclass(frozen=True)
class Source:
    """A `Site` or a `Scenario`, which the clones of its model share."""

    subject: Any

    def __deepcopy__(self, memo: object) -> "Source":
        return self


class BuiltVariable(NamedTuple):
    """A variable, with the bounds and the domain that it was built with."""

    variable: Any
    lo: float | None
    hi: float | None
    is_whole: bool


@dataclass(frozen=True)
class Origin:
    """A model as it was built. It holds the model's own components, so a clone has an origin of its own."""

    source: Source
    cost: Any
    expressions: list[tuple[Any, Any]]  # each constraint and named expression, with its `expr`
    sets: list[Any]
    variables: list[BuiltVariable]


def with_origin(model: Any, subject: Any) -> Any:
    """`model`, which now knows the site or scenario that it stands for."""
    model._edp_origin = Origin(
        Source(subject),
        model.cost.expr,
        [(part, part.expr) for part in model.component_data_objects((pyo.Constraint, pyo.Expression))],
        list(model.component_data_objects(pyo.SOSConstraint)),
        [BuiltVariable(v, v.lb, v.ub, v.is_integer()) for v in model.component_data_objects(pyo.Var)],
    )
    return model


def origin_of(model: Any) -> Origin | None:
    """The origin of a model that `to_pyomo` made of a site or a scenario; None for any other."""
    return getattr(model, "_edp_origin", None)
