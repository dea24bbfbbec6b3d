"""Scenario files as people type them."""

import json
import re

import pytest

import edp_model as edp

# The last two quarters of June, and the first two of July.
TABLE = """time,load,price,state,peak,share,rate,up
2025-06-30 23:30,40,100,0,3,50,2,
2025-06-30 23:45,60,-200,1,3,50,4,300
2025-07-01 00:00,20,400,-1,5,50,6,
2025-07-01 00:15,30,100,2,5,50,8,300
"""
LOAD = "{name: hall, optimum: <load, unit: kW>}"
IMBALANCE = "imbalance: {up: <up, unit: EUR/MWh>, down: -0.05, mid: 0.09}"


@pytest.fixture
def simulate(tmp_path):
    """Runs a scenario in which <column, settings> stands for a series from the table."""

    def run(asset=LOAD, top="", ean="import_price: 0", period="timezone: Europe/Amsterdam"):
        text = (
            f"version: 1\nname: site\nperiod: {{start: 2025-06-30 23:30, end: 2025-07-01T00:30, {period}}}\n"
            f"{top}\neans: [{{name: meter, {ean}, assets: [{asset}]}}]\n"
        )
        (tmp_path / "table.csv").write_text(TABLE)
        (tmp_path / "s.yaml").write_text(re.sub("<(.*?)>", r"{file: table.csv, column: \1}", text))
        return edp.simulate(tmp_path / "s.yaml", bound=True)

    return run


def test_times_need_no_quotes_and_files_take_the_periods_zone(simulate):
    result = simulate(ean="import_price: <price, unit: EUR/MWh>")
    assert (result.start, result.cost) == ("2025-06-30 23:30+02:00", pytest.approx((4 - 12 + 8 + 3) / 4))
    assert "The times in table.csv are taken as Europe/Amsterdam." in result.assumptions
    assert result.perfect_knowledge


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"ean": "import_price:0.1"}, 'line 5: "import_price:0.1" is no key. Put a space'),
        ({"ean": r'import_price: "\UFFFFFFFF"'}, "not valid YAML"),
        ({"period": "step_minutes: 15"}, 'from table.csv: row 2: .* Set timezone: "Europe/Amsterdam",'),
        ({"ean": "import_price: <price>"}, "has no unit. Set unit: "),
        ({"ean": "import_price: <peak, unit: EUR/kW>"}, "not a unit of price"),
        ({"ean": "import_price: <up, unit: EUR/MWh>"}, '"up" in table.csv is empty there'),
        ({"ean": IMBALANCE, "top": "quarter: {regulation_state: 1}"}, "up is empty at 2025-06-30 23:30"),
    ],
)
def test_what_is_left_open_is_refused_in_the_files_own_terms(simulate, keys, message):
    with pytest.raises(edp.SiteError, match=message):
        simulate(**keys)


def test_a_regulation_state_needs_no_unit_and_no_price_that_it_does_not_use(simulate):
    result = simulate(top="quarter: {regulation_state: <state>}", ean=IMBALANCE)
    assert result.cost == pytest.approx((40 * 0.09 + 60 * 0.3 - 20 * 0.05 + 30 * 0.3) / 4)


@pytest.mark.parametrize("step", [1, 15])
@pytest.mark.parametrize("price", ["<peak, unit: EUR/kW>", "<peak, unit: EUR/MW, scale: 1000>"])
def test_each_month_has_its_own_peak_price(simulate, price, step):
    # A kW less for a quarter costs 4 EUR: more than June's peak price, less than July's.
    result = simulate(
        "{name: hall, optimum: <load, unit: kW>, min_import: 0, deviation: 16}",
        top=f"peak: {{price: {price}, reached: <load, unit: kW>}}",
        period=f"timezone: Europe/Amsterdam, step_minutes: {step}",
    )
    assert list(result.months["baseline_cost"]) == pytest.approx([3 * (60 - 40), 5 * 30])
    assert list(result.months["cost"]) == pytest.approx([60, 4 * (20 + 30)])
    assert result.bound == pytest.approx(60 + 5 * 20 + 4 * 10)


@pytest.mark.parametrize("cost", ["<rate>", "<rate, unit: EUR/h>"])
def test_a_cost_point_may_be_a_series(simulate, cost):
    result = simulate(f"{{name: pump, cost_points: [[0, {cost}], [10, 0]]}}", top="max_import: 0")
    assert result.cost == pytest.approx((2 + 4 + 6 + 8) / 4)


@pytest.mark.parametrize(("scale", "left"), [(0.5, 0), (2, 0.5)])
def test_a_battery_starts_as_its_series_and_forecasts_on_a_fixed_price(simulate, scale, left):
    # It sells at midnight's 0.40 only if what is left at the end is worth less.
    end_value = f"<price, unit: EUR/MWh, scale: {scale}>"
    forecast = f"{{import_prices: 1, export_prices: <price, unit: EUR/MWh>, end_value: {end_value}}}"
    result = simulate(
        "{name: b, type: battery, power: 40, capacity: 20, efficiency: 1, wear_cost: 0.01, "
        f"soc: <share, unit: '%'>, forecast: {forecast}}}",
        ean="import_price: 1, export_price: <price, unit: EUR/MWh>",
    )
    assert list(result.to_frame()["soc:b"]) == pytest.approx([0.5, 0.5, left, left])
    assert result.breakdown["supplier"] == pytest.approx(-20 * (0.5 - left) * 0.4)


def test_an_example_scenario_loads_by_name_unless_a_file_has_that_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert str(edp.load_scenario("example:june-week").index[0].date()) == "2025-06-02"
    data = edp.load_scenario("example:tomorrow").to_dict()
    assert data["name"] == "bakery"
    with pytest.raises(edp.SiteError, match='Did you mean "tomorrow"'):
        edp.load_scenario("example:tomorow")
    with pytest.raises(edp.SiteError, match="is a scenario"):
        edp.example("tomorrow")
    (tmp_path / "example:tomorrow").write_text(json.dumps(data | {"name": "mine"}))
    assert edp.load_scenario("example:tomorrow").to_dict()["name"] == "mine"
