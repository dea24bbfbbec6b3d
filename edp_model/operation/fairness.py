"""Sharing a cut among equal assets, at no extra cost."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from ..curves.layout import Floats, Ledger
from ..curves.pricing import price
from ..site.site import Site


def _equal_groups(ledger: Ledger, flows: Floats) -> list[list[int]]:
    """Groups of assets with the same parent and the same curve, whose flows differ."""
    alike = defaultdict(list)
    for n, key in enumerate(zip(ledger.parent.tolist(), ledger.optimum.tolist(), strict=True)):
        alike[key].append(n)
    equal = defaultdict(list)
    for key, members in alike.items():
        if len(members) > 1 and len(set(flows[members].tolist())) > 1:
            for n in members:
                if ledger.is_asset[n]:
                    tables = (ledger.deviation, ledger.bands, ledger.charges, ledger.terms)
                    rows = tuple(tuple(table.node(n).tolist()) for table in tables)
                    equal[key, rows, tuple(ledger.functions.get(n, {}).items())].append(n)
    return [members for members in equal.values() if len(members) > 1]


def shared(site: Site, flows: Floats, owed: Mapping[str, float]) -> Floats:
    """`flows`, spread as evenly over equal assets as cost and allowed flows permit.

    Where some must get less than others, the assets that are `owed` most get the smallest cut.
    """
    ledger = site._ledger
    for members in _equal_groups(ledger, flows):
        members.sort(key=lambda n: -owed.get(site.names[n], 0.0))
        total, cost = flows[members].sum(), price(ledger, flows).parts.sum()
        edges = np.abs(ledger.bands.node(members[0]).tolist())
        least_on = edges[edges > 0].min(initial=np.inf)
        options = [flows[members]]
        # All take the same; or else as many as can reach their least power do, and the others are off.
        for count in (len(members), min(int(abs(total) / least_on + 1e-9), len(members) - 1)):
            if count:
                options.insert(-1, np.where(np.arange(len(members)) < count, total / count, 0.0))
        for option in options:
            trial = flows.copy()
            trial[members] = sorted(option, key=lambda flow: abs(flow - ledger.baseline[members[0]]))
            bill = price(ledger, trial)
            if not bill.off_band.any() and bill.parts.sum() <= cost + 1e-9 * (1 + abs(cost)):
                flows = bill.flows
                break
    return flows
