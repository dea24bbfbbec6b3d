"""Small awkward scenarios, and the faults that planners show on them when they are held against each other.

python tests/support/awkward_periods.py FIRST STOP [SECONDS]   # check those seeds, and print the counts
"""

import math
import random
import sys
import time
from collections import Counter
from datetime import datetime, timedelta

import numpy as np

import edp_model as edp
from edp_model.solving.planning.relaxation import Relaxation

# Monday 1 September begins a week and a month.
MIDNIGHT = datetime(2025, 9, 1)
PRICES = (0.0, 0.05, 0.1, 0.1, 0.2, 0.3, 0.37, 0.6)
CURVED = "polynomial"


class Maker:
    """Draws the parts of one scenario.

    Half are `lone`: they have at most one store, and nothing else links their steps. A third are `tame`, with
    convex curves.
    """

    def __init__(self, seed):
        self.rng, self.names = random.Random(f"period {seed}"), Counter()
        self.lone, self.tame = seed % 2 == 1, seed % 3 == 1
        self.pick = self.rng.choice
        self.minutes, self.steps = self.pick((*[15] * 5, 5, 5, 10, 10, 7, 1)), self.rng.randint(1, 7)
        late = self.pick((*[0] * 10, 5, 13)) if self.minutes == 15 else self.pick((0, 5, 13))
        self.minutes, late = (15, 0) if self.lone and self.chance(0.8) else (self.minutes, late)
        self.start = MIDNIGHT + timedelta(minutes=late - self.pick((0, 15, 30, 45)))
        self.prices = PRICES if self.chance(0.8 if self.tame else 0.5) else (*PRICES, -0.05, -0.3, -0.6)

    def chance(self, share):
        return self.rng.random() < share

    def name(self, kind):
        self.names[kind] += 1
        return f"{kind}{self.names[kind]}"

    def time(self, steps):
        return (self.start + timedelta(minutes=round(steps * self.minutes))).isoformat()

    def series(self, *levels, share=0.3):
        if not self.chance(share):
            return self.pick(levels)
        return {"values": [self.pick(levels) for _ in range(self.steps)]}

    def some(self, share, **levels):
        return {key: self.series(*own) for key, own in levels.items() if self.chance(share)}

    def steadiness(self, share):
        if self.tame or self.lone or not self.chance(share):
            return {}
        times = (self.minutes, 2 * self.minutes, 2.5 * self.minutes)
        keys = self.some(0.6, switch_cost=(0, 0.05, 0.4))
        keys |= self.some(0.35, min_on_minutes=times, min_off_minutes=times)
        if self.chance(0.2):
            keys["locked"] = {"values": [self.pick((0, 0, 1)) for _ in range(self.steps)]}
        return keys | ({"last_import": self.pick((0, 4))} if "locked" in keys or self.chance(0.4) else {})

    def battery(self):
        keys = {
            "power": self.series(4, 10, 10, 0 if self.chance(0.2) else 7),
            "capacity": self.pick((1, 3, 20)),
        }
        keys |= self.some(0.5, efficiency=(1, 0.81, 0.5), wear_cost=(0, 0.02, 0.1))
        keys |= self.some(0.15, charge_power=(0, 3, 12), discharge_power=(0, 3, 12))
        keys |= {} if self.tame else self.some(0.25, min_soc=(0, 0.2, 0.5), max_soc=(0.5, 0.8, 1))
        keys |= {"soc": self.pick((0, 0.1, 0.5, 0.9, 1)), "energy_value": self.pick(PRICES)}
        return {"type": "battery", **keys, **self.steadiness(0.08)}

    def charger(self):
        keys = {"phases": self.pick((1, 3))} | self.some(
            0.3, max_current=(6, 10, 16), shortfall_cost=(0.1, 0.5, 2)
        )
        keys |= {"min_current": 0} if self.tame else self.some(0.3, min_current=(0, 6))
        kwh, at, sessions = self.minutes / 15, self.pick((0, 0, 1, 0.4, 1.7, -0.6, self.steps - 0.5)), []
        if self.chance(0.15):
            keys |= {"energy_needed": kwh * self.pick((0.4, 3)), "hours_left": self.pick((0.1, 0.5, 9))}
        while at < self.steps and len(sessions) < 3 and ("hours_left" not in keys or self.chance(0.5)):
            leaves = at + self.pick((1, 1.4, 2, 3, 4.6, 9, self.steps - at + 1))
            energy = kwh * self.pick((0.2, 0.9, 1.5, 3, 7))
            if self.time(at) != self.time(leaves):  # Times are rounded to minutes.
                sessions.append({"arrive": self.time(at), "depart": self.time(leaves), "energy": energy})
            at = leaves + self.pick((0, 0, 1, 0.3))
        keys |= {"sessions": sessions} if sessions else {"energy_needed": 1, "hours_left": 0.6}
        return {"type": "charger", **keys, **self.steadiness(0.5)}

    def heat_pump(self):
        keys = {
            "power": self.series(3, 5),
            "cop": self.series(1, 2.5, 4),
            "capacity": self.pick((0.5, 2, 10)),
        }
        keys |= {"heat_demand": self.series(0, 2, 6, 20, share=0.6), "soc": self.pick((0, 0.3, 1))}
        keys |= self.some(0.4, standing_loss=(0, 0.1, 0.6))
        keys |= {} if self.tame else self.some(0.4, min_power=(0, 1, 3), shortfall_cost=(0, 0.03, 0.2, 2))
        return {"type": "heat_pump", "energy_value": 0.05, **keys, **self.steadiness(0.5)}

    def other(self):
        kind = self.rng.randrange(4 if self.tame else 11)
        if kind < 2:
            return {"type": "load", "power": self.series(0, 2, 5, 9, share=0.8)}
        if kind == 2:
            sun = {"type": "solar", "available": self.series(0, 3, 12, share=0.8)}
            return sun | self.some(0.4, curtail_cost=(0, 0.08))
        if kind == 3:
            pieces = {"down": [[2, 0.1], [3, self.series(0.25, 0.7)]], "up": [[3, 0.04]]}
            return {"optimum": self.series(-2, 0, 5), "deviation": pieces}
        if kind in (4, 5):
            keys = {"power": self.series(4, 6), "deviation": self.series(0.08, 0.25, 0.9)}
            return {"type": "machine", **keys, **self.pick(({}, {"levels": [2]})), **self.steadiness(0.4)}
        if kind == 6:
            keys = {"power": 6, "fuel_cost": self.series(0.08, 0.25)}
            keys |= self.some(0.6, min_power=(0, 2, 6), running_cost=(0, 0.3))
            keys |= {} if self.lone else self.some(0.6, startup_cost=(0, 0.1, 1))
            return {"type": "generator", **keys, **self.steadiness(0.4)}
        if kind == 7:
            return {"cost_points": [[-3, 0.9], [0, 0.2], [0, 0], [2, 0.5], [2, 0.1], [5, -0.4]]}
        if kind == 8:
            keys = {"optimum": self.series(0, 3, 5), "allowed": [-2, 0, [3, 6]]}
            return keys | {"deviation": [[2, 0.4], [9, 0.1]], **self.steadiness(0.3)}
        if kind == 9 and not self.lone:
            return {"optimum": 2, "allowed": [0, 2], "deviation": 0.5, "running_power": self.series(2, 5)}
        keys = {"min_import": -2, "max_import": 8, "optimum": self.series(0, 4)}
        return keys | {"deviation": {CURVED: [0.02, 0.03]} if self.chance(0.4) else 0.15}

    def limits(self, share):
        keys = self.some(share, max_import=(3, 6, 9, 14, 20), min_import=(-9, -4, -1, 0))
        if self.chance(share / 10) and not self.tame:
            keys["min_import"] = self.series(-3, 1, 2)
        if self.chance(share / 8):  # A pinned limit
            keys["min_import"] = keys["max_import"] = self.pick((0, 4))
        return keys | self.some(share / 2, fuse_limit=(8, 12, 25), other_load=(-3, 0, 1.5, 4))

    def meter(self, share):
        return self.limits(share) | ({"netting": self.chance(0.5)} if self.chance(0.3) else {})

    def ean(self):
        keys = {"import_price": self.series(*self.prices, share=0.9)}
        if self.chance(0.4):
            keys["export_price"] = keys["import_price"]
        elif not self.tame and self.chance(0.5):
            keys["export_price"] = self.series(*self.prices, share=0.5)
        elif not self.tame and self.chance(0.3):
            keys = {"imbalance": {k: self.series(*self.prices, share=0.9) for k in ("up", "down", "mid")}}
        keys |= self.some(0.15, supplier_cost=(0, 0.02), energy_tax=(0.03, 0.1))
        return {"name": self.name("ean"), **keys, **self.meter(0.15)}

    def location(self):
        keys = self.meter(0.35) | self.some(0.2, transport_cost=(0, 0.03), consumption_tax=(0.02, 0.1))
        if self.chance(0.6 if self.tame else 0.2):
            keys["peak"] = {
                "price": self.series(0.02, 0.1, 0.5, 4),
                "per": self.pick(("week", "month", "year")),
            }
            if self.chance(0.4):
                keys["peak"]["weight"] = self.series(0, 0.5, 1, 2, share=0.8)
            if self.chance(0.4):
                keys["peak"]["reached"] = self.pick((2, 7))
        eans = [self.ean() for _ in range(self.pick((1, 1, 1, 2)))]
        return {"name": self.name("location"), **keys, "eans": eans}

    def rule(self, assets):
        """A bound on a weighted sum of flows, or on how many of the assets with a gap beside 0 run."""
        gapped = [
            asset["name"]
            for asset in assets
            if asset.get("type") == "machine"
            or (asset.get("type") == "charger" and "min_current" not in asset)
        ]
        rule = {"name": self.name("rule")}
        if gapped and self.chance(0.6):
            weights = {name: self.pick((1, 1, -1)) for name in gapped}
            return rule | {"running": weights, **self.pick(({"max": 0}, {"max": 1}, {"min": 0}))}
        names = self.rng.sample([asset["name"] for asset in assets], min(2, len(assets)))
        weights = {name: self.pick((1, 1, 2, -1)) for name in names}
        return rule | {"flows": weights, **self.pick(({"max": 4}, {"max": 9}, {"min": -3}))}

    def scenario(self):
        locations = [self.location() for _ in range(self.pick((1, 1, 1, 1, 1, 2)))]
        root = locations[0]
        if len(locations) > 1 or self.chance(0.05):
            root = {"name": "portfolio", **self.limits(0.3), "locations": locations}
        places = [ean for location in locations for ean in location["eans"]]
        if any("imbalance" in ean for ean in places):
            root["quarter"] = {"regulation_state": self.pick((-1, 0, 1, 2))}
        for _ in range(self.pick((0, 0, 1, 2))):
            places.append(group := {"name": self.name("group"), **self.limits(0.4)})
            self.pick(places[:-1]).setdefault("groups", []).append(group)
        stores = (self.battery, self.battery, self.charger, self.heat_pump)
        assets = [
            self.pick(stores)()
            for _ in range(self.pick((0, 1, 1, 1, 1, 1) if self.lone else (0, 1, 1, 2, 3)))
        ]
        assets += [self.other() for _ in range(self.rng.randint(0, 3))]
        self.rng.shuffle(assets)
        for asset in assets:
            self.pick(places).setdefault("assets", []).append({"name": self.name("asset"), **asset})
        for place in places:
            if "assets" not in place and "groups" not in place:
                place["assets"] = [{"name": self.name("asset"), **self.other()}]
        if not self.lone and self.chance(0.3):
            root["constraints"] = [
                self.rule([asset for place in places for asset in place.get("assets", [])])
            ]
        period = {"start": self.time(0), "end": self.time(self.steps), "step_minutes": self.minutes}
        return {"version": 1, "period": period | {"timezone": "UTC"}, **root}


