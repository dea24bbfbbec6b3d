"""`sweep`: one back-test for each combination of values."""

import math
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from functools import partial
from itertools import product
from typing import Any

import pandas as pd

from ...curves.clocks import clock
from ...errors import SiteError, UnsupportedSite
from ...io.document import Document
from ...io.progress import tracked
from ...io.text import cause
from ...operation.simulate import back_test
from ...site.scenarios.loading import ScenarioLike, load_scenario
from ...site.scenarios.reading import read_scenario
from ...site.scenarios.scenario import Scenario
from ...site.scenarios.sources import files_read_once
from ...solving.interface import SolverLike
from ...solving.registry import find
from ..parallel.spread import Where, spread
from .investment import Terms, size_of
from .variants import SIZES, Axis, axes_of, variant

MAX_COMBINATIONS = 10_000
_DAYS_A_YEAR, _FEWEST_DAYS = 365.25, 360
_FIGURES = ("cost", "saving", "gain", "yearly_gain", "hindsight_saving", "breaches", "shortfall", "cycles")


def _failed(job: object, why: str) -> dict[str, Any]:
    return {"error": " ".join(why.split())}


def _attempt(solver: SolverLike, job: tuple[Scenario | str, bool, list[str]]) -> dict[str, Any]:
    scenario, bound, bought = job
    if isinstance(scenario, str):
        return _failed(job, scenario)
    try:
        run = back_test(scenario, solver, bound, False, clock())
        kw, kwh = size_of(scenario.site, bought)
    except (SiteError, UnsupportedSite) as error:
        return _failed(job, str(error))
    except (Exception, SystemExit) as error:
        return _failed(job, f"The simulation crashed ({cause(error)}).")
    return {
        "cost": run.cost,
        "saving": run.saving,
        "hindsight_saving": math.nan if run.bound is None else run.baseline_cost - run.bound,
        "breaches": sum(breach["quarters"] for breach in run.breaches),
        "shortfall": run.breakdown["shortfall"],
        "cycles": max((run.cycles[name] for name in bought or run.cycles if name in run.cycles), default=0.0),
        "kw": kw,
        "kwh": kwh,
        "assumptions": run.assumptions,
    }


def _without(axes: list[Axis], picks: tuple[int, ...], absent: set[str]) -> tuple[int | None, ...]:
    """Which back-test: the number of each axis's value, or None where its asset is left out."""
    return tuple(None if axis.node in absent else k for axis, k in zip(axes, picks, strict=True))


def _of_size_0(axes: list[Axis], picks: tuple[int, ...]) -> set[str]:
    chosen = ((axis, axis.values[k]) for axis, k in zip(axes, picks, strict=True))
    return {a.node for a, x in chosen if a.path[0] in SIZES and pd.api.types.is_number(x) and x == 0}


def _jobs(
    base: Scenario, axes: list[Axis], assets: set[str], runs: dict[tuple[int | None, ...], bool]
) -> Iterator[tuple[Scenario | str, bool, list[str]]]:
    for picks, bound in runs.items():
        chosen = [(axis, axis.values[k]) for axis, k in zip(axes, picks, strict=True) if k is not None]
        absent = assets - {axis.node for axis, _ in chosen}
        try:
            data = Document(variant(base.site, base.origin.data, chosen, absent), lambda path: None)
            yield read_scenario(data, "The scenario", base.origin.folder), bound, sorted(assets - absent)
        except SiteError as error:
            yield " ".join(error.problems) or str(error), bound, []


def _row(own: dict[str, Any], bare: dict[str, Any], days: float, terms: Terms | None) -> dict[str, Any]:
    """A combination's figures, from its run and that of the same site without the varied assets."""
    if "error" in own or "error" in bare:
        return own | {"error": own.get("error") or f"Without the varied assets: {bare['error']}"}
    gain = bare["cost"] - own["cost"]
    row: dict[str, Any] = own | {"gain": gain, "yearly_gain": gain * _DAYS_A_YEAR / days, "error": ""}
    row["is_sound"] = own["breaches"] <= bare["breaches"]
    return row | (terms.figures(own["kw"], own["kwh"], row["yearly_gain"]) if terms else {})


def _warnings(rows: list[dict[str, Any]], bare: list[dict[str, Any]], days: float) -> Iterator[str]:
    if days < _FEWEST_DAYS:
        yield (
            f"The period is {days:.3g} day{'s' * (days != 1)} long, too short to stand for a year: "
            "prices, sun and loads change "
            "with the season. The figures for a year only scale it up."
        )
    if any(run.get("breaches") for run in bare):
        yield "Without the varied assets the site breaks a limit. The gain puts no price on mending that."
    if any(row.get("investment") == 0 and abs(row["gain"]) > 1e-6 for row in rows):
        yield "Some sizes cost nothing to buy, because the asset has no rating or capacity with a price."


