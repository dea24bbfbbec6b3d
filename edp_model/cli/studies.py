"""The commands for studying solvers. Each imports what it needs when it runs, to keep the start quick."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import SiteError
from ..io import status_line
from ..io.text import printable, quote
from ..io.writable import check_writable
from . import common
from .common import Gap, Json, TimeLimit
from .fleet import Dask, Workers

if TYPE_CHECKING:
    from ..analysis.research.lineup import Subject
    from ..analysis.research.trial import Trial
    from ..reporting.text.export import Record

Kind = Annotated[
    str | None,
    typer.Option(
        "--kind",
        metavar="KIND",
        help="linear (the default), convex, non-convex, curved, on-off or subset-sum.",
    ),
]
Seed = Annotated[int | None, typer.Option(metavar="N", help="The seed of the first random site (0).")]
Assets = Annotated[int | None, typer.Option(metavar="N", help="In place of a layout: the assets in all.")]
Eans = Annotated[int | None, typer.Option(metavar="N", help="The EANs to spread those assets over (1).")]
BothSigns = Annotated[bool, typer.Option("--both-signs", help="Make about half of the optima exports.")]
Throttle = Annotated[float | None, typer.Option(metavar="KW", help="Limit the import and the export.")]
Steps = Annotated[int | None, typer.Option(metavar="N", help="Make it a scenario of N quarter-hours.")]
Stores = Annotated[int | None, typer.Option(metavar="N", help="The stores in that scenario (1).")]

_FAMILY_SIZE = 100


def _given(**arguments: Any) -> dict[str, Any]:
    return {key: value for key, value in arguments.items() if value is not None and value is not False}


def _weights(text: str | None) -> list[int] | None:
    try:
        return None if text is None else [int(word) for word in text.replace(",", " ").split()]
    except ValueError:
        raise SiteError(f"The weights are {quote(text)}. Give whole numbers, like 3,5,7.") from None


def generate(  # noqa: PLR0913 - its parameters are the command's flags
    layout: Annotated[
        str | None, typer.Argument(metavar="[LAYOUT]", help='An x an asset, a space between EANs: "xxx xx".')
    ] = None,
    kind: Kind = None,
    seed: Seed = None,
    assets: Assets = None,
    eans: Eans = None,
    both_signs: BothSigns = False,
    throttle: Throttle = None,
    weights: Annotated[str | None, typer.Option(metavar="3,5,7", help="For subset-sum: the items.")] = None,
    target: Annotated[int | None, typer.Option(metavar="N", help="For subset-sum: the sum to reach.")] = None,
    steps: Steps = None,
    stores: Stores = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the site to this file.")] = None,
    as_json: Json = False,
) -> None:
    """Print a random site, or with --steps a scenario. The same seed gives the same one."""
    from ..analysis.research.generators import generate
    from ..io.dump import dump

    recipe = _given(kind=kind, seed=seed, assets=assets, eans=eans, both_signs=both_signs, throttle=throttle)
    recipe |= _given(steps=steps, stores=stores)
    site = generate(layout, weights=_weights(weights), target=target, **recipe)
    if out:
        site.save(out)
    if as_json:
        common.show_json(site.to_dict())
    elif not out:
        what = "site" if steps is None else "scenario"
        common.write(f"# A synthetic {what}, made by edp generate.\n" + dump(site.to_dict()).rstrip("\n"))


def _sites(arguments: list[str], count: int | None, recipe: dict[str, Any]) -> dict[str, "Subject"]:
    from ..analysis.research.generators import generate, whole_number
    from ..analysis.research.lineup import named_sites

    if bool(arguments) == bool(recipe or count is not None):
        raise SiteError('Give either sites or folders, or a family to generate, like --generate "xxx xx".')
    if arguments:
        return named_sites(map(common.site_or_scenario, arguments))
    count = whole_number("count", _FAMILY_SIZE if count is None else count, 1, 1_000_000)
    first = recipe.get("seed", 0)
    return named_sites(generate(**recipe | {"seed": first + k}) for k in range(count))


def _options_by_solver(pairs: list[str] | None, names: list[str]) -> dict[str, dict[str, Any]]:
    options: dict[str, dict[str, Any]] = {}
    for key, value in common.read_options(pairs).items():
        label, dot, option = key.rpartition(".")
        if not dot and len(names) != 1:
            raise SiteError(f"Say whose option {quote(key)} is, like --option stepwise.step=5.")
        options.setdefault(label if dot else names[0], {})[option] = value
    return options


def _check_outputs(out: Path | None, worst: Path | None) -> None:
    """Refuse now what would otherwise fail after the whole run."""
    if out and out.suffix.lower() not in (".csv", ".json"):
        raise SiteError(f"Cannot tell the format of {printable(str(out))}. End its name in .csv or .json.")
    for path in filter(None, (out, worst)):
        check_writable(path)


def _size(subject: "Subject") -> str:
    from ..model.site.site import Site
    from ..reporting.text.wording import count

    if isinstance(subject, Site):
        return count(len(subject.assets), "asset")
    return f"{count(len(subject.site.assets), 'asset')} in {count(subject.period.steps, 'step')}"


def _save_worst(trial: "Trial", sites: dict[str, "Subject"], rows: list["Record"], path: Path) -> None:
    from ..analysis.research.shrinking import shrink

    entrants = {entrant.label: entrant for entrant in (*trial.entrants, trial.referee)}
    wrong = [row for row in rows if row["failure"] or row["exact"] is False]
    if not wrong:
        common.warn("No solver missed an optimum or failed, so no site was saved.")
        return
    row = max(wrong, key=lambda row: (bool(row["failure"]), row["gap"] is None, row["gap"] or 0))
    entrant = entrants[row["solver"]]
    site: Any = sites[row["site"]]
    # The whole site is saved first, in case shrinking is interrupted or the miss does not come back.
    site.save(path)
    try:
        small = shrink(site, entrant.solver, trial.time_limit, trial.gap, options=entrant.options)
    except SiteError:
        common.warn(f"Saved {row['site']} whole as {path}: {entrant.label} did not go wrong on it again.")
        return
    small.save(path)
    sizes = f"from {_size(site)} to {_size(small)}"
    common.warn(f"Saved the worst site for {entrant.label}, {row['site']}, shrunk {sizes}, as {path}.")


def _exit_code(rows: list["Record"]) -> int:
    from ..analysis.research.trial import FALSE_CLAIM

    if any(row["failure"] == FALSE_CLAIM for row in rows):
        common.warn("The solvers disagree: a valid answer refutes a solver's claim.")
        return 1
    if all(row["status"] == "refused" for row in rows):
        common.warn(rows[0]["message"])
        return 2
    return 0 if any(row["cost"] is not None for row in rows) else 1


def compare(  # noqa: PLR0913 - its parameters are the command's flags
    site: Annotated[
        list[str] | None,
        typer.Argument(metavar="[SITE]...", help="Sites or scenarios: files, folders, - or example:NAME."),
    ] = None,
    solver: Annotated[
        list[str] | None,
        typer.Option(
            "--solver",
            "--solvers",
            "-s",
            metavar="NAME",
            help="A name, module:function or file.py:function. Repeat it, or use commas. Default: all.",
        ),
    ] = None,
    time_limit: TimeLimit = None,
    gap: Gap = None,
    option: Annotated[
        list[str] | None, typer.Option(metavar="SOLVER.KEY=VALUE", help="A solver's option. Repeatable.")
    ] = None,
    layout: Annotated[
        str | None, typer.Option("--generate", metavar="LAYOUT", help='Use random sites, like "xxx xx".')
    ] = None,
    count: Annotated[int | None, typer.Option(metavar="N", help="How many random sites (100).")] = None,
    kind: Kind = None,
    seed: Seed = None,
    assets: Assets = None,
    eans: Eans = None,
    both_signs: BothSigns = False,
    throttle: Throttle = None,
    steps: Steps = None,
    stores: Stores = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write all rows, as .csv or .json.")
    ] = None,
    save_worst: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the site with the worst miss, shrunk.")
    ] = None,
    workers: Workers = None,
    dask: Dask = None,
    report: common.Report = None,
    as_json: Json = False,
) -> None:
    """Hold solvers against the proven optimum, or on scenarios, planners."""
    from ..analysis.parallel.spread import Where
    from ..analysis.research import comparison, lineup
    from ..io.atomic import write_text
    from ..model.site.folders import SITE_SUFFIXES
    from ..reporting.text import export, studies
    from .plugins import read_solver

    _check_outputs(out, save_worst)
    recipe = _given(kind=kind, seed=seed, assets=assets, eans=eans, both_signs=both_signs, throttle=throttle)
    sites = _sites(site or [], count, recipe | _given(layout=layout, steps=steps, stores=stores))
    planning = lineup.are_scenarios(sites)
    if planning and save_worst and save_worst.suffix.lower() not in SITE_SUFFIXES:
        raise SiteError(f"Cannot write {printable(str(save_worst))}: a scenario is saved as .yaml or .json.")
    names = [name.strip() for listed in solver or () for name in listed.split(",")]
    with common.prints_to_stderr():
        solvers = {name: read_solver(name) for name in names}
        trial = lineup.prepare(solvers or None, time_limit, gap, _options_by_solver(option, names), planning)
        frame = comparison.run(trial, sites, progress=True, where=Where(workers, dask))
    rows = export.records(frame)
    summary = export.records(comparison.summarise(frame))
    data = {"rows": export.finite(rows), "summary": export.finite(summary)}
    if as_json:
        common.show_json(data)
    else:
        is_one = len(sites) == 1
        common.show(
            studies.site_text(rows, planning) if is_one else studies.summary_text(summary, rows, planning)
        )
    if out:
        is_csv = out.suffix.lower() == ".csv"
        write_text(out, export.csv_text(rows) if is_csv else json.dumps(data, indent=2) + "\n")
    common.write_report(frame, report)
    if save_worst:
        with common.prints_to_stderr():
            _save_worst(trial, sites, rows, save_worst)
    raise typer.Exit(_exit_code(rows))


def reproduce(
    table: Annotated[str | None, typer.Option(metavar="1.1|2.1", help="Only this table.")] = None,
    iterations: Annotated[
        int | None, typer.Option(metavar="N", help="Sites for each scenario, in place of 500 and 100.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Draw another sample of sites.")] = 0,
    as_json: Json = False,
) -> None:
    """Rerun Tables 1.1 and 2.1 of the thesis, beside its printed figures."""
    from ..analysis.research.reproduction import reproduce
    from ..reporting.text.studies import reproduction_text

    records = reproduce(table, iterations, seed, progress=status_line.is_shown())
    if as_json:
        common.show_json(records)
    else:
        common.show(reproduction_text(records))
