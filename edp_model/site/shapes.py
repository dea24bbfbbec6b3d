"""Reading the values that have structure: `deviation`, `cost_points` and `allowed`."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from ..curves.layout import Convex
from ..errors import suggest
from ..files.text import quote
from .values import BadValue, as_list, coefficient, cost_rate, power, price

MAX_PIECES = 100_000
MAX_DEGREE = 12

Pair = tuple[float, float]
T = TypeVar("T")


def each(value: object, noun: str, form: str, read: Callable[[Any], T]) -> tuple[T, ...]:
    """A list that is not empty, read item by item. All its faults are reported together."""
    items = as_list(value)
    if not items:
        raise BadValue(f"is {quote(value)}. Write it as {form}.")
    if len(items) > MAX_PIECES:
        raise BadValue(f"has {len(items):,} {noun}s, over the limit of {MAX_PIECES:,}. Use fewer.")
    result, faults = [], []
    for number, item in enumerate(items, 1):
        try:
            result.append(read(item))
        except BadValue as bad:
            faults += [f"{noun} {number} {fault}" for fault in bad.args]
    if faults:
        raise BadValue(*faults)
    return tuple(result)


def keyed(value: Mapping[Any, Any], readers: Mapping[str, Callable[[Any], Any]]) -> dict[str, Any]:
    """A mapping, read key by key. All its faults are reported together."""
    result, faults = {}, []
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
    return result


def two(value: object, form: str) -> list[Any] | tuple[Any, ...]:
    """The items of a list that must have two."""
    items = as_list(value)
    if items is None or len(items) != 2:
        comma = " Decimals take a point here, not a comma." if items and len(items) > 2 else ""
        raise BadValue(f"is {quote(value)}. Write it as {form}.{comma}")
    return items


def _piece(value: object) -> Pair:
    length, rate = two(value, "[length, rate], inside the list of pieces: [[50, 0.02]]")
    length = power(length)
    if length < 0:
        raise BadValue(
            f"has the length {quote(length)} kW. Lengths run outward from the optimum: drop the sign."
        )
    return length, price(rate)


def _polynomial(value: object) -> tuple[float, ...]:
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


def _point(value: object) -> Pair:
    flow, cost = two(value, "[kW, EUR/h]")
    return power(flow), cost_rate(cost)


def cost_points(value: object) -> tuple[Pair, ...]:
    """Points of [kW, EUR/h] by rising kW."""
    points = each(value, "point", "[[kW, EUR/h], ...]", _point)
    for number in range(1, len(points)):
        (before, cost_before), (flow, cost) = points[number - 1], points[number]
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


def _band(value: object) -> float | Pair:
    if as_list(value) is None:
        return power(value)
    low, high = map(power, two(value, "a number or [low, high]"))
    if low > high:
        raise BadValue(f"runs from {quote(low)} down to {quote(high)} kW. Swap them?")
    return low, high


def allowed(value: object) -> tuple[float | Pair, ...]:
    """Numbers and [low, high] bands, in any order."""
    return each(value, "entry", "a list of numbers and [low, high] bands, like [0, [4.14, 11]]", _band)
