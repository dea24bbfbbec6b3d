"""A plan over time: flows, prices and charge, and the worth of stored energy and of limits."""

import pandas as pd
from matplotlib.figure import Figure

from ...analysis.describing.key_names import words
from ...errors import SiteError
from ...io.text import printable
from ...solving.planning.results import Plan
from ..text.plan import is_valid, worths
from .canvas import label
from .periods import Time, within
from .simulation import Line, heading, over_time, panels_of


def _worth_panels(worth: pd.DataFrame) -> dict[str, list[Line]]:
    """Each store, and each limit that is ever worth something; the dearest first."""
    stores = list[Line]()
    limits = list[Line]()
    for column in sorted(worth.columns, key=lambda column: -worth[column].abs().sum()):
        key, _, name = column.partition(":")
        if key == "kwh":
            stores.append((label(name), worth[column]))
        elif worth[column].max() > 1e-9:
            limits.append((f"{label(name)}, {words(key)}", worth[column]))
    return {
        "Worth of a kWh more in store, EUR": stores,
        "Worth of a kW more of a limit for one step, EUR": limits,
    }


def draw(plan: Plan, node: str | None, start: Time = None, end: Time = None) -> Figure:
    """Panels over one time axis. The first has the flow of `node`, or of the whole site."""
    if plan.cost is None:
        raise SiteError(f"There is no plan to draw. {printable(plan.message)}")
    frame = plan.to_frame()
    panels = panels_of(frame, plan.name if node is None else node, "planned") | _worth_panels(worths(plan))
    step = pd.Timedelta(minutes=plan.scenario.period.step_minutes)
    times = pd.DatetimeIndex(frame.index)
    shown = within(times, start, end)
    title = heading(times, shown, "the plan") if is_valid(plan) else "a plan that breaks a limit"
    return over_time(plan.name, title, panels, times, step, shown)
