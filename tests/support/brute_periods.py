"""Scenarios in whole kW, and their least cost by trying every whole flow. Nothing here uses the library.

Without losses, the flows through the tree and from step to step form a network, so whole flows reach the
optimum. A peak is the exception: with a store, the best one may lie between whole kW.
"""

import math
import random
from datetime import datetime, timedelta
from itertools import product

START, HOURS = datetime(2025, 3, 3), 0.25


def _time(step):
    return (START + timedelta(hours=HOURS * step)).isoformat()


def _at(value, t):
    return value["values"][t] if isinstance(value, dict) else value


def on_a_grid(seed):
    """A location with one meter and a cable, whose powers are whole kW and whose contents are whole steps."""
    rng = random.Random(f"grid {seed}")
    pick, steps = rng.choice, rng.randint(2, 5)

    def series(*levels):
        return {"values": [pick(levels) for _ in range(steps)]}

    def steadiness():
        keys = {"switch_cost": 0.03, "min_on_minutes": 30, "min_off_minutes": pick((30, 45))}
        return {key: value for key, value in keys.items() if rng.random() < 0.2}

    arrives = rng.randrange(2)
    stay = {
        "arrive": _time(arrives),
        "depart": _time(arrives + rng.randint(1, 5)),
        "energy": pick((1, 4, 5)) / 4,
    }
    stores = [
        {
            "type": "battery",
            "power": series(1, 2, 2),
            "capacity": 1,
            "soc": pick((0, 0.5, 1)),
            "efficiency": 1,
        }
        | {"min_soc": pick((0, series(0, 0.25, 0.5))), "max_soc": pick((1, series(0.5, 0.75, 1)))}
        | {"wear_cost": pick((0, 0.04))},
        {"type": "charger", "phases": 1, "min_current": pick((0, 2, 3)) / 0.23, "max_current": 3 / 0.23}
        | {"shortfall_cost": pick((0.2, 2)), "sessions": [stay]},
        {"type": "heat_pump", "power": 3, "min_power": pick((0, 2)), "cop": 1, "heat_demand": series(0, 1, 4)}
        | {"capacity": 1, "soc": pick((0, 0.5, 1)), "shortfall_cost": pick((2, series(0.05, 0.3, 2)))},
    ]
    others = [
        {"type": "load", "power": series(0, 1, 3)},
        {"type": "solar", "available": series(0, 1, 2), "curtail_cost": pick((0, 0.1))},
        {"type": "machine", "power": 2, "deviation": series(0.1, 0.4), **steadiness()},
        {"type": "generator", "power": 3, "min_power": 2, "fuel_cost": 0.15, "running_cost": 0.1}
        | {"startup_cost": pick((0, 0, 0.07)), **steadiness()},
    ]
    assets = rng.sample(stores, pick((0, 1, 1, 1, 2))) + rng.sample(others, 2)
    assets = [{"name": asset["type"], **asset} for asset in rng.sample(assets, len(assets))]
    prices, split = series(-0.2, 0.05, 0.1, 0.3, 0.5), rng.randint(1, len(assets) - 1)
    cable = {"name": "cable", "max_import": series(2, 3, 6), "min_import": -3, "assets": assets[split:]}
    meter = {"name": "meter", "import_price": prices, "export_price": pick((prices, 0, series(-0.1, 0.2)))}
    return {
        "version": 1,
        "name": "site",
        "period": {"start": _time(0), "end": _time(steps), "timezone": "UTC"},
        "max_import": series(2, 4, 9),
        "min_import": pick((0, -1, -9)),
        "transport_cost": pick((0, 0.03)),
        "peak": {"price": pick((0, 0, 0.1)), "reached": pick((0, 2))},
        "eans": [meter | {"assets": assets[:split], "groups": [cable]}],
    }


def _battery(asset, t, held):
    least, most, power = (_at(asset[key], t) for key in ("min_soc", "max_soc", "power"))
    for kw in range(-power, power + 1):
        if kw == 0 or (held + kw <= 4 * most if kw > 0 else held + kw >= 4 * least):
            yield kw, kw, HOURS * asset["wear_cost"] * max(-kw, 0), held + kw


def _filling(least, room):
    """(mean kW, kW while it runs) of a device of 3 kW that runs below its least power only to fill up."""
    return [
        (kw, max(kw, least) if kw else 0) for kw in range(min(3, room) + 1) if kw in (0, room) or kw >= least
    ]


def _charger(asset, t, needed):
    [stay] = asset["sessions"]
    needed = round(4 * stay["energy"]) if _time(t) == stay["arrive"] else needed
    for kw, running in _filling(round(asset["min_current"] * 0.23), needed):
        missed = (needed - kw) * (_time(t + 1) == stay["depart"])
        yield kw, running, HOURS * missed * asset["shortfall_cost"], needed - kw - missed


