"""The look-ahead beside `rules` and hindsight: python -m benchmarks.against_rules [table ...]

The tables are sites, on the public data, and worlds and calm, on a made-up small business.
"""

import sys

import numpy as np
import pandas as pd

import edp_model as edp

from .lookahead import public_paths, public_site, quarters_over
from .measure import heading, row
from .small_business import small_business

# The look-ahead's defaults were chosen on seeds below 10.
SEEDS = range(100, 120)
CALM_SEEDS = range(100, 104)


def _public_sites():
    paths = public_paths()
    for path in paths:
        yield path.name.split(".")[0], public_site(path, False)
    workplace = public_site(paths[0].with_name("workplace.scenario.yaml"), False)
    yield "workplace", workplace
    yield "workplace, 160 kW", workplace | {"max_import": 160}
    for weeks in (1, 2, 3):
        ends = {
            key: pd.Timestamp(workplace["period"][key]) - pd.Timedelta(weeks=weeks)
            for key in ("start", "end")
        }
        period = workplace["period"] | {key: time.isoformat() for key, time in ends.items()}
        yield f"workplace, week of {ends['start']:%d %b}", workplace | {"period": period}


def sites():
    costs = ("rules, EUR", "lookahead, EUR", "hindsight, EUR", "of the way")
    heading("The public sites", "site", *costs, "kWh short", "quarters over a limit")
    for name, data in _public_sites():
        scenario = edp.load_scenario(data)
        rules = edp.simulate(scenario, policy="rules")
        ahead = edp.simulate(scenario, bound=True)
        row(
            name,
            *(f"{cost:,.2f}" for cost in (rules.cost, ahead.cost, ahead.bound)),
            f"{(rules.cost - ahead.cost) / (rules.cost - ahead.bound):.0%}",
            f"{rules.shortfall_kwh:.1f} / {ahead.shortfall_kwh:.1f}",
            f"{quarters_over(rules)} / {quarters_over(ahead)}",
        )


_FIGURES = ("cost, EUR", "peak, kW", "kWh short", "minutes over the fuse", "starts a session")


def _figures(run):
    return (
        run.cost,
        run.peak_kw,
        run.shortfall_kwh,
        run.overloads["minutes"].max(),
        run.sessions["starts"].mean(),
    )


def worlds(seeds=SEEDS):
    by_policy = {
        policy: np.array([_figures(edp.simulate(small_business(seed), policy=policy)) for seed in seeds])
        for policy in ("rules", "lookahead")
    }
    heading(f"A small business, over {len(seeds)} seeds", "", *_FIGURES)
    for policy, figures in by_policy.items():
        row(f"{policy}, mean", *figures.mean(axis=0))
    beyond = by_policy["lookahead"] - by_policy["rules"]
    row("seeds in which lookahead has more", *(beyond > 1e-6).sum(axis=0))
    row("the most by which it has", *beyond.max(axis=0).clip(0))


def calm():
    heading(f"What calm costs, over {len(CALM_SEEDS)} seeds", "calm", *_FIGURES)
    for is_calm in (True, False):
        runs = (edp.simulate(small_business(seed, calm=is_calm)) for seed in CALM_SEEDS)
        row(str(is_calm).lower(), *np.mean([_figures(run) for run in runs], axis=0))


if __name__ == "__main__":
    for table in (sites, worlds, calm):
        if table.__name__ in sys.argv[1:] or not sys.argv[1:]:
            table()
