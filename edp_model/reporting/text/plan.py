"""A plan as a short schedule, and what its stores and limits are worth."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from rich.text import Text

from ...io.text import printable, shorten
from ...model.site.site import compiled
from .simulation import money_cells, money_rows
from .studies import Grid
from .terminal import number, table
from .wording import LimitNamer, count

if TYPE_CHECKING:
    from ...solving.planning.results import Plan

_MOST_ROWS = 25  # the hours of the day on which the clock goes back
_MOST_ASSETS = 4
_LEAST_SECONDS_FOR_WORTHS = 2.0
_ROW_MINUTES = (15, 30, 60, 120, 180, 360, 720, 1440, 10080)
_STATE_UNITS = {"soc": ("% full", 100.0), "energy_needed": ("kWh to go", 1.0)}


def is_valid(plan: "Plan") -> bool:
    """Whether it has flows that keep every limit."""
    return plan.status in ("optimal", "feasible")


def worths(plan: "Plan") -> pd.DataFrame:
    """The worths of a valid plan. Those of a best effort would only show the penalty on its limits."""
    if not is_valid(plan):
        return pd.DataFrame()
    # One who gave the plan a time limit does not want to wait without end for its worths.
    return plan.worth(None if plan.time_limit is None else max(plan.time_limit, _LEAST_SECONDS_FOR_WORTHS))


def with_worths(plan: "Plan") -> pd.DataFrame:
    """The flows, and beside them the worths as `worth_kwh:STORE` and `worth_LIMIT:NODE`."""
    frame = plan.to_frame()
    worth = worths(plan)
    return frame if worth.empty else frame.join(worth.add_prefix("worth_"))


def steered(plan: "Plan", frame: pd.DataFrame) -> list[str]:
    """The assets that leave their baseline or use their store, those that move most first."""
    site = compiled(plan.scenario.site)
    moved = {}
    for name in plan.scenario.site.assets:
        kw = frame[f"kw:{name}"]
        has_store = site.index[name] in site.state_keys
        moved[name] = float((kw - frame[f"baseline_kw:{name}"]).abs().sum() + has_store * kw.abs().sum())
    return sorted((name for name in moved if moved[name] > 1e-5), key=lambda name: -moved[name])


def _row_starts(set_points: pd.DataFrame, minutes: float) -> tuple[Sequence[int], str]:
    """The first step of each row, and what a row stands for."""
    changes = np.flatnonzero((np.abs(np.diff(set_points.to_numpy(), axis=0)) > 5e-3).any(axis=1)) + 1
    if len(changes) < _MOST_ROWS:
        return [0, *changes.tolist()], "Set-points hold until the next row. Other columns are means."
    least = len(set_points) * minutes / _MOST_ROWS
    span = next((span for span in _ROW_MINUTES if span >= least), 10080 * math.ceil(least / 10080))
    # Long rows follow the clock, so that days still start at midnight after it changes.
    times = pd.DatetimeIndex(set_points.index)
    times = times.tz_localize(None) if span > 120 else times
    rows = np.maximum.accumulate(((times - times[0]) // pd.Timedelta(minutes=span)).to_numpy())
    return np.flatnonzero(np.diff(rows, prepend=-1)).tolist(), "Each row has the means until the next row."


def schedule(plan: "Plan") -> tuple[Grid, str]:
    """At most 25 rows of what the plan does, and a note on how to read them."""
    frame = plan.to_frame()
    site = compiled(plan.scenario.site)
    assets = steered(plan, frame)
    shown = assets[:_MOST_ASSETS]
    starts, note = _row_starts(
        frame[[f"kw:{name}" for name in shown] or [f"kw:{plan.name}"]], plan.scenario.period.step_minutes
    )
    ends = np.array([*starts[1:], len(frame)])

    def means(column: str, digits: int) -> list[str]:
        values = np.add.reduceat(frame[column].to_numpy(), starts) / (ends - starts)
        return [f"{round(value, digits) + 0.0:,.{digits}f}" for value in values]

    times = pd.DatetimeIndex(frame.index)
    form = "%H:%M" if times[0].date() == times[-1].date() else "%a %d %b %H:%M"
    if times[0].utcoffset() != times[-1].utcoffset():
        form += " %Z"
    columns = [("from", list(times[list(starts)].strftime(form)))]
    if len(prices := [column for column in frame.columns if column.startswith("import_price:")]) == 1:
        columns.append(("EUR/kWh", means(prices[0], 3)))
    columns.append((f"{shorten(plan.name, 16)} kW", means(f"kw:{plan.name}", 1)))
    shows_a_store = False
    for name in shown:
        columns.append((f"{shorten(name, 16)} kW", means(f"kw:{name}", 1)))
        key = site.state_keys.get(site.index[name], ("",))[0]
        if (state := f"{key}:{name}") in frame:
            shows_a_store = True
            unit, factor = _STATE_UNITS.get(key, (key, 1.0))
            levels = factor * frame[state].to_numpy()[ends - 1]
            digits = 0 if key in _STATE_UNITS else 2
            columns.append((unit, [f"{round(level, digits) + 0.0:,.{digits}f}" for level in levels]))
    note += "\nImport is positive."
    if shows_a_store:
        note += " A store's state is at the row's end."
    if len(assets) > len(shown):
        note += f" Not shown: {count(len(assets) - len(shown), 'more steered asset')}."
    header, cells = zip(*columns, strict=True)
    return (header, list(zip(*cells, strict=True)), "<" + ">" * (len(header) - 1)), note


def worth_grids(worth: pd.DataFrame) -> tuple[Grid, Grid]:
    """A line for each store, and one for each limit."""
    stores = []
    limits = []
    for column in worth.columns:
        (key, _, name) = column.partition(":")
        eur = worth[column]
        when = pd.DatetimeIndex(worth.index)[int(eur.to_numpy().argmax())].strftime("%a %d %b %H:%M")
        if key == "kwh":
            rates = (number(rate, 3) for rate in (eur.min(), eur.mean(), eur.max()))
            stores.append((shorten(name), *rates, when))
        else:
            steps = int((eur > 1e-9).sum())
            limits.append((key, shorten(name), number(eur.sum()), f"{steps:,}", when if steps else ""))
    return (
        (("EUR for a kWh more in", "lowest", "mean", "highest", "highest at"), stores, "<>>><"),
        (("a kW more of", "at", "EUR in all", "steps in which it pays", "most at"), limits, "<<>><"),
    )


def findings(plan: "Plan", name_limit: LimitNamer = str) -> list[str]:
    """Why the plan has its status, and what else to know, a sentence each."""
    message = plan.message
    for breach in plan.breaches:
        node = shorten(breach["node"])
        message = message.replace(f"{breach['limit']} of {node}", f"{name_limit(breach['limit'])} of {node}")
    lines = [message]
    if plan.bound is not None and plan.status != "optimal":
        lines.append(f"No plan can cost less than {number(plan.bound)} EUR.")
    for breach in plan.baseline_breaches:
        lines.append(
            f"The baseline breaks {name_limit(breach['limit'])} of {shorten(breach['node'])} in "
            f"{count(breach['quarters'], 'quarter')}, by up to {number(breach['worst'])} kW."
        )
    return lines + plan.warnings + plan.assumptions


def plan_text(plan: "Plan") -> Text:
    """The status, the schedule and the cost by part."""
    head = Text(f"{shorten(plan.name)}: ")
    head.append(plan.status, "bold green" if is_valid(plan) else "bold red")
    head.append(f" ({printable(plan.solver)}), {plan.start} to {plan.end}, {count(plan.steps, 'step')}")
    parts = [head]
    if plan.cost is not None:
        grid, note = schedule(plan)
        money = money_cells([*money_rows(plan), ("total", plan.cost, plan.baseline_cost)])
        parts += [table(*grid), Text(note), table(("EUR", "cost", "baseline", "saving"), money, "<>>>")]
    return Text("\n\n").join([*parts, Text("\n".join(map(printable, findings(plan))))])
