"""Limits on a node's flow as rows: on its average in each quarter, or on its flow at each step.

A limit on each step is usually no row, but the end of the node's curve.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...io.text import quote
from ...kernels.compiling.jit import step
from ...kernels.curves import layout
from ...kernels.curves.layout import Flags, Floats, Rows
from ..arrays.rows import EAN, LOCATION, QUARTER_HOURS
from .blocks import Component, Owner, Program, Quantity, Term
from .netting import Meter

if TYPE_CHECKING:
    from ..period.series import Leeway, PeriodSeries

AVERAGE = Component("average", "A limit on the meter's average kW in the quarter")
LIMITS = Component("limits", "A limit on the node's flow")
_MIN_IMPORT, _MAX_IMPORT, _FUSE = map(layout.LIMITS.index, ("min_import", "max_import", "fuse_limit"))
_ON_FLOW = layout.FLOW
_ON_AVERAGE = layout.AVERAGE


def limit_owner(name: str, side: float) -> Owner:
    return name, "max" if side > 0 else "min"


class Average(NamedTuple):
    """side * x <= side * level for a meter's average kW in each quarter, where steps are not quarters."""

    node: int
    side: float
    level: Floats
    nets: Flags  # whether x is the net flow, or only the flow on this side
    penalty: float  # EUR for each kW beyond it; infinite unless a best effort is asked for

    def describe(self, names: Sequence[str]) -> str:
        return (
            f"{quote(names[self.node])} is limited by the quarter-hour, and the steps are not quarter-hours"
        )

    def with_leeway(self, series: "PeriodSeries", leeway: "Leeway") -> "Average":
        """This limit, widened or at a price."""
        soft = self._replace(penalty=leeway.penalty * QUARTER_HOURS)
        if leeway.met is None:
            return soft
        slices = series.slices
        flows = self.side * leeway.met[slices.step, self.node]
        counted = np.where(self.nets[slices.quarter], flows, np.maximum(flows, 0.0))
        means = np.bincount(slices.quarter, counted * slices.hours) / QUARTER_HOURS
        return soft._replace(level=self.side * np.maximum(self.side * self.level, means))

    def add_to(self, program: Program) -> None:
        own_side = Quantity.IMPORTED if self.side > 0 else Quantity.EXPORTED
        terms = [
            program.quarter_mean(Quantity.FLOW, self.node, self.nets),
            program.quarter_mean(own_side, self.node, self.side * ~self.nets),
        ]
        program.add_limit(
            AVERAGE,
            limit_owner(program.problem.names[self.node], self.side),
            np.arange(len(self.level)),
            terms,
            side=self.side,
            level=self.level,
            penalty=self.penalty,
        )


class FlowLimit(NamedTuple):
    """side * flow <= side * level at each step. `key` is the limit's name in the site."""

    node: int
    key: str
    side: float
    level: Floats

    def describe(self, names: Sequence[str]) -> str:
        return f"the {self.key} of {quote(names[self.node])} is not part of its curve"

    def widened(self, met: Floats | None) -> "FlowLimit":
        """This limit, with room for these flows by step and node."""
        if met is None:
            return self
        return self._replace(
            level=self.side * np.maximum(self.side * self.level, self.side * met[:, self.node])
        )

    def add_to(self, program: Program) -> None:
        program.add_limit(
            LIMITS,
            (*limit_owner(program.problem.names[self.node], self.side), self.key),
            program.steps,
            [Term(1.0, program.of(Quantity.FLOW, self.node))],
            side=self.side,
            level=self.level,
        )


# Compiled: its effect on the curves of one moment, and what it carries to the next step.


@step
def _add_limit(out: Rows, end: int, meter: Meter, side: float, level: float, tier: int, label: int) -> int:
    if np.isinf(level):
        return end
    bound = level
    weight = 1.0
    lost = 0.0
    if tier == _ON_AVERAGE:
        kwh = level * QUARTER_HOURS
        weight = meter.hours / QUARTER_HOURS
        if meter.nets or side * level < 0:
            bound = (kwh - (meter.imported - meter.exported)) / meter.hours + 0.0
        else:  # A register only rises, so what it is over already cannot be made up.
            room = side * kwh - (meter.imported if side > 0 else meter.exported)
            bound = side * max(room, 0.0) / meter.hours
            lost = max(-room, 0.0) / QUARTER_HOURS
    row = out[end]
    row["side"] = side
    row["bound"] = bound
    row["weight"] = weight
    row["lost"] = lost
    row["tier"] = tier
    row["label"] = label
    return end + 1


@step
def add_limits(out: Rows, end: int, node: Any, meter: Meter) -> int:
    """Add the limits of a node other than an asset. With a fuse, a meter's others hold only on average."""
    is_meter = node["kind"] == LOCATION or node["kind"] == EAN
    fuse = node["fuse_limit"]
    # At the start of a quarter, a limit on the average is the limit on the flow again.
    is_fresh = meter.hours == QUARTER_HOURS and meter.imported == 0 and meter.exported == 0
    on_flow = not is_meter or fuse == np.inf
    on_average = is_meter and (fuse < np.inf or not is_fresh)
    for side in (-1.0, 1.0):
        end = _add_limit(out, end, meter, side, side * fuse, _ON_FLOW, _FUSE)
    for tier in (_ON_FLOW, _ON_AVERAGE):
        if on_flow if tier == _ON_FLOW else on_average:
            end = _add_limit(out, end, meter, -1.0, node["min_import"], tier, _MIN_IMPORT)
            end = _add_limit(out, end, meter, 1.0, node["max_import"], tier, _MAX_IMPORT)
    return end
