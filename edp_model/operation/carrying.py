"""What time does to a site: meters count, the month's peak rises, batteries fill, vehicles charge."""

from collections.abc import Mapping
from typing import Any
from zoneinfo import ZoneInfo

from ..site.site import Site
from ..site.storage import Store
from ..site.tariffs import METERS, QUARTER_HOURS, nets
from .clock import QUARTER, month, quarter_start
from .inputs import Changes

Values = Mapping[str, Any]


def flows_between(site: Site, set_points: Mapping[str, float], measured: Mapping[str, float]) -> list[float]:
    """Each node's mean flow: as measured, or else its set-point or the sum of its children."""
    flows, parent = [0.0] * len(site.names), site._ledger.parent.tolist()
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


def _meter(
    kind: str, values: Values, flow: float, start: float, end: float, local: ZoneInfo
) -> dict[str, Any]:
    boundary, metered = quarter_start(start) + QUARTER, values.get("metered", {})
    if end < boundary:
        return {"metered": _counted(metered, flow, end - start)}
    change: dict[str, Any] = {"metered": _counted({}, flow, end - quarter_start(end))}
    if "peak" in values:
        # Whole quarters without a step are guesswork, and do not raise the peak.
        closed = _counted(metered, flow, boundary - start)
        average = (closed["import_kwh"] - closed["export_kwh"] * nets(kind, values)) / QUARTER_HOURS
        reached = max(values["peak"].get("reached", 0.0), average)
        change["peak"] = values["peak"] | {
            "reached": reached if month(start, local) == month(end, local) else 0.0
        }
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


def carried(site: Site, flows: list[float], start: float, end: float, local: ZoneInfo) -> Changes:
    """The changes that `flows` make from `start` to `end`."""
    changes = {}
    for name, kind, values, flow in zip(site.names, site._kinds, site._values, flows, strict=True):
        if kind in METERS:
            changes[name] = _meter(kind, values, flow, start, end, local)
        elif "type" in values and (change := _device(values, flow, (end - start) / 3600)):
            changes[name] = change
    return changes


def backfilled(site: Site, flows: list[float], now: float) -> Changes:
    """The meters as if `flows` had run since the start of the quarter."""
    return {
        name: {"metered": _counted({}, flow, now - quarter_start(now))}
        for name, kind, flow in zip(site.names, site._kinds, flows, strict=True)
        if kind in METERS
    }
