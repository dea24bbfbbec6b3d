"""A back-test's saving, split by asset."""

import numpy as np

from ..operation.simulate import Simulation
from ..site.scenarios.terms import terms_of
from ..site.site import compiled
from ..solving import billing
from ..solving.replay import replayed

# Each share takes two bills of the whole period, so the assets beyond these count as one.
_MOST_SHARES = 8


def saving_by_asset(result: Simulation) -> list[tuple[list[str], float]]:
    """The names of the assets in each share, and its EUR. The shares add up to the saving.

    The assets go from their baseline flows to their controlled flows one at a time, and each is credited with
    the fall in the bill. Its share is the mean of that over one order and its reverse. With two assets this
    is the Shapley value.
    """
    if (scenario := result.scenario) is None:
        return []
    site, frame = compiled(scenario.site), result.to_frame()
    ours, baseline = (
        frame[[prefix + name for name in site.names]].to_numpy() for prefix in ("kw:", "baseline_kw:")
    )
    moved = {n: np.abs(ours[:, n] - baseline[:, n]).sum() for n in site.of_kind("asset")}
    steered = sorted((n for n in moved if moved[n] > 1e-6), key=lambda n: (-moved[n], site.names[n]))
    groups = [[n] for n in steered[:_MOST_SHARES]]
    if groups:
        groups[-1] += steered[_MOST_SHARES:]
    terms, shares = terms_of(scenario), np.zeros(len(groups))
    for order in (range(len(groups)), range(len(groups))[::-1]):
        flows, before = np.array(baseline, order="C"), result.baseline_cost
        for k in order:
            after = result.cost
            if k != order[-1]:
                for asset in groups[k]:
                    n, move = asset, ours[:, asset] - baseline[:, asset]
                    flows[:, asset] = ours[:, asset]
                    while n:
                        n = int(site.arrays.parent[n])
                        flows[:, n] += move
                run = replayed(scenario, terms.line, flows.copy())
                after = sum(billing.totals(billing.bill(terms, run)).values())
            shares[k] += (before - after) / 2
            before = after
    return [([site.names[n] for n in group], float(eur)) for group, eur in zip(groups, shares, strict=True)]
