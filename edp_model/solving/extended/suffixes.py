"""Filling the suffixes `dual` and `rc` of a user's model, as Pyomo's own solvers do."""

from typing import Any

import pyomo.environ as pyo

from ..formulations.to_highs import LoadedModel
from ..interface import Settings
from .working_copy import WorkingCopy

_FILLED = ("dual", "rc")


def wanted_suffixes(model: Any) -> dict[str, Any]:
    """The suffixes that the model asks a solver to fill, by name."""
    suffixes = model.component_objects(pyo.Suffix, active=True, descend_into=False)
    return {suffix.local_name: suffix for suffix in suffixes if suffix.import_enabled()}


def _solved_lp(copy: WorkingCopy, settings: Settings) -> LoadedModel | None:
    """The copy's LP, with each whole variable held at its value."""
    if not copy.is_linear or copy.has_sets:
        return None
    for variable in copy.model.component_data_objects(pyo.Var):
        if variable.is_integer():
            variable.domain = pyo.Reals
            variable.bounds = (variable.value, variable.value)
    loaded = LoadedModel(copy.model)
    loaded.highs.setOptionValue("time_limit", min(settings.seconds_left(), 1e30))
    loaded.run()
    return loaded if loaded.highs.getModelStatus().name == "kOptimal" else None


def fill_suffixes(model: Any, copy: WorkingCopy, settings: Settings) -> str:
    """Fill the suffixes that `model` wants, from a `copy` that holds its answer. Say what is left empty."""
    suffixes = wanted_suffixes(model)
    loaded = _solved_lp(copy, settings) if suffixes.keys() & _FILLED else None
    if loaded and "dual" in suffixes:
        for constraint, rows in copy.rows_of_constraints():
            suffixes["dual"][constraint] = float(loaded.duals(rows).sum()) + 0.0
    if loaded and "rc" in suffixes:
        for variable, own, rows in copy.rows_of_variables():
            suffixes["rc"][variable] = float(loaded.reduced_cost(own) + loaded.duals(rows).sum()) + 0.0
    empty = [name for name in suffixes if loaded is None or name not in _FILLED]
    if not empty:
        return ""
    return f" The suffix {', '.join(empty)} stays empty: only dual and rc are filled, for a linear model."
