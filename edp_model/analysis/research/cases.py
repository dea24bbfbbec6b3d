"""The sites of the conformance suite. Each optimum follows from the arithmetic beside it."""

import math
from typing import Any, NamedTuple

from ...kernels.curves.layout import Convex


class Case(NamedTuple):
    """A site's data, its least cost (infinite if it is infeasible) and its shapes besides convex."""

    data: dict[str, Any]
    optimum: float
    shapes: tuple[str, ...] = ()


def _ean(*assets: dict[str, Any], name: str = "meter", **keys: Any) -> dict[str, Any]:
    return {"name": name, "assets": [{"name": f"{name}-{k}", **a} for k, a in enumerate(assets, 1)], **keys}


def _site(*eans: dict[str, Any], name: str = "site", **keys: Any) -> dict[str, Any]:
    return {"name": name, "eans": list(eans), **keys}


def _load(optimum: float, deviation: Any) -> dict[str, Any]:
    """An asset that can be turned down to 0."""
    return {"optimum": optimum, "min_import": 0, "deviation": deviation}


def _switch(optimum: float, deviation: float) -> dict[str, Any]:
    return {"optimum": optimum, "allowed": [0, optimum], "deviation": deviation}


def _square(coefficient: float) -> dict[str, Any]:
    return {"polynomial": [0, coefficient]}


_NON_CONVEX = ("non-convex",)
_CURVED = ("curved",)
_SOLAR = {"optimum": -30, "max_import": 0, "deviation": 0.1}

CASES = {
    "nothing can move": Case(_site(_ean({"optimum": 10}, supplier_cost=0.2), transport_cost=0.1), 10 * 0.3),
    "only a cheap move pays": Case(
        _site(_ean(_load(10, 0.1), _load(20, 0.5), supplier_cost=0.3)), 10 * 0.1 + 20 * 0.3
    ),
    "export stops at zero": Case(_site(_ean(_SOLAR, {"optimum": 10}, supplier_cost=0.4)), 20 * 0.1),
    "a negative price pays for import": Case(
        _site(_ean({"optimum": 0, "max_import": 10, "deviation": 0.1}, import_price=-0.3, export_price=-0.3)),
        10 * (0.1 - 0.3),
    ),
    "the throttle takes the cheapest pieces": Case(
        _site(_ean(_load(20, {"down": [[5, 0.1], [15, 0.6]]}), _load(10, 0.3)), max_import=12),
        5 * 0.1 + 10 * 0.3 + 3 * 0.6,
    ),
    "one EAN offsets another past the throttle": Case(
        _site(_ean(_load(35, 0.5)), _ean(_SOLAR, name="roof"), min_import=-10, max_import=10), 0.0
    ),
    "a group's cable binds": Case(
        _site(_ean(_load(10, 0.1), groups=[_ean(_load(20, 0.5), name="cable", max_import=15)])), 5 * 0.5
    ),
    "locations share a limit": Case(
        {
            "name": "both",
            "max_import": 14,
            "locations": [_site(_ean(_load(10, 0.2))), _site(_ean(_load(10, 0.4), name="far"), name="other")],
        },
        6 * 0.2,
    ),
    "the optimum is out of reach": Case(_site(_ean(_load(10, 0.5) | {"max_import": 4})), 6 * 0.5),
    "the throttle cannot be met": Case(_site(_ean({"optimum": 10}, _load(5, 0.1)), max_import=8), math.inf),
    "a dear piece hides a cheap one": Case(
        _site(_ean(_load(10, {"down": [[2, 0.9], [8, 0.05]]}), supplier_cost=0.3)),
        2 * 0.9 + 8 * 0.05,
        _NON_CONVEX,
    ),
    # 4 kW must go. The 6 kW machine is the cheaper per kW, but stopping it costs 1.8.
    "the smaller machine stops": Case(
        _site(_ean(_switch(6, 0.3), _switch(4, 0.4)), max_import=6), 4 * 0.4, _NON_CONVEX
    ),
    "the lower cost holds at a jump": Case(
        _site(_ean({"cost_points": [[0, 0], [5, -2], [5, 1], [10, -1]], "optimum": 0})), -2.0, _NON_CONVEX
    ),
    "export earns more than import costs": Case(
        _site(_ean({"optimum": 2, "min_import": -10, "deviation": 0.2}, import_price=0.1, export_price=0.5)),
        12 * 0.2 - 10 * 0.5,
        _NON_CONVEX,
    ),
    "the throttle lies in a gap": Case(
        _site(_ean(_switch(10, 0.1)), min_import=3, max_import=6), math.inf, _NON_CONVEX
    ),
    # The marginal costs, 0.02 d and 0.04 d, are equal at 20 and 10 kW.
    "curves share a cut at equal marginal cost": Case(
        _site(_ean(_load(40, _square(0.01)), _load(40, _square(0.02))), max_import=50),
        0.01 * 20**2 + 0.02 * 10**2,
        _CURVED,
    ),
    # The marginal cost, 0.003 d^2, meets the price at 10 kW.
    "a function bends up to the price": Case(
        _site(_ean(_load(30, Convex(lambda d: 0.001 * d**3, lambda d: 0.003 * d**2)), supplier_cost=0.3)),
        0.001 * 10**3 + 20 * 0.3,
        _CURVED,
    ),
    # With the machine left on, the curve alone would cost 0.01 * 30^2.
    "a curve beside a switch": Case(
        _site(_ean(_load(40, _square(0.01)), _switch(20, 0.1)), max_import=30),
        20 * 0.1 + 0.01 * 10**2,
        _CURVED + _NON_CONVEX,
    ),
}
