"""The part of a controller's state that its forecasts and its plans need."""

from copy import copy
from dataclasses import dataclass, field
from typing import Annotated, Any, TypeVar

from pydantic import Field

from .given_forecast import GivenForecast
from .key_history import LARGEST, KeyHistory
from .visits import Visits

_Number = Annotated[float, Field(ge=-LARGEST, le=LARGEST)]
_Piece = Annotated[list[_Number], Field(min_length=2, max_length=2)]
Record = TypeVar("Record")


@dataclass
class Worth:
    """What a store's content was worth in a quarter: [kWh, EUR/kWh] pieces from `origin`, or from empty."""

    quarter: int
    origin: _Number | None
    pieces: Annotated[list[_Piece], Field(min_length=1)]


@dataclass
class ExpectedPeak:
    """The kW that a location's peak will reach anyway in this `period`."""

    period: str = ""
    made: int = 0  # the quarter in which `past` was worked out
    past: _Number = 0.0  # by the best plan for the last weeks
    planned: _Number = 0.0  # by the plan in force


def _copied(records: dict[str, Record]) -> dict[str, Record]:
    return {key: copy(record) for key, record in records.items()}


def _plain(records: dict[str, Record]) -> dict[str, object]:
    """Records as plain data. This is much faster than `dataclasses.asdict`."""
    return {
        key: {name: copy(value) for name, value in vars(record).items() if value is not False}
        for key, record in records.items()
    }


@dataclass
class LookaheadState:
    """By node, and then by key. The part of a key follows a full stop, as in imbalance.mid."""

    history: dict[str, dict[str, KeyHistory]] = field(default_factory=dict)
    forecasts: dict[str, dict[str, GivenForecast]] = field(default_factory=dict)
    peaks: dict[str, ExpectedPeak] = field(default_factory=dict)
    worths: dict[str, Worth] = field(default_factory=dict)
    visits: Visits = field(default_factory=Visits)

    def copy(self) -> "LookaheadState":
        """For a plan to work on while the controller goes on."""
        history = {name: _copied(keys) for name, keys in self.history.items()}
        for keys in history.values():
            for record in keys.values():
                record.means = list(record.means)
        forecasts = {name: _copied(keys) for name, keys in self.forecasts.items()}
        return LookaheadState(
            history=history, forecasts=forecasts, peaks=_copied(self.peaks), visits=self.visits.copy()
        )

    def to_dict(self) -> dict[str, Any]:
        data: dict[str, Any] = {
            "history": {name: _plain(keys) for name, keys in self.history.items()},
            "forecasts": {name: _plain(keys) for name, keys in self.forecasts.items()},
            "peaks": _plain(self.peaks),
        }
        if self.worths:
            data["worths"] = _plain(self.worths)
        if self.visits != Visits():
            data["visits"] = self.visits.to_dict()
        return data
