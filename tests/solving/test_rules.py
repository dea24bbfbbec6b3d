"""Users' own constraints, and three phases: in a solve, a plan, the controller and a back-test."""

import itertools
import json
import random

import pandas as pd
import pytest
from reference import cases
from scenarios import START, battery, load, priced, quarters, scenario

import edp_model as edp

CASES = cases("rules")
KILNS, PHASES = (CASES[name]["site"] for name in ("two-kilns-never-together", "two-chargers-on-one-phase"))


def site_of(*assets, ean=None, **keys):
    meter = {"name": "meter", "import_price": 0.1, **(ean or {}), "assets": list(assets)}
    return edp.Site.from_dict({"version": 1, "name": "site", **keys, "eans": [meter]})


def machine(name, power, deviation=0.5, **keys):
    return {"name": name, "type": "machine", "power": power, "deviation": deviation, **keys}


def pump(name, **keys):
    return {"name": name, "optimum": 10, "min_import": 0, "max_import": 10, "deviation": 0.5, **keys}


@pytest.mark.parametrize("solver", ["auto", "highs", "pyomo:scip_direct"])
@pytest.mark.parametrize("name", CASES)
def test_cases(name, solver):
    solution, expect = edp.solve(edp.Site.from_dict(CASES[name]["site"]), solver), CASES[name]["expect"]
    assert (solution.status, solution.cost) == ("optimal", pytest.approx(expect["cost"], abs=1e-6))
    wanted = expect.get("imports", {})
    assert {node: solution.imports[node] for node in wanted} == pytest.approx(wanted, abs=1e-6)


@pytest.mark.parametrize("seed", range(40))
def test_random_rules_against_every_combination(seed):
    rng, names = random.Random(seed), "abcde"
    powers = {name: rng.randint(1, 9) for name in names}
    rules = [
        {
            "name": f"rule-{k}",
            "flows": {name: rng.choice([-1, 0.5, 1]) for name in rng.sample([*names, "meter"], 2)},
            "running": {name: rng.choice([-3, 2]) for name in rng.sample(names, 2)},
            rng.choice(["min", "max"]): rng.randint(-4, 8),
        }
        for k in range(2)
    ]
    assets = [machine(name, power, rng.uniform(0, 0.4)) for name, power in powers.items()]
    free, costs = site_of(*assets, max_import=18), []
    for on in itertools.product((0, 1), repeat=5):
        flows = {name: powers[name] * state for name, state in zip(names, on, strict=True)}
        total = flows | {"meter": sum(flows.values())}
        sums = [
            sum(w * total[n] for n, w in rule["flows"].items())
            + sum(w for n, w in rule["running"].items() if flows[n])
            for rule in rules
        ]
        kept = all(r.get("min", -99) <= x <= r.get("max", 99) for r, x in zip(rules, sums, strict=True))
        costs += [edp.evaluate(free, flows).cost] * (kept and total["meter"] <= 18)
    solution = edp.solve(site_of(*assets, max_import=18, constraints=rules))
    if costs:
        assert (solution.status, solution.cost) == ("optimal", pytest.approx(min(costs)))
    else:
        assert solution.status == "infeasible"
        assert {violation.node for violation in solution.violations} <= {"rule-0", "rule-1"}


@pytest.mark.parametrize("seed", range(20))
def test_highs_proves_what_scip_finds_under_rules_on_flows(seed):
    rng, names = random.Random(seed), "abcd"
    weights = [{name: rng.uniform(-1, 1) for name in rng.sample([*names, "meter"], 3)} for _ in range(3)]
    rules = [{"name": f"rule-{k}", "flows": own, "min": -1, "max": 2} for k, own in enumerate(weights)]
    assets = [pump(name, deviation=rng.uniform(0, 1)) for name in names]
    site = site_of(*assets, ean={"other_load": 0.3}, max_import=25, constraints=rules)
    ours, theirs = edp.solve(site, "highs"), edp.solve(site, "pyomo:scip_direct")
    assert (ours.status, ours.bound) == ("optimal", pytest.approx(theirs.cost, abs=1e-5))


@pytest.mark.parametrize("solver", ["merge", "marginal", "convolve"])
def test_a_solver_that_cannot_take_rules_refuses(solver):
    site = edp.Site.from_dict(CASES["a-battery-charges-from-the-sun-only"]["site"])
    with pytest.raises(edp.UnsupportedSite, match=r"green.*highs"):
        edp.solve(site, solver)


