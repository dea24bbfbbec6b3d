"""The curves within a quarter-hour, against a plain bill over fifteen minutes of flows."""

import random

import pytest

import edp_model as edp
from edp_model.reporting.text.terminal import solution_text


def registers(flows):
    return sum(max(x, 0) for x in flows) / 60, sum(max(-x, 0) for x in flows) / 60


def settled(flows, nets):
    """The kWh that are billed as import and as export."""
    imported, exported = registers(flows)
    return (max(imported - exported, 0), max(exported - imported, 0)) if nets else (imported, exported)


def plain_bill(terms, minutes):
    """EUR by part, for minutes of (heater, battery, solar) flows. The first two share an EAN."""
    up, down, mid = (terms["imbalance"][key] for key in ("up", "down", "mid"))
    short = {0: mid, 1: up, -1: down, 2: max(up, mid)}[terms["state"]]
    long = {0: mid, 1: up, -1: down, 2: min(down, mid)}[terms["state"]]
    bought, sold = settled([heater + battery for heater, battery, _ in minutes], terms["nets"][1])
    roof_in, roof_out = settled([solar for _, _, solar in minutes], terms["nets"][2])
    imported, _ = settled([sum(flows) for flows in minutes], terms["nets"][0])
    return {
        "supplier": bought * short - sold * long + 0.02 * (bought + sold) + 0.3 * roof_in - 0.1 * roof_out,
        "transport": 0.04 * imported,
        "tax": 0.12 * registers([heater for heater, _, _ in minutes])[0],
        "peak": 3 * max(4 * imported - terms["reached"], 0),
    }


def site_after(terms, past, **limits):
    def meter(k, flows):
        return {
            "netting": terms["nets"][k],
            "metered": dict(zip(("import_kwh", "export_kwh"), registers(flows), strict=True)),
        }

    free = {"optimum": 0, "min_import": -99, "max_import": 99, "deviation": 0}
    hall = [edp.Asset("heater", taxed=True, **free), edp.Asset("battery", **free)]
    eans = [
        edp.EAN(
            "hall",
            supplier_cost=0.02,
            imbalance=terms["imbalance"],
            assets=hall,
            **meter(1, [a + b for a, b, _ in past]),
        ),
        edp.EAN(
            "roof",
            import_price=0.3,
            export_price=0.1,
            assets=[edp.Asset("solar", **free)],
            **meter(2, [c for _, _, c in past]),
        ),
    ]
    quarter = {"elapsed_minutes": len(past), "regulation_state": terms["state"]}
    prices = {
        "transport_cost": 0.04,
        "consumption_tax": 0.12,
        "peak": {"price": 3, "reached": terms["reached"]},
    }
    return edp.Site(
        edp.Location("site", quarter=quarter, eans=eans, **prices, **limits, **meter(0, list(map(sum, past))))
    )


def random_quarter(seed):
    rng = random.Random(seed)
    terms = {
        "nets": [rng.random() < 0.5 for _ in range(3)],
        "state": rng.choice([-1, 0, 1, 2]),
        "imbalance": {key: rng.uniform(-0.5, 0.5) for key in ("up", "down", "mid")},
        "reached": rng.choice([0, 10, 40]),
    }
    now, *past = ([rng.uniform(-60, 60) for _ in range(3)] for _ in range(rng.randint(1, 15)))
    return terms, past, now, dict(zip(("heater", "battery", "solar"), now, strict=True))


def test_the_cost_rate_is_what_the_rest_of_the_quarter_adds_to_the_bill():
    for seed in range(400):
        terms, past, now, set_points = random_quarter(seed)
        left = 15 - len(past)
        before, after = plain_bill(terms, past), plain_bill(terms, past + [now] * left)
        expected = {part: (after[part] - before[part]) / (left / 60) for part in after} | {"deviation": 0}
        assert edp.evaluate(site_after(terms, past), set_points).breakdown == pytest.approx(
            expected, abs=1e-9
        ), seed


def test_limits_bound_the_quarters_average():
    broken = 0
    for seed in range(400):
        terms, past, now, set_points = random_quarter(seed)
        low, high = random.Random(seed).choice([(-20, 20), (5, 30), (-30, -5), (0, 0)])
        flows = [sum(minute) for minute in past + [now] * (15 - len(past))]
        (imported, exported), nets = (4 * kwh for kwh in registers(flows)), terms["nets"][0]
        over = {
            "min_import": low - (imported - exported if nets or low > 0 else -exported),
            "max_import": (imported - exported if nets or high < 0 else imported) - high,
        }
        site = site_after(terms, past, min_import=low, max_import=high, fuse_limit=500)
        found = {v.limit: v.by for v in edp.evaluate(site, set_points).violations}
        assert found == pytest.approx({limit: by for limit, by in over.items() if by > 1e-6}), seed
        broken += bool(found)
    assert 100 < broken < 400


