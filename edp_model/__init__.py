"""Exact set-points for the energy distribution problem.

    import edp_model as edp

    solution = edp.solve(edp.example("depot"))

The names in `__all__` are the public surface. Each is imported on first use, as Numba, Pyomo and pandas
take about half a second each.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from .notebook import Display as _Display

if TYPE_CHECKING:
    from .analysis.explaining.explain import Explanation, explain
    from .analysis.fleet.batch import solve_many
    from .analysis.fleet.simulations import simulate_many
    from .analysis.flexibility.curve import FlexCurve, flex_curve
    from .analysis.policy_comparison import compare_policies
    from .analysis.research.comparison import compare, summarise
    from .analysis.research.generators import generate
    from .analysis.research.shrinking import shrink
    from .analysis.sizing.sweep import sweep
    from .control.alerts import Alert
    from .control.back_test.simulate import Simulation, simulate
    from .control.commands import Command
    from .control.controller import Controller
    from .control.decision import Decision
    from .control.environment.making import gym_env
    from .control.plan.rolling_plan import RollingPlan
    from .control.policies.seen import Seen
    from .errors import SiteError, SolverUnavailable, UnsupportedSite
    from .io.series.reading import read_series
    from .kernels.curves.layout import Convex
    from .kernels.curves.problem import Piece, Problem
    from .kernels.curves.rules import Rule
    from .model.devices.asset import Asset
    from .model.devices.battery import Battery
    from .model.devices.charger import Charger
    from .model.devices.generator import Generator
    from .model.devices.heat_pump import HeatPump
    from .model.devices.keys import key
    from .model.devices.load import Load
    from .model.devices.machine import Machine
    from .model.devices.protocol import Curve, Device, Store
    from .model.devices.solar import Solar, Wind
    from .model.period.problem import PeriodProblem
    from .model.scenarios.loading import load_scenario
    from .model.scenarios.scenario import Scenario
    from .model.site.constraints import Constraint
    from .model.site.examples import example
    from .model.site.nodes import EAN, Group, Location, Portfolio
    from .model.site.schema import schema
    from .model.site.site import Site, load
    from .notices import Notice, Violation
    from .reporting.pages.report import write_report
    from .reporting.pictures.plot import plot
    from .solving.evaluation import evaluate
    from .solving.formulations.model import to_pyomo
    from .solving.formulations.writing import write_model
    from .solving.interface import Answer, Settings, Solver
    from .solving.plan import plan
    from .solving.planning.results import Plan
    from .solving.registry import solvers
    from .solving.results import Evaluation, Solution
    from .solving.solve import solve

__version__ = "0.1.0"

_HOMES = {
    "kernels.curves.layout": ("Convex",),
    "kernels.curves.problem": ("Piece", "Problem"),
    "errors": ("SiteError", "SolverUnavailable", "UnsupportedSite"),
    "analysis.flexibility.curve": ("FlexCurve", "flex_curve"),
    "analysis.explaining.explain": ("Explanation", "explain"),
    "analysis.fleet.batch": ("solve_many",),
    "solving.formulations.model": ("to_pyomo",),
    "solving.formulations.writing": ("write_model",),
    "analysis.research.comparison": ("compare", "summarise"),
    "analysis.policy_comparison": ("compare_policies",),
    "analysis.research.generators": ("generate",),
    "analysis.research.shrinking": ("shrink",),
    "control.alerts": ("Alert",),
    "control.commands": ("Command",),
    "control.controller": ("Controller",),
    "control.plan.rolling_plan": ("RollingPlan",),
    "control.environment.making": ("gym_env",),
    "control.decision": ("Decision",),
    "control.policies.seen": ("Seen",),
    "reporting.pages.report": ("write_report",),
    "reporting.pictures.plot": ("plot",),
    "io.series.reading": ("read_series",),
    "analysis.fleet.simulations": ("simulate_many",),
    "analysis.sizing.sweep": ("sweep",),
    "control.back_test.simulate": ("Simulation", "simulate"),
    "model.devices.asset": ("Asset",),
    "model.devices.battery": ("Battery",),
    "model.devices.charger": ("Charger",),
    "model.devices.generator": ("Generator",),
    "model.devices.heat_pump": ("HeatPump",),
    "model.devices.keys": ("key",),
    "model.devices.load": ("Load",),
    "model.devices.machine": ("Machine",),
    "model.devices.protocol": ("Curve", "Device", "Store"),
    "model.devices.solar": ("Solar", "Wind"),
    "model.site.examples": ("example",),
    "model.site.nodes": ("EAN", "Group", "Location", "Portfolio"),
    "solving.plan": ("plan",),
    "model.period.problem": ("PeriodProblem",),
    "solving.planning.results": ("Plan",),
    "model.scenarios.loading": ("load_scenario",),
    "model.scenarios.scenario": ("Scenario",),
    "kernels.curves.rules": ("Rule",),
    "model.site.constraints": ("Constraint",),
    "model.site.schema": ("schema",),
    "model.site.site": ("Site", "load"),
    "solving.evaluation": ("evaluate",),
    "solving.interface": ("Answer", "Settings", "Solver"),
    "solving.registry": ("solvers",),
    "solving.results": ("Evaluation", "Solution"),
    "notices": ("Notice", "Violation"),
    "solving.solve": ("solve",),
}

__all__ = [
    "EAN",
    "Alert",
    "Answer",
    "Asset",
    "Battery",
    "Charger",
    "Command",
    "Constraint",
    "Controller",
    "Convex",
    "Curve",
    "Decision",
    "Device",
    "Evaluation",
    "Explanation",
    "FlexCurve",
    "Generator",
    "Group",
    "HeatPump",
    "Load",
    "Location",
    "Machine",
    "Notice",
    "PeriodProblem",
    "Piece",
    "Plan",
    "Portfolio",
    "Problem",
    "RollingPlan",
    "Rule",
    "Scenario",
    "Seen",
    "Settings",
    "Simulation",
    "Site",
    "SiteError",
    "Solar",
    "Solution",
    "Solver",
    "SolverUnavailable",
    "Store",
    "UnsupportedSite",
    "Violation",
    "Wind",
    "compare",
    "compare_policies",
    "evaluate",
    "example",
    "explain",
    "flex_curve",
    "generate",
    "gym_env",
    "key",
    "load",
    "load_scenario",
    "plan",
    "plot",
    "read_series",
    "schema",
    "shrink",
    "simulate",
    "simulate_many",
    "solve",
    "solve_many",
    "solvers",
    "summarise",
    "sweep",
    "to_pyomo",
    "write_model",
    "write_report",
]


def _html(result: object) -> str:
    from .reporting.pages.cells import cell

    return cell(result)


def _text(result: object) -> str:
    from .reporting.pages.cells import printed

    return printed(result)


_Display.html = _html
_Display.text = _text

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                globals()[name] = value = getattr(import_module(f".{module}", __name__), name)
                return value
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
