"""A meter's running total: recognising it, and finding the energy between its readings."""

from itertools import pairwise
from typing import Literal

import numpy as np

from ..cells import Flags, Places
from .columns import Floats
from .local_times import Seconds
from .settings import Caution
from .stamps import DAY

Kind = Literal["total", "unclear", "drifting", "rising", "flat", "intervals"]
_Rises = Literal["total", "unclear", "few rises", "no falls"]

# A total starts at this many times its usual rise, or more.
FAR_ABOVE = 50
# A change of this many times the meter's highest usual power is not a flow.
_LEAP = 100
# With fewer rises or changes than this, a pattern may be chance.
_MANY_RISES = 20
# Values that never fall are worth a warning from this many rises.
_SOME_RISES = 6
# A dip or a spike is this many times a small rise, and comes back by at least this share.
_JUMP = 20
_RETURN_SHARE = 0.9
# A logger that catches up shows this many times the highest usual power, for one reading.
_CATCH_UP = 20
# A level or a drop of this many usual rises is a meter's reading, and no interval's energy.
_READING_IN_RISES = 1000
# A net total, which also falls, is this many times its median change and its highest.
_DRIFT_OVER_MEDIAN = 2000
_DRIFT_OVER_HIGHEST = 200
# The least number of rises for each fall: in any total; if its falls are resets; if they are rounding; and
# whatever its falls are.
_RISES_A_FALL = 4
_RISES_A_RESET = 8
_RISES_A_ROUNDING = 20
_RISES_A_STRAY_FALL = 50
# Readings that are this many steps apart have a gap between them.
_STEPS_IN_A_GAP = 8
# A meter is not changed more often than this within one file.
_MOST_METER_CHANGES = 10


def _highest(sizes: Floats) -> float:
    """The highest of the sizes above 0, leaving out the top hundredth."""
    return float(np.quantile(sizes[sizes > 0], 0.99, method="lower")) if (sizes > 0).any() else np.inf


def _stands_out(sizes: Floats, factor: float) -> bool:
    """Whether a size may be over `factor` times `_highest`. Counting tells that faster than sorting."""
    near_top = np.count_nonzero(sizes > sizes.max() / factor)
    return bool(near_top <= np.count_nonzero(sizes > 0) / 100 + 2)


def _sound(values: Floats) -> Flags:
    """Which readings are neither a dip, often to 0, nor a spike, after which the total goes on."""
    rises = np.diff(values)
    sound = np.ones(len(values), bool)
    if not (rises > 0).any() or (rises.min() >= 0 and values[0] > 0):
        return sound
    far = _JUMP * np.quantile(rises[rises > 0], 0.25, method="lower")
    jumps = np.flatnonzero(abs(rises) > far)
    faults = list[tuple[int, int]]()
    for out, back in pairwise(jumps.tolist()):
        is_dip = rises[out] < 0 < rises[back] and rises[back] >= -_RETURN_SHARE * rises[out]
        is_peak = back == out + 1 and rises[back] < 0 < rises[out]
        is_spike = is_peak and -rises[back] >= _RETURN_SHARE * rises[out]
        is_free = not faults or out > faults[-1][1]
        if is_free and (is_dip or is_spike) and values[back + 1] >= values[out]:
            faults.append((out, back))
    others = np.delete(rises, [row for fault in faults for row in fault])
    # A counter that starts again each day can pass a dull day's total in one step, which is no dip.
    is_daily = np.count_nonzero(others < -far) > max(len(faults), 2)
    least = others.max() if is_daily else 0.0
    for out, back in faults:
        sound[out + 1 : back + 1] = abs(rises[back]) <= least
    # Some exports have 0 before the first reading, or after the last.
    if values.min() <= 0 < len(read := np.flatnonzero(values > 0)) - 2:
        first = int(read[0])
        last = int(read[-1])
        inner = np.diff(values[first : last + 1][sound[first : last + 1]])
        lone = max(5 * _highest(inner), 10 * float(inner[:1].sum()))
        sound[:first] &= values[first] <= lone
        restarts = np.count_nonzero(values[1:] < values[:-1] / 2) > 2 * len(faults) + 2
        sound[last + 1 :] &= values[last] <= lone or is_daily or restarts
    return sound


def _rests_like_a_total(values: Floats) -> bool:
    """Whether the values mostly stand still above 0, and fall only to start again, as a charger's meter does.

    A load that is either on or off stands still too, but at one or two levels.
    """
    changes = np.diff(values)
    if 2 * np.count_nonzero(changes == 0) < np.count_nonzero(values > 0):
        return False
    rests = values[1:][(changes == 0) & (values[1:] > 0)]
    falls = np.flatnonzero(changes < 0)
    if 2 * len(rests) < np.count_nonzero(values > 0) or np.count_nonzero(changes > 0) < 1.2 * len(falls):
        return False
    others = np.count_nonzero(values[falls + 1] >= values[falls] / 2)
    return not len(falls) or (len(np.unique(rests)) > 2 and int(others) <= max(2, len(falls) / 10))


