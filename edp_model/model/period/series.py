"""What a period is posed from: its series, and the leeway that its limits get."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from ...kernels.curves.layout import Floats
from ..couplings.blocks import Coupling
from ..couplings.limit import Average, FlowLimit
from ..couplings.netting import Netting
from ..couplings.peak import PeakTariff
from ..scenarios.actuals import EndValue
from ..scenarios.timeline import Timeline
from ..site.compiled import Compiled
from .problem import Slices


class Caution(NamedTuple):
    """How a plan on forecasts differs from one that knows."""

    variances: Floats  # by step and node, of its flow in kW squared. Limits keep a reserve for these.
    premiums: Floats  # by step, EUR/kWh on any flow of a store


@dataclass(frozen=True, kw_only=True)
class PeriodSeries:
    """A site over some steps. A scenario gives one, and so do a controller's forecasts and its history."""

    site: Compiled
    line: Timeline  # what each step writes into the site's arrays
    hours: float  # of a step
    slices: Slices
    end_values: Mapping[int, EndValue]  # by store
    first_share: float = 1.0  # of the first step, that is still to come
    constant: float = 0.0  # EUR that no flow changes
    limits: list[FlowLimit] = field(default_factory=list)  # on each step. The line has them too.
    ceilings: dict[int, Floats] = field(default_factory=dict)  # by node, the least of those on import
    # What is billed or limited by the quarter. The line does not have these.
    nettings: list[Netting] = field(default_factory=list)
    averages: list[Average] = field(default_factory=list)
    peaks: list[PeakTariff] = field(default_factory=list)
    others: tuple[Coupling, ...] = ()
    caution: Caution | None = None
    is_relaxed: bool = False  # whether only its LP relaxation is wanted, so that bends and switching can go


@dataclass(frozen=True, kw_only=True)
class Leeway:
    """How far a period's limits give way. By default they do not."""

    met: Floats | None = None  # flows by step and node. Limits are widened to these.
    penalty: float = math.inf  # EUR/kWh at which a limit on an average may be broken
    flow_penalty: float = math.inf  # and a limit on a flow
    holds: bool = True  # whether locks and least times hold
    # Whether limits are rows, and not the ends of curves. Each then has duals, and can be out of reach.
    limits_as_rows: bool = False


STRICT = Leeway()
FREE = Leeway(penalty=0.0, flow_penalty=0.0)
