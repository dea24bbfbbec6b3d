"""From what is known of nodes' keys to the `Outlook` that plans are made on."""

from collections.abc import Callable, Iterator

import numpy as np

from ...kernels.curves.layout import Flags, Floats, Rows
from ...model.arrays.rows import SiteArrays
from ...model.devices.keys import keys_of
from ...model.scenarios.timeline import slot_of
from ...model.site.compiled import Compiled
from ..compiled.expecting import MOST_SURPRISE, QUARTER_AHEAD, SLOT, Outlook
from .keys import is_forecast_from_history, is_uncertain, quarters_ahead
from .knowledge import Knowledge, KnownSeries
from .slots import by_curve, slot_series


def _level(one: KnownSeries) -> Floats:
    return one.level


def _is_from_history(site: Compiled, one: KnownSeries) -> Flags:
    return np.isnan(one.given) & is_forecast_from_history(site, one.node, one.path[0])


def _finite(levels: Floats) -> Floats:
    return np.where(np.isfinite(levels), levels, 0.0)


class _Curve:
    """The series of one node that give its slots together."""

    def __init__(self, site: Compiled, arrays: SiteArrays, series: list[KnownSeries]) -> None:
        self._site = site
        self._arrays = arrays
        self._series = series
        self._node = series[0].node
        self._levels = self._slots(_level)

    def _slots(self, levels: Callable[[KnownSeries], Floats]) -> dict[int, Floats]:
        return slot_series(
            self._site, self._arrays, self._node, {one.path: levels(one) for one in self._series}
        )

    def _counts_errors(self, one: KnownSeries) -> bool:
        """Of a store's keys, only the errors of a drain count. It has no limit to keep room under."""
        unit = keys_of(self._site.classes[self._node])[one.path[0]].unit
        return self._node not in self._site.state_keys or unit == "kW"

    def _effect(
        self,
        base: dict[int, Floats],
        level: Callable[[KnownSeries], Floats],
        change: Callable[[KnownSeries], Floats],
    ) -> dict[int, Floats]:
        """By slot, how far it moves from `base` if the keys move from their `level` by their `change`."""
        changes = {one.path: _finite(change(one)) * self._counts_errors(one) for one in self._series}
        if not any(map(np.count_nonzero, changes.values())):
            return {}
        moved = self._slots(lambda one: level(one) + changes[one.path])
        with np.errstate(invalid="ignore"):  # A slot may be infinite.
            return {slot: _finite(moved[slot] - base[slot]) for slot in moved.keys() & base.keys()}

    def _surprises(self, spreads: dict[int, Floats]) -> dict[int, Floats]:
        """By slot, how many spreads its readings lay above their forecast from history.

        Without a given forecast, that is the forecast of the levels, which has these `spreads`.
        """

        def usual(one: KnownSeries) -> Floats:
            return one.from_history.usual

        base = self._levels
        if any(np.isfinite(one.given).any() for one in self._series):
            base = self._slots(usual)
            spreads = self._effect(base, usual, lambda one: one.from_history.spread)
        misses = self._effect(base, usual, lambda one: one.readings - one.from_history.usual)
        surprises = {}
        for slot, miss in misses.items():
            scale = np.maximum(np.abs(spreads.get(slot, 0.0)), np.abs(miss) / MOST_SURPRISE)
            surprises[slot] = np.divide(miss, scale, out=np.zeros(len(miss)), where=scale > 0)
        return surprises

    def _sources(self) -> dict[int, list[KnownSeries]]:
        """By slot, the series that it follows from."""
        if len(self._series) == 1 or not getattr(self._site.classes[self._node], "accepts_arrays", True):
            return dict.fromkeys(self._levels, self._series)
        moved = [
            slot_series(self._site, self._arrays, self._node, {one.path: _level(one)}) for one in self._series
        ]
        return {
            slot: [one for one, own in zip(self._series, moved, strict=True) if slot in own] or self._series
            for slot in self._levels
        }

    def columns(self) -> Iterator[tuple[tuple[int, ...], Rows]]:
        """For each slot, its `SLOT` and its `QUARTER_AHEAD` rows."""
        site = self._site
        n = self._node
        is_store = n in site.state_keys
        flow_slots = () if is_store else (slot_of(n, "optimum"), slot_of(n, "other_load"))
        spreads = self._effect(
            self._levels, _level, lambda one: one.from_history.spread * np.isnan(one.given)
        )
        errors = self._effect(
            self._levels, _level, lambda one: one.given_error * is_uncertain(site, n, one.path[0])
        )
        surprises = self._surprises(spreads)
        for slot, sources in self._sources().items():
            is_unknown = np.any([np.isnan(_level(one)) for one in sources], axis=0)
            rows = np.empty(len(is_unknown), QUARTER_AHEAD)
            rows["level"] = np.where(is_unknown, np.nan, self._levels[slot])
            rows["spread"] = spreads.get(slot, 0.0)
            rows["is_given"] = np.any([np.isfinite(one.given) for one in sources], axis=0)
            rows["has_history"] = np.any([_is_from_history(site, one) for one in sources], axis=0)
            rows["given_error"] = errors.get(slot, 0.0)
            rows["surprise"] = surprises.get(slot, 0.0)
            uncertain = any(is_uncertain(site, n, one.path[0]) for one in sources)
            yield (slot, n, uncertain, slot in flow_slots, is_store), rows


def outlook_of(site: Compiled, arrays: SiteArrays, knowledge: Knowledge) -> Outlook:
    """The outlook for `arrays`, which have the site's layout."""
    groups = by_curve(site, knowledge.series)
    columns = [column for series in groups for column in _Curve(site, arrays, series).columns()]
    quarters = np.empty((len(columns), knowledge.length), QUARTER_AHEAD)
    for k, (_, rows) in enumerate(columns):
        quarters[k] = rows
    return Outlook(
        knowledge.first, quarters_ahead(site), np.array([slot for slot, _ in columns], SLOT), quarters
    )
