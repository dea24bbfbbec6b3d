"""Random controller runs and back-tests for the record."""

import json
from datetime import datetime, timedelta

import pandas as pd
from recording_sites import FORMS, change, forecast, imbalance, kw, nodes, rate, refusable, site_data, some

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


def _forms(r, number, most):
    first = [FORMS[number % len(FORMS)], LIVELY[number % 4]]
    return [*first, *r.choices(LIVELY, k=r.randint(1, most - 2))]


def _readings(r, site, now):
    """New values for a step. Some are refused or stale."""
    values = {}
    for name in site.names:
        old, new = site.values(name), {}
        for key in ("power", "available") if old.get("type") in ("load", "solar", "wind") else ():
            new |= some(r, 0.95 * (key in old), **{key: kw(r, 3, 25)})
        if "import_price" in old:
            new |= some(r, 0.3, import_price=rate(r, -0.05, 0.6), export_price=rate(r, -0.1, 0.3))
        if "imbalance" in old:
            new |= some(r, 0.1, imbalance=some(r, 0.7, **imbalance(r)))
        if "optimum" in old:
            new |= some(r, 0.9, optimum=old["optimum"])
        if old.get("type") == "battery":
            start = some(r, 0.6, start=(now + timedelta(minutes=r.randint(-20, 10))).isoformat())
            new |= some(r, 0.06, forecast=forecast(r) | start)
            new |= some(r, 0.015, soc=rate(r, 0, 1), energy_value=rate(r))
        if old.get("type") == "charger" and r.random() < 0.05:
            new |= {"energy_needed": kw(r, 0.2, 6), "hours_left": rate(r, 0.05, 1.5)}
        if "peak" in old:
            new |= some(r, 0.02, peak={"reached": kw(r, 0, 30)})
        values[name] = new | (change(r, site, name) if r.random() < 0.015 else {})
    values[site.name] |= some(r, 0.05, quarter={"regulation_state": r.randint(-1, 2)})
    if r.random() < 0.07:
        name = r.choice(site.names)
        dated = {"value": 30, "time": (now + timedelta(minutes=r.choice([-40, -1, 40]))).isoformat()}
        spoilt = [{"max_import": value} for value in (None, float("nan"), "much", dated)]
        spoilt += [{"min_import": 9, "max_import": 2}, {"min_soc": 0.9, "max_soc": 0.2}, {"soc": 65}]
        spoilt += [{"min_current": 40}, {"min_power": 99}, {"metered": {"import_kwh": 9000}}]
        values[name] |= r.choice(spoilt)
    return {name: keys for name, keys in values.items() if keys}


def _balance_row(r, now):
    row = {"time": (now - timedelta(minutes=2)).isoformat(), "delta": kw(r, -200, 200), "mid": rate(r)}
    row |= some(r, 0.25, up=rate(r, 0.1, 0.9), down=rate(r, -0.4, 0.1))
    return row | some(r, 0.02, delta="high")


def _measured(r, data, last, meters, stuck, hidden, now):
    """What `meters` show if the assets follow `last`, except the `stuck` ones."""
    flows = {}
    for node in nodes(data):
        if node["name"] in meters:
            names = [below["name"] for below in nodes(node) if below["name"] in last]
            flow = sum(stuck.get(name, last[name]) for name in names)
            flow += 0 if node["name"] in last else hidden + r.uniform(-0.4, 0.4)
            late = {"value": flow, "time": (now - timedelta(minutes=r.choice([1, 4, 9]))).isoformat()}
            flows[node["name"]] = r.choice([None, 5000, late, late]) if r.random() < 0.05 else flow
    return flows


