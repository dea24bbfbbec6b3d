"""A comparison of policies in words and as tables."""

import pandas as pd
from rich.text import Text

from ...analysis.policy_comparison import COLUMNS, HINDSIGHT, InstallerCounts
from ...errors import SiteError
from ...io.text import printable, quote, shorten
from .export import Record, records
from .installer import fuse_name
from .studies import Grid
from .terminal import number, table
from .wording import count

_HINDSIGHT_AS = {"bound": "hindsight (bound)", "best_effort": "hindsight (best effort)"}
_OF_THE_BILLS = (
    "Money is in EUR. The cost includes a price on energy short, and none on a breach. The saving is against "
    "the site left to itself, and the share is of hindsight's saving. Breaches are quarter-hours with a "
    "broken limit. The peak is the highest import in a quarter-hour."
)
# With more fuses and phases than this, a table has only those that were overloaded longest.
_MOST_FUSES = 6


def rows_of(frame: pd.DataFrame) -> list[Record]:
    """The rows as plain data, each with its `policy`. A user may have sorted them, or dropped some."""
    known = {*frame.attrs["counts"], HINDSIGHT}
    if frame.empty or not set(COLUMNS) <= set(frame.columns) or not set(frame.index) <= known:
        raise SiteError(
            "This table lacks rows or columns. Give the data frame that compare_policies returns."
        )
    return records(frame.reset_index(names="policy"))


def row_name(frame: pd.DataFrame, policy: str) -> str:
    """A row's name, which for hindsight says if it is less than the optimum."""
    return _HINDSIGHT_AS.get(frame.attrs[HINDSIGHT]["status"], policy) if policy == HINDSIGHT else policy


def period_text(frame: pd.DataFrame) -> str:
    """The period, and the bill from which savings are counted."""
    start, end = (time[:16] for time in frame.attrs["period"])
    return f"From {start} to {end}, the site left to itself costs {number(frame.attrs['baseline_cost'])} EUR."


def verdict(frame: pd.DataFrame) -> str:
    """Which policy costs least, among those with the fewest breaches."""
    rows = [row for row in rows_of(frame) if row["policy"] != HINDSIGHT]
    if not rows:
        return "No policy is among these rows."
    best = min(rows, key=lambda row: (row["breaches"], round(row["cost"], 2)))
    name = quote(best["policy"])
    text = f"The policy {name} costs {number(best['cost'])} EUR"
    if len(rows) > 1:
        has_breaches = any(row["breaches"] for row in rows)
        among = "with the fewest breaches" if best["breaches"] else "that break no limit"
        start = f"Of the policies {among}, " if has_breaches else "The policy "
        text = f"{start}{name} costs least: {number(best['cost'])} EUR"
    text += "."
    if best["share_of_bound"] is not None and best["saving"] > 0.005:
        text += f" It gets {best['share_of_bound']:.0%} of hindsight's saving."
    if best["breaches"]:
        text += f" It breaks a limit in {count(best['breaches'], 'quarter-hour')}."
    if best["shortfall_kwh"] > 0.05:
        text += f" It leaves {number(best['shortfall_kwh'], 1)} kWh short."
    return text


def _bills(frame: pd.DataFrame) -> Grid:
    def tenths(value: float | None) -> str:
        return "" if value is None else f"{value:,.1f}"

    rows = [
        [
            shorten(row_name(frame, row["policy"])),
            number(row["cost"]),
            number(row["saving"]),
            "" if row["share_of_bound"] is None else f"{round(100 * row['share_of_bound']):,}%",
            f"{row['breaches']:,}",
            tenths(row["shortfall_kwh"]),
            tenths(row["peak_kw"]),
            f"{row['seconds']:,.2f} s",
        ]
        for row in rows_of(frame)
    ]
    return ["policy", "cost", "saving", "share", "breaches", "kWh short", "peak kW", "time"], rows, "<>>>>>>>"


def counts_of(frame: pd.DataFrame) -> dict[str, InstallerCounts]:
    """The counts of the policies that the table still has, in its order."""
    return {name: frame.attrs["counts"][name] for name in frame.index if name != HINDSIGHT}


def _overloads(counts: dict[str, InstallerCounts]) -> Grid:
    """A column for each fuse and phase."""
    runs = [run["overloads"] for run in counts.values()]
    longest = sorted(range(len(runs[0])), key=lambda k: -max(run[k]["minutes"] for run in runs))
    shown = sorted(longest[:_MOST_FUSES])
    header = ["minutes over", *(fuse_name(runs[0][k]["node"], runs[0][k]["phase"]) for k in shown)]
    rows = [
        [shorten(name), *(f"{run[k]['minutes']:,g}" for k in shown)]
        for name, run in zip(counts, runs, strict=True)
    ]
    return header, rows, "<" + ">" * len(shown)


def _sessions(counts: dict[str, InstallerCounts]) -> Grid:
    rows = [
        [
            shorten(name),
            f"{run['sessions_short']:,} of {run['sessions']:,}",
            f"{run['starts']:,}",
            f"{run['most_starts']:,}",
        ]
        for name, run in counts.items()
    ]
    return ["sessions", "ended short", "starts", "most starts in one"], rows, "<>>>"


def tables(frame: pd.DataFrame) -> list[tuple[str, Grid, str]]:
    """The bills and, where the site has them, its fuses and sessions: each a title, a table and a legend."""
    found = [("What each would have cost", _bills(frame), _OF_THE_BILLS)]
    counts = counts_of(frame)
    if fuses := max((len(run["overloads"]) for run in counts.values()), default=0):
        legend = f"These are the {_MOST_FUSES} worst of {fuses:,}." if fuses > _MOST_FUSES else ""
        found.append(("Minutes over each fuse", _overloads(counts), legend))
    if any(run["sessions"] for run in counts.values()):
        found.append(("Charging sessions", _sessions(counts), ""))
    return found


def policies_text(frame: pd.DataFrame) -> Text:
    """The tables, the verdict, what hindsight is, and what the figures rest on."""
    parts = [Text(f"{shorten(frame.attrs['site'])}: {period_text(frame)}")]
    for _, grid, legend in tables(frame):
        parts += [table(*grid), Text(legend)] if legend else [table(*grid)]
    notes = [frame.attrs[HINDSIGHT]["message"], *frame.attrs["assumptions"], *frame.attrs["about"]["world"]]
    return Text("\n\n").join([*parts, Text(verdict(frame), "bold"), Text("\n".join(map(printable, notes)))])
