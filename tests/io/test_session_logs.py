"""Logs of charging sessions give each vehicle's stay and energy, whatever else they hold."""

from zoneinfo import ZoneInfo

import pandas as pd
import pytest

import edp_model as edp
from edp_model.io.series.sessions import read_log

CAME, LEFT = "2025-01-13 17:00", "2025-01-14 19:30"
LOCAL = {"Start": CAME, "End": LEFT}
IN_UTC = "2025-01-13 16:00", "2025-01-14 18:30"


def read(tmp_path, *rows):
    pd.DataFrame(rows).to_csv(tmp_path / "log.csv", index=False)
    return read_log(tmp_path / "log.csv", {}, ZoneInfo("Europe/Amsterdam")).stays


@pytest.mark.parametrize(
    "row",
    [
        LOCAL | {"Solar energy (kWh)": 3, "Charged (kWh)": 12},
        LOCAL | {"Battery capacity (kWh)": 60, "Energy (Wh)": 12000},
        LOCAL | {"Meter start (Wh)": 500_000, "Meter stop (Wh)": 512_000},
        {"Plug in": CAME, "Charging end": "2025-01-13 19:00", "Unplugged": LEFT, "kWh": 12},
        {"STARTED": 45670 + 17 / 24, "ENDED": 45671 + 19.5 / 24, "TOTALENERGY": "12 kWh", "HOURS": 26.5},
        {"Start": CAME, "Duration": "26:30:00", "kWh": 12},
        {"Start": CAME, "Duration (min)": 1590, "kWh": 12},
        {"Start (UTC)": IN_UTC[0], "End": IN_UTC[1], "kWh": 12},
        {"Start": IN_UTC[0], "End": IN_UTC[1], "Time zone": "UTC", "kWh": 12},
    ],
    ids=lambda row: ",".join(row),
)
def test_the_stay_and_its_12_kwh_are_found(tmp_path, row):
    came, left = (pd.Timestamp(time, tz="UTC").timestamp() for time in IN_UTC)
    assert read(tmp_path, row) == [(came, left, 12)]


def test_two_columns_that_may_be_the_energy_are_asked_about(tmp_path):
    with pytest.raises(edp.SiteError, match="not clear which column is energy"):
        read(tmp_path, LOCAL | {"Energy (kWh)": 3, "Billed (kWh)": 12})


def test_overlapping_sessions_name_the_column_that_parts_them(tmp_path):
    days = ("2025-01-13", "2025-01-13", "2025-01-14", "2025-01-14")
    rows = [
        {"User ID": user, "Serial": serial, "Start": f"{day} 08:00", "End": f"{day} 09:00", "kWh": 5}
        for user, serial, day in zip((1, 2, 2, 2), "ABAB", days, strict=True)
    ]
    with pytest.raises(edp.SiteError, match='"Serial" tells the rows apart'):
        read(tmp_path, *rows)
