"""Draw quarter.png from a run of the controller: `python docs/images/quarter.py`."""

from datetime import UTC, datetime, timedelta
from itertools import accumulate
from pathlib import Path

from matplotlib.figure import Figure

import edp_model as edp

LIMIT, FUSE = 40, 100
WISHES = [30] * 10 + [80] * 10


def set_points() -> list[float]:
    """The truck's kW in each minute."""
    truck = edp.Asset("truck", optimum=80, min_import=0, deviation=0.5)
    meter = edp.EAN("meter", import_price=0.2, export_price=0.2, assets=[truck])
    site = edp.Site(edp.Location("yard", max_import=LIMIT, fuse_limit=FUSE, eans=[meter]))
    controller, noon = edp.Controller(site), datetime(2025, 6, 2, 12, tzinfo=UTC)
    return [
        controller.step(noon + timedelta(minutes=k), {"truck": {"optimum": wish}}).set_points["truck"]
        for k, wish in enumerate(WISHES)
    ]


def draw(flows: list[float]) -> Figure:
    """The flow, above the energy that the meter has counted."""
    figure, minutes = Figure(figsize=(7.5, 4.8), layout="constrained"), range(len(flows) + 1)
    power, energy = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    power.stairs(flows, minutes, fill=True, color="#9cc3e4", label="set-point")
    power.stairs(WISHES, minutes, baseline=None, color="#1f4e79", linewidth=1.5, label="what the truck wants")
    power.axhline(LIMIT, color="#c0392b", linestyle="--", label="max_import, on the average")
    power.axhline(FUSE, color="#c0392b", label="fuse_limit, on the flow")
    power.set(ylabel="kW", ylim=(0, 108))
    power.legend(loc="upper left", bbox_to_anchor=(0, 0.91), frameon=False)
    for start in range(0, len(flows), 15):
        counted = [0.0, *accumulate(flow / 60 for flow in flows[start : start + 15])]
        energy.plot(range(start, start + len(counted)), counted, color="#1f4e79", marker=".")
    energy.axhline(LIMIT / 4, color="#c0392b", linestyle="--")
    energy.text(0.3, LIMIT / 4 - 1.4, f"{LIMIT} kW for a quarter-hour", color="#c0392b")
    energy.set(ylabel="kWh this quarter", ylim=(0, 11.5), xlim=(0, len(flows)))
    energy.set_xticks(minutes[::5], [f"12:{minute:02}" for minute in minutes[::5]])
    for axes in (power, energy):
        axes.axvline(15, color="grey", linewidth=0.8)
        axes.spines[["top", "right"]].set_visible(False)
    return figure


if __name__ == "__main__":
    draw(set_points()).savefig(Path(__file__).with_suffix(".png"), dpi=110)
