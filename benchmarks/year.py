"""A year of real data, with its bill checked apart from the library: python -m benchmarks.year"""

import copy
import math
import os
from pathlib import Path

import pandas as pd

import edp_model as edp
from edp_model.io.document import parse

from .measure import heading, row

PRICES = "entsoe_imbalance_dayahead_nl_2024.csv"


def scenario(folder):
    text = (Path(__file__).parent / "year.scenario.yaml").read_text()
    data = parse(text, "year.scenario.yaml").data

    def locate(value):
        if isinstance(value, dict):
            return {key: folder / item if key == "file" else locate(item) for key, item in value.items()}
        return [locate(item) for item in value] if isinstance(value, list) else value

    return locate(data)


def decided_on(data, **how):
    data = copy.deepcopy(data)
    for key in ("import_price", "export_price"):
        data["eans"][0][key] |= how
    return data


def foreseen(data):
    """Without `plan_on`, the plan sees the settled prices ahead."""
    data = copy.deepcopy(data)
    for key in ("import_price", "export_price"):
        del data["eans"][0][key]["plan_on"]
    return data


def plain_bills(folder, result):
    """The cost and the baseline's, from the raw files and the battery's and the roof's set-points."""
    prices = pd.read_csv(folder / PRICES, index_col=0) / 1000
    prices.index = pd.to_datetime(prices.index, utc=True)
    export = pd.read_csv(folder / "aew_site_b_2019.csv")
    export.index = pd.date_range("2018-12-31 22:45", periods=len(export), freq="15min", tz="UTC")
    frame = result.to_frame().tz_convert("UTC")
    then = export.reindex(frame.index - pd.DateOffset(years=5)).ffill().set_axis(frame.index)
    load = then["Overall_Consumption_Calc_kW"]
    sun = then["Generation_kW"]
    prices = prices.loc[frame.index]

    def energy(kw):
        return ((kw.clip(lower=0) * (prices["Short"] + 0.02) + kw.clip(upper=0) * prices["Long"]) / 4).sum()

    charged = frame["kw:battery"].clip(lower=0) / 4
    delivered = -frame["kw:battery"].clip(upper=0) / 4
    content = 50 + (charged * math.sqrt(0.9) - delivered / math.sqrt(0.9)).cumsum()
    if not (
        content.between(-1e-6, 100 + 1e-6).all() and (-frame["kw:roof"]).between(-1e-6, sun + 1e-6).all()
    ):
        raise SystemExit("The battery or the roof did what it cannot.")
    gained = content.iloc[-1] - 50
    loss_costs = max(prices["Short"].mean() + 0.02, 0) / math.sqrt(0.9)
    gain_earns = min(max(prices["Long"].mean(), 0) * math.sqrt(0.9), loss_costs)
    battery = 0.03 * delivered.sum() - gained * (gain_earns if gained > 0 else loss_costs)
    return energy(load + frame["kw:roof"] + frame["kw:battery"]) + battery, energy(load - sun)


def main():
    if not os.environ.get("EDP_OUTSIDE_DATA"):
        raise SystemExit("Set EDP_OUTSIDE_DATA to the folder of public data.")
    folder = Path(os.environ["EDP_OUTSIDE_DATA"]).resolve() / "series"
    data = scenario(folder)
    day_ahead = {"file": folder / PRICES, "column": "DA_price", "unit": "EUR/MWh"}
    ways = {
        "the settled price, also a day ahead (perfect knowledge)": foreseen(data),
        "the settled price of the running quarter": data,
        "the settled price, 15 minutes late": decided_on(data, delay_minutes=15),
        "the day-ahead price": decided_on(data, decide_on=day_ahead),
    }
    columns = ("cost, EUR", "baseline, EUR", "saving, EUR", "of the bound's", "cycles", "curtailed, kWh")
    heading("2024", "decided on", *columns, "off the plain bill, EUR")
    bound = None
    for label, variant in ways.items():
        result = edp.simulate(variant, bound=bound is None)
        bound = result.bound if bound is None else bound
        cost, baseline = plain_bills(folder, result)
        off = max(abs(cost - result.cost), abs(baseline - result.baseline_cost))
        figures = (
            result.cost,
            result.baseline_cost,
            result.saving,
            f"{result.saving / (baseline - bound):.0%}",
        )
        row(label, *figures, result.cycles["battery"], result.curtailed_kwh, f"{off:.0e}")
        if off > 0.01:
            raise SystemExit("The bills differ.")
    print(f"\nWith hindsight, the cost is at least {bound:,.0f} EUR.")


if __name__ == "__main__":
    main()
