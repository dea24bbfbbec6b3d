"""Keeping a controller's history and the forecasts that it is given, step by step."""

from collections.abc import Container, Iterator, Mapping

import numpy as np

from ...io.clock import QUARTER
from ...io.text import about, shorten
from ...kernels.curves.layout import Floats
from ...model.site.compiled import Compiled
from ...notices import Notice
from ..readings import Changes, NewForecast
from ..state.key_history import DAY, HISTORY, KeyHistory
from ..state.lookahead import LookaheadState
from .from_history import Forecast
from .keys import (
    MID_PRICE,
    is_forecast_from_history,
    is_reading,
    is_uncertain,
    key_of,
    path_of,
    quarters_ahead,
    stands_for_imbalance,
    value_at,
)
from .knowledge import Knowledge, KnownSeries, certain, history_forecast, knowledge_of, without_gaps
from .own import OwnForecaster


class Forecaster:
    """Keeps the `history` and the `forecasts` of a state."""

    def __init__(self, state: LookaheadState, own: OwnForecaster | None = None) -> None:
        self._state = state
        self._own = own
        # By node and key, the last forecast from history with its quarters and the readings that it was made
        # of.
        self._made: dict[tuple[int, str], tuple[range, Floats, Forecast]] = {}

    def _follows_forecast(self, site: Compiled, name: str, key: str) -> bool:
        """Whether a key is a reading that has never come, so that its forecast gives its present value."""
        n = site.index[name]
        record = self._state.history.get(name, {}).get(key)
        has_come = record is not None and not record.is_forecast_only
        return is_reading(site, n, key) and not has_come and not stands_for_imbalance(site, n, key)

    def _remove(self, name: str, key: str) -> None:
        forecasts = self._state.forecasts.get(name, {})
        history = self._state.history.get(name, {})
        for gone in [other for other in forecasts if key in (other, other.partition(".")[0])]:
            del forecasts[gone]
            if gone in history and history[gone].is_forecast_only:
                del history[gone]

    def take(
        self, site: Compiled, now: float, new: list[NewForecast], looks_ahead: bool, warnings: list[Notice]
    ) -> bool:
        """Keep the `new` forecasts, and say whether one changes what is expected."""
        is_news = False
        for name, key, forecast in new:
            if forecast is None:
                self._remove(name, key)
                is_news = True
                continue
            known = self._state.forecasts.setdefault(name, {})
            old = known.get(key)
            known[key] = old.renewed(forecast, now) if old else forecast
            is_news |= old is None or not old.agrees_with(known[key], now)
            if not stands_for_imbalance(site, site.index[name], key):
                self._state.history.setdefault(name, {}).setdefault(key, KeyHistory(is_forecast_only=True))
            if not (looks_ahead or self._follows_forecast(site, name, key)):
                text = (
                    f"the forecast of {shorten(key)} has no effect, as no store is left to a plan. "
                    "Give its present value in values."
                )
                warnings.append(about(name, "key_not_heeded", text))
        return is_news

    def present_values(self, site: Compiled, now: float) -> Changes:
        """The present values of the readings that have only ever come as a forecast."""
        found: Changes = {}
        for name, forecasts in self._state.forecasts.items():
            for key, given in forecasts.items():
                for level in given.at(now) if self._follows_forecast(site, name, key) else ():
                    found.setdefault(name, {})[key] = level
        return found

    def note_reported(self, site: Compiled, reported: Changes, unexplained: Mapping[int, float]) -> None:
        """Give each reading that has come a history, which stays empty while there is no plan to use it."""
        measured = ((site.names[n], ["other_load"]) for n in unexplained)
        for name, keys in (*reported.items(), *measured):
            for key in keys:
                if key == "other_load" or is_reading(site, site.index[name], key):
                    records = self._state.history.setdefault(name, {})
                    own = key_of(MID_PRICE) if key == "imbalance" else key
                    if own not in records:
                        records[own] = KeyHistory()
                    records[own].is_forecast_only = False

    def note_present(
        self, site: Compiled, now: float, unexplained: Mapping[int, float], curtailed: Container[int] = ()
    ) -> None:
        """Add the present value of every key that has a history to it, unless its asset is `curtailed`."""
        for name, records in self._state.history.items():
            n = site.index[name]
            for key, record in records.items():
                level = value_at(site, n, path_of(key))
                if level is None or n in curtailed:
                    continue
                quarter = int(now // QUARTER)
                if key == "other_load" and n in unexplained:  # A meter tells of the step before.
                    level += unexplained[n]
                    quarter = int((now - 1e-3) // QUARTER)
                given = self._state.forecasts.get(name, {}).get(key)
                if given and quarter != record.last and is_uncertain(site, n, path_of(key)[0]):
                    given.note(quarter, level)
                record.note(quarter, level)

    def _from_history(
        self, site: Compiled, n: int, key: str, readings: Floats, quarters: range, is_needed: bool
    ) -> Forecast:
        made = self._made.get((n, key))
        if made and made[0] == quarters and np.array_equal(made[1], readings, equal_nan=True):
            return made[2]
        found = history_forecast(site, n, path_of(key), readings)
        if self._own and is_forecast_from_history(site, n, path_of(key)[0]) and np.isfinite(readings).any():
            if not is_needed:
                return found
            asked = quarters[: (quarters_ahead(site) or DAY) + 1]
            if (levels := self._own.levels(site, n, key, readings[:HISTORY], asked)) is not None:
                usual = np.full(len(readings), np.nan)
                usual[HISTORY : HISTORY + len(asked)] = levels
                # Its errors are not known, so those of the built-in forecast set the reserves.
                found = Forecast(usual, np.nan_to_num(found.spread))
        self._made[n, key] = (quarters, readings, found)
        return found

    def _series(
        self, site: Compiled, state: LookaheadState, name: str, quarter: int, horizon: int
    ) -> Iterator[KnownSeries]:
        n = site.index[name]
        length = HISTORY + horizon + 1
        quarters = range(quarter, quarter + horizon + 1)
        starts = QUARTER * np.arange(quarter, quarter + horizon + 1, dtype=np.float64)
        records = state.history.get(name, {})
        forecasts = state.forecasts.get(name, {})
        for key in {*records, *forecasts}:
            given = np.full(length, np.nan)
            error = 0.0
            if key in forecasts:
                given[HISTORY:] = forecasts[key].over(starts)
                error = np.sqrt(forecasts[key].square_error)
            if value_at(site, n, path_of(key)) is None and np.isnan(given).all():
                continue
            readings = records.get(key, KeyHistory()).before(quarter, length)
            from_history = self._from_history(
                site, n, key, readings, quarters, np.isnan(given[HISTORY:-1]).any()
            )
            yield KnownSeries(n, path_of(key), readings, from_history, given, np.full(length, error))

    def knowledge(self, site: Compiled, state: LookaheadState, quarter: int, horizon: int) -> Knowledge:
        """What a plan in this quarter knows, from a copy of the state."""
        series = []
        for name in state.history.keys() | state.forecasts.keys():
            series += _in_place_of_imbalance(site, list(self._series(site, state, name, quarter, horizon)))
        return knowledge_of(site, quarter - HISTORY, HISTORY + horizon + 1, series)


def _in_place_of_imbalance(site: Compiled, series: list[KnownSeries]) -> list[KnownSeries]:
    """One node's series.

    If it is on imbalance prices and has a forecast of others, it is planned on those.
    """
    prices = {one.path[0]: one for one in series if stands_for_imbalance(site, one.node, one.path[0])}
    if not prices:
        return series
    if "export_price" not in prices:
        prices["export_price"] = prices["import_price"]._replace(path=("export_price",))
    filled = [one._replace(given=without_gaps(one.given)) for one in prices.values()]
    others = [one for one in series if one.path[0] not in prices and one.path != MID_PRICE]
    return [*others, *filled, certain(filled[0].node, MID_PRICE, np.zeros(len(filled[0].given)))]