def _drifts(values: Floats) -> bool:
    """Whether the values are far above their changes."""
    sizes = abs(np.diff(values))
    count = np.count_nonzero(sizes)
    largest = max(values.max(), -values.min())
    if count < _MANY_RISES or np.count_nonzero(sizes >= largest / _DRIFT_OVER_MEDIAN) > count / 2:
        return False
    sizes = sizes[sizes > 0]
    least = max(_DRIFT_OVER_MEDIAN * np.median(sizes), _DRIFT_OVER_HIGHEST * _highest(sizes))
    return bool(np.median(abs(values)) > least)


def _by_its_rises(values: Floats, is_long: bool) -> _Rises | None:
    """What values that seldom fall are, if their rises show it."""
    if not (sound := _sound(values)).all():
        values = values[sound]
    changes = np.diff(values)
    rises = changes[changes > 0]
    falls = np.flatnonzero(changes < 0)
    if not len(rises) or len(falls) > len(rises) / _RISES_A_FALL or values.min() < 0:
        return None
    usual = np.quantile(rises, 0.5, method="lower")
    drops = -changes[falls]
    is_new = (values[falls + 1] < values[falls] / 2) | (drops > _READING_IN_RISES * usual)
    is_rounding = (drops <= usual) & (len(falls) <= len(rises) / _RISES_A_ROUNDING)
    is_far = values[0] >= FAR_ABOVE * usual
    if is_far and (is_new | is_rounding).all():
        # A contract's blocks also rise a few times, and a week's daily use may fall once.
        if is_long and len(rises) < _MANY_RISES and (len(falls) or 2 * len(rises) < len(changes)):
            return "unclear"
        is_sure = len(rises) > 1 or len(values) == 2 or values[0] > _READING_IN_RISES * usual
        return "total" if is_sure else "few rises"
    if is_long and len(rises) >= _RISES_A_RESET * max(len(falls), 1):
        return "unclear" if is_new.all() or len(falls) <= len(rises) / _RISES_A_STRAY_FALL else None
    return "no falls" if not len(falls) and len(rises) >= _SOME_RISES else None


def judge(times: Seconds, values: Floats) -> Kind:
    """What energy values are.

    "unclear" values rise from near zero or only a few times, and "drifting" ones also fall but are far above
    their changes. Both must be asked about. "rising" values are too few to tell.
    """
    if not (known := np.isfinite(values)).all():
        times = times[known]
        values = values[known]
    rise_count = np.count_nonzero(values[1:] > values[:-1])
    fall_count = np.count_nonzero(values[1:] < values[:-1])
    if not rise_count + fall_count:
        return "flat"
    is_long = bool(times[-1] - times[0] > DAY)
    # The energy of intervals falls about as often as it rises.
    kind = _by_its_rises(values, is_long) if fall_count <= max(rise_count / 3, 1) else None
    if kind in ("total", "unclear"):
        return kind
    if kind == "few rises":
        return "rising"
    if _drifts(values):
        return "drifting"
    if is_long and _rests_like_a_total(values):
        return "unclear"
    return "rising" if kind == "no falls" else "intervals"


def _moving(times: Seconds, values: Floats) -> Flags:
    """Which readings are not those of a logger that repeats its last one, and then catches up at once."""
    energy = np.diff(values)
    moving = np.ones(len(values), bool)
    power = energy / np.diff(times)
    if not _stands_out(abs(power), _CATCH_UP):
        return moving
    highest = _highest(abs(power))
    moves = np.flatnonzero(energy)
    is_lone = power[moves] > _CATCH_UP * np.maximum(highest, np.append(power[1:], 0)[moves])
    for move in np.flatnonzero(is_lone):
        since = moves[move - 1] + 1 if move else 0
        at = moves[move]
        if energy[at] <= highest * (times[at + 1] - times[since]):
            moving[since + 1 : at + 1] = False
    return moving


def _beyond_any_stretch(times: Seconds, energy: Floats, is_new: Flags, highest: float) -> Flags:
    """The gaps over which the total rises three times as much as in any other stretch of their length."""
    lengths = np.diff(times)
    found = np.zeros(len(energy), bool)
    is_gap = (lengths >= _STEPS_IN_A_GAP * np.median(lengths)) & (10 * lengths < times[-1] - times[0])
    suspects = np.flatnonzero(is_gap & ~is_new & (energy > highest * lengths))
    if len(suspects) > _MOST_METER_CHANGES:
        return found
    others = np.where(is_new, 0, energy)
    others[suspects] = 0
    so_far = np.append(0, np.cumsum(others))
    for at in suspects:
        found[at] = energy[at] > 3 * (np.interp(times + lengths[at], times, so_far) - so_far).max()
    return found


