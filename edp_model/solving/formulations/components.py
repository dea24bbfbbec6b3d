"""What the Pyomo models of a moment and of a period share."""

import logging
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import TYPE_CHECKING, Any

import networkx as nx

from ...errors import SiteError, UnsupportedSite, suggest
from ...io.text import quote
from ...kernels.curves.problem import Problem
from ...notices import Notice
from .forms import FORMS, Key

if TYPE_CHECKING:
    from ...model.period.problem import PeriodProblem

# Pyomo keeps state in globals while it builds, reads and solves models.
PYOMO_LOCK = threading.RLock()
# The site's own name stays out of a model, as writers copy that name into files as it is.
MODEL_NAME = "site"


@contextmanager
def _separate_stdout() -> Iterator[None]:
    """Give `sys.stdout` a descriptor of its own if it has that of standard error.

    Pyomo would otherwise redirect that descriptor twice, and wait minutes for a pipe that it left open.
    """
    try:
        is_shared = sys.stdout.fileno() == 2
    except (AttributeError, OSError, ValueError):
        is_shared = False
    if not is_shared:
        yield
        return
    with open(os.dup(2), "w", errors="backslashreplace") as copy, redirect_stdout(copy):
        yield


@contextmanager
def quiet_pyomo() -> Iterator[None]:
    """Hold `PYOMO_LOCK` and silence Pyomo, which logs to standard output what it also raises or returns."""
    logger = logging.getLogger("pyomo")
    with PYOMO_LOCK, _separate_stdout():
        level = logger.level
        logger.setLevel(logging.CRITICAL)
        try:
            yield
        finally:
            logger.setLevel(level)


def choose_formulation(formulation: object, has_sos2: bool = False) -> str:
    """The name of the form for non-convex curves, with "auto" resolved for a solver."""
    if formulation == "auto":
        return "sos2" if has_sos2 else "incremental"
    if not isinstance(formulation, str) or formulation not in FORMS:
        raise SiteError(
            f"There is no formulation {quote(formulation)}. {suggest(formulation, ['auto', *FORMS])}"
        )
    return formulation


def tree_of(problem: "Problem | PeriodProblem") -> "nx.DiGraph[str]":
    """The site's tree in the problem's order. At a moment it has a fixed asset for each `other_load`."""
    tree: nx.DiGraph[str] = nx.DiGraph()
    names = problem.names
    for name, is_asset in zip(names, problem.is_asset.tolist(), strict=True):
        tree.add_node(name, is_asset=is_asset)
    tree.add_edges_from((names[above], names[n]) for n, above in enumerate(problem.parent.tolist()) if n)
    return tree


def bend(model: Any, problem: Problem, n: int, key: Key) -> Any:
    """The polynomial part of a curved asset's cost."""
    name = problem.names[n % len(problem.names)]
    optimum = float(problem.optimum[n])
    if n in problem.functions:
        reason = f"A Pyomo model cannot hold the Python function of {quote(name)}."
        raise UnsupportedSite(Notice(f"{reason} Use a polynomial, or edp.solve.", "python_function", name))
    flow = model.flow[key]
    cost = 0.0
    for side, coefficient, power in problem.terms.node(n).tolist():
        near, far = sorted((side * (flow.lb - optimum), side * (flow.ub - optimum)))
        if near >= 0:
            cost += coefficient * (side * (flow - optimum)) ** power
        elif far > 0:
            # The bend rises with the distance, so the least cost takes the least distance.
            index = (key, "up" if side > 0 else "down")
            model.away[index].setub(far)
            model.distance[index] = model.away[index] >= side * (flow - optimum)
            cost += coefficient * model.away[index] ** power
    return cost
