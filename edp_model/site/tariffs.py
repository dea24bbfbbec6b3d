"""From a node's prices and limits to charges and limits on its flow. No solver sees anything else."""

from collections.abc import Mapping
from typing import Any

from ..curves.layout import LIMITS, PARTS

ChargeRow = tuple[float, float, float, float, int]
LimitRow = tuple[float, float, float, float, int, int]


def charges(kind: str, values: Mapping[str, Any]) -> list[ChargeRow]:
    """The lines that this node adds to the bill."""
    if kind == "ean":
        fee = values.get("supplier_cost", 0.0)
        received, paid = values.get("export_price", 0.0) - fee, values.get("import_price", 0.0) + fee
        return [(0.0, 0.0, received, paid, PARTS.index("supplier"))]
    if kind == "location":
        return [(0.0, 0.0, 0.0, values.get("transport_cost", 0.0), PARTS.index("transport"))]
    return []


def limits(values: Mapping[str, Any]) -> list[LimitRow]:
    """The limits of a node that is not an asset."""
    sides = (("min_import", -1.0), ("max_import", 1.0))
    return [(side, values[key], 1.0, 0.0, 0, LIMITS.index(key)) for key, side in sides if key in values]