def test_no_solver_gets_a_broken_rule_called_valid():
    class Older:
        exact = True

        def solve(self, problem, settings):
            return edp.Answer(problem.baseline, -1e9)

    class Careless(Older):
        takes = ("non-convex", "constraints")

    site = edp.Site.from_dict(KILNS)
    with pytest.raises(edp.UnsupportedSite, match="one-kiln"):
        edp.solve(site, Older())
    solution = edp.solve(site, Careless())
    assert solution.status == "unknown"
    assert "max of one-kiln by 1" in solution.message


def test_a_rule_that_does_not_bind_needs_no_highs():
    loose = site_of(pump("a"), pump("b"), constraints=[edp.Constraint("both", flows=["a", "b"], max=20)])
    tight = loose.replace({"site": {"constraints": [edp.Constraint("both", flows=["a", "b"], max=19.9)]}})
    assert (edp.solve(loose).solver, edp.solve(tight).solver) == ("merge", "highs")
    assert edp.solve(tight).imports["meter"] == pytest.approx(19.9)


def test_a_best_effort_keeps_the_fuse_before_the_rule():
    rule = {"name": "busy", "flows": ["a", "b"], "min": 18}
    solution = edp.solve(site_of(pump("a"), pump("b"), fuse_limit=15, constraints=[rule]))
    assert solution.status == "infeasible"
    assert solution.violations == [pytest.approx({"node": "busy", "limit": "min", "by": 3})]
    assert "min of busy by 3" in solution.message


def test_evaluate_names_a_broken_rule_and_a_broken_phase():
    assert edp.evaluate(edp.Site.from_dict(KILNS), {}).violations == [
        {"node": "one-kiln", "limit": "max", "by": 1}
    ]
    site = edp.Site.from_dict(PHASES)
    assert not edp.evaluate(site, {"a": 5.75, "b": 0}).violations
    assert edp.evaluate(site, {"a": 5.76, "b": 0}).violations == [
        pytest.approx({"node": "site", "limit": "fuse_current", "by": 0.01})
    ]


def test_a_fuse_on_even_loads_is_three_times_that_on_a_phase():
    solution = edp.solve(site_of(pump("a"), pump("b"), fuse_current=25), "merge")
    assert solution.imports["site"] == pytest.approx(17.25)
    over = edp.solve(site_of(load(20.25), fuse_current=25))
    assert over.violations == [pytest.approx({"node": "site", "limit": "fuse_current", "by": 1})]


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ({"flows": ["pumps"], "max": 1}, "names .pumps., which is no node. Did you mean"),
        ({"running": ["pump"], "max": 1}, "no asset with a gap between off and on"),
        ({"running": ["meter"], "max": 1}, "no asset with a gap between off and on"),
        ({"flows": ["pump"]}, "needs max or min"),
        ({"max": 1}, "needs flows or running"),
        ({"flows": ["pump"], "min": 2, "max": 1}, "min above its max"),
        ({"flows": ["pump", "pump"], "max": 1}, "twice"),
        ({"flows": {"pump": float("nan")}, "max": 1}, "pump"),
        ({"name": "pump", "flows": ["pump"], "max": 1}, "has the name of a node"),
    ],
)
def test_bad_rules_are_refused(rule, words):
    with pytest.raises(edp.SiteError, match=words):
        site_of(pump("pump"), constraints=[{"name": "rule"} | rule])


@pytest.mark.parametrize("name", CASES)
def test_rules_survive_files_and_graphs(name, tmp_path):
    site = edp.Site.from_dict(CASES[name]["site"])
    site.save(tmp_path / "site.yaml")
    copies = (
        edp.load(tmp_path / "site.yaml"),
        edp.Site.from_dict(json.loads(json.dumps(site.to_dict()))),
        edp.Site.from_graph(site.graph),
        edp.Site.from_graph(site.to_graph(flat=True)),
    )
    assert [edp.solve(copy).cost for copy in copies] == pytest.approx([CASES[name]["expect"]["cost"]] * 4)


@pytest.mark.parametrize("phase", [{}, {"phase": 2}, {"phase": 3}])
@pytest.mark.parametrize("phases", [1, 2, 3])
def test_an_expanded_charger_loads_the_same_phases(phases, phase):
    wish = {"max_current": 32, "energy_needed": 30, "hours_left": 9, "later_price": 0.3}
    van = {"name": "van", "type": "charger", "phases": phases, **phase, **wish}
    site = site_of(van, pump("heater", phase=1), fuse_current=25)
    assert edp.solve(site.expanded()).imports == pytest.approx(edp.solve(site).imports)
    assert ("type" in site.expanded().graph.nodes["van"]) == (phases == 2)


