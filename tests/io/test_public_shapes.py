"""Made-up files in the layouts of public exports give the power or the price that arithmetic gives."""

import math

import pandas as pd
import pytest
from typer.testing import CliRunner

import edp_model as edp
from edp_model.cli import app

VIENNA = {"timezone": "Europe/Vienna"}
CHICAGO = {"timezone": "America/Chicago"}
QUARTERS = pd.date_range("2025-01-14", periods=97, freq="15min").strftime("%H:%M")

FINGRID = """\
Mittauspisteen tunnus;Tuotteen tyyppi;Resoluutio;Yksikkötyyppi;Lukeman tyyppi;Alkuaika;Määrä;Laatu
643000000000000001;8710000000001;PT15M;kWh;BN01;2025-01-13T22:00:00Z;0,250000;OK
643000000000000001;8710000000001;PT15M;kWh;BN01;2025-01-13T22:15:00Z;0,750000;OK
643000000000000001;8710000000001;PT15M;kWh;BN01;2025-01-13T22:30:00Z;0,500000;OK"""
ENERGINET = """\
HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR
2025-01-14 02:00;2025-01-14 03:00;DK1;150,000000;20,000000
2025-01-14 01:00;2025-01-14 02:00;DK1;225,000000;30,000000
2025-01-14 00:00;2025-01-14 01:00;DK1;75,000000;10,000000"""
AMEREN = """\
Start Date,01/14/2025,,,,,,
End Date,01/14/2025,,,,,,
,,,,,,,
Start Interval Date/Time,Meter Id,Usage,Units,Interval,Usage,Units,Interval
01/14/2025 00:00,10000001,3,kwh,60min,0.5,kwh,15min
01/14/2025 00:15,10000001,-,-,-,1,kwh,15min
01/14/2025 00:30,10000001,-,-,-,0.25,kwh,15min
01/14/2025 00:45,10000001,-,-,-,1.25,kwh,15min
01/14/2025 01:00,10000001,2,kwh,60min,0.5,kwh,15min
01/14/2025 01:15,10000001,-,-,-,0.5,kwh,15min
01/14/2025 01:30,10000001,-,-,-,0.5,kwh,15min
01/14/2025 01:45,10000001,-,-,-,0.5,kwh,15min
01/14/2025 02:00,10000001,4,kwh,60min,1,kwh,15min"""
GARAGES = """\
session_ID;Garage_ID;User_ID;Start_plugin;Start_plugin_hour;End_plugout;End_plugout_hour;El_kWh
1;A;A-1;14.01.2025 08:10;8;14.01.2025 17:23;17;10,5
2;A;A-2;14.01.2025 09:20;9;14.01.2025 11:02;11;4,5
3;B;B-1;15.01.2025 18:00;18;16.01.2025 07:11;7;20
4;A;A-1;16.01.2025 08:05;8;16.01.2025 16:40;16;12
5;A;A-2;16.01.2025 09:00;9;16.01.2025 12:31;12;7
6;B;B-1;17.01.2025 19:00;19;18.01.2025 06:17;6;18"""

