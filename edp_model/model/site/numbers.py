"""From one node's keys to its numbers. A number may be an array, with a value for each step."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import reduce
from itertools import chain
from math import nan
from typing import Any, NamedTuple

import numpy as np

from ...io.values import BadValue
from ...kernels.curves.layout import Convex, Floats, Ints
from ..arrays.rows import (
    ALLOWED,
    ASSET,
    DOWN,
    LISTS,
    NODE,
    POINTS,
    PRICES,
    TERMS,
    UP,
    WIDTH,
    WORTH,
    NodeRow,
    SiteArrays,
)
from ..couplings.registry import KEYS as COUPLING_KEYS
from ..devices.keys import Node, Values, keys_of
from ..devices.protocol import AnyAsset, Store
from . import bends
from .nodes import KINDS
from .plugins import described
from .rules import KW_PER_AMPERE

_KIND_CODES = {kind: float(code) for code, kind in enumerate(KINDS)}
# The room for the worth that a plan gives a store, in pieces around its content.
_PLANNED_PIECES = 24
_SAME_NAME = frozenset(NodeRow._fields) - {"kind"}
_STEADYING = {
    "last_import",
    "locked",
    "move_cost",
    "switch_cost",
    "min_on_minutes",
    "min_off_minutes",
    "startup_cost",
    *COUPLING_KEYS,
}
_SHARED = _SAME_NAME.intersection(keys_of(AnyAsset))


class Numbers(NamedTuple):
    """A node's row and lists, its bends that are Python functions, and its store's state keys."""

    row: NodeRow
    lists: Sequence[Sequence[Any]] = ((),) * LISTS
    functions: Mapping[float, Convex] | None = None
    state_keys: tuple[str, str | None] | None = None


def _junction(values: Values) -> Numbers:
    given = {key: value for key, value in values.items() if key in _SAME_NAME}
    given |= {**values.get("quarter", {}), **values.get("imbalance", {})}
    if "metered" in values:
        given |= {"import_kwh": 0.0, "export_kwh": 0.0} | values["metered"]
    given |= {f"peak_{key}": value for key, value in values.get("peak", {}).items() if key != "per"}
    given["is_calm"] = values.get("lookahead", {}).get("calm", True)
    if "fuse_current" in values:  # With equal phases, this is all there is to it.
        given["fuse_limit"] = np.minimum(
            given.get("fuse_limit", np.inf), 3 * KW_PER_AMPERE * float(values["fuse_current"])
        )
    given.setdefault("netting", values["kind"] == "ean")
    return Numbers(NodeRow(_KIND_CODES[values["kind"]], **given))


def sides(deviation: Any) -> tuple[Any, Any]:
    """A deviation's sides, down and up; None for one that is not stated."""
    if isinstance(deviation, dict) and "polynomial" not in deviation:
        return deviation.get("down"), deviation.get("up")
    return deviation, deviation


def _pieces(rates: Any) -> Sequence[Any]:
    return () if rates is None else rates if isinstance(rates, list | tuple) else ((0.0, rates),)


def _store(store: Store, values: Values, defaults: Mapping[str, Any], lists: list[Any]) -> dict[str, Any]:
    """The fields of the row, and the lists, that a store adds."""
    lows, highs = zip(*lists[ALLOWED], strict=True)
    lists[DOWN], lists[UP] = (side or ((0.0, 0.0),) for side in (lists[DOWN], lists[UP]))
    lists[WORTH] = worth = _pieces(store.value)
    fields = {
        "state": values.get(store.content, defaults[store.content].default),
        "hours_left": values.get(store.deadline, defaults[store.deadline].default) if store.deadline else nan,
        "kwh_per_unit": store.kwh_per_unit,
        "most_in": reduce(np.maximum, highs),
        "most_out": 0.0 - reduce(np.minimum, lows),
        "least": store.least,
        "most": store.most,
        "empty": store.least if store.empty is None else store.empty,
        "full": store.most if store.full is None else store.full,
        "efficiency_in": store.efficiency_in,
        "efficiency_out": store.efficiency_out,
        "standing_loss": store.standing_loss,
        "drain": store.drain,
        "target": store.most if store.target is None else store.target,
        "miss_cost": 0.0 if store.miss_cost is None else store.miss_cost,
        "worth_count": len(worth),
    }
    if forecast := store.forecast:
        paid = forecast["import_prices"]
        received = forecast.get("export_prices", forecast["import_prices"])
        if len(paid) != len(received):
            raise BadValue(
                f"its forecast has lists of {len(paid)} and {len(received)} prices. Make them as long."
            )
        lists[PRICES] = list(zip(paid, received, strict=True))
        lists[WORTH] = [*worth, *[(0.0, 0.0)] * (2 * len(paid) + 2 - len(worth))]
        fields |= {"forecast_end": len(paid), "forecast_next": nan if worth else -1.0}
        fields |= {
            "forecast_minutes": forecast.get("step_minutes", 15.0),
            "end_value": forecast.get("end_value", nan),
        }
    elif not worth:
        lists[WORTH] = [(0.0, store.unplanned_value or 0.0), *[(0.0, 0.0)] * (_PLANNED_PIECES - 1)]
        fields |= {"is_planned": True, "worth_count": store.unplanned_value is not None}
    return fields


