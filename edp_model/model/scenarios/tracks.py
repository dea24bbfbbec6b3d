"""The keys of a scenario's nodes that change over time, with their values at each step."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from ...io.document import KeyPath
from ...io.frozen import plain
from ...kernels.curves.layout import Floats
from ..devices.keys import Key
from .sources import Source

# A series is seen in three ways: by the controller, and as it turns out for each step or for each slice.
View = Literal["decided", "settled", "sliced"]


class Slot(NamedTuple):
    """One number that changes, at `path` within a key's value."""

    path: KeyPath
    views: dict[View, Floats]
    seen: Source | None  # what the controller decides on, unless that is a fixed value or the balance delta
    plan_on: Source | None
    is_mean: bool  # whether a step takes the mean of the series, or its first value


class Start(NamedTuple):
    """A series that only says where a simulated number starts, such as a state of charge."""

    name: str
    path: KeyPath  # the key, and the way to the number within its value
    source: Source


@dataclass
class Track:
    """A key of a node whose value holds series."""

    name: str
    key: str
    declared: Key | None
    slots: list[Slot]
    template: Any = None

    def value(self, step: int | slice, view: View) -> Any:
        """The key's value at a step; or over some steps, with arrays in place of its series."""
        value = plain(self.template)
        for slot in self.slots:
            level = slot.views[view].item(step) if isinstance(step, int) else slot.views[view][step]
            if not slot.path:  # The whole value is one series.
                return level
            holder = value
            for part in slot.path[:-1]:
                holder = holder[part]
            holder[slot.path[-1]] = level
        return value
