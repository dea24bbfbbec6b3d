"""Random sites that mix every device, tariff and limit. Prices are irregular, so that optima seldom tie."""

import random
from itertools import count

DEVICES = ("load", "solar", "wind", "battery", "charger", "machine", "generator")
FORMS = (*DEVICES, "rate", "pieces", "points", "allowed", "running", "fixed", "polynomial")


def kw(rng, low, high):
    return round(rng.uniform(low, high), 2)


def rate(rng, low=0.01, high=0.6):
    return round(rng.uniform(low, high), 5)


def some(rng, chance, **keys):
    return {key: value for key, value in keys.items() if rng.random() < chance}


def pieces(rng):
    return [[kw(rng, 2, 15), rate(rng)] for _ in range(rng.randint(1, 3))]


def forecast(rng):
    paid = [rate(rng, -0.15, 0.5) for _ in range(rng.randint(1, 6))]
    received = [round(price - rate(rng, -0.02, 0.1), 5) for price in paid]
    more = some(rng, 0.5, export_prices=received, step_minutes=rng.choice([5, 15, 60]), end_value=rate(rng))
    return {"import_prices": paid} | more


def battery(rng):
    keys = {"power": kw(rng, 5, 40), "capacity": kw(rng, 4, 60)}
    keys["soc"] = rng.choice([rate(rng, 0, 1), rate(rng, 0, 1), rate(rng, 0.2, 0.8), "65%", 0, 1.02])
    keys |= some(
        rng, 0.4, charge_power=kw(rng, 3, 30), discharge_power=kw(rng, 3, 30), wear_cost=rate(rng, 0, 0.05)
    )
    keys |= some(rng, 0.4, min_soc=kw(rng, 0, 0.3), max_soc=kw(rng, 0.7, 1), efficiency=kw(rng, 0.7, 1))
    falling = sorted(pieces(rng), key=lambda piece: -piece[1])
    worth = [{"energy_value": value} for value in (rate(rng, 0.05, 0.3), falling, pieces(rng))]
    return keys | rng.choice(
        [*worth, worth[0] | {"forecast": forecast(rng)}, *[{"forecast": forecast(rng)}] * 3]
    )


def charger(rng):
    keys = {
        "energy_needed": rng.choice(
            [0, rate(rng, 0.01, 0.1), kw(rng, 0.3, 5), kw(rng, 5, 40), kw(rng, 5, 40)]
        )
    }
    keys["hours_left"] = rng.choice([rate(rng, 0, 0.02), rate(rng, 0.1, 1), kw(rng, 1, 9), kw(rng, 1, 9)])
    keys |= some(
        rng, 0.4, min_current=rng.choice([0, 8]), max_current=rng.choice([10, 32]), phases=rng.randint(1, 3)
    )
    return keys | {"later_price": rate(rng, 0.1)} | some(rng, 0.5, shortfall_cost=rate(rng, 0.3, 3))


def machine(rng):
    power = kw(rng, 8, 30)
    levels = [kw(rng, 1, power - 1) for _ in range(rng.randint(1, 2))]
    deviation = rng.choice([rate(rng), pieces(rng), {"down": rate(rng), "up": pieces(rng)}])
    wanted = rng.choice([0, levels[0], kw(rng, 1, power)])
    return {"power": power, "deviation": deviation} | some(rng, 0.4, levels=levels, optimum=wanted)


def generator(rng):
    more = some(rng, 0.6, min_power=kw(rng, 2, 9), running_cost=rate(rng, 0, 1.5), startup_cost=rate(rng))
    return {"power": kw(rng, 10, 40), "fuel_cost": rate(rng, 0.05, 0.35)} | more


