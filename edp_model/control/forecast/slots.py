"""From series of a node's keys to series of its slots, which are the numbers in a site's arrays."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...io.frozen import plain
from ...io.values import BadValue
from ...kernels.curves.layout import Floats
from ...model.arrays.rows import LISTS, WIDTH, SiteArrays
from ...model.site.compiled import Compiled
from ...model.site.numbers import flat, numbers_of
from .keys import Path, put_at, value_at
from .knowledge import KnownSeries


def by_curve(site: Compiled, series: Sequence[KnownSeries]) -> list[list[KnownSeries]]:
    """The series in groups that give slots together. An asset's curve needs all its keys at once."""
    groups: dict[object, list[KnownSeries]] = defaultdict(list)
    for one in series:
        groups[one.node if site.kinds[one.node] == "asset" else (one.node, one.path)].append(one)
    return list(groups.values())


def _numbers_at(site: Compiled, n: int, levels: Mapping[Path, Any]) -> list[Any]:
    """Node n's row and then its pairs."""
    values = plain(site.stated[n])
    for path, level in levels.items():
        put_at(values, path, level)
    numbers = numbers_of(site.classes[n], values)
    return [*numbers.row, *flat([numbers])]


def _one_by_one(site: Compiled, n: int, series: Mapping[Path, Floats]) -> list[Any]:
    """The same for a device that takes no arrays.

    A number is an array if it ever differs from the present.
    """
    distinct, choice = np.unique(np.column_stack([*series.values()]), return_inverse=True, axis=0)
    rows = [_numbers_at(site, n, dict(zip(series, levels, strict=True))) for levels in distinct.tolist()]
    table = np.array([*rows, _numbers_at(site, n, {})], float)
    is_fixed = ((table == table[-1]) | np.isnan(table)).all(axis=0)
    return [
        column[-1] if fixed else column[choice.ravel()]
        for column, fixed in zip(table.T, is_fixed, strict=True)
    ]


def slot_series(
    site: Compiled, arrays: SiteArrays, n: int, series: Mapping[Path, Floats]
) -> dict[int, Floats]:
    """By slot, the numbers that follow from node n's series. A level that is NaN counts as the present one.

    There are none if the series do not fit the node's other keys. It is then taken to stay as it is.
    """
    filled = {
        path: np.where(np.isnan(levels), value_at(site, n, path) or 0.0, levels)
        for path, levels in series.items()
    }
    try:
        takes_arrays = getattr(site.classes[n], "accepts_arrays", True)
        numbers = _numbers_at(site, n, filled) if takes_arrays else _one_by_one(site, n, filled)
    except (BadValue, ValueError):
        return {}
    in_pairs = range(2 * arrays.start[LISTS * n], 2 * arrays.start[LISTS * (n + 1)])
    slots = [*range(WIDTH * n, WIDTH * (n + 1)), *(~place for place in in_pairs)]
    if len(slots) != len(numbers):
        return {}
    return {
        slot: levels
        for slot, levels in zip(slots, numbers, strict=True)
        if isinstance(levels, np.ndarray) and levels.ndim
    }
