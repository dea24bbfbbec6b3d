"""`plan` for an extended model of a scenario."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...errors import SiteError
from ...kernels.compiling.clocks import clock
from ...model.period.from_scenario import pose_scenario, pose_without_limits
from ...model.period.problem import PeriodProblem
from ...model.scenarios.actuals import Actuals, actuals_of
from ...model.scenarios.scenario import Scenario
from ...notices import Violation
from ..arguments import settings_for
from ..formulations.period_solution import solved_flows, split_keys, wasted_steps
from ..interface import Settings, SolverLike
from ..planning.checking import checked, in_words
from ..planning.outcome import Outcome
from ..planning.plan import plan_scenario
from ..planning.results import Plan
from ..planning.unheeded import moves_left_out
from ..registry import find_planner
from ..results import EXTRA
from .search import Billed, Search, subject_of
from .working_copy import WorkingCopy


def _bill(actuals: Actuals, problem: PeriodProblem, model: Any) -> Billed:
    """Replay the model's flows, and give it the flows and contents that come of that."""
    names = problem.names
    flows = solved_flows(problem, model)
    assert flows is not None
    found = checked(actuals, problem, flows)
    stored = {store.node: found.run.contents[store.node] for store in problem.stores}
    for variable, rows in (("flow", dict(enumerate(found.run.flows))), ("content", stored)):
        for n, row in rows.items():
            for t, value in enumerate(row.tolist()):
                model.component(variable)[names[n], t].set_value(value, skip_validation=True)
    # A solver may raise both sides of a flow where that costs nothing.
    for key in split_keys(model):
        flow = model.flow[key].value
        model.imported[key].set_value(max(flow, 0.0), skip_validation=True)
        model.exported[key].set_value(max(-flow, 0.0), skip_validation=True)
    return Billed(found.cost, in_words(found.faults + found.breaches), found)


def _forbid_waste(problem: PeriodProblem, copy: WorkingCopy) -> bool:
    """Add a binary wherever a store charges and discharges at once, and say whether one was added.

    The site's model has such binaries only where waste could pay by the site's own prices and limits.
    """
    charges = copy.block.charges
    count = len(charges)
    for n, is_wasted in wasted_steps(problem, copy.model).items():
        for t in np.flatnonzero(is_wasted).tolist():
            key = (problem.names[n], t)
            if key not in charges:
                imported = copy.model.imported[key]
                exported = copy.model.exported[key]
                charges[key].set_value(0)
                copy.block.cuts.add(imported <= imported.ub * charges[key])
                copy.block.cuts.add(exported <= exported.ub * (1 - charges[key]))
    return len(charges) > count


def plan_model(model: Any, solver: SolverLike, settings: Settings, started: float) -> Plan:
    """The model's cheapest flows, replayed, billed and checked against the user's constraints."""
    if not isinstance(scenario := subject_of(model), Scenario):
        raise SiteError("This model is of a site at one moment. Use edp.solve(model).")
    strict = pose_scenario(actuals := actuals_of(scenario))
    problem = strict or pose_without_limits(actuals)
    search = Search(model, solver, partial(_bill, actuals, problem), partial(_forbid_waste, problem))
    status, found, bound, message, faulty = search.run(settings)
    if status == "infeasible" and found is None:
        seconds = min(settings.seconds_left(), 1e9)
        alone = plan_scenario(scenario, find_planner("auto"), settings_for(seconds), started, seconds)
        if alone.status == "infeasible":
            search.forget()
            return replace(
                alone,
                breakdown=alone.breakdown | {EXTRA: 0.0},
                message=f"{alone.message} It leaves out what was added to the model.",
                seconds=clock() - started,
            )
    run = None
    if found:
        run = found.billed.details
        broken = [
            Violation(node=v.node, limit=v.limit, steps=None, first=None, worst=v.by) for v in found.broken
        ]
        run = run._replace(
            totals=run.totals | {EXTRA: found.extra}, cost=found.cost, faults=run.faults + broken
        )
    outcome = Outcome(run, bound, message, search.engine.name, message if faulty else "")
    outcome = outcome._replace(warnings=(*moves_left_out(actuals, "a Pyomo model does not have it"),))
    return Plan.of(actuals, problem, status, outcome, clock() - started)
