"""From what is expected of nodes' keys to the series of a site's slots that the plan's kernels take."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...io.frozen import plain
from ...io.values import BadValue
from ...kernels.curves.layout import Floats, Ints
from ...model.compiled.rows import LISTS, WIDTH, NodeRow, SiteArrays
from ...model.devices.keys import keys_of
from ...model.site.compiled import Compiled
from ...model.site.numbers import flat, numbers_of
from ..compiled.outlook import TRAITS, Outlook
from .forecasting import Forecast

Path = tuple[Any, ...]  # a key, and the way to a number inside its value

# In the order of `QUICK` and the names after it. They were chosen on months that no test uses.
TUNING = np.array([0.4, 0.75, 0.96, 0.7, 0.2, 0.03, 0.2, 5e-4, 0.004, 0.25, 0.2])
_FLOWS = {NodeRow._fields.index(name) for name in ("optimum", "other_load")}


class Expected(NamedTuple):
    """One number of node n, by quarter. Seen from quarter q, it is `actual` before `known[q]`, and then
    forecast.

    The forecast's spread is NaN if its present error says nothing of later ones.
    """

    n: int
    path: Path
    forecast: Forecast
    actual: Floats
    known: Ints | int = 0
    is_given: bool = False  # whether the spread in each quarter is that of the forecast's errors so far


def is_unforeseen(site: Compiled, n: int, path: Path) -> bool:
    """Whether a key is one that only a forecast can tell, such as a load; a price is not meant here."""
    declared = keys_of(site.classes[n]).get(path[0])
    return path[0] == "other_load" or (
        declared is not None and declared.role == "reading" and "EUR" not in declared.unit
    )


def _numbers(site: Compiled, n: int, series: dict[Path, Floats]) -> list[Any]:
    """Node n's row and then its pairs, with arrays where they follow from the series."""

    def at(steps: Any) -> list[Any]:
        values = plain(site.stated[n])
        for (*way, last), levels in series.items():
            place = values
            for turn in way:
                place = place.setdefault(turn, {}) if isinstance(place, dict) else place[turn]
            place[last] = levels[steps] if isinstance(steps, slice) else float(levels[steps])
        numbers = numbers_of(site.classes[n], values)
        return [*numbers.row, *flat([numbers])]

    if getattr(site.classes[n], "accepts_arrays", True):
        return at(slice(None))
    _, firsts, choice = np.unique(
        np.column_stack([*series.values()]), return_index=True, return_inverse=True, axis=0
    )
    table = np.array([at(step) for step in firsts.tolist()], float).T
    return [
        row[choice.ravel()] if np.nanmax(row, initial=-np.inf) > np.nanmin(row, initial=np.inf) else row[0]
        for row in table
    ]


def _columns(
    site: Compiled, arrays: SiteArrays, keys: list[Expected], horizon: int
) -> Iterator[tuple[Any, ...]]:
    """For each slot that some keys of one node move: its traits, and its columns of the outlook."""
    n = keys[0].n
    is_price = not is_unforeseen(site, keys[0].n, keys[0].path) and site.kinds[keys[0].n] != "asset"
    blind = max(int(np.append(np.isfinite(key.forecast.usual), True).argmax()) for key in keys)

    def filled(levels: Floats) -> Floats:
        known = np.isfinite(levels)
        return levels[np.maximum.accumulate(np.where(known, np.arange(len(levels)), known.argmax()))]

    # A later hole in a forecast holds the value before it, as the actual one would be a look ahead.
    is_blind = np.arange(len(keys[0].actual)) < blind
    usual = {
        key.path: filled(np.where(is_blind & np.isnan(key.forecast.usual), key.actual, key.forecast.usual))
        for key in keys
    }
    spread = {key.path: np.nan_to_num(key.forecast.spread) for key in keys}
    if n in site.state_keys:  # A store has no limit to keep room under, so it plans for a higher drain.
        for key in keys:
            if keys_of(site.classes[n])[key.path[0]].unit == "kW":
                # The errors of a given forecast count only once every plan that uses them has seen them.
                lag = horizon * key.is_given
                seen = np.append(np.zeros(lag), spread[key.path])[: len(key.actual)]
                usual[key.path] = usual[key.path] + seen
    actual = {key.path: np.where(np.isnan(key.actual), usual[key.path], key.actual) for key in keys}
    try:
        views = [
            _numbers(site, n, view)
            for view in (usual, {path: usual[path] + spread[path] for path in usual}, actual)
        ]
    except (BadValue, ValueError):
        return  # The forecasts do not fit the node's other keys, so it is taken to stay as it is.
    first = 2 * arrays.start[LISTS * n]
    end = 2 * arrays.start[LISTS * (n + 1)]
    is_given = any(key.is_given for key in keys)
    fades = any(np.isfinite(key.forecast.spread).any() for key in keys)
    for k, (middle, high, true) in enumerate(zip(*views, strict=False)):
        if (np.ndim(middle) or np.ndim(true)) and all(len(view) == WIDTH + end - first for view in views):
            slot = WIDTH * n + k if k < WIDTH else ~(first + k - WIDTH)
            errors = np.abs(high - middle) if fades and np.isfinite(middle).all() else np.nan
            yield (
                (slot, n, blind, k in _FLOWS and n not in site.state_keys, is_price, is_given),
                middle,
                errors,
                true,
                keys[0].known,
            )


def outlook_of(
    site: Compiled, arrays: SiteArrays, expected: Sequence[Expected], quarters: int, horizon: int = 0
) -> Outlook:
    """The outlook for `arrays`, which are the site's.

    An asset's keys are taken together, as its curve needs.
    """
    groups = defaultdict[Any, list[Expected]](list)
    for key in expected:
        groups[key.n if site.kinds[key.n] == "asset" else (key.n, key.path)].append(key)
    columns = [column for keys in groups.values() for column in _columns(site, arrays, keys, horizon)]
    levels = np.empty((3, quarters, len(columns)))
    known = np.empty((quarters, len(columns)), np.int64)
    for k, (_, *series, until) in enumerate(columns):
        (levels[0, :, k], levels[1, :, k], levels[2, :, k]) = series
        known[:, k] = until
    return Outlook(
        np.array([column[0] for column in columns], TRAITS), levels[0], levels[1], levels[2], known, TUNING
    )
