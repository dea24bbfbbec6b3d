"""Writing a model as an LP or MPS file, with names that people can read and parsers cannot trip on."""

import re
from collections import Counter
from pathlib import Path
from typing import Any

import pyomo.environ as pyo

from ...errors import SiteError
from ...io.atomic import PathLike, replacing
from ...io.text import printable, quote
from ...model.site.site import Site
from ..arguments import is_model, is_scenario
from .components import quiet_pyomo
from .model import to_pyomo

_UNSAFE = re.compile(r"[^A-Za-z0-9_]+")


class _Labels:
    """Pyomo's own readable labels fail on names such as "a b" beside "a_b". These are numbered apart."""

    def __init__(self) -> None:
        self._used: Counter[str] = Counter()

    def __call__(self, component: Any) -> str:
        label = _UNSAFE.sub("_", component.parent_component().name)[:24]
        index = component.index()
        if index is not None:
            parts = index if isinstance(index, tuple) else (index,)
            label += "(" + "_".join(_UNSAFE.sub("_", str(part))[:48] for part in parts)[:60] + ")"
        self._used[label] += 1
        return label if self._used[label] == 1 else f"{label}.{self._used[label]}"


def _portable(text: str, form: str) -> str:
    """Pyomo's text without the forms that some solvers do not read."""
    if form == "lp":
        return text.replace(" ^ 2\n", "^2\n")  # for SCIP
    # GLPK knows no OBJSENSE, and every solver minimises without it. SCIP takes one header for all sets.
    head, header, sets = text.replace("\nOBJSENSE\n MIN\n", "\n").partition("\nSOS\n")
    return head + header + sets.replace("\nSOS\n", "\n")


def write_model(model: Any, path: PathLike) -> None:
    """Write a Pyomo model to a file whose name ends in .lp or .mps, atomically.

    Parameters
    ----------
    model
        A Pyomo model, such as `to_pyomo` gives; or a `Site` or a `Scenario`, whose model is then written.
    path
        The file, which is replaced if it exists.

    Raises
    ------
    SiteError
        If the name has another ending, the cost is above the second degree, or the file cannot be written.
    """
    form = Path(path).suffix.lower().lstrip(".")
    if form not in ("lp", "mps"):
        raise SiteError(f"Cannot tell the format of {printable(str(path))}. End its name in .lp or .mps.")
    if isinstance(model, Site) or is_scenario(model):
        model = to_pyomo(model)
    if not is_model(model):
        raise SiteError(
            f"Cannot write {quote(model)}. Give a Site, a Scenario, or a model from to_pyomo. "
            "Read a file with edp.load, or with edp.load_scenario if it has a period."
        )
    if any(
        o.expr.polynomial_degree() not in (0, 1, 2)
        for o in model.component_data_objects(pyo.Objective, active=True)
    ):
        raise SiteError(
            "LP and MPS files hold no cost above the second degree. Use model.write with an .nl file."
        )
    with quiet_pyomo(), replacing(path) as scratch:
        model.write(str(scratch), format=form, io_options={"labeler": _Labels()})
        scratch.write_text(_portable(scratch.read_text(), form))
