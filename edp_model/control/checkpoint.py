"""Telling when a controller's state is worth writing again."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..model.site.compiled import Compiled
from .observe.edited_limits import is_tighter, side_of_limit
from .observe.feedback import assumed_flows
from .state.memory import Memory

# The state is written at the first step in each interval of this length. A quarter-hour begins with one.
_INTERVAL_SECONDS = 300.0
# After a restart, a vehicle's need may be off by this many kWh, and its deadline by this many hours.
_NEED_SLACK = 0.25
_DEADLINE_SLACK = 0.05
# A forecast that reaches this much further than the saved one has news that may not be sent twice.
_FORECAST_SLACK_SECONDS = 3600.0


class Checkpoint(NamedTuple):
    """What a restart would go on from."""

    time: float | None
    site: Compiled
    flows: Mapping[str, float]  # that the assets would be taken to have held since
    plugged: Mapping[str, bool]
    forecast_ends: Mapping[tuple[str, str], float]  # by node and key

    @classmethod
    def of(cls, site: Compiled, memory: Memory) -> "Checkpoint":
        forecasts = memory.lookahead.forecasts
        ends = {(name, key): one.edges[-1] for name in forecasts for key, one in forecasts[name].items()}
        return cls(memory.time, site, assumed_flows(memory), dict(memory.plugged), ends)

    def is_outdated_by(self, present: "Checkpoint") -> bool:
        """Whether a restart from here would lose more than a few minutes of history."""
        if self.time is None or present.time is None:
            return self.time != present.time
        saved_peaks, peaks = (one.site.arrays.nodes["peak_reached"] for one in (self, present))
        return (
            self.time // _INTERVAL_SECONDS != present.time // _INTERVAL_SECONDS
            or not np.array_equal(saved_peaks, peaks, equal_nan=True)
            or self.plugged != present.plugged
            or self._misjudges_a_need(present.site, (present.time - self.time) / 3600)
            or self._lacks_a_limit(present.site)
            or self._lacks_a_forecast(present.forecast_ends)
        )

    def _misjudges_a_need(self, site: Compiled, hours: float) -> bool:
        for n, (_, deadline) in site.state_keys.items():
            name = site.names[n]
            if deadline is None or not self.plugged.get(name, True):
                continue
            saved, store = (one.arrays.nodes[n] for one in (self.site, site))
            gain = (self.flows.get(name, 0.0) * saved["efficiency_in"] - saved["drain"]) * hours
            hours_left = max(saved["hours_left"] - hours, 0.0)
            is_there = hours_left or name in self.plugged
            content = min(
                saved["state"] * saved["kwh_per_unit"] + gain if is_there else np.inf, saved["target"]
            )
            if abs(content - store["state"] * store["kwh_per_unit"]) > _NEED_SLACK:
                return True
            if abs(hours_left - store["hours_left"]) > _DEADLINE_SLACK:
                return True
        return False

    def _lacks_a_limit(self, site: Compiled) -> bool:
        return any(
            level != saved.get(key) and is_tighter(side_of_limit(site, n, key), level, saved.get(key))
            for n, (saved, stated) in enumerate(zip(self.site.stated, site.stated, strict=True))
            if stated is not saved
            for key, level in stated.items()
        )

    def _lacks_a_forecast(self, ends: Mapping[tuple[str, str], float]) -> bool:
        return ends.keys() != self.forecast_ends.keys() or any(
            end > self.forecast_ends[key] + _FORECAST_SLACK_SECONDS for key, end in ends.items()
        )
