"""Cutting a site down to a small one on which a solver still goes wrong."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar, cast

from ...errors import SiteError
from ...io.text import quote
from ...model.scenarios.loading import load_scenario
from ...model.scenarios.scenario import Scenario
from ...model.site.site import Site, compiled
from ...solving.interface import SolverLike
from ...solving.registry import find, find_planner
from .lineup import name_of, prepare
from .trial import Row

_MOST_SOLVES = 500
# A miss may become smaller as the site does, but must stay plain: this large, or half of what it was.
_PLAIN_GAP = 0.01
_CHILDREN = ("locations", "eans", "groups", "assets")

Edit = Callable[[Any, str], Iterator[Any]]
Shrunk = TypeVar("Shrunk", Site, Scenario)


def _without_runs(items: list[Any]) -> Iterator[list[Any]]:
    """The list without a half, then without a quarter, and so on down to one item."""
    size = max(len(items) // 2, 1)
    while size:
        for first in range(0, len(items), size):
            yield items[:first] + items[first + size :]
        size //= 2


def _fewer_nodes(value: Any, key: str) -> Iterator[Any]:
    if key in _CHILDREN and isinstance(value, list):
        yield from _without_runs(value)


def _fewer_details(value: Any, key: str) -> Iterator[Any]:
    if isinstance(value, dict):
        if "optimum" in value and len(value) > 2:
            yield {"name": value["name"], "optimum": value["optimum"]}
        for dropped in value:
            if dropped not in ("version", "name"):
                yield {k: v for k, v in value.items() if k != dropped}
    elif key == "values":  # A series needs a value for each step, so only those after the period can go.
        yield from (value[:count] for count in (len(value) // 2, len(value) - 1) if count)
    elif isinstance(value, list) and key not in _CHILDREN:
        yield from _without_runs(value)


def _rounder_numbers(value: Any, key: str) -> Iterator[Any]:
    if isinstance(value, float):
        for digits in (1, 2):
            if (rounded := float(f"{value:.{digits}g}")) == value:
                return
            yield rounded


def _shorter(scenario: Scenario) -> Iterator[dict[str, Any]]:
    """The scenario's data with the first half of its period, and then with more and more of it."""
    data = scenario.to_dict()
    period = scenario.period
    cut = period.steps // 2
    while cut:
        yield data | {"period": data["period"] | {"end": period.index[period.steps - cut].isoformat()}}
        cut //= 2


def _edited(value: Any, edit: Edit, key: str = "") -> Iterator[Any]:
    """Copies of `value`, each with one edit somewhere in it, the outermost first."""
    yield from edit(value, key)
    if isinstance(value, dict):
        for k, item in value.items():
            yield from (value | {k: changed} for changed in _edited(item, edit, k))
    elif isinstance(value, list):
        for n, item in enumerate(value):
            yield from ([*value[:n], changed, *value[n + 1 :]] for changed in _edited(item, edit))


def _goes_wrong(row: Row, first: Row) -> bool:
    if first.failure or row.failure:
        return row.failure == first.failure
    if first.gap is None or row.gap is None:
        return row.exact is False and row.gap == first.gap
    return row.exact is False and row.gap >= min(first.gap / 2, _PLAIN_GAP)


def _like(site: Shrunk, data: Mapping[str, Any]) -> Shrunk:
    read: Callable[[Any], Any] = load_scenario if isinstance(site, Scenario) else Site.from_dict
    return cast(Shrunk, read(data))


class _Search:
    """Takes the first cut on which the solver still goes wrong, again and again. No cut is solved twice."""

    def __init__(self, goes_wrong: Callable[[Site | Scenario], bool]) -> None:
        self._goes_wrong = goes_wrong
        self._tried: set[str] = set()

    def smallest(self, site: Shrunk) -> Shrunk:
        while True:
            before = site
            while isinstance(site, Scenario) and (found := self._first_wrong(site, _shorter(site))):
                site = found
            for edit in (_fewer_nodes, _fewer_details, _rounder_numbers):
                while found := self._first_wrong(site, _edited(site.to_dict(), edit)):
                    site = found
            if site is before:
                return site

    def _first_wrong(self, site: Shrunk, cuts: Iterator[Mapping[str, Any]]) -> Shrunk | None:
        current = site.to_dict()
        for data in cuts:
            if len(self._tried) >= _MOST_SOLVES:
                break
            try:
                candidate = _like(site, data)
            except SiteError:
                continue
            if candidate.to_dict() != current and (text := repr(data)) not in self._tried:
                self._tried.add(text)
                if self._goes_wrong(candidate):
                    return candidate
        return None


def shrink(
    site: Shrunk,
    solver: SolverLike,
    time_limit: float | None = None,
    gap: float | None = None,
    *,
    options: Mapping[str, Any] | None = None,
) -> Shrunk:
    """A small site, cut from `site`, on which `solver` still misses the optimum or fails in the same way.

    It drops nodes, then keys and pieces, then digits, for as long as that works, trying at most 500 sites.

    Parameters
    ----------
    site
        A site on which the solver goes wrong. Or a `Scenario` for a planner, whose period is cut short too.
    solver
        A solver's name, a function or a `Solver`.
    time_limit
        The most seconds for each solve; no limit by default.
    gap
        The share of the cost by which the bound may fall short for an answer to be "optimal"; 1e-6 by
        default.
    options
        The solver's options by name; none by default.

    Returns
    -------
    Site or Scenario
        The smallest one that was found.

    Raises
    ------
    SiteError
        If the solver does not go wrong on `site`, or an argument is wrong.
    """
    planning: bool = isinstance(site, Scenario)
    if not planning:
        compiled(cast(Any, site))  # It refuses anything but a Site.
    label = (find_planner if planning else find)(solver).name
    name = name_of(site)
    trial = prepare({label: solver}, time_limit, gap, {label: options or {}}, planning)
    first = trial(name, site)[0]
    if not _goes_wrong(first, first):
        raise SiteError(
            f"{label} shows no miss or failure on {quote(name)} (its status is {first.status}), "
            "so there is nothing to shrink."
        )
    search = _Search(lambda candidate: _goes_wrong(trial(name, candidate)[0], first))
    return search.smallest(site)