def _mean_power(energy: Floats, lengths: Seconds, kept: Flags) -> float:
    """In kWh a second, over the intervals that are `kept`."""
    return float(energy[kept].sum() / max(lengths[kept].sum(), 1))


def _breaks(times: Seconds, values: Floats) -> tuple[Flags, Flags]:
    """Between which readings the total is reset, and between which it goes on from another number."""
    energy = np.diff(values)
    lengths = np.diff(times)
    power = energy / lengths
    has_gap = lengths.max() >= _STEPS_IN_A_GAP * lengths.min()
    if energy.min() >= 0 and not has_gap and not _stands_out(power, _LEAP):
        return np.zeros(len(energy), bool), np.zeros(len(energy), bool)
    is_halved = (energy < 0) & (values[1:] >= 0) & (values[1:] < values[:-1] / 2)
    falls = int(np.count_nonzero((energy < 0) & ~is_halved))
    runs_back = falls > max(int(np.count_nonzero(energy > 0)) / _RISES_A_ROUNDING, 4)
    highest = _highest(abs(power) if runs_back else power)
    is_near_0 = (values[1:] >= 0) & (values[1:] <= 2 * highest * lengths)
    if np.count_nonzero(is_halved) >= max(4 * falls, 3):  # It starts again each day or month.
        is_halved |= is_near_0 & (-energy > values[:-1] / 10)
        highest = _highest(power)
        runs_back = False
    around = np.maximum(np.append(0, abs(power[:-1])), np.append(abs(power[1:]), 0))
    # A charger makes the total rise fast too, but not for a single reading.
    is_new = (abs(power) > _LEAP * highest) & ((power < 0) | (power > _LEAP * around))
    if not runs_back:
        is_new |= is_halved | (-energy > 10 * highest * np.median(lengths))
    is_new |= _beyond_any_stretch(times, energy, is_new, highest)
    # What a total has counted since a reset during a long gap may be only a small part of that gap's energy.
    is_late = (lengths > DAY) & (values[1:] < _mean_power(energy, lengths, ~is_new) * lengths / 2)
    is_reset = is_new & is_halved & is_near_0 & ~is_late
    return is_reset, is_new & ~is_reset


def energy_so_far(times: Seconds, values: Floats, rows: Places, notes: list[str]) -> tuple[Seconds, Floats]:
    """The times of the sound readings, and the energy since the first. `rows` has their row numbers."""

    def tell(code: str, what: str, found: Places) -> None:
        if len(found):
            notes.append(Caution(code, f"{what}: {len(found):,}, the first in row {found[0]}."))

    def keep(kept: Flags, code: str, others: str) -> tuple[Seconds, Floats, Places]:
        if kept.all():
            return times, values, rows
        tell(code, others, rows[~kept])
        return times[kept], values[kept], rows[kept]

    times, values, rows = keep(
        np.isfinite(values), "gaps_filled", "Empty readings, over which the energy is spread evenly"
    )
    times, values, rows = keep(
        _sound(values), "readings_left_out", "Readings that dip or spike and then return are left out"
    )
    if len(values) < 2:
        return times, np.zeros(len(values))
    times, values, rows = keep(
        _moving(times, values),
        "readings_left_out",
        "Readings that stand still and then catch up are left out",
    )
    is_reset, is_changed = _breaks(times, values)
    energy = np.diff(values)
    is_new = is_reset | is_changed
    tell("meter_reset", "Resets, after which the total counts from 0", rows[1:][is_reset])
    tell(
        "meter_changed",
        "Jumps, taken as a changed meter and given the power around them",
        rows[1:][is_changed],
    )
    tell(
        "total_falls",
        "Small falls of the total, which count as negative energy",
        rows[1:][(energy < 0) & ~is_new],
    )
    if not is_new.any():
        return times, values - values[0]
    lengths = np.diff(times)
    energy[is_reset] = values[1:][is_reset]
    if not is_changed.all():
        at = np.flatnonzero(is_changed)
        rest = np.flatnonzero(~is_changed)
        around = np.interp(at, rest, (energy / lengths)[rest])
        energy[at] = (
            np.where(lengths[at] > DAY, _mean_power(energy, lengths, ~is_changed), around) * lengths[at]
        )
    else:
        energy[:] = np.nan
    return times, np.append(0, np.cumsum(energy))
