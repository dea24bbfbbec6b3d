"""Writing each step's values of a period's series into a site's arrays."""

from typing import NamedTuple

import numpy as np

from ...kernels.compiling.jit import step
from ...kernels.curves.layout import Floats, Ints
from .rows import SiteArrays


class Feed(NamedTuple):
    """What the steps from `first` on write into a site's `numbers`, which are its nodes as one flat array.

    Series k writes `levels[step - first, k]` at `slots[k]`, a place of the node `owners[k]`. A negative slot
    is the place `~slot` in the site's pairs. Events, such as a vehicle's arrival, write once: those of a step
    are numbered from `event_start[step]`.
    """

    numbers: Floats
    first: int
    slots: Ints
    owners: Ints
    levels: Floats
    event_start: Ints
    event_slots: Ints
    event_levels: Floats


@step
def read_slot(site: SiteArrays, numbers: Floats, slot: int) -> float:
    return float(site.pairs[~slot // 2, ~slot % 2] if slot < 0 else numbers[slot])


@step
def write_slot(site: SiteArrays, numbers: Floats, slot: int, level: float) -> None:
    if slot < 0:
        site.pairs[~slot // 2, ~slot % 2] = level
    else:
        numbers[slot] = level


@step
def write_step(site: SiteArrays, feed: Feed, t: int) -> None:
    for k in range(len(feed.slots)):
        level = feed.levels[t - feed.first, k]
        if read_slot(site, feed.numbers, feed.slots[k]) != level:
            write_slot(site, feed.numbers, feed.slots[k], level)
            site.nodes[feed.owners[k]]["worth_from"] = np.nan
    for k in range(feed.event_start[t], feed.event_start[t + 1]):
        feed.numbers[feed.event_slots[k]] = feed.event_levels[k]
