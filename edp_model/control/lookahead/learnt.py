"""The part of a controller's state that its plans need."""

from copy import copy
from dataclasses import dataclass, field
from typing import Annotated, Any

from pydantic import Field

from ...model.devices.keys import keys_of
from ...model.site.compiled import Compiled
from .planner import PeakGuess
from .records import GivenForecast, KeyHistory

_NOT_AHEAD = ("forecast", "metered", "quarter")
_Number = Annotated[float, Field(ge=-1e18, le=1e18)]


@dataclass
class Worth:
    """What a store's content was worth in a quarter: [kWh, EUR/kWh] pieces from `origin`, or from empty."""

    quarter: int
    origin: _Number | None
    pieces: Annotated[list[Annotated[list[_Number], Field(min_length=2, max_length=2)]], Field(min_length=1)]


@dataclass
class Learnt:
    """What is kept between runs, by node and key.

    The part of a key follows a full stop, as in imbalance.mid.
    """

    history: dict[str, dict[str, KeyHistory]] = field(default_factory=dict)
    forecasts: dict[str, dict[str, GivenForecast]] = field(default_factory=dict)
    peaks: dict[str, PeakGuess] = field(default_factory=dict)
    worths: dict[str, Worth] = field(default_factory=dict)

    def copy(self) -> "Learnt":
        """For a plan to work on while the controller goes on."""

        def copied(records: dict[str, Any]) -> dict[str, Any]:
            return {key: copy(record) for key, record in records.items()}

        history = {name: copied(keys) for name, keys in self.history.items()}
        return Learnt(
            history, {name: copied(keys) for name, keys in self.forecasts.items()}, copied(self.peaks)
        )

    def fitting(self, site: Compiled) -> "Learnt":
        """Without the nodes and keys that the site has not, as its file may have changed."""

        def kept(nodes: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
            return {
                name: {key: record for key, record in keys.items() if can_change(site, name, key)}
                for name, keys in nodes.items()
                if name in site.index
            }

        peaks = {name: guess for name, guess in self.peaks.items() if name in site.index}
        worths = {name: worth for name, worth in self.worths.items() if name in site.index}
        return Learnt(kept(self.history), kept(self.forecasts), peaks, worths)

    def to_dict(self) -> dict[str, Any]:
        def plain(record: Any) -> dict[str, Any]:
            return {
                key: list(value) if isinstance(value, list) else value for key, value in vars(record).items()
            }

        by_key: dict[str, Any] = {"history": self.history, "forecasts": self.forecasts}
        data = {
            part: {name: {k: plain(v) for k, v in keys.items()} for name, keys in nodes.items()}
            for part, nodes in by_key.items()
        }
        by_name: dict[str, Any] = {"peaks": self.peaks} | ({"worths": self.worths} if self.worths else {})
        return data | {
            part: {name: plain(it) for name, it in nodes.items()} for part, nodes in by_name.items()
        }


def can_change(site: Compiled, name: str, key: object) -> bool:
    """Whether a key, or a part of one, is something that a plan can expect other values of."""
    whole = key.partition(".")[0] if isinstance(key, str) else ""
    declared = keys_of(site.classes[site.index[name]]).get(whole)
    return bool(declared and declared.role != "state" and not declared.constant and whole not in _NOT_AHEAD)
