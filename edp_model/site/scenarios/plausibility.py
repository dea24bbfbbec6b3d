"""Series of power that are far beyond what the site can carry, which points to a wrong unit."""

import math
from collections.abc import Iterator

import numpy as np

from ...io.text import shorten
from ..site import Site
from .scenario import Track

# A load may well pass a limit that the controller is there to keep. A wrong prefix is a factor of 1000.
_FAR_BEYOND = 10
# The keys that hold a flow, and the sign that makes it an import.
_FLOWS = {"power": 1, "optimum": 1, "other_load": 1, "available": -1}
_LIMITS = {"max_import": (1,), "min_import": (-1,), "fuse_limit": (1, -1), "power": (1, -1)}


def far_beyond_limits(site: Site, tracks: list[Track]) -> Iterator[str]:
    """A warning for each flow that is over ten times the limits of its node, or of a node above it."""
    flows = [t for t in tracks if t.key in _FLOWS and not t.slots[0].path and t.slots[0].seen]
    changing = {(track.name, track.key) for track in tracks}
    parents = {child: parent for parent, child in site.graph.edges} if flows else {}
    for track in flows:
        slot = track.slots[0]
        imports = _FLOWS[track.key] * slot.views["settled"]
        peak = float(imports[np.argmax(abs(imports))])
        name: str | None = track.name
        while name is not None and slot.seen:
            stated = site.values(name)
            limits = {
                key: abs(limit)
                for key in _LIMITS
                if isinstance(limit := stated.get(key), int | float)
                and 0 < abs(limit) < math.inf
                and (name, key) not in changing
            }
            key = next((key for key in limits if np.sign(peak) in _LIMITS[key]), None)
            if key and abs(peak) > _FAR_BEYOND * max(limits.values()):
                yield (
                    f"{shorten(track.name)}: {track.key} reaches {abs(peak):,.6g} kW in {slot.seen.label}, "
                    f"but {key} of {shorten(name)} is {stated[key]:g} kW. Is the unit right? Check unit, "
                    "scale and cumulative."
                )
                break
            name = parents.get(name)
