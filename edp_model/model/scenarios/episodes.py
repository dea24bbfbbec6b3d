"""A part of a loaded scenario, as if its period had been that part. Nothing is read again."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np

from ...io.clock import local_time
from ...io.frozen import plain
from ...io.text import about
from ..site.site import Site, compiled
from .contents import Contents
from .feeds import RollingForecast
from .period import Period
from .scenario import Scenario, contents_of, from_contents
from .sessions import on_steps
from .sources import is_series
from .tracks import Slot, Track

# The warnings that `on_steps` gives anew for each period.
_OF_SESSIONS = ("session_before_period", "session_delayed")


def spans_of_days(period: Period, days: int) -> list[range]:
    """The steps of each run of so many days that begins at the period's own time of day."""
    start, end = (local_time(period.edges[k], period.zone) for k in (0, -1))
    times = np.array([(start + timedelta(days=k)).timestamp() for k in range((end - start).days + 1)])
    steps = np.searchsorted(period.edges, times[times <= period.edges[-1]]).tolist()
    return list(map(range, steps, steps[days:]))


def _cut_slot(slot: Slot, steps: slice, slices: slice) -> Slot:
    views = {view: levels[slices if view == "sliced" else steps] for view, levels in slot.views.items()}
    return slot._replace(views=views)


def _first_site(
    whole: Contents, tracks: list[Track], forecasts: Mapping[str, RollingForecast], period: Period
) -> Site:
    """The site at the first step of a part. Its stores start as the scenario says."""
    values: dict[str, dict[str, Any]] = {}
    for track in tracks:
        values.setdefault(track.name, {})[track.key] = track.value(0, "settled")
    for name, forecast in forecasts.items():
        values.setdefault(name, {})["forecast"] = forecast.at_first()
    first_step = replace(period, edges=period.edges[:2])
    for name, (*way, last), source in whole.starts:
        holder: Any = values.setdefault(name, {})
        for turn in way:
            holder = holder.setdefault(turn, plain(whole.site.values(name)[str(turn)]))
        holder[last] = source.at_steps(first_step, mean=False).item()
    return whole.site.replace(values)


def _moved_data(data: Any, whole: Period, part: Period) -> Any:
    """A scenario's data, in which the series that count from the period's start keep their times."""
    if isinstance(data, list | tuple):
        return [_moved_data(item, whole, part) for item in data]
    if not isinstance(data, Mapping):
        return data
    moved = {key: item if key == "values" else _moved_data(item, whole, part) for key, item in data.items()}
    if is_series(data) and "values" in data:
        moved.setdefault("start", whole.time(whole.edges[0]).isoformat())
    if is_series(data) and isinstance(data.get("from_year"), int | float):
        moved["from_year"] += part.time(part.edges[0]).year - whole.time(whole.edges[0]).year
    return moved


def _cut(whole: Contents, span: range) -> Contents:
    period = replace(whole.period, edges=whole.period.edges[span.start : span.stop + 1])
    steps = slice(span.start, span.stop)
    slices = slice(*np.searchsorted(whole.period.slice_step, [span.start, span.stop]))
    tracks = [
        replace(track, slots=[_cut_slot(slot, steps, slices) for slot in track.slots])
        for track in whole.tracks
    ]
    forecasts = {name: forecast.during(period) for name, forecast in whole.forecasts.items()}
    site = _first_site(whole, tracks, forecasts, period)
    for track in tracks:
        track.template = site.values(track.name)[track.key]

    sessions = {}
    warnings = [warning for warning in whole.warnings if warning.code not in _OF_SESSIONS]
    for name, stays in whole.stays.items():
        store = compiled(site).arrays.nodes[compiled(site).index[name]]
        sessions[name], notes = on_steps(stays, period, store)
        warnings += [about(name, note.code, note, note.time) for note in notes]

    world = whole.world
    if world:
        meters = world.meters._replace(is_silent=world.meters.is_silent[steps])
        world = world._replace(real=_cut(world.real, span), meters=meters)
        warnings = list(dict.fromkeys([*warnings, *world.real.warnings]))

    data = _moved_data(whole.origin.data, whole.period, period)
    start, end = (period.time(period.edges[k]).isoformat() for k in (0, -1))
    data["period"] |= {"start": start, "end": end}
    return whole._replace(
        site=site,
        period=period,
        tracks=tracks,
        forecasts=forecasts,
        sessions=sessions,
        balance=whole.balance.during(period) if whole.balance else None,
        warnings=warnings,
        origin=whole.origin._replace(data=data),
        world=world,
    )


def part_of(scenario: Scenario, span: range) -> Scenario:
    """The scenario over some of its steps. The rows of its series before those count as history."""
    return from_contents(_cut(contents_of(scenario), span))


def with_world_seed(scenario: Scenario, seed: int) -> Scenario:
    """The scenario with other noise on its meters, if they have any."""
    if not (scenario.world and scenario.world.meters.noise):
        return scenario
    data = scenario.origin.data
    origin = scenario.origin._replace(data=data | {"world": data["world"] | {"seed": seed}})
    world = scenario.world._replace(seed=seed)
    return from_contents(contents_of(scenario)._replace(world=world, origin=origin))
