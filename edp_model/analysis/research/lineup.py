"""From the arguments of a comparison to its named sites and its solvers."""

import os
from collections.abc import Container, Iterable, Mapping
from pathlib import Path
from typing import Any, cast

from ...errors import SiteError, suggest
from ...io.atomic import PathLike, as_path
from ...io.text import printable, quote
from ...model.scenarios.loading import load_scenario, states_a_period
from ...model.scenarios.scenario import Scenario
from ...model.site.folders import site_files
from ...model.site.site import Site, compiled, load
from ...notices import reworded
from ...solving.arguments import is_model, settings_for
from ...solving.interface import SolverLike
from ...solving.registry import find, find_planner, installed
from .entrants import checked_entrant
from .trial import Trial

Subject = Site | Scenario
Sites = Subject | PathLike | Iterable[Subject | PathLike] | Mapping[str, Any]
Solvers = SolverLike | Iterable[SolverLike] | Mapping[str, SolverLike] | None
Options = Mapping[str, Mapping[str, Any]] | None


def unique(name: str, taken: Container[str]) -> str:
    """`name`, numbered if it is taken."""
    label = name
    number = 1
    while label in taken:
        number += 1
        label = f"{name} #{number}"
    return label


def _read(file: Path) -> Subject:
    try:
        return load(file)
    except SiteError:
        if not states_a_period(file):
            raise
    return load_scenario(file)


def is_scenario_data(given: object) -> bool:
    """Whether this is a scenario file's content, and not a mapping of names to sites."""
    return isinstance(given, Mapping) and isinstance(given.get("period"), Mapping)


def _subject(given: Any) -> Subject:
    if is_model(given):
        raise SiteError(
            "This is a Pyomo model, and most solvers cannot take one. Compare on its site or scenario."
        )
    if isinstance(given, Scenario) or is_scenario_data(given):
        return load_scenario(given)
    compiled(given)  # It refuses anything but a Site.
    return cast(Site, given)


def name_of(subject: Subject) -> str:
    """The name of a site, or of a scenario's site."""
    return subject.name if isinstance(subject, Site) else subject.site.name


def are_scenarios(named: Mapping[str, Subject]) -> bool:
    """Whether these are scenarios. A `SiteError` if only some are."""
    examples = {isinstance(subject, Scenario): name for name, subject in named.items()}
    if len(examples) > 1:
        raise SiteError(
            f"{quote(examples[True])} is a scenario and {quote(examples[False])} is a site. Compare planners "
            "on scenarios and solvers on sites, one at a time."
        )
    return True in examples


def named_sites(sites: Sites) -> dict[str, Subject]:
    """Every site by a name of its own. All files are read first, so that bad ones are reported together."""
    named: dict[str, Subject] = {}
    problems: list[str] = []
    if is_scenario_data(sites) or is_model(sites):
        sites = _subject(sites)
    if isinstance(sites, Mapping):
        named = {str(name): _subject(site) for name, site in sites.items()}
    else:
        for item in sites if isinstance(sites, Iterable) and not isinstance(sites, str) else [sites]:
            if not isinstance(item, str | os.PathLike):
                subject = _subject(item)
                named[unique(name_of(subject), named)] = subject
                continue
            path = as_path(item)
            for file in site_files(path) if os.path.isdir(path) else [path]:
                try:
                    named[unique(file.name, named)] = _read(file)
                except SiteError as error:
                    problems.append(reworded(error.problems[0], str(error)))
    if problems:
        raise SiteError("\n".join(problems), problems)
    if not named:
        raise SiteError("There are no sites to compare on. Give a site, a folder or a list of sites.")
    return named


def _labelled(solvers: Solvers, planning: bool) -> dict[str, SolverLike]:
    if solvers is None:
        # pyomo is a family of solvers, of which one must be named.
        engines = installed("planner" if planning else "solver")
        return {engine.name: engine.name for engine in engines if engine.name != "pyomo"}
    if isinstance(solvers, Mapping):
        return {str(label): solver for label, solver in solvers.items()}
    labelled: dict[str, SolverLike] = {}
    for solver in solvers if isinstance(solvers, Iterable) and not isinstance(solvers, str) else [solvers]:
        labelled[unique((find_planner if planning else find)(solver).name, labelled)] = solver
    return labelled


def prepare(
    solvers: Solvers, time_limit: float | None, gap: float | None, options: Options, planning: bool = False
) -> Trial:
    """The trial for these arguments, all of them checked before any site is solved."""
    by_label = settings_for(time_limit, gap, options).options
    labelled = _labelled(solvers, planning)
    if not labelled:
        raise SiteError('There are no solvers to compare. Name some, like ["greedy", "highs"].')
    for label in by_label:
        if label not in labelled:
            raise SiteError(
                f"There are options for {quote(label)}, which is not a solver in this comparison. "
                + printable(suggest(label, labelled))
            )
    entrants = (
        checked_entrant(label, solver, by_label.get(label), planning) for label, solver in labelled.items()
    )
    return Trial(tuple(entrants), time_limit, gap)
