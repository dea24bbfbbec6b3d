"""A controller's step against bare HiGHS on the same site: python -m benchmarks.control"""

import random
from datetime import UTC, datetime, timedelta
from statistics import fmean

import edp_model as edp

from . import lean
from .families import site_data
from .measure import heading, row, settle, timed

START = datetime(2025, 6, 2, tzinfo=UTC)
STEPS = 600


def family_site():
    """Ten convex assets; each step brings every optimum and both prices."""
    site = edp.Site.from_dict(site_data(10, 0))

    def values(rng):
        prices = {name: {"supplier_cost": rng.uniform(0.01, 1)} for name in ("e0", "e1")}
        return prices | {name: {"optimum": rng.uniform(-300, 300)} for name in site.assets}

    return site, values


def device_site():
    """Five loads, three roofs and two batteries with a day's forecast; each step brings their readings."""
    rng = random.Random(0)
    forecast = {"import_prices": [rng.uniform(0.05, 0.3) for _ in range(96)]}
    assets = [
        *(edp.Load(f"load-{k}", power=20) for k in range(5)),
        *(edp.Solar(f"roof-{k}", available=30) for k in range(3)),
        *(
            edp.Battery(f"battery-{k}", power=50, capacity=100 + k, soc=0.5, forecast=forecast)
            for k in range(2)
        ),
    ]
    meter = edp.EAN("meter", import_price=0.2, export_price=0.05, assets=assets)
    limits = {"min_import": -200, "max_import": 200, "fuse_limit": 300}
    site = edp.Site(edp.Location("site", transport_cost=0.02, eans=[meter], **limits))

    def values(rng):
        loads = {f"load-{k}": {"power": rng.uniform(5, 30)} for k in range(5)}
        roofs = {f"roof-{k}": {"available": rng.uniform(0, 60)} for k in range(3)}
        return loads | roofs | {"meter": {"import_price": rng.uniform(0.05, 0.3)}}

    return site, values


def main():
    heading("A controller's step", "site", "HiGHS run(), ms", "step, ms", "slowest, ms", "in runs of HiGHS")
    for label, (site, values) in (("10 convex assets", family_site()), ("10 devices", device_site())):
        controller = edp.Controller(site)
        rng = random.Random(1)
        controller.step(START)
        inputs = [(START + timedelta(minutes=k), values(rng)) for k in range(1, STEPS + 1)]
        settle()
        steps, decisions = zip(*(timed(controller.step, *step) for step in inputs), strict=True)
        models = [lean.load(decision.site) for decision in decisions]
        bare = fmean(lean.run(model)[0] for model in models)
        row(label, 1000 * bare, 1000 * fmean(steps), 1000 * max(steps), fmean(steps) / bare)


if __name__ == "__main__":
    main()
