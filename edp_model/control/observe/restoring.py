"""Going on from a saved state, with a site file that may have changed since."""

from collections.abc import Container
from dataclasses import replace
from typing import TypeVar

from ...io.text import quote
from ...model.site.compiled import Compiled
from ...notices import Notice
from ..forecast.keys import REGULATION_STATE, can_change, path_of
from ..state.lookahead import LookaheadState
from ..state.memory import Memory
from ..state.visits import vehicles_of
from .curtailment import available_of
from .edited_limits import without_outdated_limits
from .sole_ean import sole_ean
from .updating import updated

Record = TypeVar("Record")


def _only(records: dict[str, Record], names: Container[str]) -> dict[str, Record]:
    return {name: record for name, record in records.items() if name in names}


def _is_kept(site: Compiled, name: str, key: str) -> bool:
    """Only a back-test that knows the regulation state ahead has a history of it."""
    return can_change(site, name, key) or path_of(key) == REGULATION_STATE


def _only_changing(site: Compiled, nodes: dict[str, dict[str, Record]]) -> dict[str, dict[str, Record]]:
    return {
        name: {key: record for key, record in keys.items() if _is_kept(site, name, key)}
        for name, keys in _only(nodes, site.index).items()
    }


def restored(site: Compiled, memory: Memory, warnings: list[Notice]) -> tuple[Compiled, Memory]:
    """The site with the state's values, and the memory without the nodes and keys that the site has not."""
    known = site.index
    if gone := [name for name in memory.values | memory.set_points if name not in known]:
        text = f"The state has nodes that the site has not, such as {quote(gone[0])}."
        warnings.append(Notice(text, "state_differs", gone[0]))
    values = without_outdated_limits(site, _only(memory.values, known), memory.overridden, warnings)
    site = updated(site, {}, values, warnings)[0]
    vehicles = {site.names[n] for n in vehicles_of(site)}
    sources = {name for name in _only(memory.outputs, known) if available_of(site, known[name]) is not None}
    assets = {site.names[n] for n in site.of_kind("asset")}
    visits = memory.lookahead.visits
    lookahead = LookaheadState(
        history=_only_changing(site, memory.lookahead.history),
        forecasts=_only_changing(site, memory.lookahead.forecasts),
        peaks=_only(memory.lookahead.peaks, known),
        worths=_only(memory.lookahead.worths, known),
        visits=replace(
            visits, past=_only(visits.past, vehicles), announced=_only(visits.announced, vehicles)
        ),
    )
    return site, replace(
        memory,
        values={},
        overridden={},
        set_points=_only(memory.set_points, assets),
        seen=_only(memory.seen, known),
        meters=_only(memory.meters, known.keys() - assets),
        counted=_only(memory.counted, known.keys() - assets),
        assets=_only(memory.assets, assets),
        departed=_only(memory.departed, assets),
        cars=_only(memory.cars, vehicles),
        plugged=_only(memory.plugged, vehicles),
        overstaying=[name for name in memory.overstaying if name in vehicles],
        outputs=_only(memory.outputs, sources),
        stand_ins={
            name: ean for name, ean in _only(memory.stand_ins, known).items() if sole_ean(site, name) == ean
        },
        troubles=[one for one in memory.troubles if one.node is None or one.node in known],
        lookahead=lookahead,
    )
