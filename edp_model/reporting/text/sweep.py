"""A sweep in words and as a table."""

import math
from typing import TYPE_CHECKING, Any

from rich.text import Text

from ...io.text import printable, shorten
from .export import records
from .terminal import number, table

if TYPE_CHECKING:
    import pandas as pd

# Each column's heading, and its decimals.
_COLUMNS = {
    "saving": ("saving", 2),
    "hindsight_saving": ("with hindsight", 2),
    "gain": ("gain", 2),
    "breaches": ("breaches", 0),
    "shortfall": ("shortfall", 2),
    "cycles": ("cycles", 1),
    "investment": ("investment", 0),
    "payback_years": ("payback", 1),
    "npv": ("present value", 0),
}
LEGEND = (
    "Money is in EUR, payback in years, and breaches in quarter-hours. The saving is against the same site "
    "left to itself. The gain is against the site, controlled, without the assets that are varied."
)


def in_words(column: str) -> str:
    """A varied key, like "battery capacity"."""
    node, _, key = column.rpartition(".")
    return f"{shorten(node)} {shorten(key.replace('_', ' '))}"


def value_text(value: Any) -> str:
    """One of the values that a key was given."""
    return f"{value:,g}" if isinstance(value, int | float) else shorten(str(value))


def _named(frame: "pd.DataFrame", row: dict[str, Any]) -> str:
    return " and ".join(f"{in_words(key)} {value_text(row[key])}" for key in frame.attrs["varied"])


def verdict(frame: "pd.DataFrame") -> str:
    """Which size pays most; or, without prices, which combination costs least."""
    ran, terms, best = frame[frame["error"] == ""], frame.attrs["terms"], frame.attrs["best"]
    if ran.empty:
        return "No combination could be run."
    if terms is None:
        row = records(ran.sort_values(["breaches", "cost"]))[0]
        among = ", among those with the fewest breaches," * bool(ran["breaches"].any())
        return f"The lowest bill{among} is {number(row['cost'])} EUR, with {_named(frame, row)}."
    basis = f"over {terms['years']:g} years at {100 * terms['interest']:g}% interest"
    if best is None:
        but = " without breaking a limit" * bool((ran["npv"] > 0.005).any())
        return f"None of these sizes pays{but}, {basis}."
    if best not in frame.index:
        return "The best size is not among these rows."
    row = records(frame.loc[[best]])[0]
    back = f"pays back in {row['payback_years']:.1f} years, and " if row["payback_years"] else ""
    return f"Best is {_named(frame, row)}: it {back}has a net present value of {row['npv']:,.0f} EUR {basis}."


def grid(frame: "pd.DataFrame") -> tuple[list[str], list[list[str]], str]:
    """The table's header, rows and alignment."""
    varied = frame.attrs["varied"]
    shown = {key: how for key, how in _COLUMNS.items() if key in frame and frame[key].notna().any()}

    def cell(value: float | None, digits: int) -> str:
        return (
            ""
            if value is None
            else "never"
            if value == math.inf
            else f"{round(value, digits) + 0.0:,.{digits}f}"
        )

    rows = [
        [*(value_text(row[key]) for key in varied), *(cell(row[key], n) for key, (_, n) in shown.items())]
        for row in records(frame)
    ]
    header = [*map(in_words, varied), *(heading for heading, _ in shown.values())]
    return header, rows, ">" * len(header)


def notices(frame: "pd.DataFrame") -> list[str]:
    """The warnings, and why combinations could not be run."""
    failed = [f"With {_named(frame, row)}: {row['error']}" for row in records(frame) if row["error"]]
    return [*frame.attrs["warnings"], *failed]


def sweep_text(frame: "pd.DataFrame") -> Text:
    """The table, the verdict and the warnings."""
    lines = [Text(LEGEND), Text(verdict(frame), "bold"), *(Text(printable(line)) for line in notices(frame))]
    return Text("\n\n").join([table(*grid(frame)), *lines])
