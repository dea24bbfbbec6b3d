"""Asking a device for its curve and its store, and checking what one from another package answers."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..devices import shapes
from ..devices.asset import Asset
from ..devices.keys import Values, keys_of
from ..devices.protocol import AnyAsset, Curve, Store
from ..devices.registry import GROUP
from ..io import values as readers
from ..io.text import cause, printable, quote
from ..io.values import BadValue, Ranged


def _bound(value: Any) -> float:
    return float(value) if value in (-math.inf, math.inf) else readers.number(value)


_CURVE: dict[str, Callable[[Any], Any]] = {
    **{key: keys_of(Asset)[key].read for key in Curve.__dataclass_fields__ if key in keys_of(Asset)},
    "startup_cost": readers.money,
    "part": readers.Word(("deviation", "wear")),
}
_STORE: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys(("kwh_per_unit", "target"), readers.number),
    **dict.fromkeys(("least", "most", "empty", "full"), _bound),
    **dict.fromkeys(("efficiency_in", "efficiency_out"), Ranged(readers.number, low=1e-6)),
    "standing_loss": Ranged(readers.share, high=0.99),
    "drain": readers.size,
    "miss_cost": readers.fee,
    "value": shapes.worth,
    "forecast": shapes.forecast,
}


def _read(given: Any, kind: type, known: dict[str, Callable[[Any], Any]]) -> Any:
    if not isinstance(given, kind):
        raise BadValue(f"its {kind.__name__.lower()}() gives {quote(given)}. Return an edp.{kind.__name__}.")
    stated = {key: getattr(given, key) for key in known if getattr(given, key) is not None}
    try:
        return replace(given, **shapes.keyed(stated, known))  # type: ignore[type-var]
    except BadValue as bad:
        raise BadValue(*(f"its {kind.__name__}'s {fault}" for fault in bad.args)) from None


def _faults(node: type[AnyAsset], curve: Curve, store: Store | None) -> Iterator[str]:
    states = {name for name, key in keys_of(node).items() if key.role == "state"} - {"last_import"}
    if states != ({store.content, store.deadline} - {None} if store else set()):
        yield f"its state keys {quote(sorted(states))} must be its Store's content and deadline."
    if (curve.optimum is None and not curve.cost_points) or (
        curve.deviation is not None and curve.cost_points
    ):
        yield "its Curve needs an optimum with any deviation, or else cost_points."
    if store is None:
        return
    rates = curve.deviation.values() if isinstance(curve.deviation, dict) else [curve.deviation or 0.0]
    if curve.cost_points or not all(isinstance(rate, float) for rate in rates):
        yield "it has a Store, so its Curve takes only plain rates as its deviation."
    if not any(np.min(band) <= 0 <= np.max(band) for band in curve.allowed or ()):
        yield "it has a Store, so its Curve needs allowed flows that include 0."
    empty, full = (
        own if own is not None else used
        for own, used in ((store.empty, store.least), (store.full, store.most))
    )
    if not empty <= store.least <= store.most <= full or not store.kwh_per_unit:
        yield "its Store needs empty <= least <= most <= full, and a kwh_per_unit other than 0."
    if store.deadline and not empty <= (store.most if store.target is None else store.target) <= min(
        store.most, 1e18
    ):
        yield "its Store has a deadline, so it needs a finite target between empty and most."
    if empty == -math.inf and (store.forecast or isinstance(store.value, list) or store.drain):
        yield "its Store has a drain or a value in pieces, so it needs a finite empty."


def described(node: type[AnyAsset], values: Values) -> tuple[Curve, Store | None, Any]:
    """An asset's curve, store and rating. Raises `BadValue` if its keys do not fit together."""
    asset, is_ours = node.resolved(values), node.__module__.startswith(GROUP)
    for name in () if is_ours else (name for name, key in keys_of(node).items() if key.role == "state"):
        vars(asset).pop(name, None)  # A back-test asks once, so a curve that read its state would go stale.
    try:
        curve, store, rating = asset.curve(), asset.store(), asset.rating()
    except ValueError as error:
        raise BadValue(printable(str(error))) from None
    except Exception as error:
        raise BadValue(f"its device fails ({cause(error)}). Mend {node.__name__}.") from error
    if is_ours or any(isinstance(value, np.ndarray) for value in values.values()):
        return curve, store, rating
    curve, store = _read(curve, Curve, _CURVE), store and _read(store, Store, _STORE)
    if faults := list(_faults(node, curve, store)):
        raise BadValue(*faults)
    return curve, store, rating and _read(Curve(optimum=rating), Curve, _CURVE).optimum
