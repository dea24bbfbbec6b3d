"""The running quarter's regulation state and prices, as far as TenneT's balance delta shows them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...io.clock import QUARTER, quarter_start
from ...model.compiled.imbalance import imbalance_estimates
from ...model.site.compiled import Compiled


class Minute(NamedTuple):
    """A row of the balance delta: upward less downward regulation, and the prices that were called on."""

    time: float
    delta: float
    up: float | None
    down: float | None
    mid: float


def merged(known: Sequence[Minute], new: Sequence[Minute], now: float) -> list[Minute]:
    """The rows worth keeping, by time: this quarter's, the next one's, and the last one before them."""
    minutes = sorted({row.time: row for row in (*known, *new)}.values(), key=lambda row: row.time)
    start = quarter_start(now)
    older = [row for row in minutes if row.time < start]
    return older[-1:] + [row for row in minutes[len(older) :] if row.time < start + 2 * QUARTER]


def from_balance(site: Compiled, minutes: Sequence[Minute], now: float) -> dict[str, dict[str, object]]:
    """The site's regulation state, and the prices of its EANs that settle on imbalance."""
    if not (known := [minute for minute in minutes if minute.time <= now]):
        return {}
    [estimate] = imbalance_estimates(np.array(known, float), np.array([len(known)]), np.array([now]))
    state, *found = estimate.tolist()
    prices = dict(zip(("up", "down", "mid"), found, strict=True))
    names = (name for name, values in zip(site.names, site.stated, strict=True) if "imbalance" in values)
    changes: dict[str, dict[str, object]] = {name: {"imbalance": prices} for name in names}
    return changes | {site.names[0]: {"quarter": {"regulation_state": state}}}