def test_solvers_agree_within_a_quarter():
    for seed in range(60):
        terms, past, _, _ = random_quarter(seed)
        site = site_after(
            terms, past, min_import=-20, max_import=15, **({"fuse_limit": 40} if seed % 2 else {})
        )
        ours, theirs = edp.solve(site), edp.solve(site, "highs")
        assert (ours.status, ours.cost) == (theirs.status, pytest.approx(theirs.cost, rel=1e-5, abs=1e-5)), (
            seed
        )


def truck_site(ean=None, **keys):
    assets = [edp.Asset("truck", optimum=80, min_import=-100, deviation=0.5)]
    return edp.Site(edp.Location("site", eans=[edp.EAN("meter", assets=assets, **ean or {})], **keys))


def test_a_lost_quarter_gets_the_best_effort_and_says_so():
    # 11 kWh is an average of 44 already. Export would not take it back, so the truck only stops.
    solution = edp.solve(
        truck_site(max_import=40, quarter={"elapsed_minutes": 10}, metered={"import_kwh": 11})
    )
    assert (solution.status, solution.imports["truck"]) == ("infeasible", 0)
    assert solution.violations == [{"node": "site", "limit": "max_import", "by": pytest.approx(4)}]
    assert "already lost" in solution.message


def test_the_best_effort_keeps_the_fuse_before_the_average():
    # Taking back 6 kWh in 5 minutes needs 72 kW. The fuse allows 48, which leaves 2 kWh, or 8 kW of average.
    keys = {"quarter": {"elapsed_minutes": 10}, "metered": {"import_kwh": 16}, "netting": True}
    solution = edp.solve(truck_site(max_import=40, fuse_limit=48, **keys))
    assert solution.imports["truck"] == pytest.approx(-48)
    assert [(v.limit, v.by, v.average) for v in solution.violations] == [
        ("max_import", pytest.approx(8), True)
    ]


def test_a_location_without_a_meter_follows_its_eans_also_after_a_change():
    site = truck_site({"metered": {"import_kwh": 9, "export_kwh": 4}}, max_import=40, fuse_limit=100)
    later = site.replace(site={"quarter": {"elapsed_minutes": 10}})
    changed = later.replace(meter={"metered": {"import_kwh": 8}})
    # 5 kWh are left for 15 minutes, then for 5; then 2 kWh are.
    assert [edp.solve(s).imports["truck"] for s in (site, later, changed)] == pytest.approx([20, 60, 24])


def test_a_new_tax_reaches_the_taxed_assets():
    site = truck_site().replace(truck={"taxed": "yes"}).replace(site={"consumption_tax": 0.1})
    assert edp.evaluate(site, {}).breakdown["tax"] == pytest.approx(8)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"site": {"quarter": {"elapsed_minutes": 15}}}, "below 15"),
        ({"site": {"quarter": {"regulation_state": 3}}}, "Choose from: -1, 0, 1, 2"),
        ({"site": {"peak": {"reached": 5}}}, "lacks price"),
        ({"meter": {"quarter": {}}}, "Move it to the top level"),
        ({"meter": {"metered": {"import_kwh": -1}}}, "may not be negative"),
        ({"meter": {"metered": {"import_kwh": "5 kW"}}}, "not a unit of energy"),
        ({"meter": {"import_price": 1, "imbalance": {"up": 1, "down": 1, "mid": 1}}}, "Keep one"),
        ({"truck": {"taxed": "maybe"}}, "true or false"),
    ],
)
def test_bad_quarter_values_are_refused(change, words):
    with pytest.raises(edp.SiteError, match=words):
        truck_site().replace(change)


@pytest.mark.parametrize(
    ("least", "wish", "so_far", "note"),
    [
        (0, 40, 5, ""),  # 5 kWh in the last 5 minutes leave room for 60 kW.
        (0, 80, 5, "at max_import on the quarter's average"),
        (0, 200, 0, "at fuse_limit"),
        (0, 80, 11, "breaks max_import by 4.00 kW on the quarter's average"),
        (120, 120, 1, "breaks fuse_limit by 20.00 kW, and max_import by 4.00 kW on the quarter's average"),
    ],
)
def test_the_table_says_which_limit_holds_a_meter_back(least, wish, so_far, note):
    meter = edp.EAN("meter", assets=[edp.Asset("truck", optimum=wish, min_import=least, deviation=1)])
    keys = {"quarter": {"elapsed_minutes": 10}, "metered": {"import_kwh": so_far}}
    site = edp.Site(edp.Location("yard", max_import=40, fuse_limit=100, eans=[meter], **keys))
    (row,) = (line for line in solution_text(edp.solve(site)).plain.splitlines() if line.startswith("yard "))
    assert row.removeprefix("yard").lstrip(" 0123456789.+-") == note
