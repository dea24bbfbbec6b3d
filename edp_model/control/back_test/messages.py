"""A scenario as the readings that a controller gets, step by step."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...io.clock import QUARTER
from ...io.frozen import plain
from ...kernels.curves.layout import Floats
from ...model.scenarios.scenario import Scenario
from ...model.scenarios.sessions import Session
from ...model.scenarios.timeline import Timeline, session_state, timed
from ...model.site.site import compiled
from ..forecast.keys import Path, key_of, put_at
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
    state = LookaheadState(visits=foresight.first_visits())
    for one in foresight.series:
        means = _listed(one.readings[:HISTORY]) if np.isfinite(one.readings[:HISTORY]).any() else []
        history = KeyHistory(last=foresight.quarters.start - 1, means=means, samples=1)
        state.history.setdefault(names[one.node], {})[key_of(one.path)] = history
    return Memory(lookahead=state)


class SeriesAtSteps:
    """Each key that holds series, with its value at any step."""

    def __init__(self, scenario: Scenario, foresight: Foresight) -> None:
        self._site = compiled(scenario.site)
        self._by_node: dict[int, dict[Path, Floats]] = defaultdict(dict)
        for (n, path), levels in foresight.values.items():
            self._by_node[n][path] = levels
        self._price_forecasts = {
            self._site.index[name]: (rolling, rolling.windows())
            for name, rolling in scenario.forecasts.items()
        }

    def put(self, step: int, n: int, path: Path, values: dict[str, Any]) -> None:
        """Write one number into node n's plain values."""
        level = self._by_node[n][path].item(step)
        put_at(values, path, bool(level) if isinstance(self._site.stated[n].get(path[0]), bool) else level)

    def price_forecast(self, step: int, n: int) -> tuple[dict[str, Any], float]:
        """A store's own key `forecast`, and when that starts."""
        rolling, windows = self._price_forecasts[n]
        forecast, start = rolling.part(
            int(windows["forecast_first"][step]), int(windows["forecast_end"][step])
        )
        if "end_value" in windows:
            forecast["end_value"] = windows["end_value"].item(step)
        return forecast, start

    def renewed_price_forecasts(self, step: int) -> Iterator[int]:
        for n, (_, windows) in self._price_forecasts.items():
            if not step or any(levels[step] != levels[step - 1] for levels in windows.values()):
                yield n

    def write(self, step: int, n: int, values: dict[str, Any]) -> None:
        """Write all of node n's series into its plain values. Its lock is the controller's to tell."""
        for path in self._by_node.get(n, ()):
            if path != ("locked",):
                self.put(step, n, path, values)
        if n in self._price_forecasts:
            values["forecast"] = self.price_forecast(step, n)[0]


class Messages:
    """The values, arrivals and forecasts of each step. A value comes when it changes."""

    def __init__(self, scenario: Scenario, foresight: Foresight) -> None:
        self._scenario = scenario
        self._site = compiled(scenario.site)
        self._foresight = foresight
        self._series = SeriesAtSteps(scenario, foresight)
        self._line = Timeline.of(scenario, "decided")
        self._sets_locks = timed(self._line.start.nodes)
        self._spells = {spell.start: spell for spell in foresight.spells}
        self._arrivals: dict[int, list[tuple[str, Session]]] = defaultdict(list)
        self._departures: dict[int, list[str]] = defaultdict(list)
        for name, sessions in scenario.sessions.items():
            self._add_sessions(name, sessions)

    def _add_sessions(self, name: str, sessions: list[Session]) -> None:
        """Note each arrival; and each departure that the controller cannot tell from a deadline."""
        period = self._scenario.period
        next_arrivals = [session.first for session in sessions[1:]] + [period.steps]
        for session, next_arrival in zip(sessions, next_arrivals, strict=False):
            if session.first == next_arrival:  # It has left before any step sees it.
                continue
            self._arrivals[session.first].append((name, session))
            if session.said:
                steps = max(math.ceil(session.hours / period.hours - 1e-9), 1)
                self._departures[session.first].append(name)  # One that was there from the start makes way.
                self._departures[session.first + steps].append(name)

    def at(self, step: int) -> Readings:
        """A step's readings. Ask for each step once, in order."""
        readings = Readings()
        self._add_values(readings, step)
        readings.unplugged = self._departures.get(step, [])
        for name, session in self._arrivals.get(step, ()):
            self._add_arrival(readings, name, session)
        for n in self._series.renewed_price_forecasts(step):
            name = self._site.names[n]
            forecast, readings.price_forecast_starts[name] = self._series.price_forecast(step, n)
            readings.values.setdefault(name, {})["forecast"] = forecast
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
        for n, path in values:
            if (n, path[0]) in changed:
                keys = readings.values.setdefault(site.names[n], {})
                if len(path) > 1 and path[0] not in (*_RECORDS, *keys):
                    keys[path[0]] = plain(site.stated[n][path[0]])
                self._series.put(step, n, path, keys)

    def _add_arrival(self, readings: Readings, name: str, session: Session) -> None:
        n = self._site.index[name]
        content, deadline = self._site.state_keys[n]
        assert deadline is not None
        readings.hours_away[name] = session.hours_away
        if said := session.said:
            readings.plugged.append(name)
            if said.energy is not None and math.isnan(said.energy):
                return
            if said.energy is not None:
                session = session._replace(energy=said.energy, state=None)
            hours = float(said.depart - self._scenario.period.edges[session.first]) / 3600
            session = session._replace(hours=hours if hours > 0 else 0.0)
        keys = readings.values.setdefault(name, {})
        keys[content] = session_state(self._line, n, session)
        keys[deadline] = session.hours

    def _forecasts(self, spell: range) -> Iterator[NewForecast]:
        for one in self._foresight.series:
            given = self._foresight.given_in(one, spell)
            if np.isfinite(given).any():
                edges = QUARTER * np.arange(spell.start, spell.start + len(given) + 1)
                forecast = GivenForecast(edges.tolist(), _listed(given))
                yield NewForecast(self._site.names[one.node], key_of(one.path), forecast)