def awkward(seed):
    return Maker(seed).scenario()


def near(a, b):
    return abs(a - b) <= 2e-5 * (1 + abs(b))


def model_cost(scenario):
    """The optimum of `to_pyomo`, by a plain solve; infinite if there is none."""
    import pyomo.environ as pyo

    model = edp.to_pyomo(scenario)
    solver = pyo.SolverFactory("appsi_highs")
    result = solver.solve(model, load_solutions=False, options={"mip_rel_gap": 0, "mip_abs_gap": 1e-8})
    return result.problem.upper_bound if pyo.check_optimal_termination(result) else math.inf


def _plan_faults(scenario, plan):
    lacks_room = plan.status == "infeasible" and {v["limit"] for v in plan.violations} == {"running_power"}
    if plan.is_faulty or plan.status == "unknown" or (plan.violations and not lacks_room):
        yield f"fails: {plan.message}"
        return
    if plan.status == "feasible":
        yield f"is unproven: {plan.message} {plan.cost} {plan.bound}"
    frame, problem = plan.to_frame(), plan._problem
    again = edp.evaluate(scenario, frame)
    if not near(again.cost, plan.cost) or (again.status == "infeasible") != (plan.status == "infeasible"):
        yield f"is evaluated otherwise: {again.cost}, not {plan.cost}. {again.message}"
    if plan.status != "infeasible" and not problem.flat.curved.size:
        own = problem.cost(np.column_stack([frame[f"kw:{name}"] for name in problem.names]))
        if not near(own, plan.cost):
            yield f"has another cost in its problem: {own}, not {plan.cost}"


