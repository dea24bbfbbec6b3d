"""Random scenarios, and random messages for a controller, on the sites of `random_sites`."""

import random
from datetime import datetime, timedelta

import pandas as pd
from random_sites import FORMS, change, forecast, imbalance, kw, rate, site_data, some
from reference import nodes

import edp_model as edp

# Shortly before the end of a month, a week, a year and summer time; and at noon.
TURNS = [
    datetime.fromisoformat(time)
    for time in (
        "2025-06-30T23:30+02:00",
        "2025-06-08T23:30+02:00",
        "2025-12-31T23:30+01:00",
        "2025-10-26T02:30+02:00",
        "2025-06-03T12:00+02:00",
    )
]
LIVELY = ("battery", "charger", "machine", "generator", "solar", "load")
EQUALS = [
    {"type": "charger", "energy_needed": 40, "hours_left": 9, "later_price": 0.9137},
    {"type": "machine", "power": 7, "deviation": 0.8713},
    {"optimum": 9, "min_import": 0, "deviation": 0.7919},
]


def _forms(rng, seed, most):
    first = [FORMS[seed % len(FORMS)], LIVELY[seed % 4]]
    return [*first, *rng.choices(LIVELY, k=rng.randint(1, most - 2))]


def _readings(rng, site, now):
    """New values for a step. Some are refused or stale."""
    values = {}
    for name in site.names:
        old, new = site.values(name), {}
        for key in ("power", "available") if old.get("type") in ("load", "solar", "wind") else ():
            new |= some(rng, 0.95 * (key in old), **{key: kw(rng, 3, 25)})
        if "import_price" in old:
            new |= some(rng, 0.3, import_price=rate(rng, -0.05, 0.6), export_price=rate(rng, -0.1, 0.3))
        if "imbalance" in old:
            new |= some(rng, 0.1, imbalance=some(rng, 0.7, **imbalance(rng)))
        if "optimum" in old:
            new |= some(rng, 0.9, optimum=old["optimum"])
        if old.get("type") == "battery":
            start = some(rng, 0.6, start=(now + timedelta(minutes=rng.randint(-20, 10))).isoformat())
            new |= some(rng, 0.06, forecast=forecast(rng) | start)
            new |= some(rng, 0.015, soc=rate(rng, 0, 1), energy_value=rate(rng))
        if old.get("type") == "charger" and rng.random() < 0.05:
            new |= {"energy_needed": kw(rng, 0.2, 6), "hours_left": rate(rng, 0.05, 1.5)}
        if "peak" in old:
            new |= some(rng, 0.02, peak={"reached": kw(rng, 0, 30)})
        values[name] = new | (change(rng, site, name) if rng.random() < 0.015 else {})
    values[site.name] |= some(rng, 0.05, quarter={"regulation_state": rng.randint(-1, 2)})
    if rng.random() < 0.07:
        name = rng.choice(site.names)
        dated = {"value": 30, "time": (now + timedelta(minutes=rng.choice([-40, -1, 40]))).isoformat()}
        spoilt = [{"max_import": value} for value in (None, float("nan"), "much", dated)]
        spoilt += [{"min_import": 9, "max_import": 2}, {"min_soc": 0.9, "max_soc": 0.2}, {"soc": 65}]
        spoilt += [{"min_current": 40}, {"min_power": 99}, {"metered": {"import_kwh": 9000}}]
        values[name] |= rng.choice(spoilt)
    return {name: keys for name, keys in values.items() if keys}


def _balance_row(rng, now):
    row = {"time": (now - timedelta(minutes=2)).isoformat(), "delta": kw(rng, -200, 200), "mid": rate(rng)}
    row |= some(rng, 0.25, up=rate(rng, 0.1, 0.9), down=rate(rng, -0.4, 0.1))
    return row | some(rng, 0.02, delta="high")


def _measured(rng, data, last, meters, stuck, hidden, now):
    """What `meters` show if the assets follow `last`, except the `stuck` ones."""
    flows = {}
    for node in nodes(data):
        if node["name"] in meters:
            names = [below["name"] for below in nodes(node) if below["name"] in last]
            flow = sum(stuck.get(name, last[name]) for name in names)
            flow += 0 if node["name"] in last else hidden + rng.uniform(-0.4, 0.4)
            late = {"value": flow, "time": (now - timedelta(minutes=rng.choice([1, 4, 9]))).isoformat()}
            flows[node["name"]] = rng.choice([None, 5000, late, late]) if rng.random() < 0.05 else flow
    return flows


