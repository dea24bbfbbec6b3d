"""Solving a stream of sites."""

import math
import os
from collections.abc import Generator, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...errors import SiteError, UnsupportedSite
from ...io.atomic import PathLike, as_path
from ...io.outputs import File, writing
from ...io.text import cause, printable
from ...model.site.folders import SITE_SUFFIXES
from ...solving.arguments import settings_for
from ...solving.interface import SolverLike
from ...solving.registry import is_built_in
from ...solving.solve import solve
from ..parallel.spread import Where, spread
from ..research.entrants import Entrant, checked_entrant
from . import fingerprints
from .journal import Record, journal
from .sources import Entry, Fleet, check_inputs, entries

# A result, and whether it is final: another try could mend a crash, but not a bad site.
Outcome = tuple[Record, bool]


def _failed(entry: Entry, why: str) -> Outcome:
    return {"site": entry.name, "error": why}, False


@dataclass(frozen=True)
class _Work:
    entrant: Entrant
    time_limit: float | None
    gap: float | None

    def __call__(self, entry: Entry) -> Outcome:
        solver = self.entrant.solver
        options = self.entrant.options
        try:
            found = solve(entry.site(), solver, self.time_limit, self.gap, options=options).to_dict()
        except (SiteError, UnsupportedSite) as error:
            return {"site": entry.name, "error": str(error)}, True
        except (Exception, SystemExit) as error:
            return _failed(entry, f"The solver crashed ({cause(error)}).")
        bound = found["bound"] if found["bound"] != math.inf else None
        return {"site": entry.name} | found | {"bound": bound, "message": str(found["message"])}, True


def _check_apart(sites: Fleet, out: Path) -> None:
    is_beside = isinstance(sites, str | os.PathLike) and os.path.realpath(sites) == os.path.realpath(
        out.parent
    )
    if is_beside and out.suffix.lower() in SITE_SUFFIXES:
        raise SiteError(f"{printable(str(out))} would be read as a site. End its name in .jsonl.")


def _guarded(sites: Iterator[Entry], outputs: Mapping[str, File]) -> Iterator[Entry]:
    """The sites, each read with `outputs` declared. The caller's code in between may read those."""
    while True:
        with writing(outputs):
            entry = next(sites, None)
        if entry is None:
            return
        yield entry


def solve_many(  # noqa: PLR0913 - public, with its options by keyword
    sites: Fleet,
    solver: SolverLike = "auto",
    time_limit: float | None = None,
    gap: float | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    workers: int | None = None,
    executor: Executor | str | None = None,
) -> Generator[dict[str, Any], None, None]:
    """A dict for each site, in order: `site`, which is its name, and the solution's fields or `error`.

    Parameters
    ----------
    sites
        A folder, JSON lines, an iterable of sites, dicts and paths, or a mapping of names to those.
    solver
        A name that `solvers` lists, a function or a `Solver`. The default, "auto", picks one that suits the
        site.
    time_limit
        The most seconds for each solve; no limit by default.
    gap
        The share of the cost by which the bound may fall short for an answer to be "optimal"; 1e-6 by
        default.
    options
        The solver's options by name; none by default.
    out
        A JSON-lines file that keeps the results; none by default. Those that it has already come first, and
        are not solved again.
    workers
        The number of processes; 1 is this process. By default, this machine's cores are used where that pays.
    executor
        An executor, a Dask client or the address of its scheduler, to do the work; none by default.

    Returns
    -------
    generator of dict
        The sites are read and solved as you iterate. A bad site gives an `error`, and the run goes on.

    Raises
    ------
    SiteError
        If an argument is wrong, or `out` cannot be used.
    """
    settings_for(time_limit, gap, options)
    work = _Work(checked_entrant("", solver, options), time_limit, gap)
    where = Where(workers, executor)
    outputs = {} if out is None else {f"The results file {out}": as_path(out)}
    with writing(outputs):
        check_inputs(sites)
    if out is not None:
        _check_apart(sites, as_path(out))

    def solved(left: Iterator[Entry]) -> "closing[Generator[tuple[Entry, Outcome], None, None]]":
        return closing(spread(work, left, _failed, where, "slow" if is_built_in(solver) else "always"))

    def results() -> Generator[Record, None, None]:
        if out is None:
            with solved(entries(sites)) as outcomes:
                yield from (record for _, (record, _) in outcomes)
            return
        with journal(out, fingerprints.of_settings(solver, time_limit, gap, work.entrant.options)) as file:
            kept, left = file.resume(_guarded(entries(sites), outputs))
            yield from kept
            with solved(left) as outcomes:
                yield from (file.append(entry, *outcome) for entry, outcome in outcomes)

    return results()
