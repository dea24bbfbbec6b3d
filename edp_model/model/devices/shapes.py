"""Reading the values that have structure: lists, small mappings, and the keys that are made of them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from ...errors import suggest
from ...io import values
from ...io.frozen import FrozenDict, FrozenList
from ...io.text import quote
from ...io.values import BadValue, as_list, coefficient, cost_rate, power, price
from ...kernels.curves.layout import Convex

MAX_PIECES = 100_000
MAX_DEGREE = 12


def each(
    value: object, noun: str, form: str, read: Callable[[Any], Any], most: float = MAX_PIECES
) -> FrozenList:
    """A list that is not empty, read item by item. All its faults are reported together."""
    items = as_list(value)
    if not items:
        raise BadValue(f"is {quote(value)}. Write it as {form}.")
    if len(items) > most:
        raise BadValue(f"has {len(items):,} {noun}s, over the limit of {most:,}. Use fewer.")
    result = []
    faults = []
    for number, item in enumerate(items, 1):
        try:
            result.append(read(item))
        except BadValue as bad:
            faults += [f"{noun} {number} {fault}" for fault in bad.args]
    if faults:
        raise BadValue(*faults)
    return FrozenList(result)


def keyed(value: Mapping[Any, Any], readers: Mapping[str, Callable[[Any], Any]]) -> dict[str, Any]:
    """A mapping, read key by key. All its faults are reported together."""
    result = {}
    faults = []
    for key, item in value.items():
        if key not in readers:
            faults.append(f"has the unknown key {quote(key)}. {suggest(key, readers)}")
            continue
        try:
            result[key] = readers[key](item)
        except BadValue as bad:
            faults += [f"{key} {fault}" for fault in bad.args]
    if faults:
        raise BadValue(*faults)
    return FrozenDict(result)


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
        result = keyed(value, self.readers)
        if missing := [key for key in self.required if key not in result]:
            raise BadValue(f"lacks {' and '.join(missing)}. It needs {', '.join(self.required)}.")
        return result


def two(value: object, form: str) -> list[Any] | tuple[Any, ...]:
    """The items of a list that must have two."""
    items = as_list(value)
    if items is None or len(items) != 2:
        comma = " Decimals take a point here, not a comma." if items and len(items) > 2 else ""
        raise BadValue(f"is {quote(value)}. Write it as {form}.{comma}")
    return items


def _piece(value: object) -> FrozenList:
    length, rate = two(value, "[length, rate], inside the list of pieces: [[50, 0.02]]")
    length = power(length)
    if length < 0:
        raise BadValue(
            f"has the length {quote(length)} kW. Lengths run outward from the optimum: drop the sign."
        )
    return FrozenList((length, price(rate)))


def _polynomial(value: object) -> FrozenList:
    coefficients = each(value, "coefficient", "[c1, c2, ...] for c1 d + c2 d^2 + ...", coefficient)
    if len(coefficients) > MAX_DEGREE:
        raise BadValue(
            f"has the degree {len(coefficients)}, over the limit of {MAX_DEGREE}. Use a lower one."
        )
    return coefficients


def _side(value: object) -> Any:
    if type(value) is float:
        return price(value)
    if isinstance(value, Convex):
        if not (callable(value.function) and callable(value.derivative)):
            raise BadValue(
                "is a Convex of something other than functions. Give a function and its derivative."
            )
        return value
    if isinstance(value, Mapping) and value:
        return keyed(value, {"polynomial": _polynomial})
    if callable(value):
        raise BadValue("is a function without its derivative. Write edp.Convex(function, derivative).")
    if as_list(value) is None:
        return price(value)
    return each(value, "piece", "a rate or [[length, rate], ...]", _piece)


_FORMS: dict[str, Callable[[Any], Any]] = {"down": _side, "up": _side, "polynomial": _polynomial}


def deviation(value: object) -> Any:
    """A rate, pieces, a polynomial, a `Convex`, or a mapping with one of those for `down` and `up`."""
    if not isinstance(value, Mapping):
        return _side(value)
    if not value:
        raise BadValue("is empty. Give down, up or both.")
    if "polynomial" in value and ("down" in value or "up" in value):
        raise BadValue(
            "has a polynomial beside down or up. Put it under a side: {down: {polynomial: [...]}}."
        )
    return keyed(value, _FORMS)


def _point(value: object) -> FrozenList:
    flow, cost = two(value, "[kW, EUR/h]")
    return FrozenList((power(flow), cost_rate(cost)))


def cost_points(value: object) -> FrozenList:
    """Points of [kW, EUR/h] by rising kW."""
    points = each(value, "point", "[[kW, EUR/h], ...]", _point)
    for number in range(1, len(points)):
        (before, cost_before) = points[number - 1]
        (flow, cost) = points[number]
        if flow < before:
            raise BadValue(
                f"point {number + 1} is at {quote(flow)} kW, after one at {quote(before)} kW. "
                "List the points by rising kW."
            )
        if flow > before and abs(cost - cost_before) > price.largest * (flow - before):
            raise BadValue(
                f"points {number} and {number + 1} make a slope beyond {price.largest:g} EUR/kWh. "
                "For a jump, give both the same kW."
            )
    return points


def _band(value: object) -> float | FrozenList:
    if as_list(value) is None:
        return power(value)
    low, high = map(power, two(value, "a number or [low, high]"))
    if low > high:
        raise BadValue(f"runs from {quote(low)} down to {quote(high)} kW. Swap them?")
    return FrozenList((low, high))


def allowed(value: object) -> FrozenList:
    """Numbers and [low, high] bands, in any order."""
    return each(value, "entry", "a list of numbers and [low, high] bands, like [0, [4.14, 11]]", _band)


def levels(value: object) -> FrozenList:
    """A list of powers."""
    return each(value, "level", "a list of kW, like [45, 90]", values.size)


def _worth_piece(value: object) -> FrozenList:
    length, rate = two(value, "[kWh, EUR/kWh]")
    return FrozenList((values.energy(length), price(rate)))


def worth(value: object) -> float | FrozenList:
    """A rate, or pieces [kWh, EUR/kWh] from empty upward."""
    if as_list(value) is None:
        return price(value)
    return each(value, "piece", "a rate or [[kWh, EUR/kWh], ...]", _worth_piece)


def prices(value: object) -> FrozenList:
    """A list of prices, or a pandas Series of them."""
    return each(getattr(value, "to_numpy", lambda: value)(), "price", "a list of prices", price)


forecast = Record(
    "Forecast",
    {
        "import_prices": prices,
        "export_prices": prices,
        "step_minutes": values.Ranged(values.minutes, low=1e-3),
        "end_value": price,
    },
    ("import_prices",),
)
