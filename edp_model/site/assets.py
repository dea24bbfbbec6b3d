"""From an asset's keys to its curve and the flows it may run at."""

from collections.abc import Mapping
from itertools import groupby, pairwise
from math import inf
from typing import Any, NamedTuple

from ..curves.layout import Convex
from ..files.text import quote
from . import curved
from .shapes import Pair
from .values import BadValue, power

PieceRow = tuple[float, float, float, float, float]

FREE: list[PieceRow] = [(-inf, inf, 0.0, 0.0, 0.0)]


class AssetCurve(NamedTuple):
    """An asset in numbers. `pieces` cover every flow, so that a set-point that is not allowed has a price."""

    optimum: float
    pieces: list[PieceRow]
    bands: list[Pair]
    terms: list[curved.TermRow]
    functions: dict[float, Convex]


class _Cost(NamedTuple):
    optimum: float
    pieces: list[PieceRow]
    natural: Pair  # the limits that follow from the cost's own extent
    stated: Pair  # the flows for which a cost is stated


def _outward(side: Any, optimum: float, sign: float) -> tuple[list[PieceRow], float]:
    """One side's pieces, from the optimum outward, and the flow at which their stated lengths end."""
    steps = side
    if not isinstance(side, tuple):
        steps = ((0.0, curved.first_rate(side) if curved.is_curved(side) else side or 0.0),)
    pieces = []
    near, cost, distance, last = optimum, 0.0, 0.0, len(steps) - 1
    for k, (length, rate) in enumerate(steps):
        distance += length
        far = sign * inf if k == last else optimum + sign * distance
        if far != near:
            pieces.append((near, far, near, cost, rate) if sign > 0 else (far, near, near, cost, -rate))
        near, cost = far, cost + length * rate
    return pieces, optimum + sign * distance


def _sides(deviation: Any) -> tuple[Any, Any]:
    if type(deviation) is dict and "polynomial" not in deviation:
        return deviation.get("down"), deviation.get("up")
    return deviation, deviation


def _from_deviation(optimum: float, deviation: Any) -> _Cost:
    down, up = _sides(deviation)
    below, low = _outward(down, optimum, -1.0)
    above, high = _outward(up, optimum, 1.0)
    stated = (optimum if down is None else -inf, optimum if up is None else inf)
    return _Cost(optimum, below[::-1] + above, (low, high), stated)


def _from_points(optimum: float | None, points: tuple[Pair, ...]) -> _Cost:
    columns = [(x, [cost for _, cost in group]) for x, group in groupby(points, key=lambda point: point[0])]
    (low, first), (high, last) = columns[0], columns[-1]
    pieces: list[PieceRow] = [(-inf, low, low, min(first), 0.0)]
    least = min(cost for _, cost in points)
    cheapest = [x for x, cost in points if cost == least]
    for (x, costs), (next_x, next_costs) in pairwise([*columns, (inf, [min(last)])]):
        if len(costs) > 1:
            pieces.append((x, x, x, min(costs), 0.0))
        if next_x == inf:
            pieces.append((x, inf, x, min(costs), 0.0))
            break
        at, value = (x, costs[-1]) if abs(x) <= abs(next_x) else (next_x, next_costs[0])
        pieces.append((x, next_x, at, value, (next_costs[0] - costs[-1]) / (next_x - x)))
        if x < 0 < next_x and costs[-1] == next_costs[0] == least:
            cheapest.append(0.0)
    if optimum is None:
        optimum = min(cheapest, key=lambda x: (abs(x), x))
    return _Cost(optimum, pieces, (low, high), (low, high))


def _cost(values: Mapping[str, Any]) -> _Cost:
    if "cost_points" in values:
        return _from_points(values.get("optimum"), values["cost_points"])
    return _from_deviation(values["optimum"], values.get("deviation"))


def _joined(allowed: tuple[float | Pair, ...]) -> list[Pair]:
    bands: list[Pair] = []
    for low, high in sorted(band if isinstance(band, tuple) else (band, band) for band in allowed):
        if bands and low <= bands[-1][1]:
            bands[-1] = (bands[-1][0], max(high, bands[-1][1]))
        else:
            bands.append((low, high))
    return bands


def _bands(values: Mapping[str, Any], natural: Pair) -> list[Pair]:
    allowed = _joined(values["allowed"]) if "allowed" in values else None
    low, high = (allowed[0][0], allowed[-1][1]) if allowed else natural
    low = values.get("min_import", min(low, values.get("max_import", inf)))
    high = values.get("max_import", max(high, low))
    if allowed is None:
        return [(low, high)]
    bands = [(max(a, low), min(b, high)) for a, b in allowed if a <= high and b >= low]
    if not bands:
        limits = " and ".join(
            f"{k} ({quote(values[k])} kW)" for k in ("min_import", "max_import") if k in values
        )
        raise BadValue(f"no flow in allowed keeps to {limits}. Widen one of them.")
    return bands


def _check_room(values: Mapping[str, Any], cost: _Cost, low: float, high: float) -> None:
    if max(-low, high) > power.largest:
        raise BadValue(f"its deviation's pieces reach beyond {power.largest:g} kW. Check their lengths.")
    if cost.stated[0] <= low and high <= cost.stated[1]:
        return
    span = f"it may run from {quote(low)} to {quote(high)} kW"
    if "cost_points" in values:
        covered = f"{quote(cost.stated[0])} to {quote(cost.stated[1])} kW"
        raise BadValue(f"{span}, but cost_points covers {covered}. Add a point, or narrow its limits.")
    if low == high:
        return
    if "deviation" not in values:
        raise BadValue(f"{span}, but no cost is stated. Add a deviation (0 says that moving is free).")
    side = "down" if low < cost.stated[0] else "up"
    raise BadValue(
        f"{span}, but its deviation has no {side} side from the optimum ({quote(cost.optimum)} kW). "
        "Add one, or narrow its limits."
    )


def nearest(bands: list[Pair], flow: float) -> float:
    """The allowed flow that is nearest to `flow`; of two, the one nearer to zero, then the lower."""
    options = [min(max(flow, low), high) for low, high in bands]
    # Rounded, so that a tie on paper (0.2 between 0.1 and 0.3) is a tie here.
    return (
        options[0] if len(bands) == 1 else min(options, key=lambda x: (round(abs(x - flow), 10), abs(x), x))
    )


def asset_curve(values: Mapping[str, Any]) -> AssetCurve:
    """The curve of an asset whose values have been read. Raises `BadValue` if they do not fit together."""
    cost = _cost(values)
    bands = _bands(values, cost.natural)
    _check_room(values, cost, bands[0][0], bands[-1][1])
    curve = AssetCurve(cost.optimum, cost.pieces, bands, [], {})
    for sign, side in zip((-1.0, 1.0), _sides(values.get("deviation")), strict=True):
        if curved.is_curved(side):
            near, far = sorted(max(sign * (x - cost.optimum), 0.0) for x in (bands[0][0], bands[-1][1]))
            if isinstance(side, Convex):
                curved.check_function(side, near, far)
                curve.functions[sign] = side
            else:
                curve.terms.extend(curved.terms(side["polynomial"], sign, near, far))
    return curve
