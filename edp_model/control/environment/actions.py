"""Between an agent's actions, which run from -1 to 1, and set-points in kW."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ...errors import SiteError, suggest
from ...io.text import printable, quote
from ...kernels.curves.layout import Floats
from ...model.scenarios.scenario import Scenario
from ...model.site.site import compiled
from ..policies.asking import PolicyFailed, read_set_points
from ..policies.seen import Seen, asset_numbers


def _widest_ranges(scenario: Scenario) -> dict[str, tuple[float, float]]:
    """By steerable asset, its least and greatest kW, as far as the extremes of its series show them."""
    site = compiled(scenario.site)
    found = {}
    for name, n in asset_numbers(site).items():
        if n in site.state_keys:
            found[name] = (-site.arrays.nodes["most_out"].item(n), site.arrays.nodes["most_in"].item(n))
            continue
        tracks = [track for track in scenario.tracks if track.name == name]
        series = [slot.views["decided"] for track in tracks for slot in track.slots]
        steps = {0, *(int(pick(levels)) for levels in series for pick in (np.argmin, np.argmax))}
        sites = (site.changed({name: {t.key: t.value(step, "decided") for t in tracks}}) for step in steps)
        verdicts = np.array([each.tables.verdicts[n] for each in sites])
        if (verdicts["low"] < verdicts["high"]).any():
            found[name] = (verdicts["low"].min(), verdicts["high"].max())
    return found


def _chosen(assets: Iterable[str], steerable: Mapping[str, object]) -> tuple[str, ...]:
    if isinstance(assets, str) or not isinstance(assets, Iterable):
        raise SiteError(f'The assets are {quote(assets)}. Give a list of names, like ["battery"].')
    names = tuple(assets)
    for name in names:
        if not isinstance(name, str) or name not in steerable:
            hint = printable(suggest(name, steerable))
            raise SiteError(f"The site has no asset {quote(name)} that can be steered. {hint}")
    return tuple(dict.fromkeys(names))


class Actions:
    """An action is a place in an asset's present range: -1 is its least kW, and 1 its greatest.

    0 is idle for an asset that can both take and deliver, and half way for any other.
    """

    def __init__(self, scenario: Scenario, assets: Iterable[str] | None) -> None:
        site = compiled(scenario.site)
        steerable = _widest_ranges(scenario)
        self.names = tuple(steerable) if assets is None else _chosen(assets, steerable)
        if not self.names:
            raise SiteError("There is no asset to steer. An agent needs one, such as a battery.")
        self._is_two_way = [steerable[name][0] < 0 < steerable[name][1] for name in self.names]
        self._index = site.index
        self._assets = asset_numbers(site)

    def _scales(self, seen: Seen) -> list[tuple[float, float, float]]:
        """For each action, the kW at -1, 0 and 1."""
        ranges = seen.ranges
        scales = []
        for name, is_two_way in zip(self.names, self._is_two_way, strict=True):
            low, high = ranges[name]
            scales.append((low, min(max(low, 0.0), high) if is_two_way else (low + high) / 2, high))
        return scales

    def _numbers(self, action: Any) -> list[float]:
        try:
            given = np.asarray(action)
        except ValueError:  # Its rows differ in length.
            given = np.asarray(None)
        if given.dtype.kind not in "fiu" or given.shape != (len(self.names),):
            is_array = given.dtype.kind in "fiu" and given.ndim
            raise SiteError(
                f"The action {f'has the shape {given.shape}' if is_array else f'is {quote(action)}'}. Give "
                f"an array of shape ({len(self.names)},), with a number from -1 to 1 for each action name."
            )
        numbers: list[float] = given.tolist()
        return numbers

    def to_kw(self, action: Any, seen: Seen) -> dict[str, float]:
        kw = {}
        for name, number, (low, middle, high) in zip(
            self.names, self._numbers(action), self._scales(seen), strict=True
        ):
            if not math.isfinite(number):
                raise SiteError(f"The action for {quote(name)} is {number}. Give a number from -1 to 1.")
            share = min(abs(number), 1.0)
            kw[name] = (1 - share) * middle + share * (high if number > 0 else low)
        return kw

    def set_points(self, kw: Any) -> Floats:
        """Set-points by node, with NaN for an asset that `kw` leaves out."""
        try:
            return read_set_points(kw, self._assets, self._index)
        except PolicyFailed as failure:
            raise SiteError(f"The agent's set-points are wrong: {failure.why.rstrip('.')}.") from None

    def from_kw(self, kw: Any, seen: Seen) -> Floats:
        set_points = self.set_points(kw)
        action = []
        for name, (low, middle, high) in zip(self.names, self._scales(seen), strict=True):
            wanted = set_points.item(self._index[name])
            wanted = min(max(seen.baseline[name] if math.isnan(wanted) else wanted, low), high)
            reach = high - middle if wanted > middle else middle - low
            action.append((wanted - middle) / reach if reach else 0.0)
        return np.array(action)
