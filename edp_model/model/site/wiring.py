"""Writing new numbers for stated keys straight into a site's arrays, without asking the device again.

A node's numbers are worked out once with a `_Formula` in place of each such key. If that succeeds, nothing
has depended on those keys but by arithmetic, so the formulas that come out hold for any of their values.
"""

from collections.abc import Callable, Collection
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from ..devices.keys import Node, Reader, Values, keys_of
from .numbers import flat, numbers_of

Slots = list[tuple[int, Callable[[Values], Any]]]


class _Formula(np.lib.mixins.NDArrayOperatorsMixin):
    """A number that follows from some `keys` of a node."""

    def __init__(self, keys: set[str], of: Callable[[Values], Any]) -> None:
        self.keys = keys
        self.of = of

    def __array_ufunc__(self, ufunc: Any, method: str, *parts: Any) -> "_Formula":
        operation = getattr(ufunc, method)
        keys = {k for p in parts if type(p) is _Formula for k in p.keys}
        return _Formula(
            keys, lambda node: operation(*[p.of(node) if type(p) is _Formula else p for p in parts])
        )

    def __bool__(self) -> bool:
        raise TypeError("The curve's shape depends on this number.")


class Wire(NamedTuple):
    """A key's reader, and the places in its node's row and pairs that follow from it."""

    read: Reader
    row: Slots
    pairs: Slots


def wires(node: type[Node], values: Values, keys: Collection[Any]) -> dict[str, Wire]:
    """Where new numbers for `keys` go, while the other `values` hold; empty if the shape may change."""
    is_stated = all(type(values.get(key)) is float for key in keys)
    if not is_stated or "forecast" in values or not getattr(node, "accepts_arrays", True):
        return {}
    try:
        numbers = numbers_of(node, {**values, **{key: _Formula({key}, itemgetter(key)) for key in keys}})
    except Exception:  # The device does more with a key than arithmetic, such as checking it.
        return {}

    def slots(part: Any, key: str) -> Slots:
        return [
            (k, number.of) for k, number in enumerate(part) if type(number) is _Formula and key in number.keys
        ]

    return {
        key: Wire(keys_of(node)[key].read, slots(numbers.row, key), slots(flat([numbers]), key))
        for key in keys
    }
