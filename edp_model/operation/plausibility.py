"""Sorting out the measurements that no fuse or rating makes possible."""

import math
from collections.abc import Mapping
from typing import Any

from ..files.text import shorten
from ..site import records
from ..site.devices import Charger
from ..site.site import Site
from ..site.storage import Store
from ..site.tariffs import QUARTER_HOURS
from ..site.values import BadValue, charge, power
from .inputs import Changes
from .memory import Memory

# A fuse carries a small overload for a long time, but blows within seconds at three times its rating.
_OVERLOAD, _BLOWN = 1.25, 3.0
# A device may pass its rating by this factor, and a meter may be off by this many kW.
_OVERRATED, _SLACK = 1.5, 1.0
# Without a fuse, a flow of this many times the size of the whole site is believed only when it comes again.
_OUTSIZED = 10.0
_SOC_SLACK = 0.1


def _rating(values: Mapping[str, Any]) -> float | None:
    """The most that a device can take or deliver; None if its keys do not tell."""
    if values.get("type") == "battery":
        return max(Store.of(values)[:2])
    if values.get("type") == "charger":
        return Charger.limits(values)[1]
    return float(values["power"]) if values.get("type") in ("machine", "generator") else None


class Plausibility:
    """The greatest flows that a site's nodes can have."""

    def __init__(self, site: Site, memory: Memory, warnings: list[str]) -> None:
        self._site, self._memory, self._warnings = site, memory, warnings
        ledger, count = site._ledger, len(site.names)
        self._ratings = [_rating(values) for values in site._values]
        sizes = [abs(kw) for kw in ledger.other_load.tolist()]
        for n in reversed(range(count)):
            if ledger.is_asset[n]:
                bands = ledger.bands.node(n)
                sizes[n] = max(self._ratings[n] or 0.0, abs(bands[0]["lo"]), abs(bands[-1]["hi"]))
            if n:
                sizes[ledger.parent[n]] += sizes[n]
        self._ceilings = [math.inf] * count
        for n, (values, parent) in enumerate(zip(site._values, ledger.parent.tolist(), strict=True)):
            # What comes through the fuse above, and from the nodes beside it.
            fed = self._ceilings[parent] + _OVERRATED * (sizes[parent] - sizes[n]) if n else math.inf
            own = (
                _BLOWN * values.get("fuse_limit", math.inf)
                if (rated := self._ratings[n]) is None
                else _OVERRATED * rated
            )
            self._ceilings[n] = min(fed, own + _SLACK)
        levels = [
            abs(values.get(key, 0.0))
            for values in site._values
            for key in ("min_import", "max_import", "fuse_limit")
        ]
        levels += [
            values["peak"].get(key, 0.0)
            for values in site._values
            if "peak" in values
            for key in ("reached", "expected")
        ]
        self._outsized = _OUTSIZED * max(sizes[0], *levels, _SLACK)

    def largest(self, n: int) -> float:
        """The greatest flow of node n that raises no doubt."""
        return min(self._ceilings[n], self._outsized)

    def _is_possible(self, name: str, what: str, kw: float, instead: str) -> bool:
        n, label = self._site._index[name], f"{shorten(name)}: {what} {kw:.6g} kW"
        was_outsized = name in self._memory.outsized
        self._memory.outsized = [other for other in self._memory.outsized if other != name]
        if abs(kw) > self._ceilings[n]:
            self._warnings.append(
                f"{label}, which no fuse or rating here allows. Check its unit. Meanwhile {instead}."
            )
            return False
        if abs(kw) > self._outsized:
            self._memory.outsized.append(name)
            use = "It came twice, and is believed" if was_outsized else f"Unless it comes again, {instead}"
            self._warnings.append(f"{label}, far beyond the size of the site. Check its unit. {use}.")
            return was_outsized
        if abs(kw) > _OVERLOAD * self._site._values[n].get("fuse_limit", math.inf) + _SLACK:
            self._warnings.append(f"{label}, well above its fuse_limit. It is believed.")
        return True

    def flows(self, measured: Mapping[str, float]) -> dict[str, float]:
        """The measured flows that can be true."""
        instead = "its set-points are taken as followed"
        return {
            name: kw
            for name, kw in measured.items()
            if self._is_possible(name, "the measured flow is", kw, instead)
        }

    def check_values(self, given: Changes, hours: float) -> None:
        """Take impossible registers out of `given`, and warn of a charge that cannot have changed so fast."""
        for name, keys in given.items():
            old = self._site._values[self._site._index[name]]
            if kwh := max(_read(keys, "metered", {}).values(), default=0.0):
                mean = kwh / QUARTER_HOURS
                if not self._is_possible(
                    name, "metered makes a quarter of", mean, "the count goes on without it"
                ):
                    del keys["metered"]
            if old.get("type") == "battery" and "soc" in self._memory.seen.get(name, ()):
                soc, rating = _read(keys, "soc", old["soc"]), _rating(old) or 0.0
                if abs(soc - old["soc"]) > _SOC_SLACK + _OVERRATED * rating * hours / old["capacity"]:
                    self._warnings.append(
                        f"{shorten(name)}: soc went from {old['soc']:.3g} to {soc:.3g}, faster than its "
                        "power allows. It is believed."
                    )


def warn_of_leaps(site: Site, memory: Memory, given: Changes, warnings: list[str]) -> None:
    """Name the loads whose new value cannot be true. It still counts, as a back-test has to bill it."""
    limits = None
    for name, keys in given.items():
        old = site._values[n := site._index[name]]
        key = "power" if old.get("type") == "load" else "other_load"
        kw = _read(keys, key, 0.0)
        if abs(kw) > _BLOWN * abs(old.get(key, 0.0)) + _SLACK:
            limits = limits or Plausibility(site, memory, warnings)
            if abs(kw) > limits.largest(n):
                warnings.append(
                    f"{shorten(name)}: {key} is {kw:.6g} kW, far beyond the site's fuses or size. "
                    "Check its unit. It is believed, and can raise the peak."
                )


def _read(keys: Mapping[str, object], key: str, default: Any) -> Any:
    """A value as the site will read it. One that it will refuse gets its warning there."""
    read: Any = records.metered if key == "metered" else charge if key == "soc" else power
    try:
        return read(keys[key]) if key in keys else default
    except BadValue:
        return default
