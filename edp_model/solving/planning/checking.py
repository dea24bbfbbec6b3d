"""Replaying a schedule through the devices and the bill, apart from the problem that a planner was given."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...errors import SiteError
from ...io.clock import local_time
from ...io.text import quote, shorten
from ...kernels.curves.layout import FLOW_SHARE, FLOW_TOLERANCE, Floats
from ...kernels.curves.rules import unit_of
from ...model.couplings.running_power import surges_of
from ...model.period.problem import PeriodProblem
from ...model.period.replay import Run, baseline_run, checked_run
from ...model.scenarios.actuals import Actuals
from ...notices import Violation
from .. import billing
from ..breaches import breaches_of


class Checked(NamedTuple):
    """A schedule's run and bill, the shared limits that it breaks, and what its devices cannot do."""

    run: Run
    bill: dict[str, Floats]
    totals: dict[str, float]
    cost: float
    breaches: list[Violation]
    faults: list[Violation]

    @property
    def is_valid(self) -> bool:
        return not self.breaches and not self.faults


def _check_times(actuals: Actuals, name: str, kw: Any) -> None:
    """Refuse flows that carry their times, unless those are the starts of the period's steps."""
    if not isinstance(kw, pd.Series) or not isinstance(times := kw.index, pd.DatetimeIndex):
        return
    steps = actuals.period.index
    if (
        len(times) == len(steps)
        and (wrong := times != (steps if times.tz else steps.tz_localize(None))).any()
    ):
        step = int(wrong.argmax())
        raise SiteError(
            f"{shorten(name)}: its flow for {actuals.period.label(actuals.period.edges[step])} is stamped "
            f"{times[step]}. Index it by scenario.index, or give the numbers without times."
        )


def flows_of(actuals: Actuals, schedule: Any) -> Floats:
    """A row of flows for each step, from an array, or from kW by name.

    An asset left out is at its baseline.
    """
    site = actuals.site
    shape = (actuals.period.steps, len(actuals.site.names))
    if not hasattr(schedule, "items"):
        flows = np.array(schedule, np.float64)
        if flows.shape != shape:
            raise SiteError(f"The flows have the shape {flows.shape}, not {shape}: steps by nodes.")
    else:
        flows = np.array(baseline_of(actuals).flows.T)
        is_frame = any(str(name).startswith("kw:") for name in schedule)
        for name, kw in schedule.items():
            if not is_frame or str(name).startswith("kw:"):
                n = site.number(str(name)[3:] if is_frame else name)
                _check_times(actuals, site.names[n], kw)
                try:
                    flows[:, n] = np.asarray(kw, np.float64)
                except (TypeError, ValueError, OverflowError):
                    raise SiteError(
                        f"{shorten(site.names[n])}: its flows are {quote(kw)}. Give {shape[0]} "
                        "numbers, in kW."
                    ) from None
    if not np.isfinite(flows).all() and not (finite := np.isfinite(flows) | ~site.tables.is_asset).all():
        step, n = np.argwhere(~finite)[0]
        raise SiteError(
            f"{shorten(site.names[n])}: its flow at {actuals.period.label(actuals.period.edges[step])} is "
            "not a number."
        )
    return flows


def baseline_of(actuals: Actuals) -> Run:
    """The site left to itself."""
    return actuals.once(baseline_run)


def _fault(actuals: Actuals, n: int, limit: str, steps: Sequence[int], worst: float) -> Violation:
    period = actuals.period
    first = period.edges[steps[0]]
    fault = Violation(
        node=actuals.site.names[n], limit=limit, steps=len(steps), first=period.label(first), worst=worst
    )
    fault.time = local_time(first, period.zone)
    return fault


def _impossible_flows(
    actuals: Actuals, problem: PeriodProblem, flows: Floats, beyond: Floats
) -> Iterator[Violation]:
    """Assets at flows that they cannot have, and limits without room for what assets draw while they run."""
    if not np.count_nonzero(beyond):
        return
    for n in np.flatnonzero(beyond.any(axis=0)).tolist():
        over = np.abs(beyond[:, n])
        if not problem.is_asset[n]:
            room = problem.ceilings.get(n, np.inf) - flows[:, n]
            tolerance = 2 * FLOW_TOLERANCE + FLOW_SHARE * np.abs(flows[:, n])
            over = np.where(over > 0, over - room - tolerance, 0.0)
        if steps := np.flatnonzero(over > 0).tolist():
            yield _fault(
                actuals, n, "allowed" if problem.is_asset[n] else "running_power", steps, float(over.max())
            )


def _early_switches(actuals: Actuals, problem: PeriodProblem, run: Run) -> Iterator[Violation]:
    for asset in problem.switching:
        found = list(asset.too_soon(problem, run.flows[asset.node], run.contents.get(asset.node)))
        for limit in dict(found):
            yield _fault(actuals, asset.node, limit, [step for key, step in found if key == limit], 0.0)


def checked(actuals: Actuals, problem: PeriodProblem, flows: Floats) -> Checked:
    """What comes of the assets' `flows`, which have a row for each step and are snapped in place."""
    flows[:] = problem.without_trickles(flows)
    run, beyond = checked_run(actuals, flows)
    bill = billing.bill(actuals, run)
    totals = billing.totals(bill)
    surges = surges_of(problem, run.flows) if actuals.site.rules else None
    return Checked(
        run=run,
        bill=bill,
        totals=totals,
        cost=float(sum(totals.values())),
        breaches=breaches_of(actuals, run, with_first=True, surges=surges),
        faults=[*_impossible_flows(actuals, problem, flows, beyond), *_early_switches(actuals, problem, run)],
    )


def in_words(broken: list[Violation], most: int = 5) -> str:
    """Broken limits, each with when and by how much, as part of a sentence."""
    words = []
    for one in broken[:most]:
        count, unit = (one["quarters"], "quarter") if "quarters" in one else (one["steps"], "step")
        size = f" by up to {one['worst']:.6g}{unit_of(one['limit'])}" if one["worst"] else ""
        words.append(
            f"{one['limit']} of {shorten(one['node'])}{size} in {count:,} {unit}{'s' * (count > 1)} "
            f"from {one['first']}"
        )
    return ", ".join(words) + (f" and {len(broken) - most} more" if len(broken) > most else "")
