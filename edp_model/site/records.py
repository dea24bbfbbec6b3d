"""Reading the values that are small mappings, and the battery's forecast and value of energy."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from ..files.text import quote
from . import shapes, values
from .values import BadValue, Ranged

QUARTER_MINUTES = 15


@dataclass(frozen=True, eq=False)
class Record:
    """A reader of a mapping with fixed keys."""

    title: str
    readers: Mapping[str, Callable[[Any], Any]]
    required: tuple[str, ...] = ()

    def __call__(self, value: object) -> dict[str, Any]:
        if not isinstance(value, Mapping):
            form = ", ".join(f"{key}: ..." for key in self.readers)
            raise BadValue(f"is {quote(value)}. Write it as {{{form}}}.")
        result = shapes.keyed(value, self.readers)
        if missing := [key for key in self.required if key not in result]:
            raise BadValue(f"lacks {' and '.join(missing)}. It needs {', '.join(self.required)}.")
        return result


def _elapsed(value: object) -> float:
    minutes = values.minutes(value)
    if minutes >= QUARTER_MINUTES:
        raise BadValue(f"is {quote(value)}, but must be below 15. A new quarter starts at 0.")
    return minutes


def prices(value: object) -> tuple[float, ...]:
    """A list of prices, or a pandas Series of them."""
    value = getattr(value, "to_numpy", lambda: value)()
    return shapes.each(value, "price", "a list of prices", values.price)


def energy_value(value: object) -> float | tuple[shapes.Pair, ...]:
    """A rate, or pieces [kWh, EUR/kWh] from empty upward."""

    def piece(item: object) -> shapes.Pair:
        length, rate = shapes.two(item, "[kWh, EUR/kWh]")
        return values.energy(length), values.price(rate)

    if values.as_list(value) is None:
        return values.price(value)
    return shapes.each(value, "piece", "a rate or [[kWh, EUR/kWh], ...]", piece)


def levels(value: object) -> tuple[float, ...]:
    """A list of powers."""
    return shapes.each(value, "level", "a list of kW, like [45, 90]", values.size)


regulation_state = values.Choice((-1, 0, 1, 2))
quarter = Record("Quarter", {"elapsed_minutes": _elapsed, "regulation_state": regulation_state})
metered = Record("Metered", {"import_kwh": values.energy, "export_kwh": values.energy})
imbalance = Record("Imbalance", dict.fromkeys(("up", "down", "mid"), values.price), ("up", "down", "mid"))
peak = Record(
    "Peak",
    {
        "price": values.peak_price,
        "reached": values.size,
        "expected": values.size,
        "per": values.Word(("week", "month", "year")),
        "weight": values.weight,
    },
    ("price",),
)
forecast = Record(
    "Forecast",
    {
        "import_prices": prices,
        "export_prices": prices,
        "step_minutes": Ranged(values.minutes, low=1e-3),
        "end_value": values.price,
    },
    ("import_prices",),
)
