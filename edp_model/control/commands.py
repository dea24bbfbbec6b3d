"""Set-points in the terms that devices take, each with what to do if no other follows."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo

from ..io.clock import local_time
from ..kernels.curves.layout import FLOW_TOLERANCE
from ..model.devices.keys import keys_of
from ..model.site.compiled import Compiled
from ..model.site.rules import KW_PER_AMPERE, phase_shares
from .fallbacks import Known, fallback_flows
from .fields import Fields
from .observe.cars import CURRENT_KEYS, sets_current
from .observe.curtailment import available_of, is_curtailed
from .observe.timekeeping import step_seconds

# A command outlasts its step by this long, so that one late or lost message changes nothing.
_GRACE_SECONDS = 120.0
_OF_ALL = ("kw", "enabled", "valid_until", "fallback_kw")
_OF_A_CHARGER = ("amps", "phases", "fallback_amps")
_OF_A_SOURCE = ("limit_kw", "fallback_limit_kw")


@dataclass(frozen=True, eq=False)
class Command(Fields):
    """What to send to an asset. It is also a mapping of those names that apply to the asset.

    Attributes
    ----------
    kw
        Its set-point. Export is negative.
    enabled
        Whether it may run. A load always may, and so may a roof unless it is curtailed to 0.
    valid_until
        Two minutes after the next step is due.
    fallback_kw
        What it should do if that time passes with no new command.
    amps, fallback_amps
        For a charger, the current on each phase: 0, or at least its `min_current`. Otherwise None.
    phases
        For a charger, the number of phases. Otherwise None.
    limit_kw, fallback_limit_kw
        For a roof or a turbine, the most that it may give, as a positive number. None is no limit.
    """

    kw: float
    enabled: bool
    valid_until: datetime
    fallback_kw: float
    amps: float | None = None
    phases: int | None = None
    fallback_amps: float | None = None
    limit_kw: float | None = None
    fallback_limit_kw: float | None = None
    _keys: tuple[str, ...] = _OF_ALL

    def _names(self) -> list[str]:
        return list(self._keys)

    def __repr__(self) -> str:
        return f"Command({', '.join(f'{name}={value!r}' for name, value in self.items())})"


def charging_current(site: Compiled, n: int, kw: float) -> tuple[float, int]:
    """The amperes that charger n is to offer for a flow of `kw`, and on how many phases.

    A flow below its least power is the mean of a short last run, and gets the least current.
    """
    phases = sum(share > 0 for share in phase_shares(site, n))
    if kw <= FLOW_TOLERANCE:
        return 0.0, phases
    keys = keys_of(site.classes[n])
    least, most = (site.stated[n].get(key, keys[key].default) for key in CURRENT_KEYS)
    # Without the rounding, a device that cuts off decimals would make 15 A of 15.999999999.
    amps = round(kw / (KW_PER_AMPERE * phases), 9)
    return float(min(max(amps, least or 0.0), math.inf if most is None else most)), phases


class Commands(Mapping[str, Command]):
    """Each asset's command, by name. They are worked out when one is first read.

    The limit of an asset that is `searching` is not lifted, as nobody knows how much it would then give.
    """

    def __init__(self, known: Known, searching: Collection[str], zone: ZoneInfo) -> None:
        self._known = known
        self._searching = searching
        self._zone = zone

    def _of_source(self, n: int, available: float, kw: float, fallback: float) -> dict[str, Any]:
        site = self._known.site
        is_limited = is_curtailed(available, kw) or site.names[n] in self._searching
        return {
            "enabled": not is_limited or kw < -FLOW_TOLERANCE,
            "fallback_kw": max(fallback, 0.0 - available),
            "limit_kw": max(0.0 - kw, 0.0) if is_limited else None,
            "fallback_limit_kw": 0.0 - fallback if fallback > -math.inf else None,
            "_keys": _OF_ALL + _OF_A_SOURCE,
        }

    def _fields(self, n: int, kw: float, fallback: float | None) -> dict[str, Any]:
        site = self._known.site
        if fallback is None:
            return {"enabled": True, "fallback_kw": kw}
        if (available := available_of(site, n)) is not None:
            return self._of_source(n, available, kw, fallback)
        fields: dict[str, Any] = {"enabled": abs(kw) > FLOW_TOLERANCE, "fallback_kw": fallback}
        if sets_current(site, n):
            fields["amps"], fields["phases"] = charging_current(site, n, kw)
            fields["fallback_amps"] = charging_current(site, n, fallback)[0]
            fields["_keys"] = _OF_ALL + _OF_A_CHARGER
        return fields

    @cached_property
    def _commands(self) -> dict[str, Command]:
        known = self._known
        site = known.site
        until = local_time(known.now + step_seconds(site) + _GRACE_SECONDS, self._zone)
        fallbacks = fallback_flows(known)
        set_points = known.set_points.tolist()
        return {
            site.names[n]: Command(
                kw=set_points[n], valid_until=until, **self._fields(n, set_points[n], fallbacks.get(n))
            )
            for n in site.of_kind("asset")
        }

    def __getitem__(self, name: str) -> Command:
        return self._commands[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._commands)

    def __len__(self) -> int:
        return len(self._commands)

    def __repr__(self) -> str:
        return repr(self._commands)
