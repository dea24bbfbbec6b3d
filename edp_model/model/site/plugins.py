"""Asking a device for its curve and its store, and checking what one from another package answers."""

import math
from collections.abc import Callable, Iterator
from dataclasses import fields, replace
from typing import Any

import numpy as np

from ...io import values as readers
from ...io.text import cause, printable, quote
from ...io.values import BadValue, Ranged
from ..devices import shapes
from ..devices.asset import Asset
from ..devices.keys import Values, by_class, keys_of
from ..devices.protocol import AnyAsset, Curve, Store
from ..devices.registry import is_built_in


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
    "unplanned_value": readers.price,
    "forecast": shapes.forecast,
}
_RATING = {"rating": readers.size}
# Anything larger stands for "no limit", which cannot be a target.
_LARGEST_TARGET = 1e18


def _read(given: Any, kind: type, known: dict[str, Callable[[Any], Any]]) -> Any:
    if not isinstance(given, kind):
        raise BadValue(f"its {kind.__name__.lower()}() gives {quote(given)}. Return an edp.{kind.__name__}.")
    optional = {field.name for field in fields(given) if field.default is None}  # type: ignore[arg-type]
    stated = {key: getattr(given, key) for key in known}
    stated = {key: value for key, value in stated.items() if value is not None or key not in optional}
    try:
        return replace(given, **shapes.keyed(stated, known))  # type: ignore[type-var]
    except BadValue as bad:
        raise BadValue(*(f"its {kind.__name__}'s {fault}" for fault in bad.args)) from None


def _state_faults(node: type[AnyAsset], store: Store | None) -> Iterator[str]:
    states = {name for name, key in keys_of(node).items() if key.role == "state"} - {"last_import"}
    if states != ({store.content, store.deadline} - {None} if store else set()):
        named = f"names {quote([store.content, store.deadline])}" if store else "is missing"
        yield (
            f'its keys with role="state" are {quote(sorted(states))}, but its Store {named}. '
            "They must be the Store's content and deadline."
        )
    elif store and store.deadline and (len(states) < 2 or keys_of(node)[store.deadline].unit != "h"):
        yield "its Store's deadline needs a key of its own, in hours."


def _curve_faults(curve: Curve, has_store: bool) -> Iterator[str]:
    if (curve.optimum is None and not curve.cost_points) or (
        curve.deviation is not None and curve.cost_points
    ):
        yield "its Curve needs an optimum with any deviation, or else cost_points."
    if not has_store:
        return
    rates = curve.deviation.values() if isinstance(curve.deviation, dict) else [curve.deviation or 0.0]
    if curve.cost_points or not all(isinstance(rate, float) for rate in rates):
        yield "it has a Store, so its Curve takes only plain rates as its deviation."
    if not any(np.min(band) <= 0 <= np.max(band) for band in curve.allowed or ()):
        yield "it has a Store, so its Curve needs allowed flows that include 0."


def _store_faults(node: type[AnyAsset], store: Store) -> Iterator[str]:
    empty = store.least if store.empty is None else store.empty
    full = store.most if store.full is None else store.full
    target = store.most if store.target is None else store.target
    if not empty <= store.least <= store.most <= full or not store.kwh_per_unit:
        yield "its Store needs empty <= least <= most <= full, and a kwh_per_unit other than 0."
    if store.deadline and not (empty <= target <= store.most and target <= _LARGEST_TARGET):
        yield "its Store has a deadline, so it needs a finite target between empty and most."
    if empty == -math.inf and (store.forecast or isinstance(store.value, list) or store.drain):
        yield "its Store has a drain or a value in pieces, so it needs a finite empty."
    if store.miss_cost is None and (store.deadline or store.drain):
        yield "its Store has a deadline or a drain, so it needs a miss_cost."
    if store.target is not None and not store.deadline:
        yield "its Store has a target, so it needs a deadline."
    if store.forecast and (full == math.inf or not {"forecast", "energy_value"} <= keys_of(node).keys()):
        yield "its Store has a forecast, so it needs a finite most, and the keys forecast and energy_value."


def content_fault(content: float, empty: float, full: float) -> str:
    """What to say if a store cannot hold its content, in kWh; or nothing."""
    slack = 1e-6 * max(abs(content), 1.0)
    if empty - slack <= content <= full + slack:
        return ""
    return (
        f"its content is {content:g} kWh, but its Store holds from {empty:g} to {full:g} kWh. "
        "Check the value, and the sign of the Store's kwh_per_unit."
    )


@by_class
def _without_state(node: type[AnyAsset]) -> type[AnyAsset]:
    """The class with its state keys hidden: a back-test asks once, so what read one would go stale."""

    def hidden(name: str) -> property:
        def refuse(_: object) -> None:
            raise ValueError(f"{node.__name__} reads its state key {name}. Leave that to its Store.")

        return property(refuse)

    states = {name: hidden(name) for name, key in keys_of(node).items() if key.role == "state"}
    return type(node.__name__, (node,), states)


def _has_arrays(value: object) -> bool:
    if isinstance(value, dict | list | tuple):
        return any(map(_has_arrays, value.values() if isinstance(value, dict) else value))
    return isinstance(value, np.ndarray)


def described(node: type[AnyAsset], values: Values) -> tuple[Curve, Store | None, Any]:
    """An asset's curve, store and rating. Raises `BadValue` if its keys do not fit together."""
    is_ours = is_built_in(node)
    asset = (node if is_ours else _without_state(node)).resolved(values)
    has_arrays = not is_ours and _has_arrays(dict(values))
    try:
        curve = asset.curve()
        store = asset.store()
        rating = asset.rating()
    except Exception as error:
        if has_arrays:
            raise BadValue(
                f"it has accepts_arrays, but fails on them ({cause(error)}). Leave that out."
            ) from error
        if isinstance(error, ValueError):
            raise BadValue(printable(str(error))) from None
        raise BadValue(f"its device fails ({cause(error)}). Mend {node.__name__}.") from error
    if is_ours or has_arrays:  # `check_arrays` holds those against single steps.
        return curve, store, rating
    curve = _read(curve, Curve, _CURVE)
    store = None if store is None else _read(store, Store, _STORE)
    faults = [*_state_faults(node, store), *_curve_faults(curve, has_store=store is not None)]
    if store:
        faults += _store_faults(node, store)
    if faults:
        raise BadValue(*faults)
    return curve, store, None if rating is None else shapes.keyed({"rating": rating}, _RATING)["rating"]
