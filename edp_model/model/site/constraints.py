"""A site's own constraints, as users write them."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any

from ...io import values
from ...io.frozen import FrozenDict, FrozenList
from ...io.text import quote
from ...io.values import BadValue
from ..devices import shapes

Weights = Mapping[str, float] | Sequence[str] | None


@dataclass(frozen=True)
class Constraint:
    """A rule of the site's own: a weighted sum of flows, and of assets that are on, stays within bounds.

    Parameters
    ----------
    name
        What violations, explanations and the Pyomo model call it. No node or other constraint may have it.
    flows
        The weight of each node's kW, by name; or a list of names for weights of 1. None by default.
    running
        The same for assets that count while they are on. Each needs a gap between off and on. None by
        default.
    min, max
        The least and the greatest sum, in kW or as a count. At least one is needed; None by default.
    """

    name: str
    _: KW_ONLY
    flows: Weights = None
    running: Weights = None
    min: float | str | None = None
    max: float | str | None = None


def weights(value: object) -> Any:
    """Names with weights, or a list of names."""
    if not isinstance(value, Mapping) or not value:
        names = shapes.each(value, "name", "a list of names, or {name: weight}", values.name)
        if twice := [name for k, name in enumerate(names) if name in names[:k]]:
            raise BadValue(f"has {quote(twice[0])} twice. Give it a weight: {{{twice[0]}: 2}}.")
        return names
    named = {values.name(name): weight for name, weight in value.items()}
    return shapes.keyed(named, dict.fromkeys(named, values.number))


CONSTRAINT = shapes.Record(
    "Constraint",
    {"name": values.name, "flows": weights, "running": weights, "min": values.power, "max": values.power},
    ("name",),
)


def _constraint(given: object) -> Mapping[str, Any]:
    if isinstance(given, Constraint):
        given = {
            field.name: value for field in fields(given) if (value := getattr(given, field.name)) is not None
        }
    rule = CONSTRAINT(given)
    for needed in ({"flows", "running"}, {"min", "max"}):
        if needed.isdisjoint(rule):
            raise BadValue(f"({quote(rule['name'])}) needs {' or '.join(sorted(needed))}. Add one.")
    if rule.get("min", -1e18) > rule.get("max", 1e18):
        raise BadValue(f"({quote(rule['name'])}) has its min above its max. Swap them?")
    return FrozenDict(rule)


def constraints(value: object) -> FrozenList:
    """A list of constraints."""
    if values.as_list(value) in ([], ()):
        return FrozenList()
    return shapes.each(value, "entry", "a list like [{name: twins, flows: [a, b], max: 20}]", _constraint)
