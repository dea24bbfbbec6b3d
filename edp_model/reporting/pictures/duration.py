"""The load duration curve of a back-test."""

import numpy as np
from matplotlib.figure import Figure

from ...control.back_test.simulate import Simulation
from ...model.scenarios.actuals import Limit, actuals_of
from .canvas import BLUE, INK, RED, label, legend, new_figure
from .simulation import panels_of

_CURVE_POINTS = 500


def _name_of(limit: Limit, tightest: float) -> str:
    if limit.side < 0 < tightest:
        name = "lower limit"
    elif limit.key.startswith("fuse"):
        name = "fuse"
    else:
        name = "import limit" if limit.side > 0 else "export limit"
    return name if np.min(limit.level) == np.max(limit.level) else f"{name} at its tightest"


def duration_curve(result: Simulation, node: str | None) -> Figure:
    """A node's flows from the highest to the lowest, against its limits."""
    frame = result.to_frame()
    node = result.name if node is None else node
    lines = next(iter(panels_of(frame, node, "controlled").values()))
    actuals = None if result.scenario is None else actuals_of(result.scenario)
    limits = [limit for limit in actuals.limits if actuals.site.names[limit.node] == node] if actuals else []
    by_quarter = any(limit.nets is not None for limit in limits)
    note = f"Each {'quarter-hour' if by_quarter else 'step'}'s mean flow, sorted. Export is negative."
    figure = new_figure(node, "the load duration curve", 3.8, note)
    axes = figure.subplots()
    shares = np.linspace(0, 1, _CURVE_POINTS)
    keys = []
    for (name, series), colour in zip(lines, (INK, BLUE), strict=True):
        flows = series.tz_convert("UTC").resample("15min").mean() if by_quarter else series
        [line] = axes.plot(100 * shares, np.quantile(flows.dropna(), 1 - shares), color=colour, lw=1.4)
        keys.append((line, name))
    for limit in limits:
        tightest = limit.side * float(np.min(limit.side * limit.level))
        if np.isfinite(tightest):
            line = axes.axhline(tightest, color=RED, lw=1, ls=":" if limit.key.startswith("fuse") else "--")
            keys.append((line, f"{_name_of(limit, tightest)}, {tightest:,.6g} kW"))
    axes.set(title=f"Import of {label(node)}, kW", xlabel="% of the time that the import is higher")
    axes.margins(x=0.005)
    legend(axes, keys)
    return figure