def _live_site(rng, seed):
    data = site_data(rng, _forms(rng, seed, 3 if seed % 5 == 1 else 4), in_quarter=seed % 7 == 0)
    data["step_minutes"] = rng.choice([1, 1, 1, 2, 5])
    location = next(node for node in nodes(data) if "eans" in node)
    if seed % 5 == 1:
        equals = [{"name": f"same{k}"} | EQUALS[seed // 5 % 3] for k in range(3)]
        row = {"name": "row", "max_import": kw(rng, 8, 19), "assets": equals}
        location["eans"][0].setdefault("groups", []).append(row)
    if seed % 3 == 0:
        location.setdefault("peak", {"price": rate(rng, 0.05, 2), "reached": kw(rng, 5, 30)})
    return data


class UnrulySite:
    """A site with bad readings, a meter that falls silent, an asset that sticks and a clock that jumps."""

    def __init__(self, seed):
        self.rng = rng = random.Random(f"run {seed}")
        self.data = _live_site(rng, seed)
        self.site = site = edp.Site.from_dict(self.data)
        self.stale_minutes = rng.choice([None, None, 15, 5])
        self.now = rng.choice(TURNS) + timedelta(minutes=rng.choice([0, 15, rng.randint(1, 25)]))
        eans = [name for name in site.names if site.kind(name) == "ean"]
        self.faulty = rng.choice([name for name in site.assets if site.values(name).get("type") != "load"])
        self.meters = [rng.choice([site.name, eans[0]]), self.faulty] if seed % 2 else []
        self.has_balance = any("imbalance" in site.values(name) for name in eans)
        self.silent, self.sticks = (range(k, k + rng.randint(4, 14)) for k in rng.sample(range(3, 28), 2))
        self.stuck = {}
        self.hidden = kw(rng, -2, 6)

    def message(self, step, last):
        """The arguments of `Controller.step`, after the set-points `last`."""
        rng, now, minutes = self.rng, self.now, self.data["step_minutes"]
        if rng.random() < 0.06:
            self.hidden = kw(rng, -5, 15)
        self.stuck = (self.stuck or {self.faulty: last[self.faulty] / 3 + 2.3}) if step in self.sticks else {}
        meters = [] if step in self.silent else self.meters
        measured = _measured(rng, self.data, last, meters, self.stuck, self.hidden, now)
        balance = [_balance_row(rng, now)] if self.has_balance and step < 20 else None
        jump = rng.choice([0, -3, -50, 4 * minutes, 37, 200, 60 * 24 * 9])
        self.now += timedelta(minutes=jump if rng.random() < 0.05 else minutes)
        return now.isoformat(), _readings(rng, self.site, now), measured, balance


class Series:
    """Makes random series that cover a period, with room for delays and forecasts."""

    def __init__(self, rng, start, hours, minutes=15):
        # A series of 0 and 1 is refused if it changes within a step.
        self.fits_steps = 60 % minutes == start.minute % minutes == 0
        self.rng, self.start, self.hours = rng, pd.Timestamp(start).tz_convert("UTC").floor("h"), hours

    def of(self, draw, minutes=None):
        minutes = minutes or self.rng.choice([5, 15, 15, 60])
        first, periods = self.start - pd.Timedelta(hours=2), (self.hours + 8) * 60 // minutes
        index = pd.date_range(first, periods=periods, freq=f"{minutes}min")
        return pd.Series([float(draw()) for _ in index], index)

    def between(self, low, high, minutes=None):
        return self.of(lambda: self.rng.uniform(low, high), minutes)

    def price(self, low, high):
        """A price that may be seen late, or decided on something else."""
        seen = [{"delay_minutes": self.rng.choice([5, 15, 60])}, {"decide_on": rate(self.rng, low, high)}]
        seen.append({"decide_on": self.between(low, high)})
        settled = self.between(low, high)
        return {"series": settled} | self.rng.choice(seen) if self.rng.random() < 0.3 else settled


# Keys whose series stay within these factors of the stated number.
SCALED = dict.fromkeys(("curtail_cost", "wear_cost", "later_price", "shortfall_cost"), (0.4, 1.6))
SCALED |= dict.fromkeys(("fuel_cost", "running_cost", "startup_cost", "switch_cost"), (0.4, 1.6))
SCALED |= dict.fromkeys(("move_cost", "energy_value", "deviation", "other_load", "last_import"), (0.4, 1.6))
SCALED |= dict.fromkeys(("charge_power", "discharge_power", "min_power", "min_soc", "soc"), (0.5, 0.95))
SCALED |= dict.fromkeys(("efficiency", "max_soc", "min_current"), (0.8, 1))
SCALED |= dict.fromkeys(("power", "max_current", "fuse_limit", "min_on_minutes", "running_power"), (1, 1.4))
CHARGES = ("supplier_cost", "transport_cost", "consumption_tax", "energy_tax")


def _sessions(rng, start, hours):
    if rng.random() < 0.4 and hours >= 12:
        daily = {"arrive": f"{rng.randint(16, 20)}:10", "depart": "07:00", "energy": kw(rng, 5, 90)}
        return [daily | some(rng, 0.3, days=["mon", "tue", "sun"])]
    times = sorted(rng.sample(range(-10, hours * 66), 6))
    times = [(start + timedelta(minutes=minutes)).isoformat() for minutes in times]
    return [
        {"arrive": times[k], "depart": times[k + 1], "energy": kw(rng, 0.5, 2 * hours)} for k in (0, 2, 4)
    ]


def _vary_price(rng, node, key, series):
    if key in ("import_price", "export_price") and rng.random() < 0.9:
        node[key] = series.price(-0.1, 0.55 if key == "import_price" else 0.25)
    elif key in CHARGES and rng.random() < 0.4:
        node[key] = series.price(0, 0.08)
    elif key == "imbalance":
        node[key] = {
            "up": series.price(0.1, 0.9),
            "down": series.price(-0.4, 0.1),
            "mid": series.price(0, 0.2),
        }
    elif key == "peak":
        node[key] |= some(
            rng, 0.3, price=series.between(0.1, 3), weight=series.of(lambda: rng.random() < 0.6, 60)
        )


def _vary_curve(node, key, series):
    value = node[key]
    if key == "optimum" and {"min_import", "max_import", "deviation"} <= node.keys() and "type" not in node:
        node[key] = value + series.between(-3, 3)
    elif key == "cost_points":
        value[0][1] = series.between(0, 5)
    elif key == "deviation" and isinstance(value, list):
        value[0][1] = series.between(0.02, 0.6)
    elif key == "deviation" and isinstance(value, dict) and "polynomial" in value:
        value["polynomial"][0] = series.between(0, 0.1)


def _add_forecast(rng, node, series):
    if rng.random() < 0.85:
        node.pop("energy_value", None)
    node["forecast"] = {"import_prices": series.between(0, 0.5), "hours": rng.choice([2, 5, 11])}
    late = {"series": series.between(-0.1, 0.2), "delay_minutes": 60}
    node["forecast"] |= some(
        rng,
        0.5,
        export_prices=rng.choice([late, rate(rng, 0, 0.1)]),
        end_value=rng.choice([series.between(0.1, 0.3), rate(rng, 0.1, 0.3)]),
        step_minutes=rng.choice([30, 60]),
    )


def _add_series(rng, node, series, start):
    kind = node.get("type")
    is_asset = not node.keys() & {"locations", "eans", "assets"}
    for key, value in list(node.items()):
        if key == "available" or (kind, key) == ("load", "power"):
            node[key] = series.between(0, 30)
        elif key in SCALED and isinstance(value, int | float) and rng.random() < 0.3:
            node[key] = value * series.between(*SCALED[key])
        elif key in ("min_import", "max_import") and not is_asset and rng.random() < 0.4:
            node[key] = value * series.between(0.8, 1.2)
        elif key in ("taxed", "locked") and series.fits_steps and rng.random() < 0.7:
            node[key] = series.of(lambda: rng.random() < 0.4, 60)
        elif is_asset:
            _vary_curve(node, key, series)
        else:
            _vary_price(rng, node, key, series)
    if kind == "charger" and rng.random() < 0.9:
        node["sessions"] = _sessions(rng, start, series.hours)
    if kind == "battery" and rng.random() < 0.55:
        _add_forecast(rng, node, series)


def mixed_scenario(seed):
    """A scenario across a turn of the calendar or the clock, in which many keys are series."""
    rng = random.Random(f"scenario {seed}")
    forms = _forms(rng, seed, 4)
    minutes = (15, 5, 15, 7, 1, 15, 15, 15)[seed % 8]
    hours = {1: 1, 5: 3, 7: 7, 15: 12}[minutes]
    start = rng.choice(TURNS) + timedelta(minutes=rng.choice([30, 30, 30, 40]), hours=-max(hours // 2, 0.5))
    data, series = site_data(rng, forms, in_quarter=False), Series(rng, start, hours, minutes)
    for node in nodes(data):
        if "eans" in node and seed % 4 == 2:
            node.setdefault("peak", {"price": rate(rng, 0.5, 4), "expected": kw(rng, 5, 30)})
        _add_series(rng, node, series, start)
    if any("imbalance" in node for node in nodes(data)):
        data["quarter"] = {"regulation_state": series.of(lambda: rng.randint(-1, 2), 15)}
        if rng.random() < 0.5:
            pace = 1 if minutes == 1 else 5
            feed = {key: series.between(0, 2e5, pace) for key in ("activated_up", "activated_down")}
            for key, low, high in (("up", 0.1, 0.9), ("down", -0.4, 0.1)):
                prices = series.between(low, high, pace)
                feed[key] = prices.where(prices > (low + 2 * high) / 3)
            feed["mid"] = series.between(0, 0.2, pace)
            data["balance"] = feed | some(rng, 0.5, delay_minutes=rng.choice([0, 5]))
    end = start + timedelta(hours=hours)
    return data | {"period": {"start": start.isoformat(), "end": end.isoformat(), "step_minutes": minutes}}
