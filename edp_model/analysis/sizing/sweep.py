"""`sweep`: one back-test for each combination of values."""

import math
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from itertools import product
from typing import Any

import pandas as pd

from ...control.back_test.running import Control
from ...control.policies.asking import PolicyLike, check_policy, name_of
from ...errors import SiteError
from ...io.document import Document
from ...io.memory import available_bytes
from ...io.progress import tracked
from ...io.text import shorten
from ...model.scenarios.loading import ScenarioLike, load_scenario
from ...model.scenarios.scenario import Scenario, read_scenario
from ...model.scenarios.sources import files_read_once
from ...solving.interface import SolverLike
from ...solving.planning.size import bytes_to_plan, check_size
from ...solving.registry import find
from ..describing.key_names import notes_in_words, words
from ..describing.site_facts import Facts, facts_of
from ..own_policies import fresh_copy
from ..parallel.pools import cores
from ..parallel.spread import Where
from . import ranking
from .investment import Appraisal, Financing
from .ranking import Row
from .runs import Job, Run, days_of, outcomes
from .variants import Axis, axes_of, overridden, variant

MAX_COMBINATIONS = 10_000
_FIGURES = ("cost", "saving", "gain", "yearly_gain", "hindsight_saving", "breaches", "shortfall", "cycles")


def _without(axes: list[Axis], picks: tuple[int, ...], absent: set[str]) -> tuple[int | None, ...]:
    """Which back-test: the number of each axis's value, or None where its asset is left out."""
    return tuple(None if axis.node in absent else k for axis, k in zip(axes, picks, strict=True))


def _of_size_0(axes: list[Axis], picks: tuple[int, ...]) -> set[str]:
    return {axis.node for axis, k in zip(axes, picks, strict=True) if axis.is_size_0(k)}


def _jobs(
    base: Scenario, axes: list[Axis], assets: set[str], runs: dict[tuple[int | None, ...], bool]
) -> Iterator[Job]:
    for picks, bound in runs.items():
        chosen = [(axis, axis.values[k]) for axis, k in zip(axes, picks, strict=True) if k is not None]
        absent = assets - {axis.node for axis, _ in chosen}
        try:
            data = Document(variant(base.site, base.origin.data, chosen, absent))
            scenario = read_scenario(data, "The scenario", base.origin.folder)
            yield Job(scenario, bound, sorted(assets - absent), sorted(absent))
        except SiteError as error:
            yield Job(" ".join(error.problems), bound, [], [])


class About(Facts, total=False):
    """What a report needs besides the figures, in a sweep's `attrs`. An older table lacks some of it."""

    period: list[str]  # its start and its end
    labels: dict[str, str]  # each varied column in words
    bought: list[str]  # the columns that size an asset
    units: dict[str, str]  # by varied column
    has_gain: bool  # whether the gain tells what the varied assets earn
    unserved: list[int]  # the rows that lack an asset which takes energy, and so have a lower bill
    assumptions: list[str]
    best: list[int]  # the best row under each of the limits and prices
    doubt: str  # why no row is named best


def _about(base: Scenario, axes: list[Axis], rows: list[Row], assumptions: list[str]) -> About:
    consumers = ranking.consumers_in(rows)
    bought = [axis.column for axis in axes if axis.node in base.site.assets]
    facts = facts_of(base, [(axis.node, axis.path[0]) for axis in axes])
    return About(
        nodes=facts["nodes"],
        series=facts["series"],
        world=facts["world"],
        period=list(base.period.labels),
        labels={axis.column: f"{shorten(axis.node)} {shorten(words(*axis.path))}" for axis in axes},
        bought=bought,
        units={axis.column: axis.unit for axis in axes},
        has_gain=bool(bought) and not consumers,
        unserved=[
            k for k, (own, _) in enumerate(rows) if isinstance(own, Run) and own.consumers != consumers
        ],
        assumptions=notes_in_words(assumptions, base),
    )


def _table(
    axes: list[Axis], combinations: list[tuple[int, ...]], rows: list[Row], financing: Financing | None
) -> pd.DataFrame:
    varied = {axis.column: [axis.values[picks[k]] for picks in combinations] for k, axis in enumerate(axes)}
    frame = pd.DataFrame(varied)
    figures = [row.figures(financing) for row in rows]
    for column in (*_FIGURES, *Appraisal._fields) if financing else _FIGURES:
        frame[column] = [float(each.get(column, math.nan)) for each in figures]
    frame["error"] = [row.error for row in rows]
    return frame


