"""Lasting troubles. Each is one alert for as long as it lasts, and is not a warning at every step."""

import re
from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

from ..io.clock import local_time
from ..model.site.compiled import Compiled
from ..notices import Notice
from .fields import Fields
from .state.trouble import Trouble

# These tell of one step, and are never alerts.
_EVENTS = frozenset(
    {
        "step_ignored",
        "step_repeated",
        "steps_missed",
        "clock_jumped",
        "peak_restarted",
        "quarter_unknown",
        "state_differs",
        "left_short",
        "output_followed",
    }
)
# Of a vehicle, these are everyday things, such as that it is full early. Each is one warning in a stay.
_OF_A_VEHICLE = frozenset({"not_following", "shortfall", "has_left", "overstays"})
# Anything else is a fault. It is a warning at so many steps in a row, while the controller's remedies
# still change, and after that once in this many seconds.
_FRESH_STEPS = 20
_REMINDER_SECONDS = 3600.0
# A vehicle that is offered nothing shows no trouble. If that shows again within this time, it is the same.
_PAUSE_SECONDS = 4 * 3600.0
_NUMBER = re.compile(r"-?\b\d[\d.,]*(e[-+]\d+)?")

_Key = tuple[str, str | None]


@dataclass(frozen=True, eq=False)
class Alert(Fields):
    """A trouble that still lasts. It is also a mapping of these names.

    Attributes
    ----------
    code
        The code of its warnings, such as "silent_meter".
    node
        The name of the node that it is about, or None.
    message
        What is the matter now.
    since
        The time of the first step that had it.
    """

    code: str
    node: str | None
    message: str
    since: datetime


def _is_of_vehicle(trouble: Trouble, site: Compiled) -> bool:
    n = site.index.get(trouble.node or "")
    return trouble.code in _OF_A_VEHICLE and n in site.state_keys and bool(site.state_keys[n][1])


def _may_return(trouble: Trouble, site: Compiled, now: float) -> bool:
    """Whether a trouble that this step has not is kept in mind, as its vehicle is still there and short."""
    if not _is_of_vehicle(trouble, site) or not 0 <= now - trouble.last <= _PAUSE_SECONDS:
        return False
    store = site.arrays.nodes[site.index[trouble.node or ""]]
    return bool(store["state"] * store["kwh_per_unit"] < store["target"])


def _wordings(sentences: list[str]) -> set[str]:
    return {_NUMBER.sub("", sentence) for sentence in sentences}


def _is_told_again(trouble: Trouble, sentences: list[str], site: Compiled, now: float) -> bool:
    if _is_of_vehicle(trouble, site):
        return False
    is_due = trouble.steps < _FRESH_STEPS or abs(now - trouble.told) >= _REMINDER_SECONDS
    return is_due or not _wordings(sentences) <= _wordings(trouble.sentences)


def note_troubles(
    troubles: list[Trouble], warnings: list[Notice], site: Compiled, now: float
) -> list[Notice]:
    """Bring `troubles` up to date with a step's warnings, and return those that are worth telling."""
    if not (troubles or warnings):
        return warnings
    present: dict[_Key, list[str]] = {}
    for warning in warnings:
        if warning.code not in _EVENTS:
            present.setdefault((warning.code, warning.node), []).append(str(warning))
    troubles[:] = [one for one in troubles if (one.code, one.node) in present or _may_return(one, site, now)]
    repeats = set[_Key]()
    for trouble in troubles:
        key = (trouble.code, trouble.node)
        if sentences := present.pop(key, None):
            trouble.since = min(trouble.since, now)
            if _is_told_again(trouble, sentences, site, now):
                trouble.told = now
            else:
                repeats.add(key)
            trouble.sentences = sentences
            trouble.last = now
            trouble.steps += 1
    troubles += [
        Trouble(*key, sentences, since=now, last=now, told=now) for key, sentences in present.items()
    ]
    return [warning for warning in warnings if (warning.code, warning.node) not in repeats]


def alerts_of(troubles: list[Trouble], now: float, zone: ZoneInfo) -> list[Alert]:
    """The troubles of the step at `now`, the oldest first."""
    return [
        Alert(trouble.code, trouble.node, " ".join(trouble.sentences), local_time(trouble.since, zone))
        for trouble in troubles
        if trouble.last == now
    ]
