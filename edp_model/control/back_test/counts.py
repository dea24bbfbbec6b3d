"""What an installer asks of a run: minutes over each fuse, the highest quarter, energy short, and starts."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...kernels.curves.layout import FLOW_TOLERANCE, Floats
from ...kernels.curves.rules import rule_excess, rule_tolerance
from ...model.arrays.rows import DUST, QUARTER_HOURS
from ...model.period.replay import Run
from ...model.scenarios.actuals import Actuals
from ...model.scenarios.period import utc_index
from ...model.scenarios.sessions import Session
from ...model.scenarios.timeline import session_state
from ...solving.billing import metered_kwh
from ..state.visits import lacking_kwh, vehicles_of


class Overload(NamedTuple):
    """How long a fuse was overloaded. `phase` is 1, 2 or 3 for a `fuse_current`, and 0 for a `fuse_limit`."""

    node: str
    phase: int
    minutes: float
    longest_minutes: float
    worst_kw: float


class Stay(NamedTuple):
    """One session of a run. Times are in seconds since 1970."""

    node: str
    arrive: float
    depart: float
    needed_kwh: float
    taken_kwh: float
    short_kwh: float
    starts: int


def peak_kw(actuals: Actuals, run: Run) -> float:
    """The highest import of any location in a quarter-hour."""
    quarters = (metered_kwh(actuals, n, run.flows[n]).max() for n in actuals.site.of_kind("location"))
    return float(max(quarters, default=0.0)) / QUARTER_HOURS


def shortfall_kwh(run: Run) -> float:
    return float(sum(kwh.sum() for kwh in run.missed_kwh.values()))


def _overload(actuals: Actuals, node: str, phase: int, over: Floats, tolerance: float) -> Overload:
    is_over = over > 2 * tolerance
    edges = np.flatnonzero(np.diff(is_over, prepend=False, append=False))
    longest = (edges[1::2] - edges[::2]).max(initial=0)
    minutes = actuals.period.step_minutes
    return Overload(
        node,
        phase,
        float(is_over.sum() * minutes),
        float(longest * minutes),
        float(over[is_over].max(initial=0.0)),
    )


def _overloads(actuals: Actuals, run: Run) -> Iterator[Overload]:
    site = actuals.site
    for n, name in enumerate(site.names):
        if "fuse_limit" in site.stated[n]:
            yield _overload(
                actuals, name, 0, np.abs(run.flows[n]) - actuals.level(n, "fuse_limit"), FLOW_TOLERANCE
            )
        for phase in (1, 2, 3) if "fuse_current" in site.stated[n] else ():
            sides = [rule for rule in site.rules if (rule.name, rule.phase) == (name, phase)]
            over = np.max([rule_excess(rule, run.flows) for rule in sides], axis=0)
            yield _overload(actuals, name, phase, over, rule_tolerance(sides[0]))


def overloads(actuals: Actuals, run: Run) -> pd.DataFrame:
    """A row for each fuse and phase."""
    return pd.DataFrame(list(_overloads(actuals, run)), columns=list(Overload._fields))


def _sessions_of(actuals: Actuals, n: int) -> list[Session]:
    """Those of store n, after one for a vehicle that is there at the start. That leaves as the next comes."""
    store = actuals.line.start.nodes[n]
    sessions = actuals.scenario.sessions.get(actuals.site.names[n], [])
    lacking = lacking_kwh(store)
    if store["hours_left"] <= DUST and lacking <= DUST:
        return sessions
    hours = min([float(store["hours_left"]), *(later.first * actuals.period.hours for later in sessions[:1])])
    return [Session(0, hours, 0.0, float(store["state"])), *sessions]


def _stays(actuals: Actuals, run: Run, n: int) -> Iterator[Stay]:
    period = actuals.period
    name = actuals.site.names[n]
    sessions = _sessions_of(actuals, n)
    stops = [session.first for session in sessions[1:]] + [period.steps]
    for session, stop in zip(sessions, stops, strict=False):
        first = session.first
        flows = run.flows[n][first:stop]
        state = session_state(actuals.line, n, session)
        needed = max(
            float(actuals.level(n, "target")[first] - state * actuals.level(n, "kwh_per_unit")[first]), 0.0
        )
        taken = float(flows @ actuals.level(n, "efficiency_in")[first:stop]) * period.hours
        depart = period.edges.item(first) + 3600 * session.hours
        has_left = stop < period.steps or depart <= period.edges[-1] + 1e-3
        short = needed - taken if needed - taken > 10 * DUST and has_left else 0.0
        starts = np.count_nonzero(np.diff((np.abs(flows) > FLOW_TOLERANCE).astype(int), prepend=0) > 0)
        yield Stay(
            name,
            period.edges.item(first) + 3600 * session.hours_away,
            depart,
            needed,
            taken,
            short,
            int(starts),
        )


def sessions(actuals: Actuals, run: Run) -> pd.DataFrame:
    """A row for each session, by arrival."""
    with_deadline = vehicles_of(actuals.site)
    stays = sorted(
        (stay for n in with_deadline for stay in _stays(actuals, run, n)), key=lambda stay: stay.arrive
    )
    frame = pd.DataFrame(stays, columns=list(Stay._fields))
    for column in ("arrive", "depart"):
        frame[column] = utc_index(frame[column].to_numpy(float)).tz_convert(actuals.period.zone)
    return frame
