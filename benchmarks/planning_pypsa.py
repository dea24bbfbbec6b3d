"""The sites of `benchmarks.planning` in PyPSA, if it is installed: python -m benchmarks.planning_pypsa"""

import logging
import time

import numpy as np
import pypsa

from .measure import agree, heading, ms, row
from .periods import EFFICIENCY, HOURS, TRANSPORT, WEAR, building, lean


def network(case):
    """What the battery ends with, more or less than it began with, is traded in the last step."""
    n = pypsa.Network()
    last = 1.0 * (np.arange(len(case.index)) == len(case.index) - 1)
    n.set_snapshots(case.index.tz_localize(None))
    n.snapshot_weightings = HOURS * n.snapshot_weightings
    n.add("Bus", ["site", "cells"])
    n.add("Load", "building", bus="site", p_set=case.load)

    def trade(name, bus, kw, price, **limits):
        n.add("Generator", name, bus=bus, p_nom=kw, marginal_cost=price, **limits)

    trade("roof", "site", 1.0, 0.0, p_max_pu=case.sun)
    trade("import", "site", case.max_import, case.price + TRANSPORT)
    trade("export", "site", case.max_export, case.price, p_min_pu=-1.0, p_max_pu=0.0)
    trade("lost", "cells", case.power / HOURS, (case.price.mean() + TRANSPORT) / EFFICIENCY, p_max_pu=last)
    trade("gained", "cells", case.power / HOURS, case.price.mean() * EFFICIENCY, p_min_pu=-last, p_max_pu=0.0)
    content = {"e_initial": case.power, "e_min_pu": last / 2, "e_max_pu": 1 - last / 2}
    n.add("Store", "battery", bus="cells", e_nom=2 * case.power, **content)
    n.add("Link", "charge", bus0="site", bus1="cells", p_nom=case.power, efficiency=EFFICIENCY)
    out = {"p_nom": case.power / EFFICIENCY, "efficiency": EFFICIENCY, "marginal_cost": WEAR * EFFICIENCY}
    n.add("Link", "discharge", bus0="cells", bus1="site", **out)
    return n


def main():
    logging.disable(logging.WARNING)
    options = {"solver_name": "highs", "io_api": "direct", "log_to_console": False}
    network(building(1)).optimize(**options)
    heading(f"PyPSA {pypsa.__version__}, on a network that is already built", "period", "optimize(), ms")
    for label, days in (("a day", 1), ("a month", 28), ("a year", 365)):
        n = network(case := building(days))
        highs = lean(case)
        started = time.process_time()
        n.optimize(**options)
        seconds = time.process_time() - started
        highs.run()
        agree(n.objective, highs.getObjectiveValue())
        row(label, ms([seconds]))


if __name__ == "__main__":
    main()