# The file, the column, the settings, the first start in UTC, the step in minutes, and the kW or EUR/kWh.
# Central Europe is an hour ahead of UTC in January, and Chicago six hours behind.
SHAPES = {
    "SMARD": (
        """\
Datum von;Datum bis;Belgien [€/MWh] Originalauflösungen;DE/AT/LU [€/MWh] Originalauflösungen
14.01.2025 00:00;14.01.2025 01:00;80,50;-
14.01.2025 01:00;14.01.2025 02:00;-5,00;-
14.01.2025 02:00;14.01.2025 03:00;1.200,00;-""",
        ("Belgien", {"timezone": "Europe/Berlin"}),
        ("2025-01-13 23:00", 60, [80.5 / 1000, -5 / 1000, 1200 / 1000]),
    ),
    "Energy-Charts": (
        """\
Datum (MEZ),Day Ahead Auktion (DE-LU)
,"Preis (EUR/MWh, EUR/tCO2)"
2025-01-14T00:00+01:00,80.5
2025-01-14T00:15+01:00,-5
2025-01-14T00:30+01:00,60""",
        ("Day Ahead Auktion (DE-LU)", {}),
        ("2025-01-13 23:00", 15, [80.5 / 1000, -5 / 1000, 60 / 1000]),
    ),
    "Nord Pool": (
        """\
datetime;Hours;SYS;DK1;NL
14.01.2025;22 - 23;40,5;10,5;
14.01.2025;23 - 00;41,5;-4;
15.01.2025;00 - 01;39;20;""",
        ("DK1", {"timezone": "Europe/Oslo", "unit": "EUR/MWh"}),
        ("2025-01-14 21:00", 60, [10.5 / 1000, -4 / 1000, 20 / 1000]),
    ),
    "Energinet": (
        ENERGINET,
        ("SpotPriceEUR", {"unit": "EUR/MWh"}),
        ("2025-01-14 00:00", 60, [10 / 1000, 30 / 1000, 20 / 1000]),
    ),
    "Eloverblik": (
        """\
Målepunkt id;Fra dato;Til dato;Mængde;Måleenhed;Kvalitet;Type;
570000000000000001;2025-01-01 00.00;2025-01-01 01.00;0,500;KWH;Målt;Tidsserier;
570000000000000001;2025-01-01 01.00;2025-01-01 02.00;1,500;KWH;Målt;Tidsserier;
570000000000000001;2025-01-01 02.00;2025-01-01 03.00;0,250;KWH;Målt;Tidsserier;
570000000000000001;2025-01-01 00.00;2025-04-01 00.00;1.200,000;KWH;Målt;Måling;""",
        ("Mængde", {"timezone": "Europe/Copenhagen", "where": {"Type": "Tidsserier"}}),
        ("2024-12-31 23:00", 60, [0.5, 1.5, 0.25]),
    ),
    "Fingrid Datahub": (FINGRID, ("Määrä", {}), ("2025-01-13 22:00", 15, [0.25 * 4, 0.75 * 4, 0.5 * 4])),
    "Octopus": (
        """\
Consumption (kWh), Start, End
0.25000000000000000000, 2025-07-14T00:00:00+01:00, 2025-07-14T00:30:00+01:00
1.5000000000000000, 2025-07-14T00:30:00+01:00, 2025-07-14T01:00:00+01:00
0.50000000000000000000, 2025-07-14T01:00:00+01:00, 2025-07-14T01:30:00+01:00""",
        ("Consumption", {}),
        ("2025-07-13 23:00", 30, [0.25 * 2, 1.5 * 2, 0.5 * 2]),
    ),
    "ESB Networks": (
        """\
MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time
10000000001,30000001,0.600000,Active Import Interval (kW),15-01-2025 00:00
10000000001,30000001,0.100000,Active Import Interval (kW),14-01-2025 23:00
10000000001,30000001,0.400000,Active Import Interval (kW),14-01-2025 22:00
10000000001,30000001,0.200000,Active Import Interval (kW),14-01-2025 21:30
10000000001,30000001,0.500000,Active Import Interval (kW),14-01-2025 20:30
10000000001,30000001,0.300000,Active Import Interval (kW),14-01-2025 20:00""",
        ("Read Value", {"timezone": "Europe/Dublin", "gaps": "empty"}),
        ("2025-01-14 19:30", 30, [0.3, 0.5, math.nan, 0.2, 0.4, math.nan, 0.1, math.nan, 0.6]),
    ),
    "Wiener Netze": (
        """\
Datum;Zeit von;Zeit bis;AT001 (1) - Verbrauch [kWh];;
14.01.2025;23:30:00;23:45:00;;
14.01.2025;23:45:00;00:00:00;0,5;
15.01.2025;00:00:00;00:15:00;0,25;""",
        (4, VIENNA),
        ("2025-01-14 22:30", 15, [math.nan, 0.5 * 4, 0.25 * 4]),
    ),
    "Netz NÖ": (
        """\
Messzeitpunkt;Verbrauch (kWh);Qualität;
14.01.2025 00:15;0,500000;G;
14.01.2025 00:30;1,250000;G;
14.01.2025 00:45;0,750000;G;""",
        ("Verbrauch", VIENNA | {"stamp": "end"}),
        ("2025-01-13 23:00", 15, [0.5 * 4, 1.25 * 4, 0.75 * 4]),
    ),
    "Kärnten Netz": (
        """\
Kundennummer;1
Beginn;01.01.2025
Ende;31.01.2025
Energierichtung;Netzbezug

Datum;Zeit;kWh;Status
14.01.2025;00:00:00;0,5;Der Wert ist gültig
14.01.2025;00:15:00;0,125;Der Wert ist gültig
14.01.2025;00:30:00;0,25;Der Wert ist gültig""",
        ("kWh", VIENNA),
        ("2025-01-13 23:00", 15, [0.5 * 4, 0.125 * 4, 0.25 * 4]),
    ),
    "Stromnetz Graz": (
        """\
Ablesezeitpunkt,Zaehlerstand Einheitstarif,Zaehlerstand Hochtarif,Verbrauch Einheitstarif
2025-01-14T00:15:00.000+01:00,500.25,0,0.25
2025-01-14T00:30:00.000+01:00,500.75,0,0.5
2025-01-14T00:45:00.000+01:00,501,0,0.25
2025-01-14T01:00:00.000+01:00,502,0,1""",
        ("Zaehlerstand Einheitstarif", {"unit": "kWh"}),
        ("2025-01-13 23:15", 15, [0.5 * 4, 0.25 * 4, 1 * 4]),
    ),
    "TINETZ": (
        """\
kWh;;;kWh;;
DATE_FROM;DATE_TO;VALUE;DATE_FROM;DATE_TO;VALUE
13.01.2025 00:00;13.01.2025 23:59;12,5;14.01.2025 00:00;14.01.2025 00:14;0,5
14.01.2025 00:00;14.01.2025 23:59;10,5;14.01.2025 00:15;14.01.2025 00:29;0,25
15.01.2025 00:00;15.01.2025 23:59;11,5;14.01.2025 00:30;14.01.2025 00:44;0,75
16.01.2025 00:00;16.01.2025 23:59;9,5;14.01.2025 00:45;14.01.2025 00:59;0,5
;;;14.01.2025 01:00;14.01.2025 01:14;1,25
;;;14.01.2025 01:15;14.01.2025 01:29;0,25""",
        (6, VIENNA | {"unit": "kWh"}),
        ("2025-01-13 23:00", 15, [0.5 * 4, 0.25 * 4, 0.75 * 4, 0.5 * 4, 1.25 * 4, 0.25 * 4]),
    ),
    "e-distribuzione": (
        "Giorno;"
        + ";".join(f"{QUARTERS[k]}-{QUARTERS[k + 1]}" for k in range(96))
        + "".join(f'\n"{day}/01/2025";' + '"0,25";"0,5";' * 48 for day in (14, 15, 16)),
        ("*", {"timezone": "Europe/Rome", "unit": "kWh"}),
        ("2025-01-13 23:00", 15, [0.25 * 4, 0.5 * 4] * 48 * 3),
    ),
    "Ameren, quarters": (
        AMEREN,
        (6, CHICAGO),
        ("2025-01-14 06:00", 15, [kwh * 4 for kwh in (0.5, 1, 0.25, 1.25, 0.5, 0.5, 0.5, 0.5, 1)]),
    ),
    "Ameren, hours": (AMEREN, (3, CHICAGO), ("2025-01-14 06:00", 60, [3, 2, 4])),
    "Enphase": (
        """\
Date/Time,Energy Produced (Wh)
01/14/2025 10:00,500
01/14/2025 11:00,1500
01/14/2025 12:00,750""",
        ("Energy Produced", {"timezone": "Europe/Amsterdam"}),
        ("2025-01-14 09:00", 60, [500 / 1000, 1500 / 1000, 750 / 1000]),
    ),
    "Shelly 3EM": (
        """\
Date/time UTC,Active energy Wh (A),Returned energy Wh (A)
2025-01-14 00:00,50.00,0.00
2025-01-14 00:10,200.00,0.00
2025-01-14 00:20,100.00,0.00""",
        ("Active energy Wh (A)", {}),
        ("2025-01-14 00:00", 10, [50 * 6 / 1000, 200 * 6 / 1000, 100 * 6 / 1000]),
    ),
}


def saved(folder, text):
    (folder / "file.csv").write_text(text, encoding="utf-8")
    return folder / "file.csv"


@pytest.mark.parametrize("kind", SHAPES)
def test_an_export_gives_its_power_or_price(tmp_path, kind):
    text, (column, settings), (start, minutes, values) = SHAPES[kind]
    series = edp.read_series(saved(tmp_path, text), column, **settings)
    assert series.tolist() == pytest.approx(values, nan_ok=True)
    assert list(series.index) == list(
        pd.date_range(start, periods=len(values), freq=f"{minutes}min", tz="UTC")
    )


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        pytest.param(FINGRID, "column: Määrä}", id="a meter's number is no series"),
        pytest.param(ENERGINET, "column: FILL_IN, unit: FILL_IN}", id="euros need no exchange rate"),
        pytest.param(GARAGES, "where: {User_ID: FILL_IN}", id="an id tells chargers apart"),
    ],
)
def test_the_overview_asks_only_for_what_is_open(tmp_path, text, advice):
    shown = CliRunner().invoke(app, ["series", str(saved(tmp_path, text))], catch_exceptions=False).stdout
    assert advice in " ".join(shown.split())