def sweep(
    scenario: ScenarioLike,
    vary: Mapping[str, Any],
    *,
    period: Mapping[str, Any] | None = None,
    price_per_kw: float | None = None,
    price_per_kwh: float | None = None,
    years: float = 15.0,
    interest: float = 0.05,
    solver: SolverLike = "auto",
    bound: bool = True,
    workers: int | None = None,
    executor: Executor | str | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Back-test a scenario for each combination of values, and say which size pays.

    Parameters
    ----------
    scenario
        A `Scenario`, or its file or content.
    vary
        Lists of values by node and key, like `{"battery": {"capacity": [0, 50, 100]}}`, or by "node.key". A
        key within a key is written "peak.price". A `capacity`, `power` or `max_current` of 0 leaves its asset
        out.
    period
        Keys that add to or change the scenario's `period`; none by default.
    price_per_kw, price_per_kwh
        What the varied assets cost to buy, in EUR for each kW of rating and each kWh of capacity. With
        neither, the default, there is no payback.
    years
        Their lifetime; 15 years by default.
    interest
        The yearly rate at which later gains are discounted; 0.05 by default.
    solver
        A name that `solvers` lists, a function or a `Solver`; "auto" by default.
    bound
        Whether to find what hindsight would save too; True by default.
    workers
        The number of processes; 1 is this process. By default, this machine's cores are used.
    executor
        An executor, a Dask client or the address of its scheduler, to do the work; none by default.
    progress
        Whether to show a bar on standard error; False by default.

    Returns
    -------
    pandas.DataFrame
        A row for each combination, with a column like `battery.capacity` for each key; `cost`, `saving`,
        `gain`, `yearly_gain`, `hindsight_saving` and `shortfall` in EUR; `breaches` in quarters; `cycles`;
        with prices also `investment`, `payback_years` and `npv`; and `error`, which is empty if it ran. Its
        `attrs` have `best`, the label of the row that pays most or None, and `warnings`.

    Raises
    ------
    SiteError
        If the scenario as it stands, or an argument, is wrong.
    """
    is_priced = price_per_kw is not None or price_per_kwh is not None
    terms = Terms(price_per_kw or 0.0, price_per_kwh or 0.0, years, interest) if is_priced else None
    where = Where(workers, executor)
    find(solver)
    with files_read_once():
        base = load_scenario(scenario, period=period)
        axes = axes_of(base.site, vary)
        if (count := math.prod(len(axis.values) for axis in axes)) > MAX_COMBINATIONS:
            raise SiteError(f"These values make {count:,} combinations. The most is {MAX_COMBINATIONS:,}.")
        assets = {axis.node for axis in axes} & set(base.site.assets)
        if terms and not assets:
            raise SiteError(
                "The prices are those of the assets that are varied, but none is. Leave them out."
            )
        combinations = list(product(*(range(len(axis.values)) for axis in axes)))
        own = [_without(axes, picks, _of_size_0(axes, picks) & assets) for picks in combinations]
        bare = [_without(axes, picks, assets) for picks in combinations]
        runs = dict.fromkeys(bare, False) | dict.fromkeys(own, bound)
        done = spread(partial(_attempt, solver), _jobs(base, axes, assets, runs), _failed, where, "several")
        results = (result for _, result in tracked(done, "Back-tests", progress, len(runs)))
        found = dict(zip(runs, results, strict=True))
    days = float(base.period.edges[-1] - base.period.edges[0]) / 86_400
    rows = [_row(found[a], found[b], days, terms) for a, b in zip(own, bare, strict=True)]
    frame = pd.DataFrame(
        {a.column: [a.values[picks[k]] for picks in combinations] for k, a in enumerate(axes)}
    )
    for column in (*_FIGURES, *(("investment", "payback_years", "npv") if terms else ())):
        frame[column] = [float(row.get(column, math.nan)) for row in rows]
    frame["error"] = [row["error"] for row in rows]
    paying = [k for k, row in enumerate(rows) if row.get("npv", 0.0) > 0.005 and row["is_sound"]]
    frame.attrs = {
        "site": base.site.name,
        "varied": [axis.column for axis in axes],
        "days": days,
        "terms": vars(terms).copy() if terms else None,
        "best": max(paying, key=lambda k: rows[k]["npv"], default=None),
        "warnings": [*_warnings(rows, [found[picks] for picks in bare], days), *base.warnings],
        "assumptions": list(dict.fromkeys(text for row in rows for text in row.get("assumptions", ()))),
    }
    return frame


def is_sweep(result: object) -> bool:
    """Whether this is what `sweep` returns."""
    return isinstance(result, pd.DataFrame) and "varied" in result.attrs
