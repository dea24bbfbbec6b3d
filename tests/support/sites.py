"""Sites that tests of several packages use."""

import random

import instances

import edp_model as edp

# The limit takes 4 kW off the pump: 4 * 0.5 of deviation and 6 * 0.2 of energy, against 10 * 0.2.
PUMP_SITE = """
version: 1
name: site
max_import: 6
eans:
  - name: meter
    import_price: 0.2
    assets:
      - {name: pump, optimum: 10, min_import: 2, deviation: 0.5}
"""


def shop(kw):
    """It cannot be controlled, so it costs 0.5 EUR/h for each kW."""
    ean = {"name": "meter", "import_price": 0.5, "assets": [{"name": "till", "optimum": kw}]}
    return {"version": 1, "name": f"shop-{kw}", "eans": [ean]}


def subset_sum():
    """A site whose optimum no solver finds soon, and that optimum: every other item fills the limit."""
    rng = random.Random(1)
    weights = [rng.uniform(1e5, 1e6) for _ in range(60)]
    data = instances.knapsack(weights, weights, sum(weights[::2]))
    for asset in data["eans"][0]["assets"]:
        asset["optimum"] = 0
    return edp.Site.from_dict(data), -sum(weights[::2])
