"""What time does to a site: meters count, the month's peak rises, batteries fill, vehicles charge."""

from collections.abc import Mapping
from typing import Any
from zoneinfo import ZoneInfo

from ..site.site import Site
from ..site.storage import Store
from ..site.tariffs import METERS, QUARTER_HOURS, nets
from .clock import QUARTER, peak_period, quarter_start
from .inputs import Changes
from .memory import Memory

Values = Mapping[str, Any]

# After this many seconds without a step, the flows say nothing about a peak, a battery or a vehicle.
LONG_GAP = 3600.0
_PERIODS_KEPT = 6


def flows_between(site: Site, set_points: Mapping[str, float], measured: Mapping[str, float]) -> list[float]:
    """Each node's mean flow: as measured, or else its set-point or the sum of its children."""
    flows: list[float] = site._ledger.other_load.tolist()
    parent = site._ledger.parent.tolist()
    for n in range(len(flows) - 1, -1, -1):
        name = site.names[n]
        flows[n] = measured.get(name, set_points.get(name, flows[n]))
        if n:
            flows[parent[n]] += flows[n]
    return flows


def _counted(metered: Values, flow: float, seconds: float) -> dict[str, float]:
    kwh = flow * seconds / 3600
    return {
        "import_kwh": metered.get("import_kwh", 0.0) + max(kwh, 0.0),
        "export_kwh": metered.get("export_kwh", 0.0) + max(-kwh, 0.0),
    }


def _meter(kind: str, values: Values, flow: float, start: float, end: float) -> dict[str, Any]:
    boundary, metered = quarter_start(start) + QUARTER, values.get("metered", {})
    if end < boundary:
        return {"metered": _counted(metered, flow, end - start)}
    change: dict[str, Any] = {"metered": _counted({}, flow, end - quarter_start(end))}
    if "peak" in values:
        if end - start > LONG_GAP:
            boundary = start  # The flow is not known to have held, or the time is wrong.
        # Whole quarters without a step are guesswork, and do not raise the peak.
        closed = _counted(metered, flow, boundary - start)
        average = (closed["import_kwh"] - closed["export_kwh"] * nets(kind, values)) / QUARTER_HOURS
        peak = values["peak"]
        change["peak"] = peak | {"reached": max(peak.get("reached", 0.0), peak.get("weight", 1.0) * average)}
    return change


def _device(values: Values, flow: float, hours: float) -> dict[str, Any]:
    if values["type"] == "battery":
        soc = values["soc"] + Store.of(values).stored(flow, hours) / values["capacity"]
        return {"soc": min(max(soc, 0.0), 1.0)}
    if values["type"] == "charger":
        left = values["hours_left"] - hours
        needed = values["energy_needed"] - max(flow, 0.0) * hours
        return {
            "hours_left": left if left > 1e-9 else 0.0,
            "energy_needed": needed if min(left, needed) > 1e-9 else 0.0,
        }
    return {}


def carried(site: Site, flows: list[float], start: float, end: float) -> Changes:
    """The changes that `flows` make from `start` to `end`."""
    changes = {}
    for name, kind, values, flow in zip(site.names, site._kinds, site._values, flows, strict=True):
        if kind in METERS:
            changes[name] = _meter(kind, values, flow, start, end)
        elif "type" in values and (
            change := _device(values, flow * (end - start <= LONG_GAP), (end - start) / 3600)
        ):
            changes[name] = change
    return changes


def backfilled(site: Site, flows: list[float], now: float) -> Changes:
    """The meters as if `flows` had run since the start of the quarter."""
    return {
        name: {"metered": _counted({}, flow, now - quarter_start(now))}
        for name, kind, flow in zip(site.names, site._kinds, flows, strict=True)
        if kind in METERS
    }


def turned_peaks(
    site: Site, changes: Changes, memory: Memory, start: float, end: float, local: ZoneInfo
) -> list[str]:
    """Put in `changes` the peak of the period that the clock has moved to. Return the locations concerned."""
    turned = []
    for name, values in zip(site.names, site._values, strict=True):
        if peak := changes.get(name, {}).get("peak", values.get("peak")):
            old, new = (peak_period(time, local, peak.get("per", "month")) for time in (start, end))
            if old != new:
                known = memory.peaks.get(name, {}) | {old: peak.get("reached", 0.0)}
                # A period before the first that is known has no better figure than the present one.
                reached = known.pop(new, 0.0 if end > start else known[old])
                memory.peaks[name] = dict(list(known.items())[-_PERIODS_KEPT:])
                changes.setdefault(name, {})["peak"] = peak | {"reached": reached}
                turned.append(name)
    return turned


def note_departures(site: Site, memory: Memory, start: float) -> None:
    """Remember the vehicles that are there as a long gap begins."""
    for name, values in zip(site.names, site._values, strict=True):
        if values.get("type") == "charger" and values["energy_needed"]:
            memory.departed[name] = (
                min(start + 3600 * values["hours_left"], 2.5e11),
                values["energy_needed"],
            )


def returned(site: Site, memory: Memory, now: float) -> Changes:
    """The vehicles that are not due to leave after all, now that the clock has gone back."""
    back, memory.departed = memory.departed, {}
    changes = Changes()
    for name, (due, needed) in back.items():
        if due > now and site._values[site._index[name]].get("type") == "charger":
            changes[name] = {"hours_left": (due - now) / 3600}
            changes[name]["energy_needed"] = site._values[site._index[name]]["energy_needed"] or needed
    return changes
