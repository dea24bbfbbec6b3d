"""What made an asset move: what would go wrong, or cost more, if it alone went back."""

from collections import defaultdict
from typing import Any

import numpy as np

from ...io.text import shorten
from ...kernels.curves.bends import bends
from ...kernels.curves.layout import FLOW_TOLERANCE, LIMITS, PARTS, Floats, Ledger
from ...kernels.curves.rules import rule_excess
from ...model.site.site import Site, compiled

_PART_WORDS = {"supplier": "energy", "peak": "peak tariff", "deviation": "switching"}


def _deviation(ledger: Ledger, n: int, flow: float) -> float:
    pieces = ledger.deviation.node(n).tolist()
    straight = min(value + slope * (flow - at) for lo, hi, at, value, slope in pieces if lo <= flow <= hi)
    return float(straight + bends(ledger, np.array([n]), np.array([flow]))[0][0])


def _going_back(
    site: Site, flows: Floats, asset: int, shift: float
) -> tuple[list[dict[str, Any]], dict[str, float]]:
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
    broken = [{"node": node, "limit": limit, "by": by} for (node, limit), by in limits.items()]
    return broken, {part: eur for part, eur in parts.items() if abs(eur) > 1e-9}


def _sentence(is_forced: bool, limits: list[dict[str, Any]], saves: dict[str, float], costs: float) -> str:
    reasons = ["its own limits do not allow its optimum"] if is_forced else []
    if limits:
        reasons.append("to keep to " + " and ".join(f"{v['limit']} of {shorten(v['node'])}" for v in limits))
    if sum(saves.values()) > costs + 1e-9:
        gains = [
            f"{eur:.4g} EUR/h on {_PART_WORDS.get(part, part)}" for part, eur in saves.items() if eur > 0
        ]
        gains += [f"{-costs:.4g} EUR/h on its own cost or the worth of its energy"] if costs < -1e-9 else []
        reasons.append("to save " + " and ".join(gains))
    return "; ".join(reasons) or "it costs no more here than at its optimum"


def moves(site: Site, flows: Floats) -> list[dict[str, Any]]:
    """A record for each asset that is not at its optimum."""
    ledger = compiled(site).ledger
    found = []
    for n in np.flatnonzero(ledger.is_asset & (np.abs(flows - ledger.optimum) > FLOW_TOLERANCE)).tolist():
        flow = float(flows[n])
        baseline = float(ledger.baseline[n])
        optimum = float(ledger.optimum[n])
        limits, saves = _going_back(site, flows, n, baseline - flow)
        costs = _deviation(ledger, n, flow) - _deviation(ledger, n, baseline)
        because = _sentence(abs(baseline - optimum) > FLOW_TOLERANCE, limits, saves, costs)
        move = {"node": site.names[n], "move": flow - optimum, "costs": costs}
        found.append(move | {"saves": saves, "limits": limits, "because": because})
    return found
