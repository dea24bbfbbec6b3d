"""What a policy sees, as one vector of numbers with a name for each."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...io.clock import QUARTER
from ...kernels.curves.layout import Floats
from ...model.arrays.rows import WIDTH, NodeRow
from ...model.scenarios.scenario import Scenario
from ...model.scenarios.timeline import Timeline, slot_of
from ...model.site.nodes import METERS
from ...model.site.site import compiled
from ..back_test.foresight import Foresight, Number
from ..back_test.world import metered_nodes
from ..forecast.keys import key_of
from ..policies.seen import Seen, Sight, asset_numbers, quarters_in_view

# Bounds that followed from the series would give their extremes away. So all but the clock have this one.
BOUND = 1e9
_CLOCK = {"hour": 24.0, "weekday": 6.0, "quarter_minutes": 15.0}  # with their upper bounds
_QUARTERS_AN_HOUR = 4


def _present_slots(scenario: Scenario) -> Iterator[tuple[str, int]]:
    """The name and the slot of each number that is read straight from the site's arrays."""
    site = compiled(scenario.site)
    changing = [slot for slot in Timeline.of(scenario, "decided").series if slot >= 0]
    metered = metered_nodes(site, scenario.world) if scenario.world else []
    if any("imbalance" in stated for stated in site.stated):
        yield f"regulation_state:{site.names[0]}", slot_of(0, "regulation_state")
    for n, (name, kind, stated) in enumerate(zip(site.names, site.kinds, site.stated, strict=True)):
        fields = []
        if kind == "ean":
            fields += ["up", "down", "mid"] if "imbalance" in stated else ["import_price", "export_price"]
        if kind in METERS:
            fields += ["import_kwh", "export_kwh"]
        if "peak" in stated:
            fields.append("peak_reached")
        if n in metered:
            fields.append("other_load")
        own = [NodeRow._fields[slot % WIDTH] for slot in changing if slot // WIDTH == n]
        # What else an asset's series change shows in its range and its baseline.
        fields += [field for field in own if kind != "asset" or field == "drain"]
        yield from ((f"{field}:{name}", slot_of(n, field)) for field in fields)
        for key, field in zip(site.state_keys.get(n, ()), ("state", "hours_left"), strict=False):
            if key:
                yield f"{key}:{name}", slot_of(n, field)


def _forecast_numbers(scenario: Scenario) -> list[Number]:
    """The numbers that a controller has a forecast of."""
    site = compiled(scenario.site)
    numbers = [(one.node, one.path) for one in Foresight(scenario, quarters_in_view(site)).series]
    if scenario.world:
        numbers += [(n, ("other_load",)) for n in metered_nodes(site, scenario.world)]
    return list(dict.fromkeys(numbers))


def _hourly_means(quarters: int) -> Floats:
    """The matrix that turns so many quarters into the mean of each hour. The last hour may be short."""
    hour = np.arange(quarters) // _QUARTERS_AN_HOUR
    is_in_hour = hour[:, None] == np.unique(hour)
    return np.asarray(is_in_hour / is_in_hour.sum(axis=0))


def _with_gaps_filled(sight: Sight, number: Number) -> Floats:
    n, path = number
    present: Any = sight.values(n)
    for turn in path:
        present = present.get(turn, 0.0) if isinstance(present, dict) else present[turn]
    return sight.ahead(n, path, float(present))


class Observations:
    """The layout of a scenario's observations. Their values come from a `Seen` alone."""

    def __init__(self, scenario: Scenario, steered: Sequence[str], forecast_hours: int) -> None:
        site = compiled(scenario.site)
        self._site_names = site.names
        self._steered = steered
        self._assets = tuple(asset_numbers(site))
        slots = dict(_present_slots(scenario))
        self._slots = np.array(list(slots.values()))
        # The forecast begins with the quarter after the running one.
        quarters = min(_QUARTERS_AN_HOUR * forecast_hours, quarters_in_view(site) - 1)
        self._ahead = slice(1, 1 + quarters)
        self._unknown = np.full(quarters, np.nan)
        self._means = _hourly_means(quarters)
        self._forecast = _forecast_numbers(scenario) if quarters else []
        hours = range(1, self._means.shape[1] + 1)
        self.names = (
            *_CLOCK,
            *(f"{end}:{name}" for name in steered for end in ("least_kw", "greatest_kw")),
            *(f"baseline_kw:{name}" for name in self._assets),
            *slots,
            *(f"{key_of(path)}+{hour}h:{site.names[n]}" for n, path in self._forecast for hour in hours),
        )
        self._forecast_part = slice(len(self.names) - len(self._forecast) * len(hours), None)
        self.low = np.array([0.0 if name in _CLOCK else -BOUND for name in self.names], np.float32)
        self.high = np.array([_CLOCK.get(name, BOUND) for name in self.names], np.float32)

    def fits(self, seen: object) -> bool:
        """Whether this is a `Seen` of a site with the same nodes."""
        return isinstance(seen, Seen) and seen.sight.moment.site.names == self._site_names

    def _hourly(self, quarters: list[Floats]) -> Floats:
        """The hourly means of each forecast in turn."""
        means: Floats = np.array(quarters).dot(self._means) if quarters else np.empty(0)
        return means.ravel()

    def _mend(self, vector: Floats, sight: Sight) -> None:
        """Fill the gaps in the forecasts as a `Seen` does, and keep to the bounds."""
        if np.isnan(vector[self._forecast_part]).any():
            filled = [_with_gaps_filled(sight, number)[self._ahead] for number in self._forecast]
            vector[self._forecast_part] = self._hourly(filled)
        vector[np.isnan(vector)] = 0.0  # such as the peak, before a quarter has ended
        vector.clip(-BOUND, BOUND, out=vector)

    def of(self, seen: Seen) -> NDArray[np.float32]:
        sight = seen.sight
        time = datetime.fromtimestamp(sight.now, sight.zone)
        first = [time.hour + time.minute / 60, time.weekday(), sight.now % QUARTER / 60]
        ranges = seen.ranges
        for name in self._steered:
            first += ranges[name]
        first += map(seen.baseline.__getitem__, self._assets)
        present = sight.moment.site.arrays.nodes.view(np.float64)[self._slots]
        forecasts = [
            self._unknown if (levels := sight.expected(n, path)) is None else levels[self._ahead]
            for n, path in self._forecast
        ]
        vector = np.concatenate([first, present, self._hourly(forecasts)])
        # One product finds a NaN or a value out of bounds, faster than any other test.
        if not vector.dot(vector) < BOUND**2:
            self._mend(vector, sight)
        return vector.astype(np.float32)
