"""A sweep in words and as tables."""

import math
from typing import TYPE_CHECKING, Any

from rich.text import Text

from ...analysis.describing.key_names import value_in_words
from ...io.text import printable, quote, shorten
from .export import records
from .studies import Grid
from .terminal import number, table
from .wording import count

if TYPE_CHECKING:
    import pandas as pd

    from ...analysis.sizing.sweep import About

# Each column's heading, and its decimals.
_OF_THE_RUNS = {
    "cost": ("bill", 2),
    "saving": ("saving", 2),
    "hindsight_saving": ("with hindsight", 2),
    "gain": ("gain", 2),
    "breaches": ("breaches", 0),
    "shortfall": ("shortfall", 2),
    "cycles": ("cycles", 1),
}
_OF_THE_INVESTMENT = {
    "investment": ("investment", 0),
    "yearly_gain": ("gain a year", 0),
    "payback_years": ("payback", 1),
    "npv": ("net present value", 0),
}


def _about(frame: "pd.DataFrame") -> "About":
    """What `sweep` noted for reports. A table from an older version has none of it."""
    about: About = frame.attrs.get("about", {"nodes": [], "series": [], "world": []})
    return about


def in_words(frame: "pd.DataFrame", column: str) -> str:
    """A varied key, like "battery capacity"."""
    return _about(frame).get("labels", {}).get(column) or shorten(column)


def unit_of(frame: "pd.DataFrame", column: str) -> str:
    """The unit of a varied key, or nothing."""
    return _about(frame).get("units", {}).get(column, "")


def value_text(frame: "pd.DataFrame", column: str, value: Any) -> str:
    """One of the values that a key was given, like "50 kWh"."""
    if isinstance(value, int | float) and not 0 < abs(value) < 0.01:
        return value_in_words(value, unit_of(frame, column))
    return shorten(str(value))


def has_gain(frame: "pd.DataFrame") -> bool:
    """Whether the gain tells what the varied assets earn. That of a limit or a charger does not."""
    return bool(frame.attrs["terms"] or _about(frame).get("has_gain", True))


def _named(frame: "pd.DataFrame", row: dict[str, Any], keys: list[str] | None = None) -> str:
    keys = keys or frame.attrs["varied"]
    return " and ".join(f"{in_words(frame, key)} {value_text(frame, key, row[key])}" for key in keys)


def period_text(frame: "pd.DataFrame") -> str:
    """The period that each row covers."""
    days = frame.attrs["days"]
    ends = _about(frame).get("period")
    dates = f", from {ends[0][:16]} to {ends[1][:16]}" if ends else ""
    digits = 3 if days < 999 else 5  # Fewer would give an exponent.
    policy = frame.attrs.get("policy", "lookahead")
    of = "" if policy == "lookahead" else f" of the policy {quote(policy)}"
    return f"Each row is a back-test{of} over {days:,.{digits}g} {'day' if days == 1 else 'days'}{dates}."


def verdict(frame: "pd.DataFrame") -> str:
    """Which size pays most; or, without prices, which combination costs least."""
    ran = frame[frame["error"] == ""]
    terms = frame.attrs["terms"]
    best = frame.attrs["best"]
    if ran.empty:
        return "No combination could be run."
    if terms is None:
        # A site without its charger has a low bill only because no vehicle is charged.
        served = ran.drop(_about(frame).get("unserved", []), errors="ignore")
        ran = ran if served.empty else served
        row = records(ran.round({"cost": 2}).sort_values(["breaches", "cost"], kind="stable"))[0]
        among = ", among those with the fewest breaches," if ran["breaches"].any() else ""
        return f"The lowest bill{among} is {number(row['cost'])} EUR, with {_named(frame, row)}."
    basis = f"over {terms['years']:g} years at {100 * terms['interest']:g}% interest"
    if doubt := _about(frame).get("doubt"):
        return doubt
    if best is None:
        but = " without breaking a limit" if (ran["npv"] > 0.005).any() else ""
        return f"None of these sizes pays{but}, {basis}."
    if best not in frame.index:
        return "The best size is not among these rows."
    row = records(frame.loc[[best]])[0]
    bought = _about(frame).get("bought", frame.attrs["varied"])
    given = [key for key in frame.attrs["varied"] if key not in bought]
    start = f"With {_named(frame, row, given)}, the" if given else "The"
    back = f"pays back in {row['payback_years']:.1f} years, and " if row["payback_years"] else ""
    text = (
        f"{start} best size is {_named(frame, row, bought)}. It {back}has a net present value of "
        f"{row['npv']:,.0f} EUR {basis}."
    )
    if row["breaches"]:
        text += f" It still breaks a limit in {count(int(row['breaches']), 'quarter-hour')}."
    return text


