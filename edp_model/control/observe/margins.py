"""The room that a controller keeps under import limits and peaks, for jumps in the load behind a meter.

Meters are late and assets are slow, so a jump runs its course for some minutes. The room fits the jumps that
have been seen. A site without any keeps none.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...kernels.curves.layout import AVERAGE, LIMITS, Floats, Ledger, Table
from ...kernels.curves.rules import Rule
from ...model.arrays.rows import QUARTER_MINUTES, SiteArrays
from ...model.site.compiled import Compiled
from ...solving.surges import upward
from ..state.memory import Memory
from ..state.meter_history import largest_rise

# A fuse keeps room for the largest jump, up to this share of it.
_MOST_OF_FUSE = 0.25
# A load that is near its highest of the day has less far to jump. It may pass that by this share of the fuse.
_BEYOND_HIGHEST = 0.1
# A jump in the last minutes of a quarter cannot be made up. This many count for its average.
_UNSEEN_MINUTES = 3.0
_MOST_OF_AVERAGE = 0.1


@dataclass
class Margins:
    """kW by node: under its fuse, under its other limits on the flow, and under those on its average."""

    fuse: dict[int, float] = field(default_factory=dict)
    flow: dict[int, float] = field(default_factory=dict)
    average: dict[int, float] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.fuse or self.flow or self.average)

    def _narrowed_rule(self, rule: Rule, names: tuple[str, ...]) -> Rule:
        if not rule.phase or rule.side < 0:
            return rule
        return rule._replace(bound=rule.bound - self.fuse.get(names.index(rule.name), 0.0) / 3)

    def _of_row(self, n: int, row: Any) -> float:
        """By how much the bound of one of node n's import limits is lower."""
        if row["tier"] == AVERAGE:
            return float(self.average.get(n, 0.0) / row["weight"])
        margins = self.fuse if LIMITS[row["label"]] == "fuse_limit" else self.flow
        return margins.get(n, 0.0)

    def narrowed(self, ledger: Ledger, names: tuple[str, ...]) -> Ledger:
        """The ledger with its import limits, and those on phases, lower by these margins."""
        if not self:
            return ledger
        start = ledger.limits.start
        rows = ledger.limits.rows.copy()
        for n in {*self.fuse, *self.flow, *self.average}:
            for row in rows[start[n] : start[n + 1]]:
                if row["side"] > 0:
                    row["bound"] -= self._of_row(n, row)
        rules = tuple(self._narrowed_rule(rule, names) for rule in ledger.rules)
        return ledger._replace(limits=Table(start, rows), rules=rules)

    def narrow(self, arrays: SiteArrays) -> None:
        """Lower the limits in a plan's arrays, so that it counts on no room that the steps keep free."""
        for n, kw in self.fuse.items():
            node = arrays.nodes[n]
            node["fuse_limit"] = max(node["fuse_limit"] - kw, 0.0)
        for n, kw in self.average.items():
            node = arrays.nodes[n]
            node["max_import"] = max(node["max_import"] - kw, node["min_import"])


def _keep(margins: dict[int, float], n: int, kw: float) -> None:
    """Meters on one path see the same loads, so the largest of their margins serves."""
    if kw > 1e-6:
        margins[n] = max(margins.get(n, 0.0), kw)


def _declared_flows(site: Compiled) -> Floats:
    """By node, the kW of the assets without a store, if they are left to themselves."""
    is_counted = site.tables.is_asset & np.isnan(site.arrays.nodes["state"])
    flows = np.where(is_counted, site.tables.baseline, 0.0)
    for n in range(len(flows) - 1, 0, -1):
        flows[site.parent[n]] += flows[n]
    return flows


def margins_of(site: Compiled, memory: Memory, now: float) -> Margins:
    """The margins of a site whose other loads are its meters' estimates. It writes each `peak_margin`."""
    margins = Margins()
    nodes = site.arrays.nodes
    nodes["peak_margin"] = 0.0
    # A change that comes as a value is a jump too, if the assets that must make room for it are slow.
    declared = _declared_flows(site) if any(seen.is_slow for seen in memory.assets.values()) else None
    for name, meter in memory.meters.items():
        if declared is not None:
            meter.note_declared(now, declared.item(site.index[name]))
        estimate = float(nodes[site.index[name]]["other_load"])
        held = meter.highest_lately(now)
        # A silent meter has room kept for its highest of the day already.
        if meter.time < now or held - estimate <= meter.noise_band():
            held = estimate
        dip = max(
            held - max(estimate, 0.0), 0.0
        )  # Below 0 it is rather an asset that takes less than it may.
        # A fuse bears noise. A peak is paid for, so noise counts there too.
        jump = largest_rise(meter.clear_rises, now)
        in_a_quarter = largest_rise(meter.rises, now) * _UNSEEN_MINUTES / QUARTER_MINUTES
        for n in upward(site.draft, site.index[name]):
            node = nodes[n]
            if (fuse := float(node["fuse_limit"])) < float("inf"):
                to_highest = max(meter.highest_of_the_day() - held, 0.0) + _BEYOND_HIGHEST * fuse
                unforeseen = max(min(jump, to_highest), largest_rise(meter.declared_rises, now))
                _keep(margins.fuse, n, dip + min(unforeseen, _MOST_OF_FUSE * fuse))
            if (limit := float(node["max_import"])) < float("inf"):
                _keep(margins.flow, n, dip)
                _keep(margins.average, n, min(in_a_quarter, _MOST_OF_AVERAGE * abs(limit)))
            if node["peak_price"] > 0:
                node["peak_margin"] = max(node["peak_margin"], in_a_quarter * node["peak_weight"])
    return margins
