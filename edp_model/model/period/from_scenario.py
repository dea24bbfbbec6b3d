"""A scenario's series, as a period is posed from them."""

import numpy as np

from ...kernels.curves.layout import Floats
from ..couplings.limit import Average, FlowLimit
from ..couplings.netting import Netting
from ..couplings.peak import PeakTariff
from ..scenarios.actuals import Actuals
from ..scenarios.timeline import Timeline
from .after_the_end import late_stays
from .posing import pose, pose_soft
from .problem import PeriodProblem, Slices
from .replay import with_stays_ended
from .series import FREE, STRICT, Leeway, PeriodSeries

_PRICES = (
    "import_price",
    "export_price",
    "supplier_cost",
    "up",
    "down",
    "mid",
    "energy_tax",
    "transport_cost",
)


def _take_nettings(actuals: Actuals, line: Timeline) -> list[Netting]:
    """Leave in `line` one pair of prices for each meter and step, and take out what goes by the quarter."""
    period = actuals.period
    nettings = []
    for n, (paid, received) in actuals.prices.items():
        paid = paid + actuals.sliced(n, "energy_tax")
        if actuals.nets(n):
            paid = period.quarter_mean(paid)
            received = period.quarter_mean(received)
            if (paid != received).any():
                nettings.append(Netting(n, paid, received))
                paid = received = np.zeros_like(paid)
            paid = paid[period.slice_quarter]
            received = received[period.slice_quarter]
        for name in _PRICES:
            line.put(n, name, 0.0)
        line.put(
            n, "import_price" if actuals.site.kinds[n] == "ean" else "transport_cost", period.step_mean(paid)
        )
        line.put(n, "export_price", period.step_mean(received))
    return nettings


def _take_averages(actuals: Actuals, line: Timeline) -> list[Average]:
    averages = []
    for limit in actuals.limits:
        if limit.nets is not None:
            line.put(limit.node, limit.key, limit.side * np.inf)
            averages.append(Average(limit.node, limit.side, limit.level, limit.nets, np.inf))
    return averages


def _take_peaks(actuals: Actuals, line: Timeline) -> list[PeakTariff]:
    peaks = []
    for n, peak in actuals.peaks.items():
        line.put(n, "peak_price", np.nan)
        if any(peak.prices) and peak.weights.any():
            prices = np.array(peak.prices)
            peaks.append(PeakTariff(n, actuals.nets(n), peak.periods, peak.weights, prices, peak.reached))
    return peaks


def _ceilings(actuals: Actuals) -> dict[int, Floats]:
    ceilings: dict[int, Floats] = {}
    for limit in actuals.limits:
        if limit.nets is None and limit.side > 0:
            ceilings[limit.node] = np.minimum(ceilings.get(limit.node, np.inf), limit.level)
    return ceilings


def _series(actuals: Actuals) -> PeriodSeries:
    period = actuals.period
    line, missed, _ = with_stays_ended(actuals)
    line.put(0, "elapsed_minutes", 0.0)
    late = actuals.once(late_stays)
    return PeriodSeries(
        site=actuals.site,
        line=line,
        hours=period.hours,
        slices=Slices(period.slice_step, period.slice_quarter, period.slice_hours),
        end_values={n: actuals.end_value(n) for n in actuals.site.state_keys},
        constant=float(missed.sum()) * period.hours,
        limits=[
            FlowLimit(limit.node, limit.key, limit.side, limit.level)
            for limit in actuals.limits
            if limit.nets is None or period.is_in_quarters
        ],
        ceilings=_ceilings(actuals),
        nettings=[] if period.is_in_quarters else _take_nettings(actuals, line),
        averages=[] if period.is_in_quarters else _take_averages(actuals, line),
        peaks=_take_peaks(actuals, line),
        others=(late,) if late else (),
    )


def series_of(actuals: Actuals) -> PeriodSeries:
    """The series of a scenario."""
    return actuals.once(_series)


def pose_scenario(actuals: Actuals, leeway: Leeway = STRICT) -> PeriodProblem | None:
    """The problem of a scenario; None if a limit is out of the assets' reach at some step."""
    return pose(series_of(actuals), leeway)


def pose_without_limits(actuals: Actuals) -> PeriodProblem:
    """The problem in which every shared limit and rule may be broken, at no cost."""
    return pose_soft(series_of(actuals), FREE)


def pose_with_limits_as_rows(actuals: Actuals, met: Floats | None = None) -> PeriodProblem:
    """The problem in which no shared limit is the end of a curve. Limits are widened to the flows `met`."""
    return pose_soft(series_of(actuals), Leeway(met=met, limits_as_rows=True))
