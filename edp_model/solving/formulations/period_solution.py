"""Reading the values that a solver left in the model of a period."""

from typing import Any

import numpy as np

from ...kernels.curves.layout import Flags, Floats
from ...model.period.problem import PeriodProblem
from .period_sets import Key

# A store that loses fewer kWh in a step by running both ways does so within a solver's tolerance.
_LEAST_WASTE = 1e-7


def solved_flows(problem: PeriodProblem, model: Any) -> Floats | None:
    """kW by step and node; None if the model has no solution."""
    values = [variable.value for variable in model.flow.values()]
    if None in values:
        return None
    flows = np.array(values, float).reshape(len(problem.names), -1).T.copy()
    for asset in problem.switching:  # Within a solver's tolerance, an asset that is off may show a flow.
        on = np.array([model.on[problem.names[asset.node], t]() or 0.0 for t in model.steps])
        flows[on < 0.5, asset.node] = 0.0
    return flows


def split_keys(model: Any) -> set[Key]:
    """The nodes and steps that have the variables `imported` and `exported`."""
    split = model.component("split")
    return set() if split is None else set(split.keys())


def wasted_steps(problem: PeriodProblem, model: Any) -> dict[int, Flags]:
    """For each store, the steps at which the solution loses energy by charging and discharging at once."""
    split = split_keys(model)
    wasted = {}
    for store in problem.stores:
        both_ways = np.zeros(problem.steps)
        for t in model.steps:
            key = (problem.names[store.node], t)
            if key in split:
                both_ways[t] = min(model.imported[key].value, model.exported[key].value)
        wasted[store.node] = both_ways * (store.steps["loss"] - store.steps["gain"]) > _LEAST_WASTE
    return wasted
