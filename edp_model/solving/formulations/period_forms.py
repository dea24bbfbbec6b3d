"""The components in which `forms` writes the curves of a period. Each comes with its first entry."""

from typing import Any, NamedTuple

import pyomo.environ as pyo

from .period_sets import Key


class _Declaration(NamedTuple):
    kind: Any
    after_step: tuple[str, ...]  # what its index has after the node and the step
    meaning: str
    domain: Any = None


_DECLARATIONS = {
    "fill": _Declaration(pyo.Var, ("piece",), "Signed kW along a piece of the curve", pyo.Reals),
    "curve": _Declaration(pyo.Constraint, (), "The flow lies on the node's curve"),
    "curve_import": _Declaration(pyo.Constraint, (), "What is imported lies on the curve above 0"),
    "chosen": _Declaration(pyo.Var, ("run",), "1 if the flow lies on this run of the curve", pyo.Binary),
    "choose_one": _Declaration(pyo.Constraint, (), "The flow lies on one run"),
    "passed": _Declaration(pyo.Var, ("run",), "1 if the flow lies beyond this run of the curve", pyo.Binary),
    "in_order": _Declaration(pyo.Constraint, ("run",), "Runs are passed from left to right"),
    "full": _Declaration(pyo.Constraint, ("piece",), "The least fill that the binaries allow"),
    "empty": _Declaration(pyo.Constraint, ("piece",), "The greatest fill that the binaries allow"),
    "weight": _Declaration(pyo.Var, ("corner",), "The weight of a corner of the curve", pyo.Reals),
    "whole": _Declaration(pyo.Constraint, (), "The weights add up to 1"),
    "neighbours": _Declaration(pyo.SOSConstraint, (), "Only two neighbouring corners have weight"),
    "away": _Declaration(pyo.Var, ("side",), "kW from the optimum, to one side", pyo.NonNegativeReals),
    "distance": _Declaration(pyo.Constraint, ("side",), "Away is at least the distance from the optimum"),
}


def _declared(declaration: _Declaration) -> Any:
    """An empty component, whose index is printed as the names of its parts."""
    parts = ("node", "step", *declaration.after_step)
    index = pyo.Set(dimen=len(parts), name=f"({', '.join(parts)})")
    index.construct()
    if declaration.kind is pyo.Var:
        return pyo.Var(index, domain=declaration.domain, dense=False, doc=declaration.meaning)
    if declaration.kind is pyo.SOSConstraint:
        return pyo.SOSConstraint(index, sos=2, rule=_no_set_yet, doc=declaration.meaning)
    return pyo.Constraint(index, doc=declaration.meaning)


def _no_set_yet(model: Any, *key: Any) -> Any:
    return pyo.SOSConstraint.Skip


class _Growing:
    """A component whose index gets each key that is used. ((node, step), k) counts as (node, step, k)."""

    def __init__(self, component: Any) -> None:
        self._component = component
        self._index = component.index_set()

    def _admitted(self, key: Key) -> Key:
        flat = (*key[0], *key[1:]) if isinstance(key[0], tuple) else key
        if flat not in self._index:
            self._index.add(flat)
        return flat

    def __getitem__(self, key: Key) -> Any:
        return self._component[self._admitted(key)]

    def __setitem__(self, key: Key, row: Any) -> None:
        self._component[self._admitted(key)] = row

    def add(self, key: Key, variables: list[Any], order: list[int]) -> None:
        """Add a special ordered set."""
        self._component.add(self._admitted(key), variables, order)


class FormComponents:
    """Stands for the model while curves are written, so that it gets no empty component and no spare key."""

    def __init__(self, model: Any) -> None:
        self._model = model

    def __getattr__(self, name: str) -> Any:
        if name not in _DECLARATIONS:
            return getattr(self._model, name)
        self._model.add_component(name, _declared(_DECLARATIONS[name]))
        growing = vars(self)[name] = _Growing(self._model.component(name))
        return growing
