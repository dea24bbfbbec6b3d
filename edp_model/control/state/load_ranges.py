"""The lowest and highest flows that nobody controls, in this week and in the one before."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from ...kernels.curves.layout import Flags, Floats
from ...model.site.compiled import Compiled
from .meter_history import MeterHistory

_WEEK_SECONDS = 7 * 86_400
_Kw = Annotated[float, Field(ge=-1e18, le=1e18)]
# A node's other load, or a load's power; then what each of the three phases carried beyond its share.
_Row = tuple[_Kw, _Kw, _Kw, _Kw]


@dataclass
class SavedWeek:
    """A week, counted from 1970. A node that is left out had no such flow."""

    week: int
    lowest: dict[str, _Row] = field(default_factory=dict)
    highest: dict[str, _Row] = field(default_factory=dict)


class Week(NamedTuple):
    """A row for each node, which reaches to 0 at least. The arrays never change."""

    week: int
    lowest: Floats
    highest: Floats


def is_uncontrolled(site: Compiled) -> Flags:
    """By node, whether it is an asset with no store and only one flow."""
    verdicts = site.tables.verdicts
    is_fixed = verdicts["low"] == verdicts["high"]
    return np.asarray(site.tables.is_asset & is_fixed & np.isnan(site.arrays.nodes["state"]))


def restored_weeks(
    site: Compiled, saved: Sequence[SavedWeek], meters: Mapping[str, MeterHistory]
) -> tuple[Week, ...]:
    """The weeks of a state. If it has none, its meters tell of the last day."""
    if not saved and (known := {name: meter for name, meter in meters.items() if meter.extremes}):
        day = SavedWeek(int(max(meter.time for meter in known.values()) // _WEEK_SECONDS))
        for name, meter in known.items():
            _, lows, highs = zip(*meter.extremes, strict=True)
            day.lowest[name] = (min(0.0, *lows), 0.0, 0.0, 0.0)
            day.highest[name] = (max(0.0, *highs), 0.0, 0.0, 0.0)
        saved = [day]

    def rows(by_name: Mapping[str, _Row]) -> Floats:
        return np.array([by_name.get(name, (0.0,) * 4) for name in site.names])

    return tuple(Week(one.week, rows(one.lowest), rows(one.highest)) for one in saved[-2:])


def saved_weeks(site: Compiled, weeks: Sequence[Week]) -> list[SavedWeek]:
    def by_name(rows: Floats) -> dict[str, _Row]:
        return {name: tuple(row) for name, row in zip(site.names, rows.tolist(), strict=True) if any(row)}

    return [SavedWeek(one.week, by_name(one.lowest), by_name(one.highest)) for one in weeks]


def with_step(
    weeks: tuple[Week, ...],
    site: Compiled,
    now: float,
    flows: Floats,
    uneven: Mapping[str, Sequence[Sequence[float]]],
) -> tuple[Week, ...]:
    """The weeks after a step with these `flows`. `uneven` has recent times, with each phase's extra kW."""
    levels = np.zeros((len(flows), 4))
    levels[:, 0] = np.where(is_uncontrolled(site), flows, site.tables.other_load)
    for name, rows in uneven.items():
        if rows and name in site.index:
            levels[site.index[name], 1:] = rows[-1][1:]
    week = int(now // _WEEK_SECONDS)
    if not weeks or weeks[-1].week != week:
        weeks = (*weeks[-1:], Week(week, np.zeros_like(levels), np.zeros_like(levels)))
    *earlier, last = weeks
    return *earlier, Week(week, np.minimum(last.lowest, levels), np.maximum(last.highest, levels))
