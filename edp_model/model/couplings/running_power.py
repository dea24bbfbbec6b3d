"""Room for the assets that run for a part of a step, and so draw more than their mean while they run.

flow[node, t] + the surges of the assets below it <= the node's limit on import
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...io.text import quote
from ...kernels.curves.layout import FLOW_TOLERANCE, Flags, Floats
from .blocks import Component, Program, Quantity, Term

if TYPE_CHECKING:
    from ..period.problem import PeriodProblem

RUNNING_POWER = Component("running_power", "The limit has room for what the assets draw while they run")


def surge_terms(program: Program, asset: int, weight: float = 1.0) -> list[Term]:
    """The kW that an asset draws beyond its mean at each step; no term if it never does."""
    problem = program.problem
    power = problem.least_powers[:, asset]
    if program.is_relaxed or not power.any():
        return []
    if problem.store_of(asset):
        return [Term(weight * (power > 0), program.of(Quantity.SURGE, asset))]
    # Any other such asset is either off or at its greatest flow.
    greatest = problem.ranges[1][:, asset]
    ratio = np.divide(power, greatest, out=np.ones(len(power)), where=(power > greatest) & (greatest > 0))
    return [Term(weight * (ratio - 1), program.of(Quantity.FLOW, asset))]


def surges_of(problem: "PeriodProblem", flows: Floats) -> dict[int, Floats]:
    """By asset and step, the kW that it draws beyond its mean `flows[n]`."""
    powers = problem.least_powers
    return {
        n: np.maximum(powers[:, n] - flows[n], 0.0) * (flows[n] > FLOW_TOLERANCE)
        for n in np.flatnonzero(powers.any(axis=0)).tolist()
    }


class RunningPower(NamedTuple):
    """A node's limit on import at any moment, and the assets below it that may run for a part of a step."""

    node: int
    ceiling: Floats  # kW, by step
    assets: list[int]

    def describe(self, names: Sequence[str]) -> str:
        return f"{quote(names[self.assets[0]])} has a running_power, for which a limit needs room"

    def add_to(self, program: Program) -> None:
        if program.is_relaxed:
            return
        at = np.flatnonzero(program.problem.least_powers[:, self.assets].any(axis=1))
        terms = [Term(1.0, program.of(Quantity.FLOW, self.node)[at])]
        for asset in self.assets:
            terms += [
                Term(np.asarray(term.weight)[at], term.columns[at]) for term in surge_terms(program, asset)
            ]
        program.add_constraints(RUNNING_POWER, program.owner(self.node), at, terms, upper=self.ceiling[at])

    def is_crowded(self, problem: "PeriodProblem", totals: Floats) -> Flags:
        """The steps at which the limit has no such room."""
        surges = surges_of(problem, totals.T)
        surge = np.sum([surges[asset] for asset in self.assets], axis=0)
        return np.asarray((surge > 0) & (totals[:, self.node] + surge > self.ceiling + FLOW_TOLERANCE))
