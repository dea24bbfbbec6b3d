"""Solving an extended model, for a moment or a period, and judging what comes back."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import pyomo.environ as pyo

from ...errors import SiteError, SolverUnavailable, UnsupportedSite
from ...io.text import quote, shorten
from ...notices import Notice, Violation
from ..formulations.components import quiet_pyomo
from ..formulations.origin import origin_of
from ..interface import Settings, SolverLike
from ..registry import Engine, find_planner
from ..results import Status
from .additions import check_additions
from .suffixes import fill_suffixes, wanted_suffixes
from .working_copy import WorkingCopy

# Each round adds tangents or binaries. This guards against a search without end.
_MOST_ROUNDS = 60
# A best effort's second solve may break the rows by this share more than its first, for rounding.
_EXCESS_TOLERANCE = 1e-9
# A bound that is more EUR above the billed cost shows that the model's variables strayed from the site.
_BOUND_TOLERANCE = 1e-5
# A message names this many broken rows.
_MOST_NAMED = 5
_FOR_THE_REST = "pyomo:scip_direct"
_UNBOUNDED = "The model is unbounded: its cost can fall without end. Give your variables bounds."


class Billed(NamedTuple):
    """A model's flows as the site prices them. `breaks` names the site's limits that they break, if any."""

    cost: float
    breaks: str
    details: Any


class Candidate(NamedTuple):
    """A solver's values, checked against the site and the user's constraints."""

    billed: Billed
    extra: float
    broken: list[Violation]
    values: list[float | None]

    @property
    def cost(self) -> float:
        return self.billed.cost + self.extra

    @property
    def is_valid(self) -> bool:
        return not self.billed.breaks and not self.broken

    @property
    def breaks(self) -> str:
        words = [f"{v.limit} of {shorten(v.node)} by {v.by:.6g}" for v in self.broken[:_MOST_NAMED]]
        more = f" and {len(self.broken) - _MOST_NAMED} more" * (len(self.broken) > _MOST_NAMED)
        return ", ".join(filter(None, [self.billed.breaks, *words])) + more


class Result(NamedTuple):
    """How the search ended. `faulty` says that the check caught the solver out."""

    status: Status
    found: Candidate | None
    bound: float | None
    message: str
    faulty: bool = False


def subject_of(model: Any) -> Any:
    """The site or scenario of a model from `to_pyomo`."""
    if (origin := origin_of(model)) is None:
        raise SiteError(
            "This model is not of a site or a scenario, so its answer cannot be checked. Start from "
            "edp.to_pyomo(site), or solve it with Pyomo."
        )
    return origin.source.subject


def _engine(solver: SolverLike, copy: WorkingCopy) -> Engine:
    if not isinstance(solver, str) or solver.partition(":")[0] not in ("auto", "highs", "pyomo"):
        name = quote(solver) if isinstance(solver, str) else "A solver of your own"
        text = f"{name} cannot take a Pyomo model. Use one of: auto, highs, pyomo:NAME."
        raise UnsupportedSite(Notice(text, "wrong_solver"))
    if solver.startswith("pyomo"):
        return find_planner(solver)
    if copy.is_linear and not copy.has_sets:
        return find_planner("highs" if solver == "auto" else solver)
    if solver == "auto":
        with suppress(SolverUnavailable):
            return find_planner(_FOR_THE_REST)
    what = "special ordered sets" if copy.is_linear else "additions that are not linear"
    text = f"highs cannot take a model with {what}. Use {_FOR_THE_REST}, after `pip install pyscipopt`."
    raise UnsupportedSite(Notice(text, "model_additions"))


class Search:
    """Solves a copy of `model` until its answer is proven, and leaves the values in `model`.

    `bill` prices the copy's flows, and writes them back as the site takes them. `tighten` may add what the
    copy turns out to lack, and says whether it did.
    """

    def __init__(
        self,
        model: Any,
        solver: SolverLike,
        bill: Callable[[Any], Billed],
        tighten: Callable[[WorkingCopy], bool] = lambda copy: False,
    ) -> None:
        origin = origin_of(model)
        assert origin is not None
        with quiet_pyomo():
            check_additions(model, origin)
            self._copy = WorkingCopy(model)
            self.engine = _engine(solver, self._copy)
        self._model = model
        self._bill = bill
        self._tighten = tighten
        self._cost = self._copy.model.cost.expr
        self._site_cost = self._copy.model._edp_origin.cost

    def _rounds(
        self, objective: Any, settings: Settings, is_done: Callable[[Candidate, float | None], bool]
    ) -> tuple[Candidate | None, float | None, str]:
        """The best candidate, the bound on `objective`, and why the solver stopped if that was early."""
        copy = self._copy
        best = None
        bound = None
        why = ""
        assert self.engine.solve_model is not None
        for _ in range(_MOST_ROUNDS):
            copy.clear()
            copy.model.cost.set_value(objective)
            new, why = self.engine.solve_model(copy.model, replace(settings, gap=settings.gap / 2))
            if new is not None and math.isinf(new):
                return (best, bound, why) if best and best.is_valid else (None, new, why)
            bound = max((b for b in (bound, new) if b is not None), default=None)
            if not copy.has_values():
                break
            with quiet_pyomo():
                has_changed = self._tighten(copy) | copy.add_tangents()
                found = self._candidate()
            if not best or not best.is_valid or (found.is_valid and found.cost < best.cost):
                best = found
            if not has_changed or is_done(best, bound):
                break
            if not settings.seconds_left():
                return best, bound, "The time limit was reached."
        return best, bound, why

    def _candidate(self) -> Candidate:
        copy = self._copy
        billed = self._bill(copy.model)
        copy.lift_onto_bends()
        extra = float(pyo.value(self._cost) - pyo.value(self._site_cost))
        return Candidate(billed, extra, copy.broken_rows(), copy.values())

    def _best_effort(self, settings: Settings) -> Result:
        """Keep the site's limits, break the user's rows least, and then cost least."""
        with quiet_pyomo():
            excess = self._copy.loosen()

        def is_nearest(found: Candidate, least: float | None) -> bool:
            return not found.billed.breaks and settings.proves(sum(v.by for v in found.broken), least)

        nearest, least, _ = self._rounds(excess, settings, is_nearest)
        if least == math.inf:
            message = "The site's limits and the bounds of the model's variables cannot all be met."
            return Result("infeasible", None, None, message)
        if nearest is None or not self._copy.has_values():
            return Result("unknown", None, None, "The model is infeasible or unbounded.")
        self._copy.block.cuts.add(excess <= pyo.value(excess) * (1 + _EXCESS_TOLERANCE))
        found, bound, _ = self._rounds(self._cost, settings, lambda one, b: settings.proves(one.cost, b))
        if nearest.is_valid and bound is not None and math.isinf(bound):
            raise SiteError(_UNBOUNDED)
        found = found if found and not found.billed.breaks else nearest
        if found.is_valid:
            return Result("feasible", found, None, "The constraints can be met only within their tolerance.")
        if least is None or least <= 0:  # The solver's first verdict may have meant "unbounded".
            message = f"The model is infeasible or unbounded. The nearest answer breaks {found.breaks}."
            return Result("unknown", found, None, message)
        message = f"The model's constraints cannot all be met. The best effort breaks {found.breaks}."
        return Result("infeasible", found, None, message)

    def _judged(self, settings: Settings) -> Result:
        found, bound, why = self._rounds(
            self._cost, settings, lambda one, bound: one.is_valid and settings.proves(one.cost, bound)
        )
        if bound == -math.inf:
            raise SiteError(_UNBOUNDED)
        if bound == math.inf:
            return self._best_effort(settings)
        if found is None:
            return Result("unknown", None, bound, why or "Nothing was found.")
        if not found.is_valid:
            return Result("unknown", found, None, f"The answer breaks {found.breaks}. {why}".strip(), not why)
        if bound is not None and bound - found.cost > max(settings.slack(found.cost), _BOUND_TOLERANCE):
            message = (
                f"The model costs at least {bound:.9g}, but its flows cost {found.cost:.9g}: its variables "
                "do not say what the site does. State additions in flows, contents and your own variables."
            )
            return Result("unknown", found, None, message, True)
        bound = None if bound is None else min(bound, found.cost)
        if settings.proves(found.cost, bound):
            return Result("optimal", found, bound, "Proven optimal.")
        return Result("feasible", found, bound, why or "Valid, but not proven optimal.")

    def forget(self) -> None:
        """Take the values out of the user's model."""
        self._copy.give_back(None)
        for suffix in wanted_suffixes(self._model).values():
            suffix.clear()

    def run(self, settings: Settings) -> Result:
        """The checked answer. The user's model gets its values, or none."""
        self.forget()
        if "formulation" in settings.options:
            raise SiteError("A model has its formulation already. Give that option to to_pyomo.")
        result = self._judged(settings)
        self._copy.give_back(result.found.values if result.found else None)
        return result._replace(message=result.message + self._fill_suffixes(result, settings))

    def _fill_suffixes(self, result: Result, settings: Settings) -> str:
        """Give the model the duals that it asks for. Return a sentence on those that it does not get."""
        if not wanted_suffixes(self._model):
            return ""
        if result.found is None or result.bound is None:
            return " Without a valid answer and a bound, suffixes such as dual stay empty."
        with quiet_pyomo():
            self._copy.take(result.found.values)
            self._copy.model.cost.set_value(self._cost)
            return fill_suffixes(self._model, self._copy, settings)
