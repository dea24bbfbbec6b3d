"""A meter's running total: recognising it, and finding the energy between its readings."""

from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from .columns import Floats
from .local_times import Seconds
from .settings import Caution
from .stamps import DAY

# A total starts at this many times its usual rise, or more.
FAR_ABOVE = 50
# A change of this many times the meter's highest usual power is not a flow.
_LEAP = 100


def _sound(values: Floats) -> NDArray[np.bool_]:
    """Which readings are neither a dip, often to 0, nor a spike, after which the total goes on."""
    rises, sound = np.diff(values), np.ones(len(values), bool)
    if not (rises > 0).any():
        return sound
    far = 20 * np.quantile(rises[rises > 0], 0.25, method="lower")
    jumps = np.flatnonzero(abs(rises) > far)
    for out, back in pairwise(jumps.tolist()):
        if not sound[out]:
            continue
        is_dip = rises[out] < 0 < rises[back] and rises[back] >= -0.9 * rises[out]
        is_spike = back == out + 1 and rises[back] < 0 < rises[out] and -rises[back] >= 0.9 * rises[out]
        if (is_dip or is_spike) and values[back + 1] >= values[out]:
            sound[out + 1 : back + 1] = False
    return sound


def judge(times: Seconds, values: Floats) -> Literal["total", "unclear", "rising", "flat", "intervals"]:
    """What energy values are. "unclear" must be asked, and "rising" is too short to tell."""
    known = np.isfinite(values)
    times, values = times[known], values[known]
    changes = np.diff(values)
    if not np.count_nonzero(changes):
        return "flat"
    # The energy of intervals falls about as often as it rises.
    if np.count_nonzero(changes < 0) > max(np.count_nonzero(changes > 0) / 3, 1) or values.min() < 0:
        return "intervals"
    values = values[_sound(values)]
    changes = np.diff(values)
    rises, falls = changes[changes > 0], np.flatnonzero(changes < 0)
    if not len(rises) or len(falls) > len(rises) / 4:
        return "intervals"
    usual = np.quantile(rises, 0.5, method="lower")
    drops = -changes[falls]
    is_new = (values[falls + 1] < values[falls] / 2) | (drops > 1000 * usual)
    is_rounding = (drops <= usual) & (len(falls) <= len(rises) / 20)
    is_far = values[0] >= FAR_ABOVE * usual
    if is_far and (is_new | is_rounding).all():
        return "total" if len(rises) > 1 or len(values) == 2 or values[0] > 1000 * usual else "rising"
    if times[-1] - times[0] > DAY and len(rises) >= 8 * max(len(falls), 1):
        return "unclear" if is_new.all() or len(falls) <= len(rises) / 50 else "intervals"
    return "rising" if not len(falls) and len(rises) >= 6 else "intervals"


def energy_so_far(times: Seconds, values: Floats, rows: Seconds, notes: list[str]) -> tuple[Seconds, Floats]:
    """The times of the sound readings, and the energy since the first. `rows` has their row numbers."""

    def tell(what: str, found: Seconds) -> None:
        if len(found):
            notes.append(Caution(f"{what}: {len(found):,}, the first in row {found[0]}."))

    known = np.isfinite(values)
    tell("Empty readings, over which the energy is spread evenly", rows[~known])
    times, values, rows = times[known], values[known], rows[known]
    sound = _sound(values)
    tell("Readings that dip or spike and then return are left out", rows[~sound])
    times, values, rows = times[sound], values[sound], rows[sound]
    if len(values) < 2:
        return times, np.zeros(len(values))
    energy, lengths = np.diff(values), np.diff(times)
    power = energy / lengths
    highest = np.quantile(power[power > 0], 0.99, method="lower") if (power > 0).any() else np.inf
    around = np.maximum(np.append(0, abs(power[:-1])), np.append(abs(power[1:]), 0))
    # A charger makes the total rise fast too, but not for a single reading.
    is_leap = (abs(power) > _LEAP * highest) & ((power < 0) | (power > _LEAP * around))
    is_new = is_leap | ((energy < 0) & (values[1:] >= 0) & (values[1:] < values[:-1] / 2))
    is_reset = is_new & (energy < 0) & (values[1:] <= 2 * highest * lengths)
    is_changed = is_new & ~is_reset
    tell("Resets, after which the total counts from 0", rows[1:][is_reset])
    tell("Jumps, taken as a changed meter and given the power around them", rows[1:][is_changed])
    tell("Small falls of the total, which count as negative energy", rows[1:][(energy < 0) & ~is_new])
    if not is_new.any():
        return times, values - values[0]
    energy[is_reset] = values[1:][is_reset]
    if not is_changed.all():
        at, rest = np.flatnonzero(is_changed), np.flatnonzero(~is_changed)
        energy[at] = np.interp(at, rest, (energy / lengths)[rest]) * lengths[at]
    else:
        energy[:] = np.nan
    return times, np.append(0, np.cumsum(energy))
