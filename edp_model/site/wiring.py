"""Writing new numbers for stated keys straight into a site's arrays, without asking the device again.

A node's numbers are worked out once with a `_Formula` in place of each such key. If that succeeds, nothing
has depended on those keys but by arithmetic, so the formulas that come out hold for any of their values.
"""

from collections.abc import Callable
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from ..devices.keys import Node, Reader, Values, keys_of
from .numbers import flat, numbers_of

Slots = list[tuple[int, Callable[[Values], Any]]]


class _Formula(np.lib.mixins.NDArrayOperatorsMixin):
    """A number that follows from a node's values."""

    def __init__(self, of: Callable[[Values], Any]) -> None:
        self.of = of

    def __array_ufunc__(self, ufunc: Any, method: str, *parts: Any) -> "_Formula":
        operation = getattr(ufunc, method)
        return _Formula(
            lambda values: operation(*[p.of(values) if type(p) is _Formula else p for p in parts])
        )

    def __bool__(self) -> bool:
        raise TypeError("The curve's shape depends on this number.")


class Wiring(NamedTuple):
    """The readers of some keys of a node, and the places in its row and its pairs that follow from them."""

    readers: dict[str, Reader]
    row: Slots
    pairs: Slots


def wiring(node: type[Node], values: Values, keys: tuple[Any, ...]) -> Wiring | None:
    """Where new numbers for `keys` go, while the other `values` hold; None if more than numbers may change."""
    is_stated = all(type(values.get(key)) is float for key in keys)
    if not is_stated or "forecast" in values or not getattr(node, "accepts_arrays", True):
        return None
    try:
        numbers = numbers_of(node, {**values, **{key: _Formula(itemgetter(key)) for key in keys}})
    except Exception:  # The device does more with a key than arithmetic, such as checking it.
        return None
    row, pairs = (
        [(k, number.of) for k, number in enumerate(part) if type(number) is _Formula]
        for part in (numbers.row, flat([numbers]))
    )
    return Wiring({key: keys_of(node)[key].read for key in keys}, row, pairs)
