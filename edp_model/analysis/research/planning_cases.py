"""The scenarios of the conformance suite. Each optimum, in EUR, follows from the arithmetic beside it."""

import math
from typing import Any

from .cases import Case


def _steps(*values: float) -> dict[str, Any]:
    return {"values": list(values)}


def _hour(*assets: dict[str, Any], paid: Any, received: Any = None, minutes: int = 15, **keys: Any) -> Any:
    """One meter for one hour. Export earns what import costs, unless it is `received`."""
    meter = {"import_price": paid, "export_price": paid if received is None else received}
    return {
        "name": "site",
        "period": {"start": "2025-06-02T00:00", "end": "2025-06-02T01:00", "step_minutes": minutes},
        "eans": [{"name": "meter", **meter, "assets": list(assets)}],
        **keys,
    }


def _load(power: Any) -> dict[str, Any]:
    return {"name": "load", "type": "load", "power": power}


def _battery(name: str = "battery", **keys: Any) -> dict[str, Any]:
    """Empty and without losses. It fills in one quarter-hour."""
    return {"name": name, "type": "battery", "power": 40, "capacity": 10, "soc": 0, "efficiency": 1, **keys}


def _van(energy: float, **keys: Any) -> dict[str, Any]:
    session = {"arrive": "2025-06-02T00:00", "depart": "2025-06-02T01:00", "energy": energy}
    return {"name": "van", "type": "charger", "sessions": [session], **keys}


_RISING = _steps(0.1, 0.2, 0.3, 0.5)
_GENERATOR = {"name": "diesel", "type": "generator", "power": 40, "min_power": 40, "fuel_cost": 0.2}
_HEAT_PUMP = {"name": "pump", "type": "heat_pump", "power": 40, "cop": 4, "capacity": 30, "soc": 0}

CASES = {
    "nothing can move": Case(_hour(_load(40), paid=_RISING), 10 * (0.1 + 0.2 + 0.3 + 0.5)),
    "a battery buys low and sells high": Case(_hour(_battery(), paid=_RISING), 10 * (0.1 - 0.5)),
    # 10 kWh are bought, of which 8.1 come back.
    "a round trip loses energy": Case(
        _hour(_battery(efficiency=0.81), paid=_steps(0.1, 0.5, 0.5, 0.5)), 10 * 0.1 - 8.1 * 0.5
    ),
    # The last quarter needs 5 kWh from the battery. It sells all 10 at 0.6, and buys those 5 back at 0.5.
    "energy is kept back for a limit": Case(
        _hour(_load(_steps(0, 0, 0, 60)), _battery(), paid=_steps(0.1, 0.6, 0.5, 0.2), max_import=40),
        10 * 0.1 - 10 * 0.6 + 5 * 0.5 + 10 * 0.2,
    ),
    # 10 kWh spread over the hour make a peak of 10 kW.
    "a battery flattens the peak": Case(
        _hour(_load(_steps(0, 0, 0, 40)), _battery(), paid=0.2, received=0, peak={"price": 3}),
        10 * 0.2 + 10 * 3,
    ),
    # 11.04 kW give 2.76 kWh a quarter.
    "a vehicle charges in the cheapest quarters": Case(
        _hour(_van(4, min_current=0), paid=_RISING), 2.76 * 0.1 + 1.24 * 0.2
    ),
    # The first quarter makes all 40 kWh of heat, of which 30 wait in the buffer.
    "a heat pump fills its buffer early": Case(
        _hour(_HEAT_PUMP | {"heat_demand": 40}, paid=_RISING, received=0), 10 * 0.1
    ),
    "the limit cannot be met": Case(
        _hour(_load(_steps(30, 30, 30, 90)), _battery(), paid=0.2, max_import=40), math.inf
    ),
    # Import pays in the first quarter, but only charging and discharging at once could take any.
    "a full battery cannot burn energy": Case(
        _hour(_battery(soc=1, efficiency=0.81), paid=_steps(-1, 0, 0, 0), received=_steps(-1, 0, 0, 0)),
        0.0,
        ("non-convex",),
    ),
    "export earns more than import costs": Case(
        _hour(_battery(), paid=0.1, received=0.3), 2 * 10 * (0.1 - 0.3), ("non-convex",)
    ),
    "two batteries share a cable": Case(
        _hour(_battery(), _battery("spare"), paid=_RISING, min_import=-60, max_import=60),
        15 * 0.1 + 5 * 0.2 - 5 * 0.3 - 15 * 0.5,
    ),
    # Running through the cheap quarter loses 1 EUR, and a second start would cost 2.
    "a generator stays on to save a start": Case(
        _hour(_GENERATOR | {"startup_cost": 2}, paid=_steps(0.6, 0.1, 0.6, 0.1)),
        2 + 10 * (3 * 0.2 - 0.6 - 0.1 - 0.6),
        ("non-convex",),
    ),
    # Each quarter has 5 minutes of import and 5 of export, which cancel but for 1 kWh.
    "a meter nets within the quarter": Case(
        _hour({"name": "lift", "optimum": _steps(*[24, -12, 0] * 4)}, paid=0.3, received=0.1, minutes=5),
        4 * 1 * 0.3,
    ),
    # The marginal cost, 0.02 d, meets each price at 50 times that price, and saves 25 times its square.
    "a curved cost follows the price": Case(
        _hour(
            {"name": "mill", "optimum": 40, "min_import": 0, "deviation": {"polynomial": [0, 0.01]}},
            paid=_RISING,
        ),
        sum(40 * price - 25 * price**2 for price in _RISING["values"]) / 4,
        ("curved",),
    ),
}
