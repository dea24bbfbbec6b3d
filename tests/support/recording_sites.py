"""Random sites for the record. Prices and rates are irregular, so that optima seldom tie."""

from itertools import count

import edp_model as edp

CHILDREN = ("locations", "eans", "groups", "assets")
DEVICES = ("load", "solar", "wind", "battery", "charger", "machine", "generator")
FORMS = (*DEVICES, "rate", "pieces", "points", "allowed", "running", "fixed", "polynomial")


def kw(r, low, high):
    return round(r.uniform(low, high), 2)


def rate(r, low=0.01, high=0.6):
    return round(r.uniform(low, high), 5)


def some(r, chance, **keys):
    return {key: value for key, value in keys.items() if r.random() < chance}


def pieces(r):
    return [[kw(r, 2, 15), rate(r)] for _ in range(r.randint(1, 3))]


def forecast(r):
    paid = [rate(r, -0.15, 0.5) for _ in range(r.randint(1, 6))]
    received = [round(price - rate(r, -0.02, 0.1), 5) for price in paid]
    more = some(r, 0.5, export_prices=received, step_minutes=r.choice([5, 15, 60]), end_value=rate(r))
    return {"import_prices": paid} | more


def battery(r):
    keys = {"power": kw(r, 5, 40), "capacity": kw(r, 4, 60)}
    keys["soc"] = r.choice([rate(r, 0, 1), rate(r, 0, 1), rate(r, 0.2, 0.8), "65%", 0, 1.02])
    keys |= some(r, 0.4, charge_power=kw(r, 3, 30), discharge_power=kw(r, 3, 30), wear_cost=rate(r, 0, 0.05))
    keys |= some(r, 0.4, min_soc=kw(r, 0, 0.3), max_soc=kw(r, 0.7, 1), efficiency=kw(r, 0.7, 1))
    falling = sorted(pieces(r), key=lambda piece: -piece[1])
    worth = [{"energy_value": value} for value in (rate(r, 0.05, 0.3), falling, pieces(r))]
    return keys | r.choice([*worth, worth[0] | {"forecast": forecast(r)}, *[{"forecast": forecast(r)}] * 3])


def charger(r):
    keys = {"energy_needed": r.choice([0, rate(r, 0.01, 0.1), kw(r, 0.3, 5), kw(r, 5, 40), kw(r, 5, 40)])}
    keys["hours_left"] = r.choice([rate(r, 0, 0.02), rate(r, 0.1, 1), kw(r, 1, 9), kw(r, 1, 9)])
    keys |= some(r, 0.4, min_current=r.choice([0, 8]), max_current=r.choice([10, 32]), phases=r.randint(1, 3))
    return keys | {"later_price": rate(r, 0.1)} | some(r, 0.5, shortfall_cost=rate(r, 0.3, 3))


def machine(r):
    power = kw(r, 8, 30)
    levels = [kw(r, 1, power - 1) for _ in range(r.randint(1, 2))]
    deviation = r.choice([rate(r), pieces(r), {"down": rate(r), "up": pieces(r)}])
    wanted = r.choice([0, levels[0], kw(r, 1, power)])
    return {"power": power, "deviation": deviation} | some(r, 0.4, levels=levels, optimum=wanted)


def generator(r):
    more = some(r, 0.6, min_power=kw(r, 2, 9), running_cost=rate(r, 0, 1.5), startup_cost=rate(r))
    return {"power": kw(r, 10, 40), "fuel_cost": rate(r, 0.05, 0.35)} | more


def ordinary(r, form):
    optimum = kw(r, -25, 25)
    low, high = round(optimum - kw(r, 1, 20), 2), round(optimum + kw(r, 1, 20), 2)
    keys, limits = {"optimum": optimum}, {"min_import": low, "max_import": high}
    if form == "rate":
        sides = r.choice([rate(r), {"down": rate(r), "up": rate(r, -0.1)}])
        return keys | {"deviation": sides} | some(r, 0.85, **limits)
    if form == "pieces":
        if r.random() < 0.3:
            return keys | {"deviation": {r.choice(["down", "up"]): pieces(r)}}
        sides = r.choice([pieces(r), {"down": pieces(r), "up": pieces(r)}])
        return keys | {"deviation": sides} | some(r, 0.4, **limits)
    if form == "polynomial":
        terms = {"polynomial": [rate(r, 0, 0.1), rate(r, 0.002, 0.02), rate(r, 0, 0.001)][: r.randint(2, 3)]}
        return keys | {"deviation": r.choice([terms, {"down": terms, "up": rate(r)}])} | limits
    if form == "points":
        flows = [low, high, *[kw(r, low, high)] * r.randint(1, 2), *[optimum] * r.randint(0, 2)]
        flows = [flow for k, flow in enumerate(flows) if flows[:k].count(flow) < 2]
        points = [[flow, rate(r, -1, 6)] for flow in sorted(flows)]
        return {"cost_points": points} | some(r, 0.4, optimum=optimum, allowed=[low, [optimum, high]])
    if form == "allowed":
        allowed = [0, [low, kw(r, low, optimum)], r.choice([high, [optimum, high]])]
        keys |= {"allowed": allowed, "deviation": r.choice([rate(r), pieces(r)])}
        return keys | some(r, 0.3, min_import=round(low + 0.5, 2), max_import=round(high - 0.5, 2))
    if form == "running":
        mean = kw(r, 1, 5)
        return {"optimum": mean, "allowed": [0, mean], "deviation": rate(r), "running_power": kw(r, 6, 25)}
    return keys


