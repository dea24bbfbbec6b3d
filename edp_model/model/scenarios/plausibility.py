"""Series of power that the site cannot take as they stand: in a wrong unit, or flowing both ways at once."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from ...io.series.directions import is_export
from ...io.text import about, shorten
from ...kernels.curves.layout import Floats
from ...notices import Notice
from ..site.rules import KW_PER_AMPERE
from ..site.site import Site, compiled
from .period import Period
from .sessions import Session
from .tracks import Track

# A load may well pass a limit that the controller is there to keep. A wrong prefix is a factor of 1000.
_FAR_BEYOND = 10
# A limit on import says less about export, and the size of the devices says least.
_FAR_BEYOND_IMPORT = 100
_FAR_BEYOND_RATINGS = 300
# The keys that hold a flow, and the sign that makes it an import.
_FLOWS = {"power": 1, "optimum": 1, "other_load": 1, "available": -1}
_LIMITS = {
    "max_import": (1,),
    "min_import": (-1,),
    "fuse_limit": (1, -1),
    "fuse_current": (1, -1),
    "power": (1, -1),
}


def _limits(site: Site, name: str, changing: set[tuple[str, str]]) -> dict[str, float]:
    """The size in kW of each constant limit of a node."""
    stated = site.values(name)
    return {
        key: abs(limit) * (3 * KW_PER_AMPERE if key == "fuse_current" else 1)
        for key in _LIMITS
        if isinstance(limit := stated.get(key), int | float)
        and 0 < abs(limit) < math.inf
        and (name, key) not in changing
    }


def _passed(site: Site, peak: float, limits: dict[str, dict[str, float]]) -> str | None:
    """The limit that a flow is far beyond. `limits` has those of its node, and of each node above it."""
    for name, sizes in limits.items():
        key = next((key for key in sizes if np.sign(peak) in _LIMITS[key]), None)
        factor = _FAR_BEYOND
        if not key and "max_import" in sizes and not any("min_import" in each for each in limits.values()):
            key = "max_import"
            factor = _FAR_BEYOND_IMPORT
        if key and abs(peak) > factor * max(sizes.values()):
            unit = "A" if key == "fuse_current" else "kW"
            return f"{key} of {shorten(name)} is {site.values(name)[key]:g} {unit}"
    ratings = float(np.nansum(compiled(site).arrays.nodes["rating"]))
    if not any(limits.values()) and abs(peak) > _FAR_BEYOND_RATINGS * ratings > 0:
        return f"the site's devices are rated at {ratings:,.4g} kW in all"
    return None


def far_beyond_limits(site: Site, tracks: list[Track], period: Period) -> Iterator[Notice]:
    """A warning for each flow that is far beyond the limits of its node, or of a node above it."""
    flows = [t for t in tracks if t.key in _FLOWS and not t.slots[0].path and t.slots[0].seen]
    changing = {(track.name, track.key) for track in tracks}
    parents = {child: parent for parent, child in site.graph.edges} if flows else {}
    for track in flows:
        slot = track.slots[0]
        names = [track.name]
        while names[-1] in parents:
            names.append(parents[names[-1]])
        limits = {name: _limits(site, name, changing) for name in names}
        imports = _FLOWS[track.key] * slot.views["settled"]
        for step in sorted((imports.argmin(), imports.argmax()), key=lambda step: -abs(imports[step])):
            peak = float(imports[step])
            if slot.seen and (limit := _passed(site, peak, limits)):
                text = (
                    f"{track.key} reaches {abs(peak):,.6g} kW in {slot.seen.label}, "
                    f"but {limit}. Is the unit right? Check unit, scale and cumulative."
                )
                yield about(track.name, "far_beyond_limit", text, period.time(period.edges[step]))
                break


def netted_kwh(taken: Floats, given: Floats, hours: float | Floats) -> float:
    """The energy that two registers show as both import and export, in intervals of these lengths."""
    return float(np.nansum(np.minimum(taken, given).clip(0) * hours))


def netting(kwh: float) -> str:
    """What becomes of the energy that flows both ways within an interval."""
    return (
        f"{kwh:,.6g} kWh is both imported and exported within one interval. Import and export are netted in "
        "each interval, so the bill lacks that energy on both sides."
    )


def netted_registers(site: Site, tracks: list[Track], period: Period) -> Iterator[Notice]:
    """A warning where a meter's registers of import and export, from one file, both run in one step."""
    read = [
        (track, slot.seen, slot.views["settled"])
        for track in tracks
        for slot in track.slots[:1]
        if track.key in ("power", "available") and not slot.path and slot.seen and slot.seen.file
    ]
    for giver, register, given in read:
        if giver.key != "available" or not is_export(register.column):
            continue
        siblings = {node for parent in site.graph.predecessors(giver.name) for node in site.graph[parent]}
        taken = [
            flows
            for track, source, flows in read
            if track.key == "power" and track.name in siblings and source.file == register.file
        ]
        if taken and (kwh := netted_kwh(np.sum(taken, axis=0), given, period.step_minutes / 60)):
            text = f"In {shorten(Path(register.file).name)}, {netting(kwh)}"
            yield Notice(text, "registers_netted", giver.name)


def far_beyond_chargers(site: Site, sessions: Mapping[str, list[Session]]) -> Iterator[Notice]:
    """A warning for each charger of which most sessions need over ten times its rating."""
    for name, stays in sessions.items():
        rating = compiled(site).arrays.nodes[compiled(site).index[name]]["rating"]
        needs = [stay.energy / stay.hours for stay in stays if stay.hours and stay.state is None]
        if needs and (usual := float(np.median(needs))) > _FAR_BEYOND * rating > 0:
            text = (
                f"its usual session needs {usual:,.6g} kW, but it is rated at "
                f"{rating:.4g} kW. Is the unit right? Check the energy and its unit."
            )
            yield about(name, "far_beyond_rating", text)


def keys_set_aside(site: Site, own_step: object) -> Iterator[Notice]:
    """A note for each key of a moment that the period takes the place of. `own_step` is the site's own."""
    stated = compiled(site).stated
    if own_step not in (None, stated[0]["step_minutes"]):
        yield about(site.name, "key_not_heeded", "the period's step_minutes holds, and its own is not used.")
    if stated[0].get("quarter", {}).get("elapsed_minutes"):
        yield about(site.name, "key_not_heeded", "the period's start holds, and elapsed_minutes is not used.")
    for name, values in zip(site.names, stated, strict=True):
        if any(values.get("metered", {}).values()):
            yield about(name, "key_not_heeded", "meters start at 0, so metered is not used.")
