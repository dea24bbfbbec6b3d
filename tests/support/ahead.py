"""Sites and runs for the tests of looking ahead."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from ruamel.yaml import YAML

import edp_model as edp

CASES = YAML(typ="safe").load(Path(__file__).parents[1] / "cases" / "planning.yaml")
# The month's last day, so that a day's bill is what a controller weighs a peak against.
MONDAY = datetime(2025, 3, 31, tzinfo=UTC)
BATTERY = {"name": "battery", "type": "battery", "power": 30, "capacity": 60, "soc": 0.0}
NIGHT_TARIFF = {"daily": {"00:00": 0.10, "06:00": 0.30}}


def when(hours):
    return MONDAY + timedelta(hours=hours)


def hourly(values, start=0, minutes=60, **more):
    listed = [None if value is None else float(value) for value in values]
    return {"values": listed, "start": when(start).isoformat(), "step_minutes": minutes, **more}


def load(power, name="hall"):
    return {"name": name, "type": "load", "power": power}


def van(*stays, name="van", **keys):
    sessions = [
        {"arrive": when(arrive).isoformat(), "depart": when(depart).isoformat(), "energy": energy}
        for arrive, depart, energy in stays
    ]
    return {"name": name, "type": "charger", "sessions": sessions, **keys}


def period(hours, minutes=15):
    ends = {"start": when(0).isoformat(), "end": when(hours).isoformat()}
    return ends | {"step_minutes": minutes, "timezone": "UTC"}


def scenario(assets, meter, hours=24, minutes=15, **top):
    eans = [{"name": "meter", **meter, "assets": assets}]
    return {"version": 1, "name": "site", "period": period(hours, minutes), "eans": eans, **top}


def flows(result, name):
    return result.to_frame()[f"kw:{name}"].to_numpy()


def evening_price(hour):
    return 0.1 if hour % 24 < 16 else 0.4 if hour % 24 < 18 else 0.2


def evening_load(hour):
    return 60 if 18 <= hour % 24 < 20 else 20


def evening_forecast(hours=48):
    prices, loads = (hourly(map(at, range(hours))) for at in (evening_price, evening_load))
    return {"meter": {"import_price": prices, "export_price": prices}, "hall": {"power": loads}}


def evening_values(hour):
    price = evening_price(hour)
    return {"hall": {"power": evening_load(hour)}, "meter": {"import_price": price, "export_price": price}}


def evening_site(batteries=1, minutes=15, **top):
    """The site of the case keep-energy-back-for-a-limit."""
    stores = [
        edp.Battery("battery" + "+" * k, power=50 / batteries, capacity=100 / batteries, soc=0)
        for k in range(batteries)
    ]
    meter = edp.EAN("meter", import_price=0.1, export_price=0.1, assets=[edp.Load("hall", power=20), *stores])
    return edp.Site(edp.Location("site", max_import=40, step_minutes=minutes, eans=[meter], **top))


def live(site, **settings):
    return edp.Controller(site, **{"timezone": "UTC", "stale_minutes": None} | settings)


def drive(control, start, end, values=evening_values, forecast=None, minutes=15):
    """The decisions from hour `start` to hour `end`. The forecast goes with the first."""
    return [
        control.step(when(hour), values(hour), forecast=None if k else forecast)
        for k, hour in enumerate((np.arange(60 * start, 60 * end, minutes) / 60).tolist())
    ]
