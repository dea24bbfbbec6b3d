"""Finding solvers, the built-in ones too, through the entry-point group `edp_model.solvers`."""

import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any, TypedDict

from ..errors import SiteError, SolverUnavailable, UnsupportedSite, suggest
from ..io.text import printable, quote
from ..kernels.curves.bends import has_bends
from ..kernels.curves.problem import Problem
from ..notices import Notice
from .interface import Answer, Settings, SolverLike

# For solvers and for planners: their entry-point group, and the method that an object of theirs has.
_KINDS = {"solver": ("edp_model.solvers", "solve"), "planner": ("edp_model.planners", "plan")}
SHAPES = frozenset({"non-convex", "curved"})


def obstacles(problem: Problem) -> dict[str, tuple[str, str]]:
    """The shapes that `problem` has, each with a node that has it and the reason."""
    found = problem.why_not_convex()
    shapes = {"non-convex": found} if found else {}
    if len(problem.curved):
        shapes["curved"] = (problem.names[problem.curved[0]], "its deviation is a polynomial or a function")
    if problem.rules:
        shapes["constraints"] = (problem.rules[0].name, "it is a rule that cuts across the tree")
    return shapes


@dataclass(frozen=True)
class Engine:
    """A solver of any accepted form, with what it says about itself."""

    name: str
    call: Callable[[Any, Settings], Any]
    exact: bool
    takes: frozenset[str]
    options: Mapping[str, Any] | None
    description: str
    # Solves a Pyomo model in place. Gives a bound (inf: infeasible, -inf: unbounded), and why it stopped.
    solve_model: Callable[[Any, Settings], tuple[float | None, str]] | None = None
    # False for a solver of Pyomo models that takes no special ordered sets.
    has_sos2: bool = True

    def with_remark(self, message: str, options: Mapping[str, Any]) -> str:
        """A result's message, which also says if the solver had to replace the formulation in `options`."""
        if self.has_sos2 or options.get("formulation") != "sos2":
            return message
        return f"{message} {self.name} cannot take the formulation sos2, so it got incremental."

    def run(self, problem: Problem, settings: Settings) -> Answer:
        """The solver's unchecked answer, or its refusal."""
        if problem.rules and "constraints" not in self.takes:
            raise refusal(self.name, problem, *obstacles(problem)["constraints"], code="constraints")
        is_curved = "curved" not in self.takes and has_bends(problem)
        if is_curved or not ("non-convex" in self.takes or problem.is_convex):
            shape = "curved" if is_curved else "non-convex"
            node, reason = obstacles(problem)[shape]
            raise refusal(self.name, problem, node, f"it is {shape}: {reason}", code=shape.replace("-", "_"))
        if self.options:
            options = {**self.options, **settings.options}
            settings = Settings(settings.gap, settings.deadline, options, settings._excused)
        answer = self.call(problem, settings)
        return answer if isinstance(answer, Answer) else Answer(answer)

    def check_options(self, options: Mapping[str, Any]) -> None:
        """Refuse an option that the solver does not have."""
        for key in options:
            if self.options is not None and key not in self.options:
                remedy = suggest(key, self.options) if self.options else "It has no options."
                raise SiteError(f"The solver {self.name} has no option {quote(key)}. {remedy}")


def refusal(solver: str, problem: Problem, node: str, reason: str, *, code: str) -> UnsupportedSite:
    """The error with which `solver` turns down a problem because of one node."""
    shapes = obstacles(problem).keys()
    able = [e.name for e in installed() if e.exact and e.name not in (solver, "pyomo") and shapes <= e.takes]
    text = f"{solver} cannot take {quote(node)}, as {reason}. Use one of: {', '.join(able)}."
    return UnsupportedSite(Notice(text, code, node))