def test_the_pyomo_model_has_the_users_name():
    assert ("one-kiln", "max") in edp.to_pyomo(edp.Site.from_dict(KILNS)).rules


def test_explain_names_the_rule_and_its_worth():
    green = edp.explain(edp.Site.from_dict(CASES["a-battery-charges-from-the-sun-only"]["site"]))
    assert green.limits == [{"node": "green", "limit": "max", "worth": pytest.approx(0.2)}]
    assert green.moves[0]["because"] == "to keep to max of green"
    phases = edp.explain(edp.Site.from_dict(PHASES))
    assert phases.limits == [{"node": "site", "limit": "fuse_current", "worth": pytest.approx(0.2)}]
    assert {move["because"] for move in phases.moves} == {"to keep to fuse_current of site"}


@pytest.mark.parametrize("data", [KILNS, PHASES])
def test_a_site_with_rules_has_a_report_but_no_curve(data, tmp_path):
    site = edp.Site.from_dict(data)
    edp.write_report(edp.solve(site), tmp_path / "page.html")
    assert "to keep to " in (tmp_path / "page.html").read_text()
    with pytest.raises(edp.UnsupportedSite, match="cuts across the tree"):
        edp.flex_curve(site)


def green_day():
    roof = {"name": "roof", "type": "solar", "available": quarters(8, 8, 0, 0)}
    rule = {"name": "green", "flows": ["battery", "roof"], "max": 0}
    return scenario(roof, battery(), ean=priced(quarters(0.1, 0.1, 0.5, 0.5)), constraints=[rule])


@pytest.mark.parametrize("solver", ["auto", "highs"])
def test_a_plan_keeps_a_rule(solver):
    plan = edp.plan(green_day(), solver)
    assert (plan.status, plan.cost) == ("optimal", pytest.approx(-4 * 0.5))


def test_a_series_in_a_rule_is_refused():
    rule = {"name": "rule", "flows": ["a"], "max": quarters(1, 2, 3, 4)}
    with pytest.raises(edp.SiteError, match=r"constraints entry 1 max .* not a number"):
        edp.plan(scenario(pump("a"), constraints=[rule]))


def test_dynamic_refuses_a_rule():
    with pytest.raises(edp.UnsupportedSite, match="green"):
        edp.plan(green_day(), "dynamic")


def test_a_back_test_keeps_a_rule():
    run = edp.simulate(green_day())
    frame = run.to_frame()
    assert frame["kw:battery"].iloc[:2].tolist() == pytest.approx([8, 8])
    assert not run.breaches


def test_a_plan_counts_what_is_running():
    rule = {"name": "one-kiln", "running": ["big", "small"], "max": 1}
    day = scenario(machine("big", 40), machine("small", 30), ean=priced(0.1), constraints=[rule])
    assert (edp.plan(day).status, edp.plan(day).cost) == ("optimal", pytest.approx(19))
    assert edp.simulate(day).cost == pytest.approx(19)


def test_a_plan_names_the_rule_that_it_cannot_keep():
    rule = {"name": "busy", "flows": ["a"], "min": 9}
    plan = edp.plan(scenario(pump("a"), ean=priced(0.1), fuse_limit=7, constraints=[rule]))
    assert plan.status == "infeasible"
    assert [(b["node"], b["limit"], b["worst"]) for b in plan.breaches] == [("busy", "min", pytest.approx(2))]


@pytest.mark.parametrize(
    ("asset", "fuse", "rule"),
    [
        (pump("a"), {"fuse_limit": 7}, {"flows": {"a": 1000}, "min": 9000}),
        (pump("a", phase=1), {"fuse_current": 25}, {"flows": {"a": 1000}, "min": 9000}),
        (machine("a", 7.01), {"fuse_limit": 7}, {"running": ["a"], "min": 1}),
        (machine("a", 8), {"fuse_limit": 7}, {"flows": ["a"], "running": {"a": 1000}, "min": 1000}),
    ],
)
def test_a_plan_keeps_the_fuse_before_a_rule_of_any_weight(asset, fuse, rule):
    plan = edp.plan(scenario(asset, ean=priced(0.1), constraints=[{"name": "busy"} | rule], **fuse))
    assert (plan.status, [breach["node"] for breach in plan.breaches]) == ("infeasible", ["busy"])


