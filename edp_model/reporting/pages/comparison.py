"""A comparison of solvers in plain words."""

import pandas as pd

from ...analysis.research.comparison import is_of_plans, summarise
from ...analysis.research.trial import Row
from ...errors import SiteError
from ...io.text import shorten
from ..text import studies
from ..text.export import records
from ..text.terminal import number
from ..text.wording import count
from .markup import Html, join, section, table, tag


def parts(frame: pd.DataFrame) -> tuple[Html, Html]:
    """The verdict with the table of solvers, and the list of what went wrong."""
    summary = records(summarise(frame))
    rows = records(frame)
    if not rows or not rows[0].keys() >= Row.__annotations__.keys():
        raise SiteError("This comparison lacks rows or columns. Give the data frame that compare returns.")
    planning = is_of_plans(frame)
    sites = len({row["site"] for row in rows})
    proven = len({row["site"] for row in rows if row["optimum"] is not None})
    exact = [s for s in summary if s["share_exact"] == 1 and not s["refused"] and not s["failed"]]
    if exact:
        best = min(exact, key=lambda s: s["mean_seconds"])
        always = " every time" if sites > 1 else ""
        lead = f"{shorten(best['solver'])} was the fastest to find the optimum{always}."
    else:
        lead = "No solver always found the optimum." if proven else "No optimum was proven."
    about = f"{count(len(summary), 'solver')} ran on {count(sites, 'scenario' if planning else 'site')}"
    if sites == proven == 1:
        unit = "EUR" if planning else "EUR an hour"
        about += f". The proven optimum is {number(rows[0]['optimum'])} {unit}"
    else:
        about += f". The optimum is proven for {proven:,}"
    about += ". The gap is how much more than the optimum an answer costs. Times are in milliseconds."
    grid = studies.site_grid(rows, planning) if sites == 1 else studies.summary_grid(summary)
    # The table counts the refusals, so one of each solver will do as an example.
    refusals = {row["solver"]: row for row in reversed(rows) if row["status"] == "refused"}
    troubles = [
        (shorten(row["solver"]), shorten(row["site"]), row["failure"] or row["status"], row["message"])
        for row in sorted(rows, key=lambda row: not row["failure"])
        if row["status"] in studies.UNANSWERED
        and (row["status"] != "refused" or row is refusals[row["solver"]])
    ]
    failures = sum(bool(row["failure"]) for row in rows)
    notice = tag("p", f"{count(failures, 'run')} failed; see below.", class_="notice") if failures else ""
    return (
        join([tag("p", lead, class_="lead"), tag("p", about), notice, table(*grid)]),
        section("Runs without an answer", table(("solver", "site", "what", "why"), troubles, "<<<<")),
    )
