"""Sorting out the measurements that no fuse or rating makes possible."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ...io.text import about
from ...io.values import BadValue
from ...model.arrays.rows import QUARTER_HOURS, NodeRow
from ...model.devices.keys import keys_of
from ...model.site.compiled import Compiled
from ...notices import Notice
from ..readings import Changes
from ..state.memory import Memory

# A fuse carries a small overload for a long time, but blows within seconds at three times its rating.
_OVERLOAD = 1.25
_BLOWN = 3.0
# A device may pass its rating by this factor, and a meter may be off by this many kW.
_OVERRATED = 1.5
_SLACK = 1.0
# Without a fuse, a flow of this many times the size of the whole site is believed only when it comes again.
_OUTSIZED = 10.0
# A store's content may be off by this share of its range.
_CONTENT_SLACK = 0.1
_LEVELS = ("min_import", "max_import", "fuse_limit", "peak_reached", "peak_expected")


class Plausibility:
    """The greatest flows that a site's nodes can have."""

    def __init__(self, site: Compiled, memory: Memory, warnings: list[Notice]) -> None:
        self._site = site
        self._memory = memory
        self._warnings = warnings

    @cached_property
    def _bounds(self) -> tuple[list[float], float]:
        """The kW that each node can have at all, and the kW that are far beyond the site's size."""
        ledger = self._site.draft
        nodes = self._site.arrays.nodes
        parents = self._site.parent.tolist()
        start, bands = ledger.bands
        reach = np.fmax(nodes["rating"], np.maximum(-bands["lo"][start[:-1]], bands["hi"][start[1:] - 1]))
        sizes = np.where(ledger.is_asset, reach, np.abs(ledger.other_load)).tolist()
        for n in range(len(sizes) - 1, 0, -1):
            sizes[parents[n]] += sizes[n]
        ceilings = (np.fmin(_BLOWN * nodes["fuse_limit"], _OVERRATED * nodes["rating"]) + _SLACK).tolist()
        for n, parent in enumerate(parents[1:], 1):
            # What comes through the fuse above, and from the nodes beside it.
            fed = ceilings[parent] + _OVERRATED * (sizes[parent] - sizes[n])
            ceilings[n] = min(fed, ceilings[n])
        levels = np.abs([nodes[key] for key in _LEVELS])
        return ceilings, _OUTSIZED * max(sizes[0], float(levels[np.isfinite(levels)].max()), _SLACK)

    def _warn(self, name: str, code: str, text: str) -> None:
        self._warnings.append(about(name, code, text))

    def _is_possible(self, name: str, what: str, kw: float, instead: str) -> bool:
        n = self._site.index[name]
        label = f"{what} {kw:.6g} kW"
        was_outsized = name in self._memory.outsized
        self._memory.outsized = [other for other in self._memory.outsized if other != name]
        ceilings, outsized = self._bounds
        if abs(kw) > ceilings[n]:
            self._warn(
                name,
                "impossible_reading",
                f"{label}, which no fuse or rating here allows. Check its unit. Meanwhile {instead}.",
            )
            return False
        if abs(kw) > outsized:
            self._memory.outsized.append(name)
            use = "It came twice, and is believed" if was_outsized else f"Unless it comes again, {instead}"
            self._warn(
                name, "doubtful_reading", f"{label}, far beyond the size of the site. Check its unit. {use}."
            )
            return was_outsized
        if abs(kw) > _OVERLOAD * self._site.stated[n].get("fuse_limit", math.inf) + _SLACK:
            self._warn(name, "doubtful_reading", f"{label}, well above its fuse_limit. It is believed.")
        return True

    def flows(self, measured: Mapping[str, float]) -> dict[str, float]:
        """The measured flows that can be true."""
        instead = "its set-points are taken as followed"
        return {
            name: kw
            for name, kw in measured.items()
            if self._is_possible(name, "the measured flow is", kw, instead)
        }

    def check_registers(self, name: str, keys: dict[str, Any]) -> None:
        """Take `metered` out of a node's new `keys` if it cannot be true."""
        kwh = max(_read(self._site, self._site.index[name], keys, "metered", {}).values(), default=0.0)
        what = "metered makes a quarter of"
        instead = "the count goes on without it"
        if kwh and not self._is_possible(name, what, kwh / QUARTER_HOURS, instead):
            del keys["metered"]

    def check_load(self, name: str, keys: dict[str, Any], key: str, kw: float) -> None:
        """Take a fixed load out of a node's new `keys` if no fuse allows it, and warn if it is outsized."""
        label = f"{key} is {kw:.6g} kW"
        ceilings, outsized = self._bounds
        if abs(kw) > ceilings[self._site.index[name]]:
            del keys[key]
            self._warn(
                name,
                "impossible_reading",
                f"{label}, which no fuse here allows. Check its unit. The last value is kept.",
            )
        elif abs(kw) > outsized:
            self._warn(
                name,
                "doubtful_reading",
                f"{label}, far beyond the site's fuses or size. "
                "Check its unit. It is believed, and can raise the peak.",
            )


def _read(site: Compiled, n: int, keys: Mapping[str, object], key: str, default: Any) -> Any:
    """A value as the site will read it. One that it will refuse gets its warning there."""
    try:
        return keys_of(site.classes[n])[key].read(keys[key])
    except (BadValue, KeyError, ValueError):
        return default


def _check_content(site: Compiled, n: int, keys: Mapping[str, object], hours: float) -> Iterator[Notice]:
    store = NodeRow._make(site.arrays.nodes[n].item())
    key = site.state_keys[n][0]
    new = _read(site, n, keys, key, store.state)
    fastest = max(store.most_in, store.most_out)
    most = _OVERRATED * (fastest * max(store.efficiency_in, 1.0) + store.drain) * hours
    if abs((new - store.state) * store.kwh_per_unit) > most + _CONTENT_SLACK * (store.full - store.empty):
        yield about(
            site.names[n],
            "doubtful_reading",
            f"{key} went from {store.state:.3g} to {new:.3g}, faster than its power allows. It is believed.",
        )


def plausible(
    site: Compiled,
    memory: Memory,
    measured: dict[str, float],
    given: Changes,
    hours: float,
    warnings: list[Notice],
) -> dict[str, float]:
    """The measured flows that can be true. Values in `given` that cannot be are taken out, or warned of."""
    limits = Plausibility(site, memory, warnings)
    flows = limits.flows(measured)
    for name, keys in given.items():
        n = site.index[name]
        if "metered" in keys:
            limits.check_registers(name, keys)
        if n in site.state_keys and site.state_keys[n][0] in memory.seen.get(name, ()):
            warnings += _check_content(site, n, keys, hours)
        power = keys_of(site.classes[n]).get("power")  # As a reading, it is what a device takes now.
        key = "power" if power and power.role == "reading" else "other_load"
        if (
            key in keys
            and abs(kw := _read(site, n, keys, key, 0.0))
            > _BLOWN * abs(site.stated[n].get(key, 0.0)) + _SLACK
        ):
            limits.check_load(name, keys, key, kw)
    return flows
