"""The running quarter's regulation state and prices, as far as TenneT's balance delta shows them."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from ..site.site import Site
from .clock import QUARTER, quarter_start


class Minute(NamedTuple):
    """A row of the balance delta: upward less downward regulation, and the prices that were called on."""

    time: float
    delta: float
    up: float | None
    down: float | None
    mid: float


def estimate(minutes: Sequence[Minute], now: float) -> tuple[int, dict[str, float]] | None:
    """The state and the prices if the quarter ended as it stands; None if no row is known yet.

    A direction counts once it has a price. With both, the state is 1 if the delta has never fallen, -1 if it
    has never risen, and else 2. Until the quarter's first row arrives, it is 0 at the last mid price.
    """
    known = sorted((minute for minute in minutes if minute.time <= now), key=lambda minute: minute.time)
    if not known:
        return None
    mid, start = known[-1].mid, quarter_start(now)
    running = [minute for minute in known if minute.time >= start]
    ups = [minute.up for minute in running if minute.up is not None]
    downs = [minute.down for minute in running if minute.down is not None]
    state = 1 if ups else -1 if downs else 0
    if ups and downs:
        steps = [after.delta - before.delta for before, after in pairwise(running)]
        state = 1 if min(steps, default=0) >= 0 else -1 if max(steps) <= 0 else 2
    return state, {"up": max(ups, default=mid), "down": min(downs, default=mid), "mid": mid}


def merged(known: Sequence[Minute], new: Sequence[Minute], now: float) -> list[Minute]:
    """The rows worth keeping, by time: this quarter's, the next one's, and the last one before them."""
    minutes = sorted({row.time: row for row in (*known, *new)}.values(), key=lambda row: row.time)
    start = quarter_start(now)
    older = [row for row in minutes if row.time < start]
    return older[-1:] + [row for row in minutes[len(older) :] if row.time < start + 2 * QUARTER]


def from_balance(site: Site, minutes: Sequence[Minute], now: float) -> dict[str, dict[str, Any]]:
    """The site's regulation state, and the prices of its EANs that settle on imbalance."""
    if not (found := estimate(minutes, now)):
        return {}
    names = (name for name, values in zip(site.names, site._values, strict=True) if "imbalance" in values)
    return {name: {"imbalance": found[1]} for name in names} | {
        site.name: {"quarter": {"regulation_state": found[0]}}
    }
