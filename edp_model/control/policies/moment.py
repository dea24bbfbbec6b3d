"""The site at one step, with what its assets can do under a policy."""

from typing import NamedTuple

import numpy as np

from ...kernels.curves.layout import Floats
from ...model.compiled.tabulate import STEERED, Tables, tabulate
from ...model.couplings.registry import set_windows
from ...model.couplings.switching import KEPT_ON
from ...model.scenarios.timeline import timed
from ...model.site.compiled import Compiled
from ..compiled.plant import follow_set_points


class Moment(NamedTuple):
    """The bands of `site` are the flows that a policy can choose.

    An asset that it leaves out has its `baseline`.
    """

    site: Compiled
    baseline: Floats

    def follow(self, set_points: Floats, flows: Floats) -> None:
        """Write every node's flow at these set-points, in which NaN leaves an asset out."""
        follow_set_points(self.site.arrays, self.site.tables.bands, self.baseline, set_points, flows)


def _tabulated(site: Compiled) -> Compiled:
    tables = Tables.empty(site.arrays)
    tabulate(site.arrays, tables, STEERED)
    return site.running(site.arrays, tables)


def moment_of(site: Compiled) -> Moment:
    """Least times and ramps hold for a policy, but no precaution against a later step.

    The baseline has neither.
    """
    if not np.count_nonzero(site.arrays.nodes["is_steadied"]):
        return Moment(site, site.tables.baseline)
    held = site.running()
    nodes = held.arrays.nodes
    nodes["locked"][nodes["locked"] == KEPT_ON] = 0.0
    set_windows(held.arrays, site.stated, is_careful=False)
    free = site.running()
    nodes = free.arrays.nodes
    nodes["locked"][timed(nodes) | ~np.isnan(nodes["hours_left"])] = 0.0
    nodes["window_low"] = -np.inf
    nodes["window_high"] = np.inf
    return Moment(_tabulated(held), _tabulated(free).tables.baseline)