def _asset(node: type[AnyAsset], values: Values) -> Numbers:
    curve, store, rating = described(node, values)
    lists: list[Any] = [()] * LISTS
    functions = {}
    for k, sign, side in zip((DOWN, UP), (-1.0, 1.0), sides(curve.deviation), strict=True):
        if isinstance(side, Convex):
            functions[sign], side = side, bends.call(side.derivative, 0.0)
        elif isinstance(side, dict):  # The rate at the optimum goes into the pieces; the rest is the bend.
            side, *higher = side["polynomial"]
            lists[TERMS] = [*lists[TERMS], *((sign * power, c) for power, c in enumerate(higher, 2))]
        lists[k] = _pieces(side)
    if curve.allowed:
        bands = [band if isinstance(band, list | tuple) else (band, band) for band in curve.allowed]
        is_long = len(bands) > 16 and not any(isinstance(band[0], np.ndarray) for band in bands)
        lists[ALLOWED] = sorted(bands, key=lambda band: band[0]) if is_long else bands
    lists[POINTS] = curve.cost_points or ()
    fields = {"taxed": curve.taxed} | {key: values[key] for key in _SHARED.intersection(values)}
    if store:
        fields |= _store(store, values, keys_of(node), lists)
    row = NodeRow(
        ASSET,
        optimum=nan if curve.optimum is None else curve.optimum,
        running_power=curve.running_power,
        startup_cost=curve.startup_cost,
        rating=nan if rating is None else rating,
        wears=curve.part == "wear",
        is_steadied=not _STEADYING.isdisjoint(values)
        or type(curve.startup_cost) is not float
        or curve.startup_cost > 0,
        **fields,
    )
    return Numbers(row, lists, functions, (store.content, store.deadline) if store else None)


def numbers_of(node: type[Node], values: Values) -> Numbers:
    """The numbers of a node whose values have been read. Raises `BadValue` if they do not fit together."""
    return _asset(node, values) if issubclass(node, AnyAsset) else _junction(values)


def flat(nodes: Iterable[Numbers]) -> list[Any]:
    """Every number in the nodes' lists, in order."""
    return [*chain.from_iterable(chain.from_iterable(chain.from_iterable(node.lists for node in nodes)))]


def check_arrays(whole: Numbers, at: Callable[[int], Numbers], series: Sequence[Floats]) -> None:
    """Raise `BadValue` unless the numbers that a device made of its `series` are those `at` single steps.

    It tries the first and the last step, and those at which a series or a number is highest or lowest.
    """

    def listed(node: Numbers) -> list[Any]:
        return [*node.row._replace(is_steadied=0.0), *flat([node])]

    numbers = listed(whole)
    count = len(series[0])
    differs = BadValue("it has accepts_arrays, but gives other numbers for arrays. Leave that out.")
    if any(isinstance(number, str) or np.shape(number) not in ((), (count,)) for number in numbers):
        raise differs
    changing = [*series, *filter(np.ndim, numbers)]
    extremes = {int(pick(levels)) for levels in changing for pick in (np.argmin, np.argmax)}
    for step in sorted({0, count - 1} | extremes):
        alone = listed(at(step))
        among = [x[step] if np.ndim(x) else x for x in numbers]
        if len(alone) != len(among) or not np.allclose(alone, among, 1e-9, 1e-12, equal_nan=True):
            raise differs


def site_arrays(parent: Ints, nodes: Sequence[Numbers]) -> SiteArrays:
    """The arrays of nodes in pre-order, whose numbers are no arrays."""
    start = np.cumsum([0, *map(len, chain.from_iterable(node.lists for node in nodes))], dtype=np.int64)
    rows = np.fromiter(chain.from_iterable(node.row for node in nodes), np.float64, WIDTH * len(nodes))
    return SiteArrays(parent, rows.view(NODE), start, np.array(flat(nodes), float).reshape(-1, 2))


def with_numbers(site: SiteArrays, changes: Mapping[int, Numbers]) -> SiteArrays:
    """A copy of the arrays, with other numbers for some nodes."""
    nodes = site.nodes.view(float).copy()
    counts = np.diff(site.start)
    parts = []
    done = 0
    for n, node in sorted(changes.items()):
        nodes[WIDTH * n : WIDTH * (n + 1)] = node.row
        if node.row.kind == ASSET:
            counts[LISTS * n : LISTS * (n + 1)] = list(map(len, node.lists))
            parts += [site.pairs[done : site.start[LISTS * n]].ravel(), flat([node])]
            done = site.start[LISTS * (n + 1)]
    start = np.zeros_like(site.start)
    np.cumsum(counts, out=start[1:])
    pairs = np.concatenate([*parts, site.pairs[done:].ravel()]).reshape(-1, 2)
    return SiteArrays(site.parent, nodes.view(NODE), start, pairs)