def _worth_faults(given, plan):
    """In a convex scenario, a limit at the root is worth what a plan saves with a little more room."""
    problem = plan._problem
    if not problem.flat.is_convex or problem.switched or problem.least_powers.any() or "fuse_limit" in given:
        return
    if any(store.steps["gain"][0] != store.steps["loss"][0] for store in problem.stores) or problem.others:
        return
    if any((netting.received > netting.paid).any() for netting in problem.nettings):
        return
    for key, more in (("max_import", 0.01), ("min_import", -0.01)):
        if isinstance(given.get(key), int):
            wider = edp.plan(given | {key: given[key] + more}, gap=1e-9)
            worth = plan.worth()[f"{key}:{given['name']}"].sum()
            if wider._problem.flat.is_convex and abs((plan.cost - wider.cost) / 0.01 - worth) > 1e-3:
                yield f"{key} is worth {(plan.cost - wider.cost) / 0.01}, not {worth}"


def _plans(scenario, solvers, counts):
    """The plan of each planner that takes the scenario. Only dynamic may refuse."""
    plans = {}
    for solver in solvers:
        try:
            plans[solver] = edp.plan(scenario, solver, gap=1e-6)
        except edp.UnsupportedSite:
            if solver != "dynamic":
                raise
            counts["dynamic refuses"] += 1
        else:
            counts[f"{solver} {plans[solver].status}"] += 1
    return plans


