"""Telling assets where they were, and whether they must stay on or off."""

import math
from collections.abc import Mapping

from ..site.site import Site
from ..site.steadiness import is_on
from .inputs import Changes
from .memory import Memory

_KEYS = frozenset(
    {"last_import", "locked", "move_cost", "switch_cost", "min_on_minutes", "min_off_minutes", "startup_cost"}
)


def from_set_points(site: Site, memory: Memory, now: float) -> Changes:
    """Each steered asset's last set-point, and whether its least time on or off still runs."""
    changes = Changes()
    for name, flow in memory.set_points.items():
        values = site._values[site._index[name]]
        if not _KEYS.isdisjoint(values):
            changes[name] = {"last_import": flow}
            if "min_on_minutes" in values or "min_off_minutes" in values:
                least = values.get("min_on_minutes" if is_on(flow) else "min_off_minutes", 0.0)
                changes[name]["locked"] = now - memory.switched.get(name, -math.inf) < 60 * least - 1e-3
    return changes


def note_set_points(site: Site, memory: Memory, now: float, set_points: Mapping[str, float]) -> None:
    """Remember a step's set-points, and which assets they switch."""
    for name, flow in set_points.items():
        before = memory.set_points.get(name, site._values[site._index[name]].get("last_import"))
        if before is None or is_on(flow) != is_on(before):
            memory.switched[name] = now
    memory.time, memory.set_points = now, dict(set_points)


def unlocked(site: Site) -> Site:
    """The site with every asset free to switch; the same object if none is locked."""
    locks = [name for name, values in zip(site.names, site._values, strict=True) if values.get("locked")]
    return site.replace({name: {"locked": False} for name in locks}) if locks else site
