"""One run of an environment: the turns of a back-test, with what each adds to the true bill."""

from ...kernels.compiling.clocks import clock
from ...kernels.curves.layout import Floats
from ...model.scenarios.actuals import actuals_of
from ...model.scenarios.scenario import Scenario
from ..back_test.plant import Charged, Plant
from ..back_test.running import turns_of
from ..back_test.simulate import Simulation, billed
from ..back_test.stepwise_run import StepwiseRun
from ..forecast.own import ForecasterLike


class Episode:
    """`seen` is what is known at the step to take. After the last step there is a `result`."""

    def __init__(self, scenario: Scenario, forecaster: ForecasterLike | None) -> None:
        self._started = clock()
        self.scenario = scenario
        self._turns = turns_of(scenario, forecaster)
        # A world has a plant already. Without one, this runs beside the turns only to price their flows.
        self._plant = None if scenario.world else Plant(actuals_of(scenario))
        self._step = 0
        self._cost_so_far = 0.0
        self.seen = self._turns.see(0)
        self.result: Simulation | None = None
        self.settlement = 0.0  # the EUR of the bill that no step has added

    def take(self, set_points: Floats) -> Charged:
        turns = self._turns
        turns.act(self._step, set_points)
        if self._plant:
            charged = self._plant.run(self._step, turns.flows[self._step])
        else:
            assert isinstance(turns, StepwiseRun)
            assert turns.charged
            charged = turns.charged
        self._cost_so_far += charged.cost
        self._step += 1
        if self._step < len(turns.flows):
            self.seen = turns.see(self._step)
        else:
            self.result = billed(self.scenario, turns.flows, [], "agent", self._started)
            self.settlement = self.result.cost - self._cost_so_far
        return charged
