"""Keeping an asset where it is: the cost of switching and of moving, and holding it on or off."""

from collections.abc import Mapping
from typing import Any

from ..curves.layout import FLOW_TOLERANCE
from .records import QUARTER_MINUTES
from .shapes import Pair
from .tariffs import ChargeRow


def is_on(flow: float) -> bool:
    """Whether an asset at this flow is running."""
    return abs(flow) > FLOW_TOLERANCE


def payback_hours(least_minutes: float) -> float:
    """The time over which a one-off cost is spread: a quarter-hour, or the least time in the new state."""
    return max(least_minutes, QUARTER_MINUTES) / 60


def held(values: Mapping[str, Any], bands: list[Pair]) -> list[Pair]:
    """The bands that are left when a `locked` asset must stay on or off; all of them if it cannot."""
    if not values.get("locked") or "last_import" not in values:
        return bands
    if is_on(values["last_import"]):
        return [band for band in bands if band != (0.0, 0.0)] or bands
    return [(0.0, 0.0)] if any(low <= 0 <= high for low, high in bands) else bands


def charges(values: Mapping[str, Any], bands: list[Pair]) -> list[ChargeRow]:
    """What it costs to leave `last_import`."""
    if "last_import" not in values:
        return []
    last, rate = values["last_import"], values.get("move_cost", 0.0)
    rows: list[ChargeRow] = [(last, 0.0, -rate, rate, 0)] if rate else []
    if values.get("switch_cost") and (0.0, 0.0) in bands:
        least = values.get("min_off_minutes" if is_on(last) else "min_on_minutes", 0.0)
        cost, off = values["switch_cost"] / payback_hours(least), bands.index((0.0, 0.0))
        # A ramp across each gap beside "off" is a step, since no flow lies in the gap.
        step = -cost if is_on(last) else cost
        rows.append((0.0, cost if is_on(last) else 0.0, 0.0, 0.0, 0))
        if off > 0:
            edge = bands[off - 1][1]
            rows += [(0.0, 0.0, step / edge, 0.0, 0), (edge, 0.0, -step / edge, 0.0, 0)]
        if off + 1 < len(bands):
            edge = bands[off + 1][0]
            rows += [(0.0, 0.0, 0.0, step / edge, 0), (edge, 0.0, 0.0, -step / edge, 0)]
    return rows
