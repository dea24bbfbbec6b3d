"""Which size of a sweep is best, and what its figures leave out."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

from ...io.text import shorten
from .investment import Terms

Row = dict[str, Any]

_FEWEST_DAYS = 360


def consumers_in(rows: list[Row]) -> list[str]:
    """The varied assets that take energy when left to themselves, such as chargers."""
    return sorted({name for row in rows for name in row.get("consumers", ())})


def why_none_is_best(rows: list[Row], terms: Terms | None) -> str:
    """Why the gain cannot be set against the investment; empty if it can."""
    if terms is None:
        return ""
    prices = [(name, terms.price_of(*size)) for row in rows for name, size in row.get("sizes", {}).items()]
    free = sorted({name for name, _ in prices} - {name for name, price in prices if price})
    if consumers := consumers_in(rows):
        cause = f"counts the energy for {', '.join(map(shorten, consumers))} as a loss"
    elif free and any(price for _, price in prices):
        cause = f"includes that of {', '.join(map(shorten, free))}, for which no price is paid"
    else:
        return ""
    return (
        f"No size is named best, because the gain {cause}. It is measured against the site without any of "
        "the varied assets. Compare the bills, or vary only the assets that would be bought."
    )


def best_rows(rows: list[Row], cases: Sequence[Hashable], terms: Terms) -> list[int]:
    """The row that pays most in each case where any does; that with the lowest cost over the lifetime first.

    Rows are of one case if they have the same limits and prices, and so the same site to gain against.
    """
    best: dict[Hashable, int] = {}
    for k, (row, case) in enumerate(zip(rows, cases, strict=True)):
        least = rows[best[case]]["npv"] if case in best else 0.005
        if row.get("npv", 0.0) > least and row["is_sound"]:
            best[case] = k

    def rank(k: int) -> tuple[float, float, float]:
        # Of equal costs, the more modest claim leads: a greater gain only means a worse site to start from.
        cost = rows[k]["investment"] + terms.annuity * rows[k]["yearly_cost"]
        return rows[k]["breaches"], round(cost), rows[k]["npv"]

    return sorted(best.values(), key=rank)


def warnings(rows: list[Row], bare: list[Row], days: float) -> Iterator[str]:
    """What a reader must know of the figures. `bare` has each row's run without the varied assets."""
    is_priced = any("npv" in row for row in rows)
    consumers = consumers_in(rows)
    if days < _FEWEST_DAYS:
        yield (
            f"The period is {days:.3g} day{'s' * (days != 1)} long, too short to stand for a year: "
            "prices, sun and loads change with the season."
        ) + " The figures for a year only scale it up." * is_priced
    if any(run.get("breaches") for run in bare) and any(row.get("gain") for row in rows) and not consumers:
        yield "Without the varied assets the site breaks a limit. The gain puts no price on mending that."
    avoided = [
        run["shortfall"] - row["shortfall"] for row, run in zip(rows, bare, strict=True) if "gain" in row
    ]
    if max(avoided, default=0.0) > max([0.005, *(0.01 * row.get("gain", 0.0) for row in rows)]):
        yield (
            f"Up to {max(avoided):,.2f} EUR of the gain is not money off the bill. It is the cost that is "
            "counted for energy that vehicles or heat buffers would have gone without."
        )
    if any(row.get("investment") == 0 and abs(row["gain"]) > 1e-6 for row in rows):
        yield "Some sizes cost nothing to buy, because the asset has no rating or capacity with a price."
