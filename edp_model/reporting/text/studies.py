"""Comparisons and reproduced tables as text for a terminal."""

from collections.abc import Sequence
from itertools import groupby
from typing import TYPE_CHECKING

from rich.text import Text

from ...io.text import printable, shorten
from .export import Record
from .terminal import number, table

if TYPE_CHECKING:
    from ...analysis.research.reproduction import Reproduced

# A header, rows, and how each column is aligned.
Grid = tuple[Sequence[str], Sequence[Sequence[str]], str]

UNANSWERED = ("failed", "refused", "unknown")
_MOST_NOTES = 10


def _percent(share: float | None, digits: int = 2) -> str:
    return "" if share is None else number(100 * share, digits) + "%"


def _milliseconds(seconds: float | None) -> str:
    return "" if seconds is None else f"{1000 * seconds:,.2f}"


def _notes(rows: list[Record], with_site: bool) -> list[Text]:
    lines = []
    for row in rows[:_MOST_NOTES]:
        where = f" on {shorten(row['site'])}" if with_site else ""
        what = row["failure"] or row["status"]
        lines.append(f"{shorten(row['solver'])}{where}, {what}: {printable(row['message'])}")
    if len(rows) > _MOST_NOTES:
        lines.append(f"... and {len(rows) - _MOST_NOTES} more, which --out FILE.csv lists.")
    return [Text("\n".join(lines))] if lines else []


def site_grid(rows: list[Record], planning: bool = False) -> Grid:
    """A line for each solver on one site."""
    lines = [
        (
            shorten(row["solver"]),
            row["status"],
            number(row["cost"]),
            _percent(row["gap"]),
            _milliseconds(None if row["status"] == "refused" else row["seconds"]),
        )
        for row in rows
    ]
    return ("solver", "status", "EUR" if planning else "EUR/h", "gap", "ms"), lines, "<<>>>"


def summary_grid(summary: list[Record]) -> Grid:
    """A line for each solver over many sites."""
    counts = [
        "answered",
        *(key for key in ("infeasible", "refused", "failed") if any(s[key] for s in summary)),
    ]
    lines = [
        (
            shorten(s["solver"]),
            *(str(s[key]) for key in counts),
            "" if s["share_exact"] is None else f"{s['share_exact']:.1%}",
            _percent(s["mean_gap"]),
            _percent(s["worst_gap"]),
            _milliseconds(s["mean_seconds"]),
            _milliseconds(s["worst_seconds"]),
            shorten(s["worst_site"] or ""),
        )
        for s in summary
    ]
    header = ("solver", *counts, "exact", "mean gap", "worst gap", "mean ms", "worst ms", "worst site")
    return header, lines, "<" + ">" * (len(header) - 2) + "<"


def site_text(rows: list[Record], planning: bool = False) -> Text:
    """The solvers on one site, and the reason of each that has no answer."""
    optimum = rows[0]["optimum"]
    unit = "EUR" if planning else "EUR/h"
    verdict = "no optimum was proven" if optimum is None else f"the optimum is {number(optimum)} {unit}"
    parts = [
        Text(f"{shorten(rows[0]['site'])}: {verdict}"),
        table(*site_grid(rows, planning)),
        *_notes([row for row in rows if row["status"] in UNANSWERED], False),
    ]
    return Text("\n\n").join(parts)


def summary_text(summary: list[Record], rows: list[Record], planning: bool = False) -> Text:
    """The solvers over many sites, and their failures."""
    proven = len({row["site"] for row in rows if row["optimum"] is not None})
    parts = [
        Text(f"{summary[0]['sites']} {'scenarios' if planning else 'sites'}, {proven} with a proven optimum"),
        table(*summary_grid(summary)),
        *_notes([row for row in rows if row["failure"]], True),
    ]
    return Text("\n\n").join(parts)


def reproduction_text(records: list["Reproduced"]) -> Text:
    """Each printed figure beside ours, with a column for each variant of the generator."""
    parts = []
    for (name, iterations), group in groupby(records, lambda record: (record["table"], record["iterations"])):
        lines: dict[tuple[int, str], list[str]] = {}
        variants: dict[str, None] = {}
        for r in group:
            variants[r["variant"]] = None
            start = [r["assets"], r["figure"], r["unit"], number(r["printed"])]
            ours = f"{r['ours']:,.2f} +- {r['high'] - r['ours']:5.2f} {' ' if r['agrees'] else '*'}"
            lines.setdefault((r["scenario"], r["figure"]), start).append(ours)
        header = ("assets", "figure", "unit", "printed", *(f"{variant}  " for variant in variants))
        parts.append(Text(f"Table {name}, {iterations} sites for each scenario"))
        parts.append(table(header, lines.values(), "<<<>" + ">" * len(variants)))
    key = "+- is our 95% confidence interval. * marks a difference that sampling does not explain."
    return Text("\n\n").join([*parts, Text(key)])
