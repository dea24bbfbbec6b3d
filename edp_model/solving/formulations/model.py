"""Building the Pyomo model. Its components carry the names used in docs/maths.md."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pyomo.environ as pyo

from ...kernels.curves.assemble import assemble, without_limits
from ...kernels.curves.layout import Ledger
from ...kernels.curves.problem import Problem
from ...kernels.curves.rules import Rule
from ...model.site.site import Site, compiled
from ..arguments import is_scenario
from ..surges import fuses
from .components import MODEL_NAME, PYOMO_LOCK, bend, choose_formulation, tree_of
from .forms import FORMS, incremental
from .origin import with_origin
from .rules import add_rule, is_running, rule_components

if TYPE_CHECKING:
    from ...model.period.problem import PeriodProblem
    from ...model.scenarios.scenario import Scenario

_VARIABLES = {
    "fill": pyo.Reals,
    "away": pyo.NonNegativeReals,
    "weight": pyo.Reals,
    "passed": pyo.Binary,
    "chosen": pyo.Binary,
}
_CONSTRAINTS = ("balance", "curve", "distance", "full", "empty", "in_order", "choose_one", "whole")


def _empty_model(names: tuple[str, ...]) -> Any:
    """A model with every component that a curve or a rule may need, all still empty."""
    model = pyo.ConcreteModel(name=MODEL_NAME)
    model.nodes = pyo.Set(initialize=names)
    model.flow = pyo.Var(model.nodes)
    model.node_cost = pyo.Expression(model.nodes)
    for name, domain in _VARIABLES.items():
        model.add_component(name, pyo.Var(pyo.Any, domain=domain, dense=False))
    for name in _CONSTRAINTS:
        model.add_component(name, pyo.Constraint(pyo.Any))
    model.neighbours = pyo.SOSConstraint(model.nodes, sos=2, rule=lambda model, *key: pyo.SOSConstraint.Skip)
    rule_components(model)
    return model


def _drop_empty(model: Any) -> None:
    """Remove the components that the site turned out not to need."""
    for component in list(
        model.component_objects((pyo.Var, pyo.Constraint, pyo.SOSConstraint, pyo.Expression))
    ):
        if not len(component):
            model.del_component(component)


def _add_rules(model: Any, problem: Problem, rules: Iterable[Rule]) -> list[Any]:
    """Add the rules, and return their penalties."""
    names = problem.names
    return [
        add_rule(
            model,
            rule,
            lambda n: model.flow[names[n]],
            lambda n: is_running(model, names[n], problem.runs(n)),
        )
        for rule in rules
    ]


def build(problem: Problem, formulation: str) -> Any:
    """The model of `problem`, with non-convex curves in the named form."""
    near = problem.totals(problem.baseline).tolist()
    with PYOMO_LOCK:
        model = _empty_model(problem.names)
        for n, (name, children) in enumerate(tree_of(problem).adjacency()):
            flow = model.flow[name]
            runs = problem.runs(n)
            flow.bounds = (runs[0][0].lo, runs[-1][-1].hi)
            if not problem.is_asset[n]:
                model.balance[name] = flow - pyo.quicksum(model.flow[child] for child in children) == 0
            if len(runs) == 1 and len(runs[0]) == 1:
                line = runs[0][0]
                model.node_cost[name] = line.cost(0.0) + line.slope * flow
                continue
            form = FORMS[formulation] if len(runs) > 1 else incremental
            on_curve, model.node_cost[name] = form(model, name, runs, near[n])
            model.curve[name] = flow == on_curve
        for n in problem.curved.tolist():
            node_cost = model.node_cost[problem.names[n]]
            node_cost.set_value(node_cost.expr + bend(model, problem, n, problem.names[n]))
        penalties = _add_rules(model, problem, problem.rules)
        model.cost = pyo.Objective(expr=pyo.quicksum([*model.node_cost.values(), *penalties]))
        _drop_empty(model)
    return model


def _unreachable(site: Site, form: str) -> Any:
    """A limit that is out of reach cannot be the end of a curve, so all limits become constraints."""
    ledger = compiled(site).ledger
    relaxed = assemble(site.names, without_limits(ledger)._replace(rules=ledger.rules))
    assert relaxed is not None
    model = build(relaxed, form)
    model.limits = pyo.ConstraintList()
    for n, limit in zip(ledger.limits.owners(), ledger.limits.rows, strict=True):
        excess = limit["side"].item() * (model.flow[site.names[n]] - float(limit["bound"]))
        model.limits.add(excess <= 0)
        if limit["lost"]:
            model.limits.add(excess >= float(limit["lost"] / limit["weight"]))
    return model


def _room_for_surges(model: Any, names: tuple[str, ...], ledger: Ledger) -> Iterator[Any]:
    """The limits on the flow, with room for the assets below that draw more than their mean while on."""
    surges = defaultdict[int, list[Any]](list)
    for n in np.flatnonzero(ledger.running_power).tolist():
        mean = float(ledger.bands.node(n)[-1]["hi"])
        for k in fuses(ledger, n) if 0 < mean < ledger.running_power[n] else ():
            surges[k].append(float(ledger.running_power[n] / mean - 1) * model.flow[names[n]])
    for k, above_mean in surges.items():
        flow = model.flow[names[ledger.limits.owners()[k]]]
        yield flow + sum(above_mean) <= float(ledger.limits.rows[k]["bound"])


def to_pyomo(site: "Site | Scenario | Problem | PeriodProblem", formulation: str = "auto") -> Any:
    """The site as a Pyomo `ConcreteModel`, with `flow[name]` in kW and the objective `cost` in EUR/h.

    A convex site is a pure LP, or has its polynomials in the objective. Add variables, constraints and terms
    in `cost`, and give the model to `solve`, or to `plan` if it is of a scenario.

    Parameters
    ----------
    site
        The site to model, or a `Scenario`. A scenario's model has the sets `nodes`, `buses`, `children`,
        `assets`, `stores` and `steps`. It has `flow[name, step]` in kW, `content[name, step]` in kWh after
        each step, and `cost` in EUR. A solver or planner of your own may give the `Problem` or
        `PeriodProblem` that it got, and solve that model with Pyomo.
    formulation
        The form of non-convex curves: "incremental", "multiple_choice" or "sos2". The default, "auto", gives
        "incremental".

    Returns
    -------
    pyomo.environ.ConcreteModel
        A new model, with a `balance` constraint for each node that is not an asset.

    Raises
    ------
    SiteError
        If the formulation is unknown.
    UnsupportedSite
        If a cost is a Python function.
    """
    form = choose_formulation(formulation)
    if is_scenario(site):
        from .scenario import scenario_model

        return with_origin(scenario_model(site, form), site)
    if isinstance(site, Problem):
        return build(site, form)
    if not isinstance(site, Site):
        from ...model.period.problem import PeriodProblem
        from .period import build_period

        if isinstance(site, PeriodProblem):
            return build_period(site, form)
    site = cast(Site, site)
    ledger = compiled(site).ledger
    model = build(problem, form) if (problem := assemble(site.names, ledger)) else _unreachable(site, form)
    if rules := list(_room_for_surges(model, site.names, ledger)):
        model.running_power = pyo.ConstraintList(rule=rules)
    return with_origin(model, site)
