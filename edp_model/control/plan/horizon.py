"""A controller's quarters as a period, and the LP that plans any number of stores over them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...io.clock import QUARTER
from ...kernels.curves.layout import Floats, Rows
from ...model.arrays.rows import QUARTER_HOURS, QUARTER_MINUTES, SiteArrays
from ...model.couplings.peak import PeakTariff, paid_for
from ...model.period.posing import pose_soft
from ...model.period.problem import PeriodProblem, Slices
from ...model.period.series import Caution, Leeway, PeriodSeries
from ...model.scenarios.actuals import EndValue
from ...model.scenarios.sessions import Session
from ...model.scenarios.timeline import Timeline, slot_of
from ...model.site.compiled import Compiled
from ..compiled.expecting import Expected
from ..compiled.one_store import Span
from ..compiled.worths import AIM, LATER_PREMIUM, LIMIT_PRICE, end_worths
from ..forecast.arrivals import Arrival

# The premium on later flows rises by this many EUR/kWh each quarter, so that the LP has no ties in time.
_PREMIUM_RISE = 2e-5
# EUR/kWh more for what a stay that outlasts the plan still lacks. It is more than those premiums.
_LACKING_PREMIUM = 0.01
_SOFT_LIMITS = Leeway(penalty=LIMIT_PRICE, flow_penalty=LIMIT_PRICE)


class NoPlan(Exception):
    """The plan could not be made, or not in time."""


def at_quarter_start(arrays: SiteArrays) -> SiteArrays:
    """A copy without the quarter so far.

    A plan's steps are whole quarters, and it counts a share of the first.
    """
    start = arrays.copy()
    for name in ("import_kwh", "export_kwh", "elapsed_minutes"):
        start.nodes[name] = 0.0
    start.nodes["step_minutes"] = QUARTER_MINUTES
    return start


def _peaks(line: Timeline) -> list[PeakTariff]:
    nodes = line.start.nodes
    return [
        PeakTariff(
            node=n,
            nets=True,
            periods=np.zeros(line.steps, np.int64),
            weights=line.level(n, "peak_weight"),
            prices=np.array([nodes[n]["peak_price"]]),
            reached=paid_for(nodes[n]),
        )
        for n in np.flatnonzero(~np.isnan(nodes["peak_price"])).tolist()
    ]


def _end_values(site: Compiled, line: Timeline) -> dict[int, EndValue]:
    run = line.rerun()
    [feed] = run.feeds()
    worths = end_worths(run.start, feed).tolist()
    return {
        n: EndValue(lost=worths[n] + _LACKING_PREMIUM * bool(deadline), gained=worths[n])
        for n, (_, deadline) in site.state_keys.items()
    }


def pose_quarters(
    site: Compiled, line: Timeline, first_share: float = 1.0, caution: Caution | None = None
) -> PeriodProblem:
    """The problem of a line of quarters, in which limits may be broken at a steep price."""
    quarters = np.arange(line.steps)
    series = PeriodSeries(
        site=site,
        line=line,
        hours=QUARTER_HOURS,
        slices=Slices(quarters, quarters, np.full(line.steps, QUARTER_HOURS)),
        end_values=_end_values(site, line),
        first_share=first_share,
        peaks=_peaks(line),
        caution=caution,
        is_relaxed=True,
    )
    return pose_soft(series, _SOFT_LIMITS)


def _add_arrival(line: Timeline, quarter: int, one: Arrival) -> None:
    """Let a vehicle come to a line that begins with this quarter. It asks no more than it can get."""
    n = one.node
    step = int(one.visit.arrive // QUARTER) - quarter
    if step >= line.steps:
        return
    store = line.start.nodes[n]
    hours_away, hours = ((time - (quarter + step) * QUARTER) / 3600 for time in one.visit[:2])
    most = (store["most_in"] * store["efficiency_in"] - store["drain"]) * (hours - hours_away)
    kwh = max(min(one.visit.kwh, most, store["target"] - store["empty"]), 0.0)
    line.add_session(n, Session(step, hours, kwh, hours_away=hours_away), was_away=True)
    line.events.append((step, slot_of(n, "miss_cost"), one.share * store["miss_cost"]))


def pose_ahead(
    site: Compiled, start: SiteArrays, slots: Rows, expected: Expected, span: Span, arrivals: list[Arrival]
) -> PeriodProblem:
    """The problem of the quarters ahead, with reserves for their errors, and room for vehicles to come."""
    steps = span.steps
    columns = zip(slots["slot"].tolist(), slots["owner"].tolist(), expected.levels.T, strict=True)
    line = Timeline(steps, start, {slot: (owner, levels) for slot, owner, levels in columns})
    for arrival in arrivals:
        _add_arrival(line, span.quarter, arrival)
    premiums = LATER_PREMIUM + _PREMIUM_RISE * np.arange(steps, dtype=np.float64)
    premiums[0] = 0.0
    return pose_quarters(site, line, span.share, Caution(expected.variances, premiums))


@dataclass(frozen=True)
class Schedule:
    """A solved problem: every node's flow, and each store's content and its worth after each step."""

    first: int  # the quarter of step 0, since 1970
    problem: PeriodProblem
    flows: Floats
    contents: dict[int, Floats]
    worths: dict[int, Floats]

    @cached_property
    def _aims(self) -> Rows:
        aims = np.zeros(self.flows.shape, AIM)
        for store in self.problem.stores:
            own = aims[:, store.node]
            own["content"] = self.contents[store.node]
            own["worth"] = self.worths[store.node]
            own["last_kwh"] = store.steps["least_power"] * store.steps["gain"]
            # The first step's gain is that of its share.
            own["last_kwh"][0] = store.steps["least_power"][0] * store.steps["gain"][min(1, len(own) - 1)]
        return aims

    def aims(self, quarter: int) -> Rows:
        """By node, what it has in mind for the end of this quarter."""
        aims: Rows = self._aims[min(max(quarter - self.first, 0), self.problem.steps - 1)]
        return aims


def solved(problem: PeriodProblem, first: int, seconds: float = np.inf) -> Schedule:
    """The optimum of a problem's relaxation, or `NoPlan`."""
    from ...solving.planning.relaxation import Relaxation  # It imports HiGHS.

    lp = Relaxation(problem)
    lp.loosen_implied_bounds()
    cost = lp.solve(seconds)
    if cost is None:
        raise NoPlan("it was not ready in time")
    if cost == np.inf:
        raise NoPlan("a store cannot keep its own limits")
    flows = lp.flows(lp.fills())
    contents = {}
    for store in problem.stores:
        content, _ = store.follow(problem, flows[:, store.node])
        # At a negative price the relaxation may charge and discharge at once. A real store stops when full.
        overflow = np.maximum.accumulate(np.maximum(content - store.steps["ceiling"], 0.0))
        contents[store.node] = content - overflow
    return Schedule(first, problem, flows, contents, lp.content_worths())
