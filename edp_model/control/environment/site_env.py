"""Gymnasium's interface to a scenario. This is the only module that imports Gymnasium."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from numpy.typing import NDArray

from ...errors import SiteError, suggest
from ...io.clock import local_time
from ...io.text import quote
from ...model.scenarios.episodes import part_of, with_world_seed
from ...model.scenarios.period import seconds_of
from ...model.scenarios.scenario import Scenario
from ..forecast.own import ForecasterLike
from ..policies.seen import Seen
from .actions import Actions
from .episode import Episode
from .observations import Observations

Vector = NDArray[np.float32]


class Design(NamedTuple):
    """All that stays the same from episode to episode."""

    scenario: Scenario
    spans: list[range]  # the steps of each episode that can be drawn; none if that is the whole period
    actions: Actions
    observations: Observations
    breach_price: float
    forecaster: ForecasterLike | None


class ResetNeeded(SiteError, gymnasium.error.ResetNeeded):
    """There is no running episode."""


class SiteEnv(gymnasium.Env[Vector, Any]):
    """A scenario in which an agent takes each step. `gym_env` makes it."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self._episode: Episode | None = None
        self.action_names = design.actions.names
        self.observation_names = design.observations.names
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, (len(self.action_names),), np.float32)
        self.observation_space = gymnasium.spaces.Box(design.observations.low, design.observations.high)
        self.spec = EnvSpec("edp/Site-v0", partial(SiteEnv, design))

    @property
    def scenario(self) -> Scenario:
        """The scenario of the latest episode; before the first, the whole one."""
        return (self._episode or self._design).scenario

    def _span_from(self, start: object) -> range:
        spans = self._design.spans
        period = self._design.scenario.period
        if not spans:
            raise SiteError("Every episode is the whole period. To choose a start, give gym_env some days.")
        days = [local_time(period.edges[span.start], period.zone).date() for span in spans]
        day = local_time(seconds_of(start, period.zone), period.zone).date()
        if day not in days:
            raise SiteError(f"No episode starts on {day}. Choose a day from {days[0]} to {days[-1]}.")
        return spans[days.index(day)]

    def _drawn(self, options: Mapping[str, Any]) -> Scenario:
        if unknown := [key for key in options if key != "start"]:
            raise SiteError(f"reset has no option {quote(unknown[0])}. {suggest(unknown[0], ['start'])}")
        spans = self._design.spans
        if "start" in options:
            span = self._span_from(options["start"])
        elif spans:
            span = spans[self.np_random.integers(len(spans))]
        else:
            return self._design.scenario
        return with_world_seed(part_of(self._design.scenario, span), int(self.np_random.integers(2**31)))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Vector, dict[str, Any]]:
        """Begin an episode. The option `start` names its first day."""
        super().reset(seed=seed)
        self._episode = Episode(self._drawn(options or {}), self._design.forecaster)
        seen = self._episode.seen
        return self._design.observations.of(seen), {"seen": seen}

    def _running(self) -> Episode:
        if self._episode is None:
            raise ResetNeeded("No episode has begun. Call reset first.")
        if self._episode.result:
            raise ResetNeeded("The episode has ended. Call reset to begin another.")
        return self._episode

    def step(self, action: Any) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        """Take an action, or kW by asset. A refused one leaves the episode as it was."""
        episode = self._running()
        design = self._design
        kw = action if hasattr(action, "items") else design.actions.to_kw(action, episode.seen)
        cost, kwh_over = episode.take(design.actions.set_points(kw))
        cost += episode.settlement
        penalty = design.breach_price * kwh_over
        info = {"seen": episode.seen, "cost": cost, "kwh_over": kwh_over, "penalty": penalty}
        if episode.result:
            info |= {"settlement": episode.settlement, "result": episode.result}
        return design.observations.of(episode.seen), -cost - penalty, bool(episode.result), False, info

    def _seen(self, seen: Seen | None) -> Seen:
        if seen is None:
            return self._running().seen
        if not self._design.observations.fits(seen):
            raise SiteError(
                f"{quote(seen)} is not what a policy sees of this site. Give a Seen of its nodes."
            )
        return seen

    def observe(self, seen: Seen | None = None) -> Vector:
        """The observation of a `Seen`; by default of the step to take."""
        return self._design.observations.of(self._seen(seen))

    def to_kw(self, action: Any, seen: Seen | None = None) -> dict[str, float]:
        """The set-points that an action stands for, by asset."""
        return self._design.actions.to_kw(action, self._seen(seen))

    def to_action(self, kw: Mapping[str, float], seen: Seen | None = None) -> Vector:
        """The action that is nearest to these set-points. An asset that is left out gets its baseline."""
        return self._design.actions.from_kw(kw, self._seen(seen)).astype(np.float32)
