"""The commands on one site. Each imports what it needs when it runs, to keep the start quick."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from ..errors import SiteError
from ..io.atomic import write_text
from ..io.text import printable
from . import common
from .common import Gap, Json, Options, SiteArgument, SolverName, TimeLimit


def _copy(sources: list[Path], folder: Path) -> None:
    if taken := [source.name for source in sources if os.path.lexists(folder / source.name)]:
        raise SiteError(f"{printable(str(folder / taken[0]))} exists already. Choose another folder.")
    with suppress(OSError):  # Writing then says what is wrong.
        folder.mkdir(parents=True, exist_ok=True)
    for source in sources:
        write_text(folder / source.name, source.read_text("utf-8"))
        common.write(printable(str(folder / source.name)))


def example(
    name: Annotated[str, typer.Argument(metavar="[NAME]", help="Which example.")] = "depot",
    list_them: Annotated[bool, typer.Option("--list", help="List the examples.")] = False,
    to: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Copy its files here. Works for scenarios too."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Print an example site file, to solve or to start from."""
    from ..model.site import examples

    if to:
        _copy(examples.example_files(name), to)
    elif list_them:
        # Programs get the sites alone, so that they can solve whatever is listed.
        texts = examples.example_texts() | ({} if as_json else examples.scenario_texts())
        about = {key: text.partition("\n")[0].lstrip("# ") for key, text in texts.items()}
        if as_json:
            common.show_json(about)
        else:
            common.write("\n".join(f"{key:<15}{line}" for key, line in about.items()))
    elif name in examples.scenario_texts():
        if as_json or len(examples.example_files(name)) > 1:
            raise SiteError(f"{name} is a scenario. Copy its files with: edp example {name} --to FOLDER")
        common.write(examples.scenario_texts()[name].rstrip("\n"))
    elif as_json:
        common.show_json(examples.example(name).to_dict())
    else:
        common.write(examples.example_text(name).rstrip("\n"))


def solve(  # noqa: PLR0913 - its parameters are the command's flags
    site: SiteArgument,
    solver: SolverName = "auto",
    time_limit: TimeLimit = None,
    gap: Gap = None,
    option: Options = None,
    write_model: common.WriteModel = None,
    report: common.Report = None,
    as_json: Json = False,
) -> None:
    """Find the cheapest set-points."""
    loaded = common.read_site(site)
    options = common.read_options(option)
    import edp_model as edp

    from .plugins import read_solver

    with common.prints_to_stderr():
        chosen = read_solver(solver)  # Every input is read before anything is written.
    if write_model:
        edp.write_model(edp.to_pyomo(loaded, options.get("formulation", "auto")), write_model)
    with common.prints_to_stderr():
        solution = edp.solve(loaded, chosen, time_limit, gap, options=options)
    if as_json:
        common.show_json(solution.to_dict())
    else:
        from ..reporting.text.terminal import solution_text

        common.show(solution_text(solution, common.ascii_only()))
    common.write_report(solution, report)
    raise typer.Exit(0 if solution.status in ("optimal", "feasible") else 1)


def explain(
    site: SiteArgument,
    time_limit: Annotated[float, typer.Option(metavar="SECONDS", help="For each of the solves.")] = 10.0,
    as_json: Json = False,
) -> None:
    """Say why each asset moved, what each limit is worth, and each EAN's marginal price."""
    loaded = common.read_site(site)
    import edp_model as edp

    from ..reporting.text.explanation import explanation_text

    explanation = edp.explain(loaded, time_limit)
    if as_json:
        common.show_json(explanation.to_dict())
    else:
        common.show(explanation_text(explanation, common.ascii_only()))
    raise typer.Exit(0 if explanation.solution.status in ("optimal", "feasible") else 1)


def solvers(
    planners: Annotated[
        bool, typer.Option("--planners", help="Only the planners, also with --json.")
    ] = False,
    as_json: Json = False,
) -> None:
    """List the installed solvers, and the planners for edp plan."""
    from ..reporting.text.export import finite
    from ..reporting.text.terminal import table
    from ..solving import registry

    records = registry.solvers()
    planning = registry.described("planner")
    if as_json:
        listed = planning if planners else records
        common.show_json([record | {"options": finite([record["options"]])[0]} for record in listed])
        return
    rows = [
        (r["name"], "yes" if r["exact"] else "no", ", ".join(r["takes"]), r["description"]) for r in records
    ]
    if not planners:
        common.show(table(("solver", "exact", "takes", "what it is"), rows, "<<<<"))
        common.write("")
    lines = [(r["name"], "yes" if r["exact"] else "no", r["description"]) for r in planning]
    common.show(table(("planner", "exact", "what it is"), lines, "<<<"))


def schema(as_json: Annotated[bool, typer.Option("--json", hidden=True)] = True) -> None:
    """Print the JSON Schema of a site file."""
    from ..model.site.schema import schema

    common.show_json(schema())
