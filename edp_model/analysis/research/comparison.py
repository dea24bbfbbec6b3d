"""Solvers side by side, as data frames."""

import os
from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any

import pandas as pd

from ...errors import SiteError
from ...io.progress import tracked
from ...io.text import quote
from ...site.site import Site
from ..parallel.spread import Where, spread
from .lineup import Options, Sites, Solvers, named_sites, prepare
from .trial import Trial

_TYPES = dict.fromkeys(("cost", "bound", "optimum", "gap"), "float64") | {"exact": "boolean"}
_SUMMARISED = {"site", "solver", "status", "cost", "gap", "exact", "seconds"}


def run(trial: Trial, sites: Mapping[str, Site], progress: bool, where: Where) -> pd.DataFrame:
    """A row for each solver on each site."""
    tried = spread(
        lambda pair: trial(*pair), sites.items(), lambda pair, why: trial.lost(pair[0], why), where
    )
    counted = tracked(tried, "Sites", progress and len(sites) > 1, len(sites))
    return pd.DataFrame([vars(row) for _, rows in counted for row in rows]).astype(_TYPES)


def compare(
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

    `site` is a site, a file, a folder, or several of these. For one site, the solvers are also the index.
    `solvers` lists names, functions or objects, or maps labels to them; the default is all that are
    installed. `options` maps a solver's label to its options. `time_limit` and `gap` hold for each solve.
    A crash, an invalid answer or a false claim gives that row the status "failed", and the run goes on.
    `workers` and `executor` say where the sites are solved, as for `solve_many`.
    """
    frame = run(
        prepare(solvers, time_limit, gap, options), named_sites(site), progress, Where(workers, executor)
    )
    if isinstance(site, Site) or (isinstance(site, str | os.PathLike) and not os.path.isdir(site)):
        frame.index = pd.Index(frame["solver"].tolist())
    return frame


def _totals(rows: pd.DataFrame) -> dict[str, Any]:
    taken, judged = rows[rows["status"] != "refused"], rows["exact"].dropna()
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
    """A row for each solver of a `compare`: its mean and worst gap and time, and its share solved exactly."""
    if not isinstance(comparison, pd.DataFrame) or not set(comparison.columns) >= _SUMMARISED:
        raise SiteError(f"Expected the data frame that compare returns, not {quote(comparison)}.")
    groups = comparison.reset_index(drop=True).groupby("solver", sort=False)
    records = [{"solver": solver, **_totals(rows)} for solver, rows in groups]
    return pd.DataFrame(records, index=[record["solver"] for record in records])
