"""What is measured at a location with one EAN also runs through that EAN, and is billed there."""

from collections.abc import Mapping
from typing import Any

from ...io.text import about
from ...model.site.compiled import Compiled
from ...notices import Notice
from ..readings import Readings
from ..state.memory import Memory
from .freshness import MEASURED

_OTHER = "other_load"


def sole_ean(site: Compiled, location: str) -> str | None:
    """The only EAN of a node, if that is a location with just one."""
    n = site.index[location]
    if site.kinds[n] != "location" or (site.parent == n).sum() != 1:
        return None
    return site.names[n + 1]


def _note_stand_ins(
    site: Compiled, memory: Memory, readings: Readings, measured: Mapping[str, float]
) -> None:
    """A location's meter stands in for its only EAN's, unless that has its own."""
    for location in measured:
        if location not in memory.stand_ins and (ean := sole_ean(site, location)):
            has_two_meters = ean in memory.meters and location in memory.meters
            if not has_two_meters:
                memory.stand_ins[location] = ean
    memory.stand_ins = {
        location: ean for location, ean in memory.stand_ins.items() if ean not in readings.reporting
    }


def _move_key(by_node: dict[str, dict[str, Any]], location: str, ean: str) -> None:
    if _OTHER in by_node.get(location, ()):
        by_node.setdefault(ean, {})[_OTHER] = by_node[location].pop(_OTHER)


def _move_records(memory: Memory, readings: Readings, location: str, ean: str) -> None:
    """Whatever is known or said of the location's other load is now the EAN's."""
    if location in memory.meters:
        memory.meters[ean] = memory.meters.pop(location)
    if MEASURED in memory.seen.get(location, ()):
        memory.seen.setdefault(ean, {})[MEASURED] = memory.seen[location].pop(MEASURED)
    if location in readings.ages:
        readings.ages[ean] = readings.ages[location]
    for by_node in (readings.values, memory.lookahead.history, memory.lookahead.forecasts):
        _move_key(by_node, location, ean)
    if (location, _OTHER, None) in readings.forecasts:
        memory.lookahead.forecasts.get(ean, {}).pop(_OTHER, None)


def behind_sole_eans(
    site: Compiled, memory: Memory, readings: Readings, measured: Mapping[str, float]
) -> tuple[Compiled, dict[str, float]]:
    """The site and the measured flows, with each such location's other load and flow at its EAN."""
    _note_stand_ins(site, memory, readings, measured)
    for location, ean in memory.stand_ins.items():
        _move_records(memory, readings, location, ean)
        if kw := site.stated[site.index[location]].get(_OTHER):
            total = kw + site.stated[site.index[ean]].get(_OTHER, 0.0)
            site = site.changed({location: {_OTHER: 0.0}, ean: {_OTHER: total}})
    return site, {memory.stand_ins.get(name, name): kw for name, kw in measured.items()}


def named_as_measured(warnings: list[Notice], stand_ins: Mapping[str, str]) -> list[Notice]:
    """The warnings, in which a silent meter is named by the location at which it is measured."""
    locations = {ean: location for location, ean in stand_ins.items()}

    def renamed(warning: Notice) -> Notice:
        if warning.code != "silent_meter" or warning.node not in locations:
            return warning
        text = warning.removeprefix(about(warning.node, warning.code, ""))
        return about(locations[warning.node], warning.code, text)

    return list(map(renamed, warnings))
