"""Solvers side by side, as data frames."""

import os
from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any

import pandas as pd

from ...errors import SiteError
from ...io.progress import tracked
from ...io.text import quote
from ..parallel.spread import Where, spread
from .lineup import Options, Sites, Solvers, Subject, are_scenarios, is_scenario_data, named_sites, prepare
from .trial import Trial

_TYPES = dict.fromkeys(("cost", "bound", "optimum", "gap"), "float64") | {"exact": "boolean"}
_SUMMARISED = {"site", "solver", "status", "cost", "gap", "exact", "seconds"}


def run(trial: Trial, sites: Mapping[str, Subject], progress: bool, where: Where) -> pd.DataFrame:
    """A row for each solver on each site."""
    tried = spread(
        lambda pair: trial(*pair), sites.items(), lambda pair, why: trial.lost(pair[0], why), where
    )
    counted = tracked(tried, "Sites", progress and len(sites) > 1, len(sites))
    frame = pd.DataFrame([vars(row) for _, rows in counted for row in rows]).astype(_TYPES)
    frame.attrs["unit"] = "EUR" if are_scenarios(sites) else "EUR/h"
    return frame


def is_of_plans(comparison: pd.DataFrame) -> bool:
    """Whether it holds planners on scenarios, whose costs are in EUR and not in EUR/h."""
    return comparison.attrs.get("unit") == "EUR"


def compare(  # noqa: PLR0913 - public, with its options by keyword
    site: Sites,
    solvers: Solvers = None,
    time_limit: float | None = None,
    gap: float | None = None,
    *,
    options: Options = None,
    progress: bool = True,
    workers: int | None = None,
    executor: Executor | str | None = None,
) -> pd.DataFrame:
    """Each solver's status, cost, gap to the proven optimum and time: a row for each solver on each site.

    A crash, an invalid answer or a false claim gives that row the status "failed", and the run goes on.

    Parameters
    ----------
    site
        A site, a file, a folder, or several of these. Scenarios in their place compare planners.
    solvers
        Names, functions or objects, or a mapping of labels to them. The default is all that are installed.
    time_limit
        The most seconds for each solve; no limit by default.
    gap
        The share of the cost by which the bound may fall short for an answer to be "optimal"; 1e-6 by
        default.
    options
        Each solver's options, by its label; none by default.
    progress
        Whether to show progress on standard error; True by default.
    workers
        The number of processes; 1 is this process. By default, this machine's cores are used where that pays.
    executor
        An executor, a Dask client or the address of its scheduler, to do the work; none by default.

    Returns
    -------
    pandas.DataFrame
        `cost`, `bound` and `optimum` are in EUR/h, or in EUR for scenarios. `gap` is a share of the optimum,
        and `seconds` is the whole call. For one site, the solvers are also the index.

    Raises
    ------
    SiteError
        If an argument is wrong.
    """
    named = named_sites(site)
    trial = prepare(solvers, time_limit, gap, options, are_scenarios(named))
    frame = run(trial, named, progress, Where(workers, executor))
    is_file = isinstance(site, str | os.PathLike) and not os.path.isdir(site)
    if is_file or isinstance(site, Subject) or is_scenario_data(site):
        frame.index = pd.Index(frame["solver"].tolist())
    return frame


def _totals(rows: pd.DataFrame) -> dict[str, Any]:
    taken = rows[rows["status"] != "refused"]
    judged = rows["exact"].dropna()
    worst = rows["gap"].max()
    return {
        "sites": len(rows),
        "answered": int(rows["status"].isin(["optimal", "feasible"]).sum()),
        **{status: int((rows["status"] == status).sum()) for status in ("infeasible", "refused", "failed")},
        "share_exact": judged.mean() if len(judged) else float("nan"),
        "mean_cost": rows["cost"].mean(),
        "mean_gap": rows["gap"].mean(),
        "worst_gap": worst,
        "worst_site": rows["site"][rows["gap"] == worst].iloc[0] if worst > 0 else None,
        "mean_seconds": taken["seconds"].mean(),
        "worst_seconds": taken["seconds"].max(),
    }


def summarise(comparison: pd.DataFrame) -> pd.DataFrame:
    """A row for each solver of a `compare`: its mean and worst gap and time, and its share solved exactly.

    Parameters
    ----------
    comparison
        The table that `compare` returned, or some of its rows.

    Returns
    -------
    pandas.DataFrame
        Indexed by solver. Gaps are shares of the optimum, and times are in seconds.

    Raises
    ------
    SiteError
        If the table lacks the columns of a comparison.
    """
    if not isinstance(comparison, pd.DataFrame) or not set(comparison.columns) >= _SUMMARISED:
        raise SiteError(f"Expected the data frame that compare returns, not {quote(comparison)}.")
    groups = comparison.reset_index(drop=True).groupby("solver", sort=False)
    records = [{"solver": solver, **_totals(rows)} for solver, rows in groups]
    return pd.DataFrame(records, index=[record["solver"] for record in records])
