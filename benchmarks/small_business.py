"""A made-up small business in minute steps, in a world that differs from its site."""

import numpy as np
import pandas as pd

import edp_model as edp

START = pd.Timestamp("2025-06-02", tz="Europe/Amsterdam")
# The run ends as the second working day does. Prices go on for a day after that.
HOURS = 42
CARS = 6
# What the first cars really are. The others are as their chargers declare.
TRUE_CARS = {"car-0": {"phases": 1}, "car-1": {"phases": 1}, "car-2": {"max_current": 10}}


def _hall(rng, index):
    hours = index.hour + index.minute / 60
    quarters = (4 + 10 * ((hours > 7) & (hours < 18)) + rng.normal(0, 1, len(index)))[::15]
    return pd.Series(np.repeat(quarters, 15).clip(1), index)


def _sun(rng, index):
    clear = np.sin((index.hour + index.minute / 60 - 6) / 15 * np.pi).to_numpy().clip(0)
    return pd.Series(20 * clear * np.repeat(rng.uniform(0.3, 1, len(index) // 10), 10), index)


def _hidden_load(rng, index):
    """Machines of 2 to 7 kW, one every two hours on average, for 3 to 40 minutes."""
    kw = np.zeros(len(index))
    for first in rng.integers(len(index), size=len(index) // 120):
        kw[first : first + rng.integers(3, 40)] += rng.uniform(2, 7)
    return pd.Series(kw, index)


def _prices(rng, index):
    hours = np.arange(len(index) // 60)
    hourly = 0.12 + 0.08 * np.cos((hours % 24 - 19) / 12 * 2 * np.pi) + rng.normal(0, 0.015, len(hours))
    return pd.Series(np.repeat(hourly, 60), index)


def _session(rng, day, most_kwh):
    """A driver states 90 to 150% of the need, and leaves from 45 minutes early to an hour late."""
    arrive = START + pd.Timedelta(days=day, minutes=int(rng.uniform(7, 10) * 60))
    depart = arrive + pd.Timedelta(minutes=int(rng.uniform(5, 9) * 60))
    kwh = rng.uniform(8, most_kwh)
    return {
        "arrive": arrive.isoformat(),
        "depart": depart.isoformat(),
        "energy": kwh,
        "stated_energy": kwh * rng.uniform(0.9, 1.5),
        "stated_depart": (depart + pd.Timedelta(minutes=int(rng.uniform(-60, 45)))).isoformat(),
    }


def _charger(rng, k):
    name = f"car-{k}"
    most_kwh = 18 if "phases" in TRUE_CARS.get(name, ()) else 35
    sessions = [_session(rng, day, most_kwh) for day in range(2)]
    return {"name": name, "type": "charger", "phase": k % 3 + 1, "sessions": sessions}


def small_business(seed, **lookahead):
    """A hall, a roof, a battery and six chargers behind 80 A, with a peak tariff and no history."""
    rng = np.random.default_rng(seed)
    index = pd.date_range(START, periods=60 * (HOURS + 30), freq="min")
    prices = _prices(rng, index)
    meter = {
        "name": "meter",
        "import_price": {"series": prices, "published": "13:00"},
        "export_price": {"series": prices - 0.02, "published": "13:00"},
        "assets": [
            {"name": "hall", "type": "load", "power": _hall(rng, index)},
            {"name": "roof", "type": "solar", "available": _sun(rng, index)},
            {"name": "battery", "type": "battery", "power": 20, "capacity": 40, "soc": 0.5},
            *(_charger(rng, k) for k in range(CARS)),
        ],
    }
    silent = {"daily": {"10:00": 1, "10:20": 0}}
    world = {
        "seed": seed,
        "meters": {"delay_minutes": 1 + seed % 2, "noise": 0.3, "silent": silent},
        "response_minutes": 1,
        "nodes": {"meter": {"other_load": _hidden_load(rng, index)}, **TRUE_CARS},
    }
    period = {"start": START.isoformat(), "end": index[60 * HOURS].isoformat(), "step_minutes": 1}
    tariff = {"peak": {"price": 4, "reached": 20}, "transport_cost": 0.1}
    site = {"version": 1, "name": "site", "period": period, "fuse_current": 80, "eans": [meter], **tariff}
    return edp.load_scenario(site | {"world": world, "lookahead": lookahead})