def asset(r, name, form):
    """An asset in one of `FORMS`, at times with the keys that all assets share."""
    if form == "load":
        keys = {"power": kw(r, 0, 30)}
    elif form in ("solar", "wind"):
        keys = {"available": r.choice([-0.3, *[kw(r, 1, 50)] * 7]), "curtail_cost": rate(r, -0.02, 0.1)}
        keys = {"available": keys["available"]} | some(r, 0.8, curtail_cost=keys["curtail_cost"])
    elif form in DEVICES:
        keys = {"battery": battery, "charger": charger, "machine": machine, "generator": generator}[form](r)
    else:
        keys = ordinary(r, form)
    if form in DEVICES[1:]:
        keys |= some(r, 0.12, min_import=-kw(r, 5, 20), max_import=kw(r, 5, 20))
    if r.random() < 0.5:
        sign = -1 if form in ("solar", "wind", "generator") else 1
        keys |= some(r, 0.7, last_import=r.choice([0, sign * kw(r, 4, 12)]))
        keys |= some(r, 0.4, move_cost=rate(r, 0, 0.05), locked=r.random() < 0.6)
        if form in ("charger", "machine", "running") or "min_power" in keys:
            keys |= some(r, 0.6, switch_cost=rate(r, 0, 0.4))
        keys |= some(r, 0.5, min_on_minutes=r.choice([4, 20, 45]), min_off_minutes=r.choice([3, 25]))
    kind = {"type": form} if form in DEVICES else {}
    return {"name": name} | kind | keys | some(r, 0.2, taxed=r.random() < 0.5)


def shared(r, size):
    """The keys of any node above the assets. `size` is the kW around which its limits lie."""
    keys = some(r, 0.45, min_import=-kw(r, 0.15 * size, size), max_import=kw(r, 0.25 * size, 1.2 * size))
    if "max_import" in keys and r.random() < 0.08:
        keys["min_import"] = kw(r, 0, 0.3 * size)
    return keys | some(r, 0.25, fuse_limit=kw(r, size, 2 * size), other_load=kw(r, -4, 8))


def imbalance(r):
    return {"up": rate(r, 0.1, 0.9), "down": rate(r, -0.4, 0.15), "mid": rate(r, 0.02, 0.2)}


def registers(r):
    return some(r, 0.8, import_kwh=kw(r, 0, 4), export_kwh=kw(r, 0, 2))


def site_data(r, forms, in_quarter=True):
    """The content of a site file, with an asset for each of `forms`."""
    numbers = count(1)

    def meter(size):
        read = some(r, 0.5 * in_quarter, metered=registers(r))
        return shared(r, size) | some(r, 0.35, netting=r.random() < 0.5) | read

    def split(forms, chance):
        return [forms[::2], forms[1::2]] if len(forms) > 1 and r.random() < chance else [forms]

    def below(forms):
        own, *rest = split(forms, 0.35)
        keys = {"assets": [asset(r, f"{form[:4]}{next(numbers)}", form) for form in own]}
        groups = [{"name": f"g{next(numbers)}"} | shared(r, 22) | below(part) for part in rest]
        return keys | ({"groups": groups} if groups else {})

    def ean(forms):
        prices = {"import_price": rate(r, -0.05, 0.45), "export_price": rate(r, -0.1, 0.25)}
        keys = {"imbalance": imbalance(r)} if r.random() < 0.35 else prices
        keys |= some(r, 0.4, supplier_cost=rate(r, 0, 0.03), energy_tax=rate(r, 0, 0.12))
        return {"name": f"e{next(numbers)}"} | keys | meter(50) | below(forms)

    def location(forms):
        peak = {"price": rate(r, 0.01, 4)} | some(r, 0.6, reached=kw(r, 0, 25), expected=kw(r, 0, 35))
        peak |= some(r, 0.4, per=r.choice(["week", "month", "year"]), weight=r.choice([0, 0.6, 1.3]))
        keys = some(r, 0.45, transport_cost=rate(r, 0, 0.06), consumption_tax=rate(r, 0, 0.1), peak=peak)
        eans = [ean(part) for part in split(forms, 0.3)]
        return {"name": f"l{next(numbers)}"} | keys | meter(45) | {"eans": eans}

    if r.random() < 0.2:
        top = {"name": "all", **shared(r, 50), "locations": [location(part) for part in split(forms, 1)]}
    else:
        top = location(forms)
    quarter = {"regulation_state": r.randint(-1, 2)}
    if in_quarter:
        quarter["elapsed_minutes"] = kw(r, 2, 12)
        top |= some(r, 0.5, step_minutes=r.choice([0.5, 5, 7, 15]))
    return {"version": 1} | top | some(r, 0.8, quarter=quarter)


