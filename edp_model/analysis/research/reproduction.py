"""The experiments behind Tables 1.1 and 2.1 of the thesis."""

import math
from collections.abc import Iterator
from typing import NamedTuple, TypedDict

import numpy as np

from ...errors import SiteError, suggest
from ...io.progress import tracked
from ...io.text import quote
from ...kernels.curves.layout import Floats
from ...solving.solve import solve
from .generators import generate, whole_number

SCENARIOS = ("xxx xx", "xxxx xx", "xxx xxx xxx", "xxxxx xxxxx", "xx xx xx xx xx")
VARIANTS = {"as stated": False, "both signs": True}
MOST_ITERATIONS = 100_000
_Z95 = 1.959964


class Experiment(NamedTuple):
    """A table of the thesis: how it was made, and what it prints for each scenario."""

    kind: str
    iterations: int
    solvers: dict[str, tuple[str, str]]  # the column, its solver and the status that it must reach
    printed: dict[str, tuple[float, ...]]


TABLES = {
    "1.1": Experiment(
        "linear",
        500,
        {"Alg": ("merge", "optimal")},
        {
            "Alg": (303.40, 319.06, 438.66, 342.03, 644.96),
            "Unopt": (551.18, 579.85, 823.63, 710.12, 1110.39),
            "Alg/Unopt": (44.96, 44.96, 46.75, 51.82, 41.91),
        },
    ),
    "2.1": Experiment(
        "non-convex",
        100,
        {"Alg": ("greedy", "feasible"), "ILP": ("auto", "optimal")},
        {
            "Alg": (293.29, 312.35, 479.62, 375.83, 706.80),
            "ILP": (285.84, 304.75, 465.96, 365.43, 687.95),
            "Alg/Unopt": (50.46, 49.54, 49.73, 51.92, 42.42),
            "ILP/Unopt": (51.73, 50.80, 51.14, 53.30, 43.95),
        },
    ),
}


def estimate(costs: Floats, against: Floats | None = None) -> tuple[float, float]:
    """The mean, or its ratio to the mean of paired costs, with half the width of its 95% interval."""
    against = np.ones_like(costs) if against is None else against
    ratio = costs.mean() / against.mean()
    # The delta method. With ones for `against`, it is the standard error of a mean.
    error = (costs - ratio * against).std(ddof=1) / math.sqrt(len(costs)) / against.mean()
    return float(ratio), float(_Z95 * error)


def _costs(experiment: Experiment, layout: str, both_signs: bool, seed: int) -> dict[str, float]:
    site = generate(layout, kind=experiment.kind, seed=seed, both_signs=both_signs)
    costs: dict[str, float] = {}
    for column, (solver, status) in experiment.solvers.items():
        solution = solve(site, solver)
        if solution.status != status or solution.cost is None:
            raise RuntimeError(f"{solver} is {solution.status} on {layout!r}, {seed=}: {solution.message}")
        costs |= {column: solution.cost, "Unopt": solution.baseline_cost}
    return costs


def _figures(
    experiment: Experiment, scenario: int, runs: list[dict[str, float]]
) -> Iterator[tuple[str, str, float, float, float]]:
    """Each figure's name, unit, printed value, our value and our margin."""
    costs = {column: np.array([run[column] for run in runs]) for column in runs[0]}
    printed = {column: values[scenario] for column, values in experiment.printed.items()}
    for column, value in printed.items():
        if column in costs:
            yield column, "EUR/h", value, *estimate(costs[column])
        else:
            ratio, margin = estimate(costs[column.removesuffix("/Unopt")], costs["Unopt"])
            yield column, "% saved", value, 100 * (1 - ratio), 100 * margin
    if "ILP" in costs:
        ratio, margin = estimate(costs["Alg"], costs["ILP"])
        excess = 100 * (printed["Alg"] / printed["ILP"] - 1)
        yield "Alg/ILP", "% dearer", excess, 100 * (ratio - 1), 100 * margin


class Reproduced(TypedDict):
    """A figure as the thesis has it `printed`, and `ours` with its interval from `low` to `high`."""

    table: str
    variant: str
    scenario: int
    assets: str  # the layout, like "xxx xx"
    iterations: int
    figure: str
    unit: str
    printed: float
    ours: float
    low: float
    high: float
    agrees: bool


def reproduce(
    table: str | None = None, iterations: int | None = None, seed: int = 0, progress: bool = False
) -> list[Reproduced]:
    """A record for each figure of each scenario, in each variant of one table or both."""
    if table is not None and table not in TABLES:
        raise SiteError(f"There is no table {quote(table)} to reproduce. {suggest(None, TABLES)}")
    if iterations is not None:
        whole_number("number of iterations", iterations, 2, MOST_ITERATIONS)
    whole_number("seed", seed, 0, 10**9)
    records = []
    for name in [table] if table else TABLES:
        experiment = TABLES[name]
        count = iterations or experiment.iterations
        runs: dict[tuple[str, int], list[dict[str, float]]] = {
            (variant, scenario): [] for variant in VARIANTS for scenario in range(len(SCENARIOS))
        }
        jobs = [(*key, k) for key in runs for k in range(count)]
        for variant, scenario, k in tracked(jobs, f"Table {name}", progress):
            site_seed = (10 * seed + scenario + 1) * MOST_ITERATIONS + k
            runs[variant, scenario].append(
                _costs(experiment, SCENARIOS[scenario], VARIANTS[variant], site_seed)
            )
        # The printed figure is a sample too. Its spread is not given, so it is taken to be like ours.
        both_samples = math.sqrt(1 + count / experiment.iterations)
        for (variant, scenario), costs in runs.items():
            for figure, unit, printed, ours, margin in _figures(experiment, scenario, costs):
                record = Reproduced(
                    table=name,
                    variant=variant,
                    scenario=scenario + 1,
                    assets=SCENARIOS[scenario],
                    iterations=count,
                    figure=figure,
                    unit=unit,
                    printed=printed,
                    ours=ours,
                    low=ours - margin,
                    high=ours + margin,
                    agrees=abs(ours - printed) <= margin * both_samples,
                )
                records.append(record)
    return records