def _planner_faults(scenario, solver, plan, best):
    """What is wrong with one planner's plan, where `best` is the least cost of any valid plan."""
    for fault in _plan_faults(scenario, plan):
        # Where a store needs room to fill up, dynamic says that it has no proof.
        if solver != "dynamic" or "no room" not in fault:
            yield f"{solver} {fault}"
    if best < math.inf and plan.status == "infeasible":
        yield f"{solver} finds no plan: though there is one"
    if plan.bound is not None and plan.bound > best and not near(plan.bound, best):
        yield f"{solver} has a false bound: {plan.bound} > {best}"


def _back_test_faults(scenario, best):
    run = edp.simulate(scenario, bound=True)
    if run.bound > run.cost and not near(run.bound, run.cost):
        yield f"the back-test beats its bound: {run.cost} < {run.bound}"
    if run.bound > best and not near(run.bound, best):
        yield f"a plan beats the back-test's bound: {best} < {run.bound}"


def faults(given, solvers=("dynamic", "highs", "auto"), is_thorough=True, counts=None):
    """What is wrong with a scenario's plans and relaxation; if thorough, also its model and back-test."""
    scenario = edp.load_scenario(given)
    is_curved = CURVED in str(given)
    plans = _plans(scenario, solvers, Counter() if counts is None else counts)
    valid = [plan for plan in plans.values() if plan.status in ("optimal", "feasible")]
    best = min((plan.cost for plan in valid), default=math.inf)
    for solver, plan in plans.items():
        yield from _planner_faults(scenario, solver, plan, best)
    if valid and not is_curved:
        relaxed = Relaxation(valid[0]._problem).solve()
        if relaxed is None or (relaxed > best and not near(relaxed, best)):
            yield f"the relaxation is no bound: {relaxed} > {best}"
        elif is_thorough and near(relaxed, best):
            yield from _worth_faults(given, valid[0])
    if not is_thorough:
        return
    if not is_curved and (cost := model_cost(scenario)) != best and not (valid and near(cost, best)):
        yield f"the model differs: {cost}, not {best}"
    yield from _back_test_faults(scenario, best)


def main(first, stop, seconds=math.inf):
    counts, started = Counter(), time.monotonic()
    for seed in range(first, stop):
        if time.monotonic() - started > seconds:
            break
        solvers = ("dynamic", "highs", "auto", *["pyomo:scip_direct"] * (seed % 5 == 0))
        try:
            found = list(faults(awkward(seed), solvers, seed % 5 < 2, counts))
        except Exception as error:
            found = [f"raises: {error!r:.300}"]
        counts.update(["scenarios", *["with faults"] * bool(found)])
        for fault in found:
            print(seed, fault, flush=True)
    print(dict(sorted(counts.items())))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
