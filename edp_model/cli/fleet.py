"""Many sites or scenarios on the command line, and the options that say where they run."""

import json
import sys
from collections import Counter
from contextlib import closing, redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import SiteError
from ..io import status_line
from ..io.progress import tracked
from ..io.text import printable
from ..io.tracebacks import is_from_user_code
from . import common
from .common import Gap, Options, SolverName, TimeLimit

Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Processes to use; 1 is this one. Default: all cores.")
]
Dask = Annotated[
    str | None, typer.Option("--dask", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
]


def batch(  # noqa: PLR0913 - its parameters are the command's flags
    sites: Annotated[
        str,
        typer.Argument(
            metavar="SITES", help="A folder of sites, a JSON-lines file, or - for standard input."
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE.jsonl", help="Keep the results here, and resume. Default: print them."),
    ] = None,
    solver: SolverName = "auto",
    time_limit: TimeLimit = None,
    gap: Gap = None,
    option: Options = None,
    workers: Workers = None,
    dask: Dask = None,
    as_json: Annotated[bool, typer.Option("--json", hidden=True)] = True,
) -> None:
    """Solve many sites, and write a JSON line for each.

    Exit 0: every site has an answer. 1: some have none, or an error. 2: the run cannot start or go on.
    """
    from ..analysis.fleet.batch import solve_many
    from .plugins import read_solver

    if sites == "-" and sys.stdin is None:
        raise SiteError("Standard input is closed. Pipe sites into it, or name a folder or file.")
    source = sys.stdin.buffer if sites == "-" else sites
    counts: Counter[str] = Counter()
    stdout = sys.stdout
    with common.prints_to_stderr():
        options = common.read_options(option)
        try:
            results = solve_many(
                source,
                read_solver(solver),
                time_limit,
                gap,
                options=options,
                out=out,
                workers=workers,
                executor=dask,
            )
            with closing(results):
                for record in tracked(results, "Sites", status_line.is_shown()):
                    counts[record.get("status", "error")] += 1
                    if not out:
                        with redirect_stdout(stdout):
                            common.write(json.dumps(record))
        except KeyboardInterrupt:
            if out:
                raise KeyboardInterrupt("Run the same command to resume.") from None
            raise
    if not counts:
        raise SiteError("The input has no sites. Give each site a line of JSON.")
    parts = ", ".join(f"{count:,} {status}" for status, count in counts.most_common())
    common.warn(f"Sites: {parts}." + (f" The results are in {out}." if out else ""))
    raise typer.Exit(0 if set(counts) <= {"optimal", "feasible"} else 1)


def simulate_several(names: list[str], paths: list[Any], as_json: bool, solver: str, **how: Any) -> None:
    """Back-test scenarios, and print each one's result as it comes."""
    from rich.text import Text

    from ..analysis.fleet.simulations import simulate_many
    from ..reporting.text.simulation import simulation_text
    from .plugins import read_solver

    failures = 0
    stdout = sys.stdout
    results = simulate_many(paths, solver=read_solver(solver), **how)
    with common.prints_to_stderr(), closing(results):
        counted = tracked(results, "Scenarios", status_line.is_shown(), len(paths))
        for name, result in zip(names, counted, strict=True):
            if isinstance(result, Exception) and is_from_user_code(result):
                common.warn(f"{name} has no result.")
                raise result
            failures += isinstance(result, Exception)
            with redirect_stdout(stdout):
                if as_json:
                    fields = {"error": str(result)} if isinstance(result, Exception) else result.to_dict()
                    common.write(json.dumps({"scenario": name} | fields, allow_nan=False))
                elif isinstance(result, Exception):
                    common.warn(f"{name} has no result. {result}")
                else:
                    common.show(Text(f"== {printable(name)}\n") + simulation_text(result) + "\n")
    raise typer.Exit(1 if failures else 0)
