"""The sites that are measured."""

import math
import random


def site_data(assets, seed, convex=True, eans=None, pieces=3, on_off=0.0):
    """Optima within 300 kW of zero, `pieces` a side of 20 to 200 kW, rates and prices of 0.01 to 1.

    The number of EANs is the square root of the number of assets, from 2 to 100. The throttle is 100 kW
    for each asset, either way. A share `on_off` of the assets is either off or at its optimum.
    """
    rng = random.Random(f"{assets}/{seed}")
    eans = eans or min(max(math.isqrt(assets), 2), 100)

    def side():
        rates = [rng.uniform(0.01, 1) for _ in range(pieces)]
        return [[rng.uniform(20, 200), rate] for rate in (sorted(rates) if convex else rates)]

    def asset(k):
        optimum = rng.uniform(-300, 300)
        if rng.random() < on_off:
            return {
                "name": f"a{k}",
                "optimum": optimum,
                "allowed": [0, optimum],
                "deviation": rng.uniform(0.01, 1),
            }
        return {"name": f"a{k}", "optimum": optimum, "deviation": {"down": side(), "up": side()}}

    return {
        "version": 1,
        "name": "site",
        "min_import": -100.0 * assets,
        "max_import": 100.0 * assets,
        "transport_cost": rng.uniform(0.01, 1),
        "eans": [
            {
                "name": f"e{j}",
                "supplier_cost": rng.uniform(0.01, 1),
                "assets": [asset(k) for k in range(j, assets, eans)],
            }
            for j in range(eans)
        ],
    }
