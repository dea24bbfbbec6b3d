"""Vehicles that are known to be plugged in, whatever their drivers said."""

from collections.abc import Sequence
from typing import Any

from ...model.arrays.rows import DUST
from ...model.site.compiled import Compiled
from ..readings import Changes
from ..state.visits import lacking_kwh

# A vehicle that has stated no need is taken to need full power for this many hours more, at every step.
_OPEN_HOURS = 1.0


def _need(store: Any, kwh: float, hours: float) -> None:
    store["state"] = (store["target"] - kwh) / store["kwh_per_unit"] + 0.0
    store["hours_left"] = hours


def _rise(store: Any) -> float:
    """The kWh that its content gains in an hour at full power."""
    return float(store["most_in"] * store["efficiency_in"])


def unplug(site: Compiled, known: dict[str, bool], names: Sequence[str]) -> bool:
    """Take these vehicles' needs out of the site's arrays, and say whether that is news.

    `known` has the vehicles that are there, with whether each has stated its need.
    """
    is_news = False
    for name in names:
        store = site.arrays.nodes[site.index[name]]
        is_news |= lacking_kwh(store) > DUST
        known.pop(name, None)
        _need(store, 0.0, 0.0)
    return is_news


def keep_plugged(site: Compiled, known: dict[str, bool], names: Sequence[str], taken: Changes) -> bool:
    """Add these vehicles to the `known` ones, and write each one's need. Say whether one is new."""
    new = [name for name in names if name not in known]
    for name in new:
        known[name] = lacking_kwh(site.arrays.nodes[site.index[name]]) > DUST
    step_hours = float(site.arrays.nodes[0]["step_minutes"]) / 60
    for name in known:
        n = site.index[name]
        store = site.arrays.nodes[n]
        known[name] |= site.state_keys[n][0] in taken.get(name, ())
        if not known[name]:
            _need(store, min(_OPEN_HOURS * _rise(store), store["target"] - store["empty"]), _OPEN_HOURS)
        elif lacking_kwh(store) > DUST and store["hours_left"] < step_hours and _rise(store):
            # It is still there and short, so it goes on at once, for as long as that takes.
            store["hours_left"] = max(lacking_kwh(store) / _rise(store), step_hours)
    return bool(new)
