"""Sites over a period, as plain arrays: each becomes a scenario for us, and a lean LP for HiGHS.

The LP is written from the arrays alone, and shares no code with the library.
"""

from dataclasses import dataclass

import highspy
import numpy as np
import pandas as pd

HOURS = 0.25
TRANSPORT = 0.02
WEAR = 0.02
EFFICIENCY = 0.95
MISS_COST = 2.0
CHARGER_KW = 11.04


@dataclass
class Case:
    """Load, sun and a half-full battery of two hours behind one meter, in quarter-hours."""

    index: pd.DatetimeIndex
    price: np.ndarray
    load: np.ndarray
    sun: np.ndarray
    power: float = 50.0
    max_import: float = 70.0
    max_export: float = 60.0
    peak_price: float = 0.0
    stays: tuple = ()  # for each charger: the first step, the step after the last, and kWh


def building(days, seed=0, negative=False, peak_price=0.0, start="2025-01-01"):
    """An office with a roof, on prices with two humps a day. If `negative`, sunny hours can go below 0."""
    rng = np.random.default_rng(seed)
    index = pd.date_range(start, periods=96 * days, freq="15min", tz="UTC")
    hour = np.arange(len(index)) % 96 / 4
    season = -np.cos(2 * np.pi * index.dayofyear.to_numpy() / 365)
    sun = np.maximum(np.cos((hour - 12) * np.pi / 12) + 0.3 * season, 0.0) * (75 + 25 * season)
    sun *= rng.uniform(0.2, 1, days).repeat(96) * rng.uniform(0.8, 1, len(index))
    load = 20 + 35 * np.exp(-(((hour - 13) / 5) ** 4)) + rng.uniform(0, 20, len(index))
    price = 0.09 + 0.05 * np.exp(-(((hour - 8) / 2) ** 2)) + 0.09 * np.exp(-(((hour - 19) / 2) ** 2))
    price += rng.normal(0, 0.02, days).repeat(96) + rng.normal(0, 0.01, len(index)) - 0.0012 * sun
    price = np.where(price < 0, 8 * price, price) if negative else np.maximum(price, 0.001)
    return Case(index, price, load, sun, peak_price=peak_price)


def depot(chargers, seed=0):
    """From noon to noon: vans that stay the night, under a limit of 4 kW a van, with a battery."""
    case = building(2, seed)
    rng = np.random.default_rng(seed)
    scale = chargers / 50
    stays = zip(
        *(rng.integers(*ends, chargers).tolist() for ends in ((16, 32), (64, 84), (25, 56))), strict=True
    )
    index, price, load, sun = (series[48:144] for series in (case.index, case.price, case.load, case.sun))
    return Case(
        index, price, scale * load, scale * sun, 100 * scale, 200 * scale, 200 * scale, 0.0, tuple(stays)
    )


def scenario(case):
    """The loaded scenario."""
    import edp_model as edp  # Only here, so that PyPSA can be measured in an environment without it.

    index = case.index
    price = pd.Series(case.price, case.index)
    battery = {"power": case.power, "capacity": 2 * case.power, "soc": 0.5, "wear_cost": WEAR}
    assets = [
        {"name": "building", "type": "load", "power": pd.Series(case.load, index)},
        {"name": "roof", "type": "solar", "available": pd.Series(case.sun, index)},
        {"name": "battery", "type": "battery", "efficiency": EFFICIENCY**2, **battery},
    ]
    for k, (first, end, kwh) in enumerate(case.stays):
        stay = {"arrive": index[first].isoformat(), "depart": index[end].isoformat(), "energy": kwh}
        assets.append({"name": f"van-{k}", "type": "charger", "sessions": [stay]})
    period = {"start": index[0].isoformat(), "end": (index[-1] + index.freq).isoformat(), "timezone": "UTC"}
    site = {"version": 1, "name": "site", "period": period, "transport_cost": TRANSPORT}
    site |= {"max_import": case.max_import, "min_import": -case.max_export}
    site |= {"peak": {"price": case.peak_price}} if case.peak_price else {}
    meter = {"name": "meter", "import_price": price, "export_price": price, "assets": assets}
    return edp.load_scenario(site | {"eans": [meter]})


def lean(case):
    """A `highspy.Highs` that holds the LP: two rows a step, one for each stay, and one a step for a peak."""
    steps = len(case.index)
    highs = highspy.Highs()
    entries = []
    highs.setOptionValue("output_flag", False)
    balance = np.arange(steps)
    energy = steps + np.arange(steps)
    net = case.load - case.sun
    levels = [net, np.append(case.power, np.zeros(steps - 2)), [-case.power]]

    def columns(cost, high, *terms, low=0.0):
        cost, low, high = (np.array(x, float) for x in np.broadcast_arrays(np.atleast_1d(cost), low, high))
        numbers = highs.getNumCol() + np.arange(len(cost))
        highs.addCols(len(cost), cost, low, high, 0, [], [], [])
        entries.extend(np.broadcast_arrays(rows, numbers, value) for rows, value in terms)
        return numbers

    free = np.zeros(steps)
    bought = columns(HOURS * (case.price + TRANSPORT), case.max_import, (balance, 1.0))
    columns(-HOURS * case.price, case.max_export, (balance, -1.0))
    columns(0.0, case.sun[case.sun > 0], (balance[case.sun > 0], -1.0))
    columns(free, case.power, (balance, -1.0), (energy, -HOURS * EFFICIENCY))
    columns(free + HOURS * WEAR, case.power, (balance, 1.0), (energy, HOURS / EFFICIENCY))
    columns(free[1:], 2 * case.power, (energy[:-1], 1.0), (energy[1:], -1.0))
    # The last content is the first, less what is lost or plus what is gained, each at the mean price.
    columns((case.price.mean() + TRANSPORT) / EFFICIENCY, case.power, (energy[-1], -1.0))
    columns(-case.price.mean() * EFFICIENCY, case.power, (energy[-1], 1.0))
    for k, (first, end, kwh) in enumerate(case.stays, 2 * steps):
        columns(free[first:end], CHARGER_KW, (balance[first:end], -1.0), (k, HOURS))
        columns(MISS_COST, kwh, (k, 1.0))
        levels.append([kwh])
    low = high = np.concatenate(levels)
    if case.peak_price:
        rows = len(low) + np.arange(steps)
        columns(case.peak_price, np.inf, (rows, -1.0))
        entries.append((rows, bought, free + 1))
        low = np.append(low, free - np.inf)
        high = np.append(high, free)
    rows, numbers, values = (np.concatenate(part) for part in zip(*entries, strict=True))
    order = np.argsort(rows, kind="stable")
    starts = np.searchsorted(rows[order], np.arange(len(low)))
    highs.addRows(len(low), low, high, len(order), starts, numbers[order], values[order])
    return highs