def controller_run(r, number):
    data = site_data(r, _forms(r, number, 3 if number % 5 == 1 else 4), in_quarter=number % 7 == 0)
    minutes = data["step_minutes"] = r.choice([1, 1, 1, 2, 5])
    eans = [node for node in nodes(data) if "import_price" in node or "imbalance" in node]
    if number % 5 == 1:
        equals = [{"name": f"same{k}"} | EQUALS[number // 5 % 3] for k in range(3)]
        eans[0].setdefault("groups", []).append({"name": "row", "max_import": kw(r, 8, 19), "assets": equals})
    if number % 3 == 0:
        location = next(node for node in nodes(data) if "eans" in node)
        location.setdefault("peak", {"price": rate(r, 0.05, 2), "reached": kw(r, 5, 30)})
    site = edp.Site.from_dict(data)
    settings = {"deadline": None, "stale_minutes": r.choice([None, None, 15, 5])}
    controller, steps = edp.Controller(site, **settings), r.randint(30, 80 if number % 5 == 0 else 45)
    now = r.choice(TURNS) + timedelta(minutes=r.choice([0, 15, r.randint(1, 25)]))
    steered = [name for name in site.assets if site.values(name).get("type") != "load"]
    meters, faulty = [], r.choice(steered)
    if number % 2:
        meters = [r.choice([site.name, eans[0]["name"]]), *[faulty] * (r.random() < 0.8)]
    has_balance = any("imbalance" in ean for ean in eans) and r.random() < 0.8
    silent, sticks = (range(start, start + r.randint(4, 14)) for start in r.sample(range(3, 28), 2))
    found, last, stuck, hidden, said = {}, dict.fromkeys(site.assets, 0.0), {}, kw(r, -2, 6), {}
    for step in range(steps):
        if step == steps // 2:
            controller = edp.Controller(site, state=json.loads(json.dumps(controller.state())), **settings)
        hidden = kw(r, -5, 15) if r.random() < 0.06 else hidden
        stuck = (stuck or {faulty: last[faulty] / 3 + 2.3}) if step in sticks else {}
        measured = _measured(r, data, last, [] if step in silent else meters, stuck, hidden, now)
        rows = [_balance_row(r, now)] if has_balance and not 20 < step < 38 else None
        decision = controller.step(now.isoformat(), _readings(r, site, now), measured, rows)
        last = decision.set_points
        # Warnings of stale keys come in an order that depends on PYTHONHASHSEED.
        warnings = sorted(decision.warnings)
        found[f"step {step}"] = {
            "status": decision.status,
            "kW": last,
            "cost": decision.cost,
            # A warning that has come before is recorded as the step at which it first came.
            "warnings": [said.get(text, text) for text in warnings],
        }
        said = dict.fromkeys(decision.warnings, step) | said
        odd = r.choice([0, -3, -50, 4 * minutes, 37, 200, 60 * 24 * 9])
        now += timedelta(minutes=odd if r.random() < 0.05 else minutes)
    final = {
        key: value for key, value in decision.to_dict().items() if key in ("time", "imports", "violations")
    }
    found |= {"last decision": final, "state": _since(controller.state()), "site": decision.site.to_dict()}
    return found | {"unknown node": refusable(lambda: controller.step(now, {"nobody": {}}))}


def _since(value):
    """Times as text, since the relative tolerance would let seconds since 1970 be minutes off."""
    if isinstance(value, dict):
        return {key: _since(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_since(item) for item in value]
    return f"{value:.0f}" if isinstance(value, int | float) and 1.7e9 < value < 1.9e9 else value


class Series:
    """Makes random series that cover a period, with room for delays and forecasts."""

    def __init__(self, r, start, hours, minutes=15):
        # A series of 0 and 1 is refused if it changes within a step.
        self.fits_steps = 60 % minutes == start.minute % minutes == 0
        self.r, self.start, self.hours = r, pd.Timestamp(start).tz_convert("UTC").floor("h"), hours

    def of(self, draw, minutes=None):
        minutes = minutes or self.r.choice([5, 15, 15, 60])
        first, periods = self.start - pd.Timedelta(hours=2), (self.hours + 8) * 60 // minutes
        index = pd.date_range(first, periods=periods, freq=f"{minutes}min")
        return pd.Series([float(draw()) for _ in index], index)

    def between(self, low, high, minutes=None):
        return self.of(lambda: self.r.uniform(low, high), minutes)

    def price(self, low, high):
        """A price that may be seen late, or decided on something else."""
        seen = [{"delay_minutes": self.r.choice([5, 15, 60])}, {"decide_on": rate(self.r, low, high)}]
        seen.append({"decide_on": self.between(low, high)})
        settled = self.between(low, high)
        return {"series": settled} | self.r.choice(seen) if self.r.random() < 0.3 else settled


# Keys whose series stay within these factors of the stated number.
SCALED = dict.fromkeys(("curtail_cost", "wear_cost", "later_price", "shortfall_cost"), (0.4, 1.6))
SCALED |= dict.fromkeys(("fuel_cost", "running_cost", "startup_cost", "switch_cost"), (0.4, 1.6))
SCALED |= dict.fromkeys(("move_cost", "energy_value", "deviation", "other_load", "last_import"), (0.4, 1.6))
SCALED |= dict.fromkeys(("charge_power", "discharge_power", "min_power", "min_soc", "soc"), (0.5, 0.95))
SCALED |= dict.fromkeys(("efficiency", "max_soc", "min_current"), (0.8, 1))
SCALED |= dict.fromkeys(("power", "max_current", "fuse_limit", "min_on_minutes", "running_power"), (1, 1.4))
CHARGES = ("supplier_cost", "transport_cost", "consumption_tax", "energy_tax")


def _sessions(r, start, hours):
    if r.random() < 0.4 and hours >= 12:
        daily = {"arrive": f"{r.randint(16, 20)}:10", "depart": "07:00", "energy": kw(r, 5, 90)}
        return [daily | some(r, 0.3, days=["mon", "tue", "sun"])]
    times = sorted(r.sample(range(-10, hours * 66), 6))
    times = [(start + timedelta(minutes=minutes)).isoformat() for minutes in times]
    return [{"arrive": times[k], "depart": times[k + 1], "energy": kw(r, 0.5, 2 * hours)} for k in (0, 2, 4)]


def _add_series(r, node, series, start):
    kind, is_asset = node.get("type"), not node.keys() & {"locations", "eans", "assets"}
    for key, value in list(node.items()):
        if key == "available" or (kind, key) == ("load", "power"):
            node[key] = series.between(0, 30)
        elif key in SCALED and isinstance(value, int | float) and r.random() < 0.3:
            node[key] = value * series.between(*SCALED[key])
        elif key in ("import_price", "export_price") and r.random() < 0.9:
            node[key] = series.price(-0.1, 0.55 if key == "import_price" else 0.25)
        elif key in CHARGES and r.random() < 0.4:
            node[key] = series.price(0, 0.08)
        elif key in ("min_import", "max_import") and not is_asset and r.random() < 0.4:
            node[key] = value * series.between(0.8, 1.2)
        elif key in ("taxed", "locked") and series.fits_steps and r.random() < 0.7:
            node[key] = series.of(lambda: r.random() < 0.4, 60)
        elif key == "optimum" and {"min_import", "max_import", "deviation"} <= node.keys() and not kind:
            node[key] = value + series.between(-3, 3)
        elif key == "cost_points":
            value[0][1] = series.between(0, 5)
        elif key == "deviation" and isinstance(value, list):
            value[0][1] = series.between(0.02, 0.6)
        elif key == "deviation" and isinstance(value, dict) and "polynomial" in value:
            value["polynomial"][0] = series.between(0, 0.1)
        elif key == "imbalance":
            node[key] = {"up": series.price(0.1, 0.9), "down": series.price(-0.4, 0.1)}
            node[key]["mid"] = series.price(0, 0.2)
        elif key == "peak":
            value |= some(
                r, 0.3, price=series.between(0.1, 3), weight=series.of(lambda: r.random() < 0.6, 60)
            )
    if kind == "charger" and r.random() < 0.9:
        node["sessions"] = _sessions(r, start, series.hours)
    if kind == "battery" and r.random() < 0.55:
        if r.random() < 0.85:
            node.pop("energy_value", None)
        node["forecast"] = {"import_prices": series.between(0, 0.5), "hours": r.choice([2, 5, 11])}
        late = {"series": series.between(-0.1, 0.2), "delay_minutes": 60}
        node["forecast"] |= some(
            r,
            0.5,
            export_prices=r.choice([late, rate(r, 0, 0.1)]),
            end_value=r.choice([series.between(0.1, 0.3), rate(r, 0.1, 0.3)]),
            step_minutes=r.choice([30, 60]),
        )


def _scenario(r, number, forms):
    minutes = (15, 5, 15, 7, 1, 15, 15, 15)[number % 8]
    hours = {1: 3, 5: 24 if number % 24 == 1 else 6, 7: 7, 15: 48 if number % 24 == 8 else 24}[minutes]
    if number % 3 == 0:  # The bound takes long on many steps.
        hours = {1: 1, 5: 3, 7: 7, 15: 12}[minutes]
    start = r.choice(TURNS) + timedelta(minutes=r.choice([30, 30, 30, 40]), hours=-max(hours // 2, 0.5))
    data, series = site_data(r, forms, in_quarter=False), Series(r, start, hours, minutes)
    for node in nodes(data):
        if "eans" in node and number % 4 == 2:
            node.setdefault("peak", {"price": rate(r, 0.5, 4), "expected": kw(r, 5, 30)})
        _add_series(r, node, series, start)
    if any("imbalance" in node for node in nodes(data)):
        data["quarter"] = {"regulation_state": series.of(lambda: r.randint(-1, 2), 15)}
        if r.random() < 0.5:
            pace = 1 if minutes == 1 else 5
            feed = {key: series.between(0, 2e5, pace) for key in ("activated_up", "activated_down")}
            for key, low, high in (("up", 0.1, 0.9), ("down", -0.4, 0.1)):
                prices = series.between(low, high, pace)
                feed[key] = prices.where(prices > (low + 2 * high) / 3)
            feed["mid"] = series.between(0, 0.2, pace)
            data["balance"] = feed | some(r, 0.5, delay_minutes=r.choice([0, 5]))
    end = start + timedelta(hours=hours)
    return data | {"period": {"start": start.isoformat(), "end": end.isoformat(), "step_minutes": minutes}}


def _simulated(data, bound=False):
    simulation = edp.simulate(data, bound=bound)
    found = {key: value for key, value in simulation.to_dict().items() if key != "seconds"}
    for column, values in simulation.to_frame().items():
        # The weighted mean notices a flow that has moved to another step.
        weighted = sum(k * value for k, value in enumerate(values, 1)) / len(values) ** 2
        found[f"column {column}"] = {
            "sum": float(values.sum()),
            "weighted": weighted,
            "last": float(values.iloc[-1]),
        }
    return found


def back_test(r, number):
    data = _scenario(r, number, _forms(r, number, 4))
    return refusable(lambda: _simulated(data, bound=number % 3 == 0))


# A form of asset or "top", and keys that spoil the scenario. Each is made from a `Series`.
FAULTS = [
    ("battery", lambda s: {"capacity": s.between(5, 9)}),
    ("battery", lambda s: {"min_soc": s.between(0, 0.8, 15), "max_soc": s.between(0.4, 1, 15)}),
    ("battery", lambda s: {"forecast": {"import_prices": s.between(0, 1), "export_prices": [0.1]}}),
    ("charger", lambda s: {"energy_needed": s.between(5, 9)}),
    ("charger", lambda s: {"sessions": [{"arrive": "00:10", "depart": "23:00", "energy": 5}] * 2}),
    ("charger", lambda s: {"sessions": [{"arrive": "10:00", "energy": -1}]}),
    ("generator", lambda s: {"power": 20, "min_power": s.between(1, 21)}),
    ("solar", lambda s: {"available": s.between(-9, 30, 15)}),
    ("load", lambda s: {"power": {"series": s.between(1, 9), "delay_minutes": 15}}),
    ("load", lambda s: {"power": s.between(1, 9, 15).iloc[:12]}),
    ("load", lambda s: {"sessions": []}),
    ("top", lambda s: {"period": {"start": "2025-06-02", "end": "2025-06-01"}}),
    ("top", lambda s: {"balance": {"mid": s.between(0, 1)}}),
    ("top", lambda s: {"min_import": s.between(0, 18, 15), "max_import": s.between(10, 30, 15)}),
]


def bad_scenario(r, number):
    form, spoil = FAULTS[number % len(FAULTS)]
    data = _scenario(r, 2, ["load" if form == "top" else form])
    node = data if form == "top" else next(node for node in nodes(data) if node.get("type") == form)
    node.update(spoil(Series(r, datetime.fromisoformat(data["period"]["start"]), 24)))
    return refusable(lambda: _simulated(data))