def nodes(data):
    """Every node of a site file's content, each parent before its children."""
    yield data
    for key in CHILDREN:
        for child in data.get(key, ()):
            yield from nodes(child)


def change(r, site, name):
    """New values for some keys of a node."""
    old, kind = site.values(name), site.kind(name)
    if kind == "asset" and "type" in old:
        new = asset(r, name, old["type"])
    elif kind == "asset":
        new = {"move_cost": rate(r, 0, 0.05), "last_import": kw(r, -9, 9), "taxed": r.random() < 0.5}
        if isinstance(old.get("deviation"), float):
            new |= {"optimum": round(old["optimum"] + kw(r, -3, 3), 2), "deviation": rate(r)}
    else:
        new = shared(r, 45)
    if kind == "ean":
        prices = {"import_price": rate(r), "export_price": rate(r, -0.1, 0.2)}
        new |= {"imbalance": imbalance(r)} if "imbalance" in old else prices
    if kind == "location":
        new |= {"consumption_tax": rate(r, 0, 0.1), "transport_cost": rate(r, 0, 0.06)}
    if kind in ("ean", "location"):
        new |= some(r, 0.5, metered=registers(r), netting=r.random() < 0.5)
    return some(r, 0.6, **{key: value for key, value in new.items() if key not in ("name", "type")})


def refusable(work):
    """What `work` returns, or the text of its refusal."""
    try:
        return work()
    except edp.SiteError as error:
        return {"error": str(error)}


def _solved(site, *keys):
    solution = edp.solve(site).to_dict()
    return {key: solution[key] for key in ("status", "cost", "baseline_cost", *keys)}


def solved_site(r, number):
    forms = [FORMS[number % len(FORMS)], *r.choices(FORMS[:-1], k=r.randint(1, 5))]
    data = site_data(r, forms)
    return refusable(lambda: _site_results(r, edp.Site.from_dict(data)))


def _site_results(r, site):
    found, plain = {"solve": _solved(site, "breakdown", "imports", "violations")}, site.expanded()
    for k in range(3):
        # The solution at an extreme price has allowed set-points; the last ones are anywhere.
        prices = {"imbalance": None, "import_price": r.uniform(-1, 1.5)}
        prices["export_price"] = prices["import_price"] - rate(r, 0, 0.1)
        pushed = site.replace({name: prices for name in site.names if site.kind(name) == "ean"})
        flows = edp.solve(pushed).imports if k < 2 else {name: kw(r, -20, 20) for name in site.assets}
        priced = edp.evaluate(site, flows)
        broken = {f"{v.node} {v.limit}" + " average" * v.average: v.by for v in priced.violations}
        found[f"evaluate {k}"] = {"cost": priced.cost, "kW broken": broken}
    found["evaluate 2"]["breakdown"] = priced.breakdown
    found["expanded"] = {"cost": edp.solve(plain).cost, "first asset": plain.values(site.assets[0])}
    changes = {name: change(r, site, name) for name in r.sample(site.names, 3)}
    quarter = {"elapsed_minutes": kw(r, 0, 14), "regulation_state": r.randint(-1, 2)}
    changes.setdefault(site.name, {}).update(some(r, 0.3, quarter=quarter, step_minutes=r.choice([2, 10])))
    name = r.choice(site.names)
    optional = ("min_import", "fuse_limit", "metered", "peak", "last_import", "efficiency", "consumption_tax")
    changes.setdefault(name, {}).update({key: None for key in optional if key in site.values(name)})
    found["replace"] = refusable(lambda: _solved(site.replace(changes), "imports"))
    return found


