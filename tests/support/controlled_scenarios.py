"""Random scenarios with all that a controller can meet, and two ways to run them without `simulate`."""

import numpy as np
import pandas as pd

import edp_model as edp

# The last days of a month, so that a peak period ends within most runs.
START = pd.Timestamp("2025-03-30T00:00Z")
PRICINGS = ("constant", "known", "published", "delayed", "plan_on", "imbalance", "late imbalance", "balance")


class Draws:
    def __init__(self, seed, days_before):
        self.rng = np.random.default_rng(seed)
        self.index = pd.date_range(
            START - pd.Timedelta(days=days_before), START + pd.Timedelta(days=5), freq="15min"
        )

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def chance(self, share=0.5):
        return self.rng.random() < share

    def number(self, low, high):
        return round(float(self.rng.uniform(low, high)), 2)

    def series(self, low, high, hold=1):
        """A daily wave with noise, in which each value holds for some quarters."""
        quarters = np.arange(len(self.index))
        wave = (1 + np.sin(2 * np.pi * (quarters / 96 + self.rng.random()))) / 2
        levels = low + (high - low) * (0.6 * wave + 0.4 * self.rng.random(len(quarters)))
        return pd.Series(levels[quarters // hold * hold], self.index)


def _stays(draws, hours, on_quarters):
    stays = []
    hour = draws.number(0, hours / 3)
    while hour < hours:
        length = draws.number(1, 9)
        ends = [START + pd.Timedelta(hours=at) for at in (hour, hour + length)]
        arrive, depart = (time.round("15min" if on_quarters else "min").isoformat() for time in ends)
        stays.append({"arrive": arrive, "depart": depart, "energy": draws.number(2, 30)})
        hour += length + draws.number(0.5, 6)
    return stays


def _store(draws, name, hours, on_quarters=False):
    kind = draws.pick("battery", "battery", "charger", "heat_pump")
    if kind == "charger":
        keys = {"sessions": _stays(draws, hours, on_quarters), "min_current": draws.pick(0, 6)}
    elif kind == "heat_pump":
        keys = {"power": 5, "capacity": draws.number(8, 30), "soc": 0.5, "heat_demand": draws.series(0, 10)}
        keys["cop"] = draws.pick(3, draws.series(2, 4))
    else:
        keys = {"power": draws.number(5, 30), "capacity": draws.number(10, 80), "soc": draws.number(0, 1)}
        keys |= {"efficiency": draws.pick(1, 0.9), "wear_cost": draws.pick(0, 0.02)}
    if draws.chance(0.15):
        keys["max_ramp"] = draws.number(0.2, 2)
    return {"name": name, "type": kind, **keys}


def _prices(draws, pricing):
    """The keys of the meter, and those of the top level."""
    price = draws.series(-0.02, 0.4, hold=4)
    if pricing == "constant":
        return {"import_price": 0.25, "export_price": 0.05}, {}
    if "imbalance" not in pricing and pricing != "balance":
        day_ahead = {"series": draws.series(0, 0.4, hold=4), "published": "13:00"}
        known = {
            "known": {},
            "published": {"published": "13:00"},
            "delayed": {"delay_minutes": 15},
            "plan_on": {"delay_minutes": 15, "plan_on": day_ahead},
        }[pricing]
        return {
            "import_price": {"series": price, **known},
            "export_price": {"series": price - 0.05, **known},
        }, {}
    late = {"delay_minutes": 15} if pricing == "late imbalance" else {}
    imbalance = {key: {"series": draws.series(-0.1, 0.5), **late} for key in ("up", "down", "mid")}
    top = {"quarter": {"regulation_state": {"series": draws.series(-1.4, 2.4).round(), **late}}}
    if late and draws.chance():
        imbalance["mid"]["plan_on"] = {"series": price, "published": "13:00"}
    if pricing == "balance":
        top["balance"] = {key: draws.series(-0.1, 0.5) for key in ("up", "down", "mid")}
        top["balance"] |= {key: draws.series(0, 1e5) for key in ("activated_up", "activated_down")}
    return {"imbalance": imbalance}, top


def _limits(draws):
    top = {}
    if draws.chance(0.7):
        top["max_import"] = draws.pick(draws.number(25, 60), draws.series(25, 60, hold=16))
    if draws.chance(0.3):
        top["min_import"] = -draws.number(0, 15)
    if draws.chance(0.3):
        top["fuse_limit"] = 70
    if draws.chance():
        top["peak"] = {"price": draws.number(0.5, 5)}
        if draws.chance(0.3):
            top["peak"]["weight"] = {"daily": {"07:00": 1, "21:00": 0.3}}
    return top


def _others(draws):
    power = draws.series(3, 35)
    if draws.chance(0.3):
        power = {
            "series": power,
            "plan_on": (0.8 * power + draws.series(0, 8))[: START + pd.Timedelta(hours=30)],
        }
    assets = [{"name": "hall", "type": "load", "power": power}]
    if draws.chance():
        assets.append({"name": "roof", "type": "solar", "available": draws.series(-20, 40).clip(lower=0)})
    if draws.chance(0.3):
        kiln = {"name": "kiln", "type": "machine", "power": 8, "deviation": 0.2, "min_on_minutes": 40}
        assets.append(kiln | {"switch_cost": 0.1, "locked": draws.series(0, 0.7, hold=8).round()})
    if draws.chance(0.2):
        trader = {"name": "trader", "type": "battery", "power": 5, "capacity": 10, "soc": 0.5}
        assets.append(trader | {"forecast": {"import_prices": draws.series(0, 0.4, hold=4), "hours": 6}})
    return assets


def _period(start, steps, minutes):
    end = start + pd.Timedelta(minutes=steps * minutes)
    return {"start": start.isoformat(), "end": end.isoformat(), "step_minutes": minutes, "timezone": "UTC"}


def any_scenario(seed):
    draws = Draws(seed, days_before=(0, 0, 2, 9, 50)[seed % 5])
    minutes, steps = draws.pick((15, 220), (15, 120), (5, 150), (7, 150), (1, 90))
    stores = [_store(draws, f"store-{k}", steps * minutes / 60) for k in range(draws.pick(1, 1, 2, 3))]
    meter, top = _prices(draws, PRICINGS[seed % len(PRICINGS)])
    top |= _limits(draws)
    top["lookahead"] = {
        "hours": draws.pick(24, 24, 6, 30),
        "loads": draws.pick("history", "history", "actual"),
    }
    if len(stores) > 1 and draws.chance(0.3):
        top["constraints"] = [{"name": "cable", "flows": ["store-0", "store-1"], "max": 12}]
    start = START + pd.Timedelta(minutes=draws.pick(0, 0, 0, 9))
    eans = [{"name": "meter", **meter, "assets": [*_others(draws), *stores]}]
    return {"version": 1, "name": "site", "period": _period(start, steps, minutes), "eans": eans, **top}


def plain_scenario(seed):
    """One whose readings a user can give to a `Controller`: loads, known prices and stays, with no past."""
    draws = Draws(seed, days_before=0)
    minutes, steps = draws.pick((15, 250), (15, 200), (5, 150))
    stores = [_store(draws, f"store-{k}", steps * minutes / 60, True) for k in range(1 + seed % 3)]
    assets = [
        {"name": "hall", "type": "load", "power": draws.series(3, 35)},
        {"name": "roof", "type": "solar", "available": draws.series(-20, 40).clip(lower=0)},
    ]
    price = draws.series(-0.02, 0.4, hold=4)
    meter = {"name": "meter", "import_price": price, "export_price": price - 0.05, "assets": assets + stores}
    top = {"max_import": draws.number(25, 60)} | (
        {"peak": {"price": draws.number(0.5, 5)}} if seed % 2 else {}
    )
    return {"version": 1, "name": "site", "period": _period(START, steps, minutes), "eans": [meter], **top}


def live_flows(data, *, sends_prices, **settings):
    """Every node's kW at each step of a `plain_scenario`, from a `Controller`'s public methods alone."""
    scenario = edp.load_scenario(data)
    controller = edp.Controller(scenario.site, deadline=None, timezone="UTC", **settings)
    [meter] = data["eans"]
    prices = {key: meter[key] for key in ("import_price", "export_price")}
    rows = []
    for step, time in enumerate(scenario.index):
        values = {"meter": {key: series.asof(time) for key, series in prices.items()}} if sends_prices else {}
        for asset in meter["assets"]:
            keys = {key: value.asof(time) for key, value in asset.items() if isinstance(value, pd.Series)}
            for stay in asset.get("sessions", ()):
                if pd.Timestamp(stay["arrive"]) == time:
                    hours = (pd.Timestamp(stay["depart"]) - time).total_seconds() / 3600
                    keys |= {"energy_needed": stay["energy"], "hours_left": hours}
            values[asset["name"]] = keys
        forecast = {"meter": prices} if step % 50 == 0 else None
        rows.append(list(controller.step(time, values, forecast=forecast).imports.values()))
    return np.array(rows)