def test_a_plan_keeps_a_rule_of_small_weights_as_far_as_it_can():
    rule = {"name": "busy", "flows": {"a": 1e-4}, "min": 9e-4}
    plan = edp.plan(scenario(pump("a", optimum=0), ean=priced(0.1), fuse_limit=7, constraints=[rule]))
    assert plan.to_frame()["kw:a"].tolist() == pytest.approx([7] * 4)


def test_a_full_vehicle_does_not_count_as_running():
    stay = {"arrive": "00:00", "depart": "02:00", "energy": 3}
    van = {"name": "van", "type": "charger", "phases": 1, "max_current": 32, "sessions": [stay]}
    rule = {"name": "fan-with-van", "running": {"fan": 1, "van": -1}, "max": 0}
    plan = edp.plan(scenario(van, machine("fan", 5), count=8, ean=priced(0.1), constraints=[rule]))
    assert (plan.status, plan.cost) == ("optimal", pytest.approx(0.1 * (3 + 2 * 5)))
    assert plan.to_frame()["kw:van"].min() > 0


def test_a_solver_from_no_module_is_taken():
    def idle(problem):
        return 0 * problem.baseline

    idle.__module__ = None  # as in code that is run with `exec`
    assert edp.solve(site_of(pump("a")), idle).status == "feasible"


def vans(**keys):
    stay = {"arrive": "00:00", "depart": "04:00", "energy": 10}
    van = {"type": "charger", "phases": 1, "max_current": 32, "sessions": [stay]}
    prices = priced(quarters(*[0.1] * 8, *[0.3] * 8))
    return scenario(van | {"name": "a"}, van | {"name": "b", **keys}, count=16, ean=prices, fuse_current=25)


@pytest.mark.parametrize(("phase", "cheap_kwh"), [(1, 11.5), (2, 20)])
def test_vans_share_a_phase_through_the_night(phase, cheap_kwh):
    cost = 0.1 * cheap_kwh + 0.3 * (20 - cheap_kwh)
    assert edp.plan(vans(phase=phase)).cost == pytest.approx(cost, abs=1e-4)
    run = edp.simulate(vans(phase=phase))
    assert not run.breaches
    assert run.to_frame()[["kw:a", "kw:b"]].sum().tolist() == pytest.approx([40, 40])
    assert run.cost == pytest.approx(cost, rel=0.02)


def minute(k):
    return pd.Timestamp(START) + pd.Timedelta(minutes=k)


def test_the_controller_keeps_a_rule():
    decision = edp.Controller(edp.Site.from_dict(KILNS)).step(minute(0))
    assert (decision.imports["big"], decision.imports["small"]) == (40, 0)


@pytest.mark.parametrize(("oven_on", "room"), [(0, 5.75 - 3.45), (1, 5.75)])
def test_measured_currents_show_which_phase_an_unknown_load_is_on(oven_on, room, tmp_path):
    site = site_of(pump("heater", phase=1), fuse_current=25)
    controller, kw = edp.Controller(site), 0.0
    for k in range(8):
        amperes = [kw / 0.23, 0.0, 0.0]
        amperes[oven_on] += 15
        decision = controller.step(minute(k), measured={"site": {"value": kw + 3.45, "currents": amperes}})
        kw = decision.imports["heater"]
        assert kw <= room + 1e-6
        controller.save(tmp_path / "state.json")
        controller = edp.Controller(site, state=tmp_path / "state.json")
    assert kw == pytest.approx(room)


def test_an_asset_that_draws_less_than_it_may_makes_no_room_on_its_phase():
    controller = edp.Controller(site_of(pump("heater", phase=1), fuse_current=25))
    idle = {"site": {"value": 0, "currents": [0, 0, 0]}}
    given = [controller.step(minute(k), measured=idle).imports["heater"] for k in range(10)]
    assert given == pytest.approx([5.75] * 10)


def test_impossible_currents_are_left_out_with_a_warning():
    controller = edp.Controller(site_of(pump("heater", phase=1), fuse_current=25))
    decision = controller.step(minute(0), measured={"site": {"value": 0, "currents": [9000, 0, 0]}})
    assert decision.imports["heater"] == pytest.approx(5.75)
    assert any("currents" in warning for warning in decision.warnings)
