"""From the arguments of a comparison to its named sites and its solvers."""

import os
from collections.abc import Container, Iterable, Mapping
from pathlib import Path
from typing import Any

from ...errors import SiteError, suggest
from ...io.atomic import PathLike, as_path
from ...io.text import printable, quote
from ...site.site import Site, compiled, load
from ...solving.interface import SolverLike
from ...solving.registry import find, installed
from ...solving.solve import settings_for, solve
from .trial import Entrant, Trial, small_site

Sites = Site | PathLike | Iterable[Site | PathLike] | Mapping[str, Site]
Solvers = SolverLike | Iterable[SolverLike] | Mapping[str, SolverLike] | None
Options = Mapping[str, Mapping[str, Any]] | None

SITE_SUFFIXES = (".yaml", ".yml", ".json")


def unique(name: str, taken: Container[str]) -> str:
    """`name`, numbered if it is taken."""
    label, number = name, 1
    while label in taken:
        number += 1
        label = f"{name} #{number}"
    return label


def site_files(folder: Path) -> list[Path]:
    """The site files directly in a folder, by name."""
    try:
        files = sorted(f for f in folder.iterdir() if f.suffix.lower() in SITE_SUFFIXES and f.name[0] != ".")
    except OSError as error:
        raise SiteError(f"Cannot read {printable(str(folder))}: {error.strerror}.") from error
    if not files:
        raise SiteError(f"{printable(str(folder))} has no site files ({', '.join(SITE_SUFFIXES)}).")
    return files


def named_sites(sites: Sites) -> dict[str, Site]:
    """Every site by a name of its own. All files are read first, so that bad ones are reported together."""
    named: dict[str, Site] = {}
    problems: list[str] = []
    if isinstance(sites, Mapping):
        for site in sites.values():
            compiled(site)
        named = {str(name): site for name, site in sites.items()}
    else:
        for item in sites if isinstance(sites, Iterable) and not isinstance(sites, str) else [sites]:
            if not isinstance(item, str | os.PathLike):
                compiled(item)
                named[unique(item.name, named)] = item
                continue
            path = as_path(item)
            for file in site_files(path) if os.path.isdir(path) else [path]:
                try:
                    named[unique(file.name, named)] = load(file)
                except SiteError as error:
                    problems.append(str(error))
    if problems:
        raise SiteError("\n".join(problems), problems)
    if not named:
        raise SiteError("There are no sites to compare on. Give a site, a folder or a list of sites.")
    return named


def _labelled(solvers: Solvers) -> dict[str, SolverLike]:
    if solvers is None:
        # pyomo is a family of solvers, of which one must be named.
        return {engine.name: engine.name for engine in installed() if engine.name != "pyomo"}
    if isinstance(solvers, Mapping):
        return {str(label): solver for label, solver in solvers.items()}
    labelled: dict[str, SolverLike] = {}
    for solver in solvers if isinstance(solvers, Iterable) and not isinstance(solvers, str) else [solvers]:
        labelled[unique(find(solver).name, labelled)] = solver
    return labelled


def checked_entrant(label: str, solver: SolverLike, options: Any) -> Entrant:
    """The solver with its options, or a `SiteError` if either is wrong."""
    checked = settings_for(None, None, options).options
    find(solver).check_options(checked)
    if checked and isinstance(solver, str):
        # A bad value shows only when the solver reads it, and is bad input, not the solver's failure.
        try:
            solve(small_site(), solver, options=checked)
        except SiteError:
            raise
        except Exception:  # The trial reports refusals and crashes.
            pass
    return Entrant(label, solver, checked)


def prepare(solvers: Solvers, time_limit: float | None, gap: float | None, options: Options) -> Trial:
    """The trial for these arguments, all of them checked before any site is solved."""
    by_label = settings_for(time_limit, gap, options).options
    labelled = _labelled(solvers)
    if not labelled:
        raise SiteError('There are no solvers to compare. Name some, like ["greedy", "highs"].')
    for label in by_label:
        if label not in labelled:
            raise SiteError(
                f"There are options for {quote(label)}, which is not a solver in this comparison. "
                + printable(suggest(label, labelled))
            )
    entrants = (checked_entrant(label, solver, by_label.get(label)) for label, solver in labelled.items())
    return Trial(tuple(entrants), time_limit, gap)