def _heat_pump(asset, t, held):
    idle = held - _at(asset["heat_demand"], t)
    for kw, running in _filling(asset["min_power"], 4 - idle):
        yield kw, running, HOURS * max(-idle - kw, 0) * _at(asset["shortfall_cost"], t), max(idle + kw, 0)


def _switched(asset, t, state, costs):
    was_on, wait = state or (False, 0)
    for kw, cost in costs.items():
        if (kw != 0) == was_on:
            yield kw, kw, HOURS * cost, (was_on, max(wait - 1, 0))
        elif not wait:
            paid = asset.get("switch_cost", 0) * (t > 0) + asset.get("startup_cost", 0) * (kw != 0)
            minutes = asset.get("min_on_minutes" if kw else "min_off_minutes", 15)
            yield kw, kw, HOURS * cost + paid, (kw != 0, minutes // 15 - 1)


def _choices(asset, t, state):
    """(mean kW, kW while it runs, EUR, the next state) of each thing that an asset can do in a step."""
    match asset["type"]:
        case "load":
            return [(kw := _at(asset["power"], t), kw, 0, 0)]
        case "solar":
            sun = _at(asset["available"], t)
            return [(-kw, -kw, HOURS * (sun - kw) * asset["curtail_cost"], 0) for kw in range(sun + 1)]
        case "machine":
            return _switched(asset, t, state, {0: 2 * _at(asset["deviation"], t), 2: 0})
        case "generator":
            return _switched(asset, t, state, {0: 0, -2: 0.1 + 2 * 0.15, -3: 0.1 + 3 * 0.15})
    return {"battery": _battery, "charger": _charger, "heat_pump": _heat_pump}[asset["type"]](asset, t, state)


def _room(node, assets, steps):
    """The mean kW that the assets without a store can leave under a node's limit."""
    others = [asset for asset in assets if asset["type"] in ("load", "solar", "machine", "generator")]
    lowest = sum(min(kw for kw, *_ in _choices(asset, t, None)) for asset in others for t in range(steps))
    return max((sum(_at(node["max_import"], t) for t in range(steps)) - lowest) / steps, 0)


def least_cost(site):
    """The least EUR of a scenario from `on_a_grid`; infinite if its limits cannot be met."""
    [meter], steps = site["eans"], len(site["max_import"]["values"])
    [cable] = meter["groups"]
    assets, on_cable = meter["assets"] + cable["assets"], slice(len(meter["assets"]), None)
    paid = [_at(meter["import_price"], t) + site["transport_cost"] for t in range(steps)]
    received = [_at(meter["export_price"], t) for t in range(steps)]
    first = tuple(round(4 * asset.get("soc", 0)) for asset in assets)
    reached = {(first, site["peak"]["reached"]): 0.0}
    for t in range(steps):
        before, reached = reached, {}
        for (states, peak), so_far in before.items():
            for chosen in product(*map(_choices, assets, [t] * len(assets), states)):
                kws, running, costs, after = zip(*chosen, strict=True)
                if all(
                    node["min_import"] <= sum(kws[part]) and sum(running[part]) <= _at(node["max_import"], t)
                    for node, part in ((site, slice(None)), (cable, on_cable))
                ):
                    kw = sum(kws)
                    cost = so_far + sum(costs) + HOURS * kw * (paid if kw > 0 else received)[t]
                    cost += site["peak"]["price"] * max(kw - peak, 0)
                    key = (after, max(kw, peak) * (site["peak"]["price"] > 0))
                    reached[key] = min(cost, reached.get(key, math.inf))
    lost = max(sum(paid) / steps, 0)
    gained = min(max(sum(received) / steps, 0), lost)

    def left(asset, began, ended):
        if asset["type"] == "charger":
            # What its own power and the room that the limits had on average cannot give is a shortfall.
            later = (datetime.fromisoformat(asset["sessions"][0]["depart"]) - START) / timedelta(
                hours=HOURS
            ) - steps
            above = [(site, assets), (cable, cable["assets"])][: 1 + (asset in cable["assets"])]
            out_of_reach = max(ended - max(later, 0) * min(3, *(_room(*pair, steps) for pair in above)), 0)
            price = asset["shortfall_cost"]
            return HOURS * ((ended - out_of_reach) * min(lost, price) + out_of_reach * price)
        return HOURS * (began - ended) * (lost if ended < began else gained) if "soc" in asset else 0

    return min(
        (cost + sum(map(left, assets, first, last)) for (last, _), cost in reached.items()), default=math.inf
    )
