"""Batteries' forecasts over time: one backward pass serves every step until the next forecast."""

import math
from collections.abc import Mapping
from typing import Any

from ..files.text import shorten
from ..site.shapes import Pair
from ..site.site import Site
from ..site.storage import Store, worth_backward
from .inputs import Changes


class Forecasts:
    """Follows each battery's forecast. `starts` has the time at which each one begins."""

    def __init__(self, starts: dict[str, float]) -> None:
        self._starts = starts
        self._passes: dict[str, tuple[object, Store, list[tuple[Pair, ...]]]] = {}

    def _worth(self, name: str, battery: Mapping[str, Any]) -> list[tuple[Pair, ...]]:
        """The worth of the battery's content at each boundary of its forecast."""
        forecast, store, known = battery["forecast"], Store.of(battery), self._passes.get(name)
        if known is None or known[0] is not forecast or known[1] != store:
            known = self._passes[name] = (forecast, store, list(worth_backward(store, forecast))[::-1])
        return known[2]

    def values_at(
        self, site: Site, time: float, taken: Changes, starts: Mapping[str, float], warnings: list[str]
    ) -> Changes:
        """The batteries' `energy_value` at the first boundary from `time` on, where that has changed.

        `taken` has the values that have just come. A new forecast is followed from its entry in `starts`, or
        from `time`; an `energy_value` that comes without one ends that.
        """
        changes = Changes()
        for name, battery in zip(site.names, site._values, strict=True):
            if "forecast" not in battery:
                continue
            if "forecast" in taken.get(name, ()):
                self._starts[name] = starts.get(name, time)
            elif "energy_value" in taken.get(name, ()):
                self._starts.pop(name, None)
            elif "energy_value" not in battery:
                self._starts.setdefault(name, time)
            if name in self._starts:
                worth, seconds = (
                    self._worth(name, battery),
                    60 * battery["forecast"].get("step_minutes", 15.0),
                )
                k = max(math.ceil((time - self._starts[name]) / seconds - 1e-9), 0)
                if k >= len(worth):
                    warnings.append(f"{shorten(name)}: its forecast has run out; its end_value is used.")
                if worth[min(k, len(worth) - 1)] != battery.get("energy_value"):
                    changes[name] = {"energy_value": worth[min(k, len(worth) - 1)]}
        return changes
