"""What turns a random site into a random scenario: prices, loads, sun and stores, all written in place.

As for sites, a change to the order of the draws changes the scenario that a seed stands for.
"""

from datetime import datetime, timedelta
from random import Random
from typing import Any

Keys = dict[str, Any]

_START = datetime(2025, 6, 2)


def _between(rng: Random, low: float, high: float, digits: int = 2) -> float:
    return round(low + (high - low) * rng.random(), digits)


def _series(rng: Random, steps: int, low: float, high: float, digits: int = 2) -> Keys:
    return {"values": [_between(rng, low, high, digits) for _ in range(steps)]}


def _time(step: int) -> str:
    return (_START + timedelta(minutes=15 * step)).isoformat(timespec="minutes")


def _battery(rng: Random, steps: int, is_convex: bool) -> Keys:
    return {
        "type": "battery",
        "power": _between(rng, 20, 200),
        "capacity": _between(rng, 20, 200),
        "soc": _between(rng, 0, 1),
        "efficiency": _between(rng, 0.7, 1),
        "wear_cost": _between(rng, 0, 0.05, 4),
    }


def _charger(rng: Random, steps: int, is_convex: bool) -> Keys:
    arrive = int(steps * rng.random() / 2)
    stay = 1 + int((steps - arrive) * rng.random())
    session = {"arrive": _time(arrive), "depart": _time(arrive + stay), "energy": _between(rng, 1, 3 * stay)}
    return {"type": "charger", "min_current": 0 if is_convex else 6, "sessions": [session]}


def _heat_pump(rng: Random, steps: int, is_convex: bool) -> Keys:
    power = _between(rng, 10, 50)
    return {
        "type": "heat_pump",
        "power": power,
        "min_power": 0 if is_convex else round(power / 4, 2),
        "cop": _between(rng, 2, 5),
        "capacity": _between(rng, 20, 200),
        "soc": _between(rng, 0, 1),
        "standing_loss": _between(rng, 0, 0.05, 4),
        "heat_demand": _series(rng, steps, 0, 2 * power),
    }


_STORES = (_battery, _charger, _heat_pump)


def over_time(site: Keys, rng: Random, steps: int, stores: int, is_convex: bool) -> Keys:
    """The data of `site` over `steps` quarter-hours. Its flat rates give way to prices that change."""
    eans = []
    for e, ean in enumerate(site["eans"], 1):
        paid = _series(rng, steps, 0.01 if is_convex else -0.2, 1, 4)
        shares = _series(rng, steps, 0.5, 1 if is_convex else 1.2)["values"]
        received = [round(price * share, 4) for price, share in zip(paid["values"], shares, strict=True)]
        assets = [
            *ean["assets"],
            {"name": f"load-{e}", "type": "load", "power": _series(rng, steps, 0, 100)},
            {"name": f"solar-{e}", "type": "solar", "available": _series(rng, steps, 0, 200)},
        ]
        eans.append(
            {
                "name": ean["name"],
                "import_price": paid,
                "export_price": {"values": received},
                "assets": assets,
            }
        )
    for k in range(stores):
        store = _STORES[k % len(_STORES)](rng, steps, is_convex)
        eans[k % len(eans)]["assets"].append({"name": f"{store['type']}-{k + 1}", **store})
    kept = {key: value for key, value in site.items() if key not in ("transport_cost", "eans")}
    return kept | {"period": {"start": _time(0), "end": _time(steps), "timezone": "UTC"}, "eans": eans}