def _engine(solver: Any, name: str | None = None, kind: str = "solver") -> Engine:
    if inspect.isclass(solver):
        solver = solver()
    function = getattr(solver, method := _KINDS[kind][1], solver)
    if not callable(function):
        raise SiteError(
            f"{quote(solver)} is not a {kind}. Give a name, a function or an object with {method}()."
        )
    parameters = inspect.signature(function).parameters.values()
    required = [p for p in parameters if p.default is p.empty or p.name == "settings"]
    wants_settings = len(required) > 1 or any(p.kind is p.VAR_POSITIONAL for p in parameters)
    is_ours = (getattr(function, "__module__", None) or "").startswith("edp_solvers.")

    def call(problem: Problem, settings: Settings) -> Any:
        # A problem shares arrays with its site, which must not change whatever a solver does.
        given = problem if is_ours else problem.copy()
        return function(given, settings) if wants_settings else function(given)

    return Engine(
        name or printable(str(getattr(solver, "name", getattr(solver, "__name__", type(solver).__name__)))),
        function if is_ours and wants_settings else call,
        bool(getattr(solver, "exact", False)),
        frozenset(getattr(solver, "takes", SHAPES)),
        getattr(solver, "options", None),
        (inspect.getdoc(solver) or "").partition("\n")[0],
        getattr(solver, "solve_model", None),
        not is_ours or getattr(solver, "has_sos2", True),
    )


@cache
def _entries(kind: str = "solver") -> dict[str, EntryPoint]:
    # Ours come last, so that no other package can take over a built-in name.
    found = sorted(
        entry_points(group=_KINDS[kind][0]), key=lambda entry: entry.module.startswith("edp_solvers.")
    )
    return dict(sorted({entry.name: entry for entry in found}.items()))


@cache
def _named(name: str, kind: str = "solver") -> Engine:
    family, colon, variant = name.partition(":")
    known = _entries(kind)
    if family not in known:
        remedy = suggest(family, known) if known else f"No {kind} is registered: install edp-model."
        if family in _entries(other := "planner" if kind == "solver" else "solver"):
            work = "plans a period" if other == "planner" else "solves one moment"
            text = f"{family} only {work}. Use one of: {', '.join(known)}."
            raise UnsupportedSite(Notice(text, "wrong_solver"))
        raise SolverUnavailable(f"There is no {kind} {quote(name)}. {remedy}")
    try:
        solver = known[family].load()
    except Exception as error:
        cause = printable(f"{type(error).__name__}: {error}")
        raise SolverUnavailable(
            f"The {kind} {family} failed to load ({cause}). Reinstall its package."
        ) from error
    if colon and not hasattr(solver, "variant"):
        raise SolverUnavailable(f'There is no {kind} {quote(name)}. Did you mean "{family}"?')
    return _engine(solver.variant(variant) if colon else solver, printable(name), kind)


def find(solver: SolverLike) -> Engine:
    """The solver with this name, or this function or object as a solver."""
    return _named(solver, "solver") if isinstance(solver, str) else _engine(solver)


def find_planner(planner: Any) -> Engine:
    """The planner with this name, or this function or object as a planner."""
    return _named(planner, "planner") if isinstance(planner, str) else _engine(planner, kind="planner")


def is_registered(name: str) -> bool:
    """Whether a solver or a planner has this name."""
    return any(name in _entries(kind) for kind in _KINDS)


def is_built_in(solver: SolverLike) -> bool:
    """Whether this is the name of a solver that ships with edp-model."""
    entry = _entries().get(solver.partition(":")[0]) if isinstance(solver, str) else None
    return entry is not None and entry.module.startswith("edp_solvers.")


def installed(kind: str = "solver") -> list[Engine]:
    """Every registered solver, or planner, that loads."""
    engines = []
    for name in _entries(kind):
        with suppress(SolverUnavailable):
            engines.append(_named(name, kind))
    return engines


class SolverRecord(TypedDict):
    """What a registered solver or planner says about itself."""

    name: str
    available: bool
    exact: bool
    takes: list[str]
    options: dict[str, object]
    description: str


def solvers() -> list[SolverRecord]:
    """A record for each registered solver: name, available, exact, takes, options and description.

    Returns
    -------
    list of dict
        `available` says whether it is installed, `exact` whether it proves its answers, `takes` which shapes
        of curve it accepts, and `options` has its options with their defaults.
    """
    return described("solver")


def described(kind: str) -> list[SolverRecord]:
    """The records of `solvers`, for each "solver" or for each "planner"."""
    records: list[SolverRecord] = []
    for name in _entries(kind):
        try:
            engine = _named(name, kind)
            available = True
        except SolverUnavailable as error:
            engine = Engine(name, lambda *_: None, False, frozenset(), None, str(error))
            available = False
        records.append(
            {
                "name": name,
                "available": available,
                "exact": engine.exact,
                "takes": ["convex", *sorted(engine.takes)] if available else [],
                "options": dict(engine.options or {}),
                "description": engine.description,
            }
        )
    return records