def ordinary(rng, form):
    optimum = kw(rng, -25, 25)
    low, high = round(optimum - kw(rng, 1, 20), 2), round(optimum + kw(rng, 1, 20), 2)
    keys, limits = {"optimum": optimum}, {"min_import": low, "max_import": high}
    if form == "rate":
        sides = rng.choice([rate(rng), {"down": rate(rng), "up": rate(rng, -0.1)}])
        return keys | {"deviation": sides} | some(rng, 0.85, **limits)
    if form == "pieces":
        if rng.random() < 0.3:
            return keys | {"deviation": {rng.choice(["down", "up"]): pieces(rng)}}
        sides = rng.choice([pieces(rng), {"down": pieces(rng), "up": pieces(rng)}])
        return keys | {"deviation": sides} | some(rng, 0.4, **limits)
    if form == "polynomial":
        terms = {
            "polynomial": [rate(rng, 0, 0.1), rate(rng, 0.002, 0.02), rate(rng, 0, 0.001)][
                : rng.randint(2, 3)
            ]
        }
        return keys | {"deviation": rng.choice([terms, {"down": terms, "up": rate(rng)}])} | limits
    if form == "points":
        flows = [low, high, *[kw(rng, low, high)] * rng.randint(1, 2), *[optimum] * rng.randint(0, 2)]
        flows = [flow for k, flow in enumerate(flows) if flows[:k].count(flow) < 2]
        points = [[flow, rate(rng, -1, 6)] for flow in sorted(flows)]
        return {"cost_points": points} | some(rng, 0.4, optimum=optimum, allowed=[low, [optimum, high]])
    if form == "allowed":
        allowed = [0, [low, kw(rng, low, optimum)], rng.choice([high, [optimum, high]])]
        keys |= {"allowed": allowed, "deviation": rng.choice([rate(rng), pieces(rng)])}
        return keys | some(rng, 0.3, min_import=round(low + 0.5, 2), max_import=round(high - 0.5, 2))
    if form == "running":
        mean = kw(rng, 1, 5)
        return {
            "optimum": mean,
            "allowed": [0, mean],
            "deviation": rate(rng),
            "running_power": kw(rng, 6, 25),
        }
    return keys


def asset(rng, name, form):
    """An asset in one of `FORMS`, at times with the keys that all assets share."""
    if form == "load":
        keys = {"power": kw(rng, 0, 30)}
    elif form in ("solar", "wind"):
        keys = {"available": rng.choice([-0.3, *[kw(rng, 1, 50)] * 7]), "curtail_cost": rate(rng, -0.02, 0.1)}
        keys = {"available": keys["available"]} | some(rng, 0.8, curtail_cost=keys["curtail_cost"])
    elif form in DEVICES:
        keys = {"battery": battery, "charger": charger, "machine": machine, "generator": generator}[form](rng)
    else:
        keys = ordinary(rng, form)
    if form in DEVICES[1:]:
        keys |= some(rng, 0.12, min_import=-kw(rng, 5, 20), max_import=kw(rng, 5, 20))
    if rng.random() < 0.5:
        sign = -1 if form in ("solar", "wind", "generator") else 1
        keys |= some(rng, 0.7, last_import=rng.choice([0, sign * kw(rng, 4, 12)]))
        keys |= some(rng, 0.4, move_cost=rate(rng, 0, 0.05), locked=rng.random() < 0.6)
        if form in ("charger", "machine", "running") or "min_power" in keys:
            keys |= some(rng, 0.6, switch_cost=rate(rng, 0, 0.4))
        keys |= some(rng, 0.5, min_on_minutes=rng.choice([4, 20, 45]), min_off_minutes=rng.choice([3, 25]))
    kind = {"type": form} if form in DEVICES else {}
    return {"name": name} | kind | keys | some(rng, 0.2, taxed=rng.random() < 0.5)


def shared(rng, size):
    """The keys of any node above the assets. `size` is the kW around which its limits lie."""
    keys = some(
        rng, 0.45, min_import=-kw(rng, 0.15 * size, size), max_import=kw(rng, 0.25 * size, 1.2 * size)
    )
    if "max_import" in keys and rng.random() < 0.08:
        keys["min_import"] = kw(rng, 0, 0.3 * size)
    return keys | some(rng, 0.25, fuse_limit=kw(rng, size, 2 * size), other_load=kw(rng, -4, 8))


def imbalance(rng):
    return {"up": rate(rng, 0.1, 0.9), "down": rate(rng, -0.4, 0.15), "mid": rate(rng, 0.02, 0.2)}


