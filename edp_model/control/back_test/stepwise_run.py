"""A back-test that drives the loop itself, step by step, as a live site does."""

from collections.abc import Iterator

import numpy as np

from ...kernels.curves.layout import Floats
from ...model.scenarios.scenario import Scenario
from ...model.scenarios.timeline import check_ranges
from ...model.site.site import compiled
from ...solving.interface import SolverLike
from ..decide.solving import NoSetPoints
from ..forecast.own import ForecasterLike
from ..loop import Loop, Setup, Step
from ..policies.asking import Policy
from ..policies.seen import Seen
from ..readings import Readings
from .foresight import Foresight
from .messages import Messages, first_memory
from .plant import Charged
from .turns import no_set_points
from .world import RealSite

# As a live controller by default: a meter that has been silent for longer gets a margin.
_STALE_SECONDS = 300.0


class StepwiseRun:
    """Fills `flows`, which has every node's true kW and a row for each step.

    With a `policy`, it is `Turns`.
    """

    def __init__(
        self,
        scenario: Scenario,
        foresight: Foresight,
        solver: SolverLike = "auto",
        policy: Policy | None = None,
        forecaster: ForecasterLike | None = None,
    ) -> None:
        check_ranges(scenario)
        site = compiled(scenario.site)
        self._period = scenario.period
        self._messages = Messages(scenario, foresight)
        setup = Setup(solver, scenario.period.zone, _STALE_SECONDS, policy, forecaster, is_live=False)
        self._loop = Loop(site, first_memory(scenario, foresight), setup)
        self._real = RealSite(scenario, scenario.world) if scenario.world else None
        self.flows = self._real.flows if self._real else np.zeros((scenario.period.steps, len(site.names)))
        self.failed_plans: list[tuple[int, str]] = []  # each one's step, and why
        self.charged: Charged | None = None  # in a world, for the last step

    def _readings(self, step: int) -> Readings:
        readings = self._messages.at(step)
        if self._real:
            self._real.add_measurements(step, readings)
        return readings

    def _carry_out(self, step: int, decided: Step) -> None:
        if self._real:
            self.charged = self._real.run(step, decided)
        else:
            self.flows[step] = decided.bill.flows

    def __iter__(self) -> Iterator[int]:
        """Let the look-ahead take every step, and yield 1 for each."""
        for step in range(self._period.steps):
            try:
                decided = self._loop.step(self._period.edges.item(step), self._readings(step))
            except NoSetPoints as error:
                raise no_set_points(self._period, step, str(error)) from None
            if why := self._loop.lookahead.failure:
                self.failed_plans.append((step, why))
            self._carry_out(step, decided)
            yield 1

    def see(self, step: int) -> Seen:
        self._observed = self._loop.observe(self._period.edges.item(step), self._readings(step))
        seen = self._loop.seen(self._observed)
        self._moment = seen.sight.moment
        return seen

    def act(self, step: int, set_points: Floats) -> None:
        self._carry_out(step, self._loop.follow(self._observed, self._moment, set_points))
