"""A scenario as the readings that a controller gets, step by step."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ...io.clock import QUARTER
from ...io.frozen import plain
from ...kernels.curves.layout import Floats
from ...model.scenarios.feeds import RollingForecast
from ...model.scenarios.scenario import Scenario
from ...model.scenarios.sessions import Session
from ...model.scenarios.timeline import Timeline, session_state, timed
from ...model.site.site import compiled
from ..forecast.keys import key_of, put_at
from ..readings import NewForecast, Readings
from ..state.given_forecast import GivenForecast
from ..state.key_history import HISTORY, KeyHistory
from ..state.lookahead import LookaheadState
from ..state.memory import Memory
from .foresight import Foresight

# A step may give some parts of these keys, and keep the others.
_RECORDS = ("quarter", "peak", "imbalance")


def _listed(levels: Floats) -> list[float | None]:
    return [None if math.isnan(level) else level for level in levels.tolist()]


def first_memory(scenario: Scenario, foresight: Foresight) -> Memory:
    """The memory of a controller that has seen the rows before the period."""
    names = scenario.site.names
    state = LookaheadState()
    for one in foresight.series:
        means = _listed(one.readings[:HISTORY]) if np.isfinite(one.readings[:HISTORY]).any() else []
        history = KeyHistory(last=foresight.quarters.start - 1, means=means, samples=1)
        state.history.setdefault(names[one.node], {})[key_of(one.path)] = history
    return Memory(lookahead=state)


class Messages:
    """The values, arrivals and forecasts of each step. A value comes when it changes."""

    def __init__(self, scenario: Scenario, foresight: Foresight) -> None:
        self._scenario = scenario
        self._site = compiled(scenario.site)
        self._foresight = foresight
        self._line = Timeline.of(scenario, "decided")
        self._sets_locks = timed(self._line.start.nodes)
        self._spells = {spell.start: spell for spell in foresight.spells()}
        self._arrivals: dict[int, list[tuple[str, Session]]] = defaultdict(list)
        for name, sessions in scenario.sessions.items():
            for session in sessions:
                self._arrivals[session.first].append((name, session))
        self._windows = {name: rolling.windows() for name, rolling in scenario.forecasts.items()}

    def at(self, step: int) -> Readings:
        """A step's readings. Ask for each step once, in order."""
        readings = Readings()
        self._add_values(readings, step)
        for name, session in self._arrivals.get(step, ()):
            self._add_arrival(readings, name, session)
        for name, rolling in self._scenario.forecasts.items():
            self._add_price_forecast(readings, step, name, rolling)
        if spell := self._spells.pop(int(self._scenario.period.edges[step] // QUARTER), None):
            readings.forecasts = list(self._forecasts(spell))
        return readings

    def _is_sent(self, n: int, key: str, levels: Floats, step: int) -> bool:
        if not step or key == "quarter":  # A controller forgets the regulation state as a quarter begins.
            return True
        if key == "locked" and self._sets_locks[n]:
            return bool(levels[step])
        return bool(levels[step] != levels[step - 1])

    def _add_values(self, readings: Readings, step: int) -> None:
        site = self._site
        values = self._foresight.values
        changed = {
            (n, path[0]) for (n, path), levels in values.items() if self._is_sent(n, path[0], levels, step)
        }
        for (n, path), levels in values.items():
            if (n, path[0]) in changed:
                keys = readings.values.setdefault(site.names[n], {})
                if len(path) > 1 and path[0] not in (*_RECORDS, *keys):
                    keys[path[0]] = plain(site.stated[n][path[0]])
                level = levels.item(step)
                put_at(keys, path, bool(level) if isinstance(site.stated[n].get(path[0]), bool) else level)

    def _add_arrival(self, readings: Readings, name: str, session: Session) -> None:
        n = self._site.index[name]
        content, deadline = self._site.state_keys[n]
        assert deadline is not None
        keys = readings.values.setdefault(name, {})
        keys[content] = session_state(self._line, n, session)
        keys[deadline] = session.hours
        readings.hours_away[name] = session.hours_away

    def _add_price_forecast(self, readings: Readings, step: int, name: str, rolling: RollingForecast) -> None:
        window = {key: levels.item(step) for key, levels in self._windows[name].items()}
        if step and all(levels[step] == levels[step - 1] for levels in self._windows[name].values()):
            return
        forecast, start = rolling.part(int(window["forecast_first"]), int(window["forecast_end"]))
        if "end_value" in window:
            forecast["end_value"] = window["end_value"]
        readings.values.setdefault(name, {})["forecast"] = forecast
        readings.price_forecast_starts[name] = start

    def _forecasts(self, spell: range) -> Iterator[NewForecast]:
        for one in self._foresight.series:
            given = self._foresight.given_in(one, spell)
            if np.isfinite(given).any():
                edges = QUARTER * np.arange(spell.start, spell.start + len(given) + 1)
                forecast = GivenForecast(edges.tolist(), _listed(given))
                yield NewForecast(self._site.names[one.node], key_of(one.path), forecast)
