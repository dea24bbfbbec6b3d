"""Small scenarios for the tests of back-tests."""

import pandas as pd

START = "2025-06-02T00:00+02:00"


def quarters(*values, start=START, minutes=15):
    return pd.Series(values, pd.date_range(start, periods=len(values), freq=f"{minutes}min"), dtype=float)


def scenario(*assets, count=4, step=15, ean=None, start=START, **keys):
    period = {
        "start": start,
        "end": pd.Timestamp(start) + pd.Timedelta(minutes=15 * count),
        "step_minutes": step,
    }
    return {
        "version": 1,
        "name": "site",
        "period": period,
        **keys,
        "eans": [{"name": "meter", **(ean or {}), "assets": assets}],
    }


def priced(series):
    return {"import_price": series, "export_price": series}


def load(power):
    return {"name": "load", "type": "load", "power": power}


def battery(**keys):
    return {
        "name": "battery",
        "type": "battery",
        "power": 40,
        "capacity": 10,
        "soc": 0,
        "efficiency": 1,
        **keys,
    }
