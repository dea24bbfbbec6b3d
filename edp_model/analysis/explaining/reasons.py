"""What made an asset move: what would go wrong, or cost more, if it alone went back."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import TypedDict

import numpy as np

from ...io.text import shorten
from ...kernels.curves.bends import bends
from ...kernels.curves.layout import FLOW_TOLERANCE, LIMITS, PARTS, Floats, Ledger
from ...kernels.curves.rules import rule_excess
from ...model.site.site import Site, compiled

PART_WORDS = {"supplier": "energy", "peak": "peak tariff", "deviation": "switching"}
# Fewer EUR/h than this are rounding.
_NOTHING = 1e-9
_OWN_LIMITS = "its own limits do not allow its optimum"


class KeptLimit(TypedDict):
    """A limit that would be broken `by` so many kW more without a move."""

    node: str
    limit: str
    by: float


class Move(TypedDict):
    """An asset that is `move` kW from its optimum. What that `costs` and `saves`, by part, is in EUR/h."""

    node: str
    move: float
    costs: float
    saves: dict[str, float]
    limits: list[KeptLimit]
    because: str


def _deviation(ledger: Ledger, n: int, flow: float) -> float:
    pieces = ledger.deviation.node(n).tolist()
    straight = min(value + slope * (flow - at) for lo, hi, at, value, slope in pieces if lo <= flow <= hi)
    return float(straight + bends(ledger, np.array([n]), np.array([flow]))[0][0])


def _going_back(
    site: Site, flows: Floats, asset: int, shift: float
) -> tuple[list[KeptLimit], dict[str, float]]:
    """The limits that a shift of one asset would break further, and what it would add to each part."""
    ledger = compiled(site).ledger
    limits = dict[tuple[str, str], float]()
    parts = defaultdict[str, float](float)
    n = asset
    moved = flows.copy() if ledger.rules else defaultdict[int, float](float)
    while n >= 0:
        for flow, sign in ((float(flows[n]) + shift, 1), (float(flows[n]), -1)):
            for kink, _, below, above, part in ledger.charges.node(n).tolist():
                parts[PARTS[part]] += sign * (below if flow < kink else above) * (flow - kink)
        for side, bound, weight, _, _, label in ledger.limits.node(n).tolist():
            before, after = (max(side * (float(flows[n]) + move - bound), 0.0) for move in (0.0, shift))
            # A limit that is not stated stands for a fuse_current, which the rules have.
            if after - before > FLOW_TOLERANCE and LIMITS[label] in compiled(site).stated[n]:
                limits.setdefault((site.names[n], LIMITS[label]), weight * (after - before))
        moved[n] += shift
        n = int(ledger.parent[n])
    for rule in ledger.rules:
        if (more := rule_excess(rule, moved) - max(rule_excess(rule, flows), 0.0)) > FLOW_TOLERANCE:
            limits[rule.name, rule.limit] = max(float(more), limits.get((rule.name, rule.limit), 0.0))
    broken = [KeptLimit(node=node, limit=limit, by=by) for (node, limit), by in limits.items()]
    return broken, {part: eur for part, eur in parts.items() if abs(eur) > _NOTHING}


def rate_in_words(part: str, eur: float) -> str:
    """What a move saves on one part of the bill."""
    return f"{eur:.4g} EUR/h on {PART_WORDS.get(part, part)}"


def reason(
    site: Site,
    move: Move,
    limit_in_words: Callable[[str], str] = str,
    saving_in_words: Callable[[str, float], str] = rate_in_words,
) -> str:
    """Why the site itself asks for a move. The functions word a limit's key, and a part's EUR/h."""
    reasons = []
    if is_forced(site, move["node"]):
        keys = " and ".join(map(limit_in_words, _holding_keys(site, move["node"])))
        reasons.append(f"its {keys} does not allow its optimum" if keys else _OWN_LIMITS)
    if limits := [f"{limit_in_words(kept['limit'])} of {shorten(kept['node'])}" for kept in move["limits"]]:
        reasons.append("to keep to " + " and ".join(limits))
    if sum(move["saves"].values()) > move["costs"] + _NOTHING:
        gains = [saving_in_words(part, eur) for part, eur in move["saves"].items() if eur > 0]
        if move["costs"] < -_NOTHING:
            gains.append(f"{-move['costs']:.4g} EUR/h on its own cost or the worth of its energy")
        reasons.append("to save " + " and ".join(gains))
    return "; ".join(reasons) or "it costs no more here than at its optimum"


def is_forced(site: Site, name: str) -> bool:
    """Whether an asset's own limits keep it from its optimum."""
    ledger = compiled(site).ledger
    n = compiled(site).index[name]
    return bool(abs(ledger.baseline[n] - ledger.optimum[n]) > FLOW_TOLERANCE)


def _holding_keys(site: Site, name: str) -> Iterator[str]:
    """The keys, such as max_ramp, that put an asset's optimum out of its reach in this step."""
    form = compiled(site)
    for kind, n, value in form.keyed:
        if form.names[n] == name:
            low, high = kind.window(form.arrays, n, value, is_careful=True)
            if not low - FLOW_TOLERANCE <= form.ledger.optimum[n] <= high + FLOW_TOLERANCE:
                yield kind.key


def is_needless(site: Site, move: Move) -> bool:
    """Whether a move costs more than it saves, and no limit asks for it."""
    is_dearer = move["costs"] > sum(move["saves"].values()) + _NOTHING
    return is_dearer and not move["limits"] and not is_forced(site, move["node"])


def moves(site: Site, flows: Floats) -> list[Move]:
    """A record for each asset that is not at its optimum."""
    ledger = compiled(site).ledger
    found = []
    for n in np.flatnonzero(ledger.is_asset & (np.abs(flows - ledger.optimum) > FLOW_TOLERANCE)).tolist():
        flow = float(flows[n])
        baseline = float(ledger.baseline[n])
        limits, saves = _going_back(site, flows, n, baseline - flow)
        move = Move(
            node=site.names[n],
            move=flow - float(ledger.optimum[n]),
            costs=_deviation(ledger, n, flow) - _deviation(ledger, n, baseline),
            saves=saves,
            limits=limits,
            because="",
        )
        move["because"] = reason(site, move)
        found.append(move)
    return found