def registers(rng):
    return some(rng, 0.8, import_kwh=kw(rng, 0, 4), export_kwh=kw(rng, 0, 2))


def site_data(rng, forms, in_quarter=True):
    """The content of a site file, with an asset for each of `forms`."""
    numbers = count(1)

    def meter(size):
        read = some(rng, 0.5 * in_quarter, metered=registers(rng))
        return shared(rng, size) | some(rng, 0.35, netting=rng.random() < 0.5) | read

    def split(forms, chance):
        return [forms[::2], forms[1::2]] if len(forms) > 1 and rng.random() < chance else [forms]

    def below(forms):
        own, *rest = split(forms, 0.35)
        keys = {"assets": [asset(rng, f"{form[:4]}{next(numbers)}", form) for form in own]}
        groups = [{"name": f"g{next(numbers)}"} | shared(rng, 22) | below(part) for part in rest]
        return keys | ({"groups": groups} if groups else {})

    def ean(forms):
        prices = {"import_price": rate(rng, -0.05, 0.45), "export_price": rate(rng, -0.1, 0.25)}
        keys = {"imbalance": imbalance(rng)} if rng.random() < 0.35 else prices
        keys |= some(rng, 0.4, supplier_cost=rate(rng, 0, 0.03), energy_tax=rate(rng, 0, 0.12))
        return {"name": f"e{next(numbers)}"} | keys | meter(50) | below(forms)

    def location(forms):
        peak = {"price": rate(rng, 0.01, 4)} | some(rng, 0.6, reached=kw(rng, 0, 25), expected=kw(rng, 0, 35))
        peak |= some(rng, 0.4, per=rng.choice(["week", "month", "year"]), weight=rng.choice([0, 0.6, 1.3]))
        keys = some(
            rng, 0.45, transport_cost=rate(rng, 0, 0.06), consumption_tax=rate(rng, 0, 0.1), peak=peak
        )
        eans = [ean(part) for part in split(forms, 0.3)]
        return {"name": f"l{next(numbers)}"} | keys | meter(45) | {"eans": eans}

    if rng.random() < 0.2:
        top = {"name": "all", **shared(rng, 50), "locations": [location(part) for part in split(forms, 1)]}
    else:
        top = location(forms)
    quarter = {"regulation_state": rng.randint(-1, 2)}
    if in_quarter:
        quarter["elapsed_minutes"] = kw(rng, 2, 12)
        top |= some(rng, 0.5, step_minutes=rng.choice([0.5, 5, 7, 15]))
    return {"version": 1} | top | some(rng, 0.8, quarter=quarter)


def mixed_site(seed):
    """The content of a site file with two to six assets. Successive seeds go through all of `FORMS`."""
    rng = random.Random(f"site {seed}")
    return site_data(rng, [FORMS[seed % len(FORMS)], *rng.choices(FORMS[:-1], k=rng.randint(1, 5))])


def change(rng, site, name):
    """New values for some keys of a node."""
    old, kind = site.values(name), site.kind(name)
    if kind == "asset" and "type" in old:
        new = asset(rng, name, old["type"])
    elif kind == "asset":
        new = {"move_cost": rate(rng, 0, 0.05), "last_import": kw(rng, -9, 9), "taxed": rng.random() < 0.5}
        if isinstance(old.get("deviation"), float):
            new |= {"optimum": round(old["optimum"] + kw(rng, -3, 3), 2), "deviation": rate(rng)}
    else:
        new = shared(rng, 45)
    if kind == "ean":
        prices = {"import_price": rate(rng), "export_price": rate(rng, -0.1, 0.2)}
        new |= {"imbalance": imbalance(rng)} if "imbalance" in old else prices
    if kind == "location":
        new |= {"consumption_tax": rate(rng, 0, 0.1), "transport_cost": rate(rng, 0, 0.06)}
    if kind in ("ean", "location"):
        new |= some(rng, 0.5, metered=registers(rng), netting=rng.random() < 0.5)
    return some(rng, 0.6, **{key: value for key, value in new.items() if key not in ("name", "type")})
