"""A scenario's series, as a period is posed from them."""

import numpy as np

from ...kernels.curves.layout import Floats
from ..couplings.limit import Average, FlowLimit
from ..couplings.netting import Netting
from ..couplings.peak import PeakTariff
from ..scenarios.terms import Terms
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


def _take_nettings(terms: Terms, line: Timeline) -> list[Netting]:
    """Leave in `line` one pair of prices for each meter and step, and take out what goes by the quarter."""
    period = terms.period
    nettings = []
    for n, (paid, received) in terms.prices.items():
        paid = paid + terms.sliced(n, "energy_tax")
        if terms.nets(n):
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
            n, "import_price" if terms.site.kinds[n] == "ean" else "transport_cost", period.step_mean(paid)
        )
        line.put(n, "export_price", period.step_mean(received))
    return nettings


def _take_averages(terms: Terms, line: Timeline) -> list[Average]:
    averages = []
    for limit in terms.limits:
        if limit.nets is not None:
            line.put(limit.node, limit.key, limit.side * np.inf)
            averages.append(Average(limit.node, limit.side, limit.level, limit.nets, np.inf))
    return averages


def _take_peaks(terms: Terms, line: Timeline) -> list[PeakTariff]:
    peaks = []
    for n, peak in terms.peaks.items():
        line.put(n, "peak_price", np.nan)
        if any(peak.prices) and peak.weights.any():
            prices = np.array(peak.prices)
            peaks.append(PeakTariff(n, terms.nets(n), peak.periods, peak.weights, prices, peak.reached))
    return peaks


def _ceilings(terms: Terms) -> dict[int, Floats]:
    ceilings: dict[int, Floats] = {}
    for limit in terms.limits:
        if limit.nets is None and limit.side > 0:
            ceilings[limit.node] = np.minimum(ceilings.get(limit.node, np.inf), limit.level)
    return ceilings


def _series(terms: Terms) -> PeriodSeries:
    period = terms.period
    line, missed, _ = with_stays_ended(terms)
    line.put(0, "elapsed_minutes", 0.0)
    late = terms.once(late_stays)
    return PeriodSeries(
        site=terms.site,
        line=line,
        hours=period.hours,
        slices=Slices(period.slice_step, period.slice_quarter, period.slice_hours),
        end_values={n: terms.end_value(n) for n in terms.site.state_keys},
        constant=float(missed.sum()) * period.hours,
        limits=[
            FlowLimit(limit.node, limit.key, limit.side, limit.level)
            for limit in terms.limits
            if limit.nets is None or period.is_in_quarters
        ],
        ceilings=_ceilings(terms),
        nettings=[] if period.is_in_quarters else _take_nettings(terms, line),
        averages=[] if period.is_in_quarters else _take_averages(terms, line),
        peaks=_take_peaks(terms, line),
        others=(late,) if late else (),
    )


def series_of(terms: Terms) -> PeriodSeries:
    """The series of a scenario."""
    return terms.once(_series)


def pose_scenario(terms: Terms, leeway: Leeway = STRICT) -> PeriodProblem | None:
    """The problem of a scenario; None if a limit is out of the assets' reach at some step."""
    return pose(series_of(terms), leeway)


def pose_without_limits(terms: Terms) -> PeriodProblem:
    """The problem in which every shared limit and rule may be broken, at no cost."""
    return pose_soft(series_of(terms), FREE)


def pose_with_limits_as_rows(terms: Terms, met: Floats | None = None) -> PeriodProblem:
    """The problem in which no shared limit is the end of a curve. Limits are widened to the flows `met`."""
    return pose_soft(series_of(terms), Leeway(met=met, limits_as_rows=True))
