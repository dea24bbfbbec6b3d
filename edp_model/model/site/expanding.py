"""Writing a device as the ordinary asset that it is right now."""

from dataclasses import fields
from math import inf
from typing import Any

from ...kernels.curves.layout import Ledger
from ...kernels.curves.problem import Piece
from ..devices.keys import Values, keys_of
from ..devices.protocol import AnyAsset
from .compiled import Compiled
from .plugins import described
from .rules import phase_shares


def _stored(ledger: Ledger, n: int) -> dict[str, Any]:
    """The keys that a store gives its device, from the pieces and bands that it made."""
    optimum = ledger.optimum.item(n)
    bands = ledger.bands.node(n).tolist()
    deviation: dict[str, Any] = {"down": [], "up": []}
    for piece in map(Piece._make, ledger.deviation.node(n).tolist()):
        if (length := round(piece.nearest(bands[-1][1]) - piece.nearest(bands[0][0]), 10)) > 0:
            if piece.lo >= optimum:
                deviation["up"].append((length, piece.slope + 0.0))
            else:
                deviation["down"].insert(0, (length, 0.0 - piece.slope))
    allowed = [low if low == high else (low, high) for low, high in bands]
    keys = {"optimum": optimum, "allowed": allowed, "deviation": {k: v or 0.0 for k, v in deviation.items()}}
    return keys | {"running_power": ledger.running_power.item(n)}


def _has_jump(ledger: Ledger, n: int) -> bool:
    pieces = ledger.deviation.node(n)
    return bool((pieces["lo"] == pieces["hi"]).any())


def _points(ledger: Ledger, n: int) -> list[tuple[float, float]]:
    low = ledger.bands.node(n)[0]["lo"].item()
    high = ledger.bands.node(n)[-1]["hi"].item()
    pieces = [Piece(*row) for row in ledger.deviation.node(n).tolist()]
    within = [p for p in pieces if (p.lo < high and p.hi > low) or low <= p.lo == p.hi <= high]
    ends = [(x, p.cost(x)) for p in within for x in (p.nearest(low), p.nearest(high))]
    return [point for k, point in enumerate(ends) if not k or point != ends[k - 1]]


def ordinary_assets(site: Compiled) -> list[Values]:
    """Each node's keys, with every device turned into an ordinary asset.

    No ordinary asset is on two phases, so such a device stays as it is below a `fuse_current`.
    """
    free = site.running()
    # These keys are passed on as they are, so the curves are made without them.
    free.arrays.nodes[["min_import", "max_import", "locked"]] = (-inf, inf, 0.0)
    nodes = [site.values(n) for n in range(len(site.names))]
    for n, node in enumerate(site.classes):
        if "type" in nodes[n] and issubclass(node, AnyAsset):
            phases = [k + 1 for k, share in enumerate(phase_shares(site, n)) if share]
            if len(phases) == 2 and any(n in rule.shares for rule in site.rules):
                continue
            curve, store, _ = described(node, nodes[n])
            keys = {field.name: getattr(curve, field.name) for field in fields(curve) if field.name != "part"}
            keys |= _stored(free.ledger, n) if store else {}
            if keys.pop("startup_cost") or (store and _has_jump(free.ledger, n)):
                keys |= {"deviation": None, "cost_points": _points(free.ledger, n)}
            keys = {
                k: v for k, v in keys.items() if (v if k in ("taxed", "running_power") else v is not None)
            }
            nodes[n] = (
                {"kind": "asset"} | keys | {k: v for k, v in nodes[n].items() if k in keys_of(AnyAsset)}
            )
            if len(phases) == 1:
                nodes[n] = {**nodes[n], "phase": phases[0]}
            else:
                nodes[n] = {k: v for k, v in nodes[n].items() if k != "phase"}
    return nodes