def _about_the_best(frame: "pd.DataFrame") -> list[str]:
    """Whether a larger size may pay more, and the best size under each of the other limits and prices."""
    best = [k for k in _about(frame).get("best", []) if k in frame.index]
    bought = _about(frame).get("bought", [])
    rows = records(frame.loc[best])
    given = [key for key in frame.attrs["varied"] if key not in bought]
    largest = [
        in_words(frame, key)
        for key in (bought if rows else ())
        if frame[key].dtype.kind in "if" and frame[key].min() < rows[0][key] == frame[key].max()
    ]
    return [
        *(f"No larger {name} was tried, and one may pay more." for name in largest),
        *(
            f"With {_named(frame, row, given)}, the best size is {_named(frame, row, bought)}, with a "
            f"net present value of {row['npv']:,.0f} EUR."
            for row in rows[1:]
        ),
    ]


def _figure(value: float | None, decimals: int) -> str:
    if value is None:
        return ""
    return "never" if value == math.inf else f"{round(value, decimals) + 0.0:,.{decimals}f}"


def _grid(frame: "pd.DataFrame", columns: dict[str, tuple[str, int]]) -> Grid:
    varied = frame.attrs["varied"]
    shown = {key: how for key, how in columns.items() if key in frame and frame[key].notna().any()}

    def cells(row: dict[str, Any]) -> list[str]:
        if row["error"]:
            return ["" if k else "error" for k in range(len(shown))]
        return [_figure(row[key], decimals) for key, (_, decimals) in shown.items()]

    rows = [[*(value_text(frame, key, row[key]) for key in varied), *cells(row)] for row in records(frame)]
    header = [*(in_words(frame, key) for key in varied), *(heading for heading, _ in shown.values())]
    return header, rows, ">" * len(header)


def tables(frame: "pd.DataFrame") -> list[tuple[str, Grid, str]]:
    """The back-tests and, with prices, the investments: each a title, a table, and how to read it."""
    columns = {key: how for key, how in _OF_THE_RUNS.items() if key != "gain" or has_gain(frame)}
    legend = "Money is in EUR over the period. The saving is against the same site left to itself."
    if has_gain(frame):
        legend += " The gain is what the varied assets add to a site that is controlled without them."
    legend += (
        " Breaches are quarter-hours with a broken limit. Shortfall is the cost of demand that was not met."
    )
    found = [("What each would have saved", _grid(frame, columns), legend)]
    if frame.attrs["terms"] and frame["npv"].notna().any():
        legend = "Money is in EUR, and payback in years."
        found.append(("What each would pay back", _grid(frame, _OF_THE_INVESTMENT), legend))
    return found


def notices(frame: "pd.DataFrame") -> list[str]:
    """The warnings, and why combinations could not be run."""
    failed = [f"With {_named(frame, row)}: {row['error']}" for row in records(frame) if row["error"]]
    return [*_about_the_best(frame), *frame.attrs["warnings"], *failed]


def sweep_text(frame: "pd.DataFrame") -> Text:
    """The tables, the verdict and the warnings."""
    parts = [part for _, grid, legend in tables(frame) for part in (table(*grid), Text(legend))]
    parts += [Text(verdict(frame), "bold"), *(Text(printable(line)) for line in notices(frame))]
    return Text("\n\n").join(parts)
