"""What a client reads: the site, the saving by asset, parts of a period, and one-off amounts."""

import pandas as pd
import pytest
from shown import Page

import edp_model as edp
from edp_model.analysis.attribution import saving_by_asset
from edp_model.reporting.text.terminal import solution_text


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """Three weeks in which export costs 0.10 EUR/kWh, so both roofs are curtailed. 10 June has a peak."""
    path = tmp_path_factory.mktemp("data") / "sun.csv"
    times = pd.date_range("2025-06-02", periods=21 * 24, freq="h", tz="Europe/Amsterdam", name="time")
    sun = pd.DataFrame({"sun (kW)": 10.0}, times)
    sun.iloc[8 * 24 + 12] = 30.0
    sun.to_csv(path)
    roofs = [
        {
            "name": "<b>east</b>",
            "type": "solar",
            "available": {"file": str(path), "column": "sun (kW)", "scale": 2},
        },
        {"name": "west", "type": "solar", "available": 5},
    ]
    period = {"start": "2025-06-02", "end": "2025-06-23"}
    eans = [{"name": "meter", "export_price": -0.1, "assets": roofs}]
    return edp.simulate({"version": 1, "name": "farm", "max_import": 80, "period": period, "eans": eans})


def page_text(result, tmp_path):
    edp.write_report(result, tmp_path / "page.html")
    return Page((tmp_path / "page.html").read_text("utf-8")).text


def test_each_roof_saves_what_its_own_export_would_have_cost(result):
    shares = {names[0]: eur for names, eur in saving_by_asset(result)}
    assert shares == pytest.approx({"<b>east</b>": 0.1 * 2 * (504 * 10 + 20), "west": 0.1 * 504 * 5})
    assert sum(shares.values()) == pytest.approx(result.saving)


def test_a_long_back_tests_page_states_the_site_and_the_hardest_day(result, tmp_path):
    text = page_text(result, tmp_path)
    facts = ["import limit 80 kW", "available power 20 to 60 kW", "multiplied by 2", "<b>east</b>: available"]
    assert all(fact in text for fact in [*facts, "On 2025-06-10", "A typical week", "against the limit"])
    assert "max_import" not in text
    assert "scenario" not in result.to_dict()


def test_a_time_range_draws_only_its_steps(result):
    figure = edp.plot(result, start="2025-06-10", end="2025-06-11")
    assert list(figure.axes[0].lines[0].get_ydata()) == [-25] * 48 + [-65] * 4 + [-25] * 44


@pytest.mark.parametrize(
    ("kind", "start", "words"),
    [
        (None, "02-06-2025", "Cannot read"),
        (None, "2026-01-01", "No step"),
        ("duration", "2025-06-10", "axis"),
    ],
)
def test_a_wrong_time_range_is_refused(result, kind, start, words):
    with pytest.raises(edp.SiteError, match=words):
        edp.plot(result, kind, start=start)


def test_a_peak_charge_is_shown_as_paid_once(tmp_path):
    # 17.5 kWh so far and 126.04 kW for 5 minutes average 112.01 kW: 12.01 kW over the peak, at 3.10 EUR.
    solution = edp.solve(edp.example("business-park"))
    assert "avoid a one-off peak charge of 37.24 EUR" in page_text(solution, tmp_path)
    assert solution_text(solution).plain.splitlines()[-1].split()[:2] == ["saving", "37.24"]
