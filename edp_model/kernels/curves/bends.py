"""Bends: the smooth convex part of a curved asset's cost, which comes on top of its pieces."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ...errors import SiteError
from ...io.text import quote
from ..compiling.jit import kernel, step
from .layout import Convex, Floats, Ints, Ledger, Rows

if TYPE_CHECKING:
    from .problem import Problem


@step
def bend_at(terms: Rows, first: int, end: int, offset: float) -> tuple[float, float, float]:
    """The cost, slope and curvature of `terms[first:end]`, at `offset` kW above the optimum."""
    cost = slope = curvature = 0.0
    for k in range(first, end):
        side = terms[k]["side"]
        power = terms[k]["power"]
        distance = side * offset
        if distance > 0:
            factor = terms[k]["coefficient"]
            for _ in range(power - 2):
                factor *= distance
            cost += factor * distance * distance
            slope += factor * power * offset
            curvature += factor * power * (power - 1)
    return cost, slope, curvature


@kernel
def _polynomial_bends(
    start: Ints, terms: Rows, optimum: Floats, nodes: Ints, flows: Floats
) -> tuple[Floats, Floats]:
    """The cost and the slope of each listed node's terms, at the flow listed with it."""
    costs = np.empty(len(nodes))
    slopes = np.empty(len(nodes))
    for k, n in enumerate(nodes):
        costs[k], slopes[k], _ = bend_at(terms, start[n], start[n + 1], flows[k] - optimum[n])
    return costs, slopes


def function_bend(sides: Mapping[float, Convex], offset: float) -> tuple[float, float]:
    """The cost and the slope of a bend that is given in Python, at `offset` kW above the optimum."""
    side = math.copysign(1.0, offset)
    distance = abs(float(offset))
    if side not in sides or not distance:
        return 0.0, 0.0
    given = sides[side]
    try:
        rate = float(given.derivative(0.0))
        cost = float(given.function(distance)) - rate * distance
        slope = float(given.derivative(distance)) - rate
    except (ArithmeticError, ValueError, TypeError) as error:
        raise SiteError(f"A deviation function fails at {distance:g} kW: {quote(str(error))}.") from error
    if not math.isfinite(cost + slope):
        raise SiteError(f"A deviation function is not a finite number at {distance:g} kW.")
    return cost, side * slope


def bends(source: "Ledger | Problem", nodes: Ints, flows: Floats) -> tuple[Floats, Floats]:
    """The cost and the slope of each listed node's bend, at the flow listed with it."""
    costs, slopes = _polynomial_bends(*source.terms, source.optimum, nodes, flows)
    if source.functions:
        for k, n in enumerate(nodes.tolist()):
            if n in source.functions:
                cost, slope = function_bend(source.functions[n], flows[k] - source.optimum[n])
                costs[k] += cost
                slopes[k] += slope
    return costs, slopes


def has_bends(source: "Ledger | Problem") -> bool:
    """Whether any asset's cost is curved."""
    return bool(len(source.terms.rows) or source.functions)


def total_bend(source: "Ledger | Problem", flows: Floats) -> float:
    """What all bends cost together, at every node's flow."""
    if not has_bends(source):
        return 0.0
    return float(bends(source, np.arange(len(flows)), flows)[0].sum())
