"""What a plan expects of the quarters ahead: each forecast, corrected by how far it is off at present."""

from typing import Any, NamedTuple

import numpy as np

from ...kernels.compiling.jit import bare_kernel, step
from ...kernels.curves.layout import Floats, Rows
from ...model.arrays.feed import read_slot
from ...model.arrays.rows import SiteArrays

# The present error fades in two parts. This share of it is added as it is, and fades quickly. The rest is
# added in proportion to each quarter's spread, and fades slowly. The factors are for one quarter. All were
# chosen on months of public data that no test uses.
_QUICK_SHARE = 0.4
_QUICK_FADE = 0.75
_SLOW_FADE = 0.96
# An error counts as this many spreads at most.
MOST_SURPRISE = 3.0
# Only this many quarters go by the present error. Later ones go by that of the last quarter of the last block
# of two hours. So they stay the same for eight plans, which makes a back-test several times faster.
_NEAR = 6
BLOCK = 8
_DAY = 96
# Without any history, a source is taken to fall by this factor each quarter: it may be the sun, which sets.
_SOURCE_FADE = 0.95

# A number in a site's arrays that changes. It `is_uncertain` if it follows from a load or the like, and not
# from a price or a limit. A store plans for its drain plus the spread of that.
SLOT = np.dtype([(name, "i8") for name in ("slot", "owner", "is_uncertain", "is_flow", "is_of_store")])
# A slot in one quarter. `level` is NaN if nothing is known. A forecast from history is off by about `spread`,
# and its readings turned out `surprise` spreads higher. One that `is_given` has been off by `given_error`.
# It `has_history` if any of its level is a forecast from history.
QUARTER_AHEAD = np.dtype(
    [(name, "f8") for name in ("level", "spread", "surprise", "is_given", "given_error", "has_history")]
)


class Outlook(NamedTuple):
    """For each of its `slots`, a row of `quarters` from the quarter `first` since 1970.

    A forecast from history may be read `history_span` quarters ahead. Beyond that it draws on readings that
    a back-test has, but that are still to come.
    """

    first: int
    history_span: int
    slots: Rows
    quarters: Rows


class Expected(NamedTuple):
    """By quarter ahead: each slot's level, and the variance of each node's flow in kW squared."""

    levels: Floats
    variances: Floats


class _Correction(NamedTuple):
    """An error, the same in spreads, and the two shares of it that have not yet faded."""

    error: float
    surprise: float
    quick: float
    slow: float


@step
def _forecast(slot: Any, then: Any, now: Any) -> tuple[float, float]:
    """A quarter's level before any correction, and its spread."""
    spread = then["spread"] + then["is_given"] * now["given_error"]
    return then["level"] + slot["is_of_store"] * spread, abs(spread)


@step
def _present_correction(slot: Any, now: Any, present: float) -> _Correction:
    level, spread = _forecast(slot, now, now)
    error = 0.0 if np.isnan(level) or level == present else present - level
    scale = max(spread, abs(error) / MOST_SURPRISE)
    return _Correction(error, error / scale if scale > 0 else 0.0, _QUICK_SHARE, 1 - _QUICK_SHARE)


@step
def _faded(correction: _Correction) -> _Correction:
    quick = correction.quick * _QUICK_FADE
    return _Correction(correction.error, correction.surprise, quick, correction.slow * _SLOW_FADE)


@step
def _corrected(
    slot: Any, level: float, spread: float, correction: _Correction, present: float
) -> tuple[float, float]:
    """The level with what is left of an error, and its variance."""
    moved = level + correction.quick * correction.error + correction.slow * correction.surprise * spread
    if slot["is_uncertain"] and level * moved <= 0 and present * moved <= 0:
        moved = 0.0  # A load does not turn into a source, nor a source into a load.
    return moved, spread**2 * (1 - (correction.quick + correction.slow) ** 2)


@step
def _expect_slot(outlook: Outlook, k: int, quarter: int, present: float, out: Expected) -> None:
    slot = outlook.slots[k]
    quarters = outlook.quarters[k, quarter - outlook.first :]
    now = quarters[0]
    near = _present_correction(slot, now, present)
    since_block = quarter % BLOCK + 1
    far = _Correction(
        0.0, outlook.quarters[k, quarter - outlook.first - since_block]["surprise"], 0.0, near.slow
    )
    for _ in range(since_block):
        far = _faded(far)
    is_all_near = now["is_given"] and slot["is_uncertain"]
    last_given = now["level"] if now["is_given"] else np.nan
    lasting = present
    out.levels[0, k] = present
    for ahead in range(1, len(out.levels)):
        then = quarters[ahead]
        if ahead >= outlook.history_span and then["has_history"]:
            days_back = (ahead - outlook.history_span) // _DAY + 1
            then = quarters[ahead - days_back * _DAY]
        near = _faded(near)
        far = _faded(far)
        if slot["is_uncertain"] and present < 0:
            lasting *= _SOURCE_FADE
        level, spread = _forecast(slot, then, now)
        variance = 0.0
        if np.isnan(level):
            level = lasting if np.isnan(last_given) else last_given
        elif then["is_given"] and not slot["is_uncertain"]:
            pass  # A price or a limit that is given is trusted.
        elif ahead <= _NEAR or is_all_near:
            level, variance = _corrected(slot, level, spread, near, present)
        else:
            level, variance = _corrected(slot, level, spread, far, 0.0)
        if then["is_given"] and not np.isnan(then["level"]):
            last_given = then["level"]
        out.levels[ahead, k] = level
        out.variances[ahead, slot["owner"]] += slot["is_flow"] * variance


@bare_kernel
def expect(outlook: Outlook, site: SiteArrays, numbers: Floats, quarter: int, out: Expected) -> None:
    """Fill `out` from this quarter on. `numbers` are the site's nodes as one flat array."""
    for ahead in range(len(out.levels)):
        for n in range(len(site.parent)):
            out.variances[ahead, n] = 0.0
    for k in range(len(outlook.slots)):
        _expect_slot(outlook, k, quarter, read_slot(site, numbers, outlook.slots[k]["slot"]), out)
    for ahead in range(len(out.levels)):
        for n in range(len(site.parent) - 1, 0, -1):
            out.variances[ahead, site.parent[n]] += out.variances[ahead, n]
