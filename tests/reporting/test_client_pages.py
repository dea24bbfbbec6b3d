"""What a client reads: the site, the saving by asset, parts of a period, and one-off amounts."""

import pandas as pd
import pytest
from commands import run_command
from scenarios import battery, priced, scenario
from shown import Page

import edp_model as edp
from edp_model.analysis.attribution import battery_gain, saving_by_asset
from edp_model.analysis.describing.key_names import notes_in_words
from edp_model.analysis.describing.site_facts import facts_of
from edp_model.reporting.text.simulation import split_text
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
    assert "37.24 EUR once on peak tariff" in page_text(solution, tmp_path)
    assert solution_text(solution).plain.splitlines()[-1].split() == ["saving", "3.50", "37.24"]


def test_starts_and_stops_are_shown_as_paid_once(tmp_path):
    # The generator starts for 8 EUR and burns 10 x 0.40. The saw stops for 3 EUR and loses 5 x 0.10.
    backup = edp.Generator("backup", power=10, fuel_cost=0.4, startup_cost=8, min_on_minutes=30)
    saw = edp.Machine("saw", power=5, deviation=0.1, switch_cost=3, last_import=5)
    meter = edp.EAN("meter", assets=[edp.Load("hall", power=30), backup, saw])
    solution = edp.solve(edp.Site(edp.Location("site", max_import=20, eans=[meter])))
    assert solution.cost == pytest.approx(4.5 + 8 / 0.5 + 3 / 0.25)
    assert ["cost", "4.50", "11.00"] in [line.split() for line in solution_text(solution).plain.splitlines()]
    assert "stopping costs of 11.00 EUR, and cost 4.50 EUR an hour" in page_text(solution, tmp_path)


@pytest.fixture(scope="module")
def with_battery():
    """Curtailing saves 2 EUR in the first half hour. A battery adds 4, by storing 10 kWh to sell later."""
    roof, prices = {"name": "roof", "type": "solar", "available": 20}, {"values": [-0.2, -0.2, 0.2, 0.2]}
    rule = {"name": "cable", "flows": {"battery": 1, "roof": -2}, "max": 90}
    ean = priced(prices | {"published": "13:00"})
    return edp.simulate(scenario(roof, battery(), ean=ean, constraints=[rule]))


def test_a_battery_is_not_credited_with_what_curtailing_saves(with_battery, tmp_path):
    shares = saving_by_asset(with_battery, battery_gain(with_battery))
    assert {names[0]: eur for names, eur in shares} == pytest.approx({"battery": 4, "roof": 2}, abs=0.005)
    said = "Of the saving, 4.00 EUR is due to battery. Without it, control would save 2.00 EUR."
    assert split_text(with_battery) == said
    assert said in page_text(with_battery, tmp_path)


def test_a_battery_that_does_more_than_the_saving_is_not_called_a_part_of_it(tmp_path):
    # Left to itself the van takes 8 kWh and breaks the limit. Without the battery it gets 6.
    van = {"name": "van", "type": "charger", "energy_needed": 8, "hours_left": 1}
    run = edp.simulate(scenario(van, battery(soc=1), ean={"import_price": 0.2}, max_import=6))
    assert "cost an extra 3.60 EUR, counting 4.00 EUR for demand that is not met" in page_text(run, tmp_path)
    assert "Of the saving" not in page_text(run, tmp_path)


def test_the_shares_add_up_with_a_battery_that_has_no_energy_value(with_battery):
    assert sum(eur for _, eur in saving_by_asset(with_battery)) == pytest.approx(6, abs=0.005)


def test_assumptions_rules_and_series_in_place_are_told_in_words(with_battery):
    assert notes_in_words(with_battery.assumptions, with_battery.scenario) == [
        "The import and export price of meter is known from 13:00 on the day before."
    ]
    facts = facts_of(with_battery.scenario)
    rule = "the power of battery minus 2 times the power of roof is at most 90 kW"
    assert facts["nodes"][-1] == ["cable", "rule", rule]
    assert facts["series"][0][:2] == ["meter: import price", "4 values in the scenario"]


def test_the_command_draws_a_time_range_with_its_own_title_and_total(with_battery, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with_battery.scenario.save("s.yaml")
    line = "edp plot s.yaml --out p.svg --end 2025-06-02T00:30 --start"
    assert run_command(f"{line} 2025-06-02T00:15", monkeypatch) == 0
    saved = with_battery.to_frame()["saving"].diff().iloc[1]
    picture = (tmp_path / "p.svg").read_text("utf-8")
    assert "the back-test on Mon 2 Jun 2025" in picture
    assert f"{saved:.2f} in this time" in picture
    assert run_command(f"{line} 2025-06-03", monkeypatch) == 2