def _within_memory(base: Scenario, where: Where) -> Where:
    """As many workers as can each hold a bound. Refuses a scenario of which not even one fits."""
    check_size(base, "A sweep's bound", way_out="leave the bounds out with --no-bound or bound=False")
    fitting = max(available_bytes() // bytes_to_plan(base), 1)
    return where if fitting >= (where.workers or cores()) else Where(fitting, None)


def sweep(  # noqa: PLR0913 - public, with its options by keyword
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
    policy: PolicyLike = "lookahead",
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
        The number of processes that do the work; 1 is only this process. By default, this machine's cores
        are used.
    executor
        An executor, a Dask client or the address of its scheduler, to do the work; none by default.
    progress
        Whether to show a bar on standard error; False by default.
    policy
        What decides each step, as in `simulate`; "lookahead" by default. Each run gets a deep copy. Its
        set-points for an asset that a run leaves out are dropped.

    Returns
    -------
    pandas.DataFrame
        A row for each combination, with a column like `battery.capacity` for each key; `cost`, `saving`,
        `gain`, `yearly_gain`, `hindsight_saving` and `shortfall` in EUR; `breaches` in quarters; `cycles`;
        with prices also `investment`, `payback_years` and `npv`; and `error`, which is empty if it ran. Its
        `attrs` have `best`, the label of the row that pays most or None, and `warnings`, each a `Notice`.
        Where limits or
        prices are varied too, each of their combinations has a best size, and `best` is the cheapest.

    Raises
    ------
    SiteError
        If the scenario as it stands, or an argument, is wrong; or if the policy fails.
    """
    is_priced = price_per_kw is not None or price_per_kwh is not None
    financing = Financing(price_per_kw or 0.0, price_per_kwh or 0.0, years, interest) if is_priced else None
    where = Where(workers, executor)
    find(solver)
    check_policy(policy)
    control = Control(solver, fresh_copy(policy))
    with files_read_once():
        base = load_scenario(scenario, period=period)
        axes = axes_of(base.site, vary)
        if (count := math.prod(len(axis.values) for axis in axes)) > MAX_COMBINATIONS:
            raise SiteError(f"These values make {count:,} combinations. The most is {MAX_COMBINATIONS:,}.")
        assets = {axis.node for axis in axes} & set(base.site.assets)
        if financing and not assets:
            raise SiteError(
                "The prices are those of the assets that are varied, but none is. Leave them out."
            )
        if bound and executor is None:
            where = _within_memory(base, where)
        combinations = list(product(*(range(len(axis.values)) for axis in axes)))
        own = [_without(axes, picks, _of_size_0(axes, picks) & assets) for picks in combinations]
        bare = [_without(axes, picks, assets) for picks in combinations]
        runs = dict.fromkeys(bare, False) | dict.fromkeys(own, bound)
        done = outcomes(_jobs(base, axes, assets, runs), len(runs), control, where)
        numbered = dict(tracked(done, "Back-tests", progress, len(runs)))
    found = {picks: numbered[k] for k, picks in enumerate(runs)}
    days = days_of(base)
    rows = [Row(found[a], found[b]) for a, b in zip(own, bare, strict=True)]
    frame = _table(axes, combinations, rows, financing)
    doubt = ranking.why_none_is_best(rows, financing)
    best = ranking.best_rows(rows, bare, financing) if financing and not doubt else []
    assumptions = list(dict.fromkeys(str(text) for run in ranking.runs_in(rows) for text in run.assumptions))
    frame.attrs = {
        "site": base.site.name,
        "policy": name_of(policy),
        "varied": [axis.column for axis in axes],
        "days": days,
        "terms": vars(financing).copy() if financing else None,
        "best": best[0] if best else None,
        "warnings": [*overridden(base, axes), *ranking.warnings(rows, financing, days), *base.warnings],
        "assumptions": assumptions,
        "about": _about(base, axes, rows, assumptions) | {"best": best, "doubt": doubt},
    }
    return frame


def is_sweep(result: object) -> bool:
    """Whether this is what `sweep` returns."""
    return isinstance(result, pd.DataFrame) and "varied" in result.attrs
