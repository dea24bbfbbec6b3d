"""Sharing a cut among equal assets, at no extra cost."""

import numpy as np

from ...kernels.compiling.jit import kernel, routine, step
from ...kernels.curves.bends import bend_at
from ...kernels.curves.layout import Floats, Ints
from ...kernels.curves.pieces import cost_at, tolerance
from ..arrays.asset_curves import nearest
from .tabulate import Tables


@step
def own_cost(site: Tables, n: int, flow: float) -> float:
    """What asset n's pieces and terms cost at a flow. At a jump, the lower cost holds."""
    cost = np.inf
    slack = tolerance(flow)
    for k in range(site.deviation.start[n], site.deviation.start[n + 1]):
        if site.deviation.rows[k]["lo"] - slack <= flow <= site.deviation.rows[k]["hi"] + slack:
            cost = min(cost, cost_at(site.deviation.rows[k], flow))
    return (
        cost
        + bend_at(site.terms.rows, site.terms.start[n], site.terms.start[n + 1], flow - site.optimum[n])[0]
    )


@routine
def _cost(site: Tables, n: int, flow: float) -> float:
    """The same with its charges; infinite if the flow is not allowed."""
    allowed = nearest(site.bands.rows, site.bands.start[n], site.bands.start[n + 1], flow)
    cost = own_cost(site, n, allowed) if abs(allowed - flow) <= tolerance(flow) else np.inf
    for k in range(site.charges.start[n], site.charges.start[n + 1]):
        charge = site.charges.rows[k]
        cost += charge["value"] + (charge["below"] if flow < charge["kink"] else charge["above"]) * (
            flow - charge["kink"]
        )
    return cost


@step
def _mixed(digest: np.uint64, number: float) -> np.uint64:
    bits: np.uint64 = np.float64(number + 0.0).view(np.uint64)
    digest = (digest ^ bits) * np.uint64(0x9E3779B97F4A7C15)
    return digest ^ (digest >> np.uint64(29))


@step
def _digest(site: Tables, n: int) -> np.uint64:
    """64 bits that stand for asset n's parent and its whole curve."""
    digest = _mixed(_mixed(_mixed(np.uint64(1), site.parent[n]), site.optimum[n]), site.running_power[n])
    for k in range(site.deviation.start[n], site.deviation.start[n + 1]):
        piece = site.deviation.rows[k]
        for number in (piece["hi"], piece["at"], piece["value"], piece["slope"]):
            digest = _mixed(digest, number)
    for k in range(site.bands.start[n], site.bands.start[n + 1]):
        digest = _mixed(_mixed(digest, site.bands.rows[k]["lo"]), site.bands.rows[k]["hi"])
    for k in range(site.charges.start[n], site.charges.start[n + 1]):
        charge = site.charges.rows[k]
        for number in (charge["kink"], charge["value"], charge["below"], charge["above"]):
            digest = _mixed(digest, number)
    for k in range(site.terms.start[n], site.terms.start[n + 1]):
        term = site.terms.rows[k]
        digest = _mixed(_mixed(digest, term["coefficient"]), term["side"] * term["power"])
    return digest


@routine
def _share(site: Tables, members: Ints, flows: Floats) -> None:
    """Spread the members' flows as evenly as cost and bands permit. Earlier members get the smaller cut."""
    first = members[0]
    total = 0.0
    cost = 0.0
    least_on = np.inf
    for n in members:
        total = total + flows[n]
        cost = cost + _cost(site, first, flows[n])
    for b in range(site.bands.start[first], site.bands.start[first + 1]):
        for edge in (site.bands.rows[b]["lo"], site.bands.rows[b]["hi"]):
            least_on = min(least_on, abs(edge)) if edge else least_on
    # All take the same; or else as many as can reach their least power do, and the others are off.
    for count in (len(members), int(min(abs(total) / least_on + 1e-9, len(members) - 1))):
        idle = (len(members) - count) * _cost(site, first, 0.0) if count < len(members) else 0.0
        if count and count * _cost(site, first, total / count) + idle <= cost + 1e-9 * (1 + abs(cost)):
            for k, n in enumerate(members):
                flows[n] = total / count if k < count else 0.0
            break
    for k in range(1, len(members)):
        while k and abs(flows[members[k]] - site.baseline[first]) < abs(
            flows[members[k - 1]] - site.baseline[first]
        ):
            flows[members[k]], flows[members[k - 1]], k = flows[members[k - 1]], flows[members[k]], k - 1


@kernel
def share_cuts(site: Tables, flows: Floats, owed: Floats) -> bool:
    """Even out the flows of assets with the same parent and curve, and say whether there were any.

    Where some must get less than others, those that are `owed` most get the smallest cut. An asset that is
    owed NaN is left alone.
    """
    count = len(flows)
    found = False
    # A hash table of the groups: a slot has a digest and the last asset, from which `earlier` leads on.
    digests = np.zeros(2 * count, np.uint64)
    last = np.full(2 * count, -1)
    earlier = np.full(count, -1)
    for n in range(count):
        if site.is_asset[n] and not np.isnan(owed[n]):
            digest = _digest(site, n)
            slot = np.int64(digest % np.uint64(2 * count))
            while last[slot] >= 0 and digests[slot] != digest:
                slot = (slot + 1) % (2 * count)
            digests[slot], earlier[n], last[slot] = digest, last[slot], n
    members = np.empty(count, np.int64)
    for n in last:
        size = 0
        differ = False
        while n >= 0:
            k = size
            while k and owed[members[k - 1]] > owed[n]:
                members[k] = members[k - 1]
                k = k - 1
            members[k] = n
            size = size + 1
            differ = differ or (earlier[n] >= 0 and flows[earlier[n]] != flows[n])
            n = earlier[n]
        if differ:
            for k in range(size // 2):
                members[k], members[size - 1 - k] = members[size - 1 - k], members[k]
            _share(site, members[:size], flows)
            found = True
    return found