# A form of asset or a kind of node, and keys that spoil it or come close. None removes a key.
FAULTS = [
    ("battery", {"min_soc": 0.8, "max_soc": 0.3}),
    ("battery", {"forecast": {"import_prices": [0.1, 0.2], "export_prices": [0.1]}}),
    ("battery", {"forecast": {"export_prices": [0.1], "step": 5}}),
    ("battery", {"soc": 65, "efficiency": 0, "capacity": 0}),
    ("battery", {"capacity": None, "power": -4}),
    ("battery", {"min_import": 90, "max_import": None}),
    ("battery", {"energy_value": [[-1, 0.2]], "optimum": 3}),
    ("charger", {"min_current": 20, "max_current": None}),
    ("charger", {"phases": 4, "hours_left": -1}),
    ("charger", {"energy_needed": "3 kW", "sessions": []}),
    ("charger", {"min_import": 40, "max_import": 50}),
    ("machine", {"levels": [3, 99]}),
    ("machine", {"deviation": {"up": 0.1}, "optimum": None}),
    ("machine", {"deviation": None}),
    ("machine", {"deviation": {"polynomial": [0.1, -0.01]}, "optimum": None}),
    ("generator", {"min_power": 99}),
    ("generator", {"running_cost": -1, "startup_cost": -2, "fuel_cost": None}),
    ("generator", {"min_import": 1, "max_import": None}),
    ("solar", {"available": -30}),
    ("solar", {"type": "sollar"}),
    ("wind", {"power": 3, "curtail_cost": "2 kW"}),
    ("load", {"power": 20, "max_import": 5}),
    ("load", {"power": float("nan"), "deviation": 0.1}),
    ("rate", {"min_import": 9, "max_import": 2}),
    ("rate", {"deviation": None, "min_import": -50}),
    ("rate", {"deviation": {"down": 0.1}, "max_import": 60}),
    ("rate", {"optimum": None, "optimun": 3}),
    ("rate", {"cost_points": [[0, 1], [2, 3]]}),
    ("rate", {"running_power": 5}),
    ("rate", {"switch_cost": 1, "last_import": 2, "min_import": -50, "max_import": 50}),
    ("rate", {"locked": "perhaps", "move_cost": -1, "min_on_minutes": -5}),
    ("running", {"allowed": [0, [2, 6]]}),
    ("rate", {"soc": 0.5, "fuse_limit": 9}),
    ("pieces", {"deviation": [[9e8, 0.1], [9e8, 0.2]], "min_import": None, "max_import": None}),
    ("points", {"max_import": 99, "allowed": None}),
    ("points", {"cost_points": [[3, 1], [1, 1]]}),
    ("points", {"cost_points": [[1, 1], [1, 2], [1, 3]]}),
    ("allowed", {"allowed": [0, [5, 9]], "min_import": 1, "max_import": 4}),
    ("allowed", {"allowed": [[9, 5]], "name": "other"}),
    ("running", {"running_power": 0.5}),
    ("ean", {"import_price": 0.2, "imbalance": {"up": 0.3, "down": 0.1, "mid": 0.2}}),
    ("ean", {"imbalance": {"up": 0.3}, "metered": {"import_kwh": -1}}),
    ("ean", {"quarter": {"elapsed_minutes": 3}, "peak": {"price": 2}}),
    ("ean", {"min_import": 30, "max_import": None, "fuse_limit": 10}),
    ("ean", {"assets": 3}),
    ("location", {"min_import": 20, "max_import": 17}),
    ("location", {"peak": {"reached": 5, "per": "day"}}),
    ("location", {"quarter": {"elapsed_minutes": 15, "regulation_state": 3}, "step_minutes": 20}),
    ("location", {"max_import": "1,500", "transport_cost": "3 kW"}),
]


def bad_site(r, number):
    """The same fault as a change, and in a new site."""
    form, keys = FAULTS[number % len(FAULTS)]
    data = site_data(r, [form if form in FORMS else "load", "load"])
    site = edp.Site.from_dict(data)
    name = site.assets[0] if form in FORMS else next(n for n in site.names if site.kind(n) == form)
    found = {"replace": refusable(lambda: _solved(site.replace({name: keys})))}
    if number % 8 == 0:
        several = {name: keys, name + "x": {}, site.assets[1]: 5}
        found["several"] = refusable(lambda: _solved(site.replace(several)))
    node = next(node for node in nodes(data) if node["name"] == name)
    node.update(keys)
    for key in [key for key in keys if keys[key] is None]:
        del node[key]
    return found | {"site": refusable(lambda: _solved(edp.Site.from_dict(data)))}
