"""A back-test that drives the loop itself, step by step, as a live site does."""

from collections.abc import Iterator

import numpy as np

from ...errors import SiteError
from ...model.scenarios.scenario import Scenario
from ...model.site.site import compiled
from ...solving.interface import SolverLike
from ..loop import Loop, Setup
from .foresight import Foresight
from .messages import Messages, first_memory


class StepwiseRun:
    """Fills `flows`, which has every node's kW and a row for each step."""

    def __init__(self, scenario: Scenario, foresight: Foresight, solver: SolverLike) -> None:
        site = compiled(scenario.site)
        self._period = scenario.period
        self._messages = Messages(scenario, foresight)
        self._loop = Loop(site, first_memory(scenario, foresight), Setup(solver, scenario.period.zone))
        self.flows = np.zeros((scenario.period.steps, len(site.names)))
        self.failed_plans: list[tuple[int, str]] = []  # each one's step, and why

    def __iter__(self) -> Iterator[int]:
        """Run, and yield 1 for each step."""
        for step, now in enumerate(self._period.edges[:-1].tolist()):
            decided = self._loop.step(now, self._messages.at(step))
            for warning in decided.warnings:
                if warning.code == "no_decision":
                    raise SiteError(f"No set-points at {self._period.label(now)}. {warning}")
                if warning.code == "no_plan":
                    self.failed_plans.append((step, warning))
            self.flows[step] = decided.bill.flows
            yield 1
