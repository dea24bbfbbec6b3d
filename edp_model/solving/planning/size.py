"""What a period's problem takes of memory and of time, estimated before it is posed."""

import math

from ...errors import SiteError
from ...io.memory import available_bytes
from ...model.period.problem import PeriodProblem
from ...model.scenarios.scenario import Scenario
from ...model.site.site import compiled
from ..interface import Settings

# Bytes for each node at each step, at the height of the whole plan. See docs/reference/periods.md.
_BYTES_BY_DYNAMIC = 400
_BYTES_AS_LP = 2_700
_BYTES_AS_MODEL = 8_000
# The least seconds to build and solve, for each flow that is free. Under a shorter time limit no try is made,
# unless the try is brief.
_SECONDS_AS_LP = 1e-5
_SECONDS_AS_MODEL = 1e-4
_BRIEF_SECONDS = 0.25

# Looking up the free memory takes longer than a small plan does.
_ALWAYS_FITS = 80_000_000
_SHORTER = "Use a shorter period or a longer step"


def bytes_to_plan(scenario: Scenario, as_model: bool = False) -> int:
    """About how much memory a plan takes; `as_model`, through the Pyomo model."""
    site = compiled(scenario.site)
    is_lone = len(site.state_keys) <= 1 and not site.rules and scenario.period.is_in_quarters
    each = _BYTES_AS_MODEL if as_model else _BYTES_BY_DYNAMIC if is_lone else _BYTES_AS_LP
    return each * scenario.period.steps * len(site.names)


def check_size(scenario: Scenario, what: str, *, as_model: bool = False, way_out: str = "") -> None:
    """Refuse `what`, such as "A plan", if it would not fit in the memory that is free."""
    needed = bytes_to_plan(scenario, as_model)
    if needed < _ALWAYS_FITS:
        return
    free = available_bytes()
    if needed <= free:
        return
    if as_model and bytes_to_plan(scenario) <= free:
        way_out = "plan it with the planner auto"
    raise SiteError(
        f"{what} of {scenario.period.steps:,} steps and {len(scenario.site.names):,} nodes needs about "
        f"{needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is free. "
        f"{_SHORTER}{f', or {way_out}' if way_out else ''}."
    )


def _fits(problem: PeriodProblem, settings: Settings, bytes_each: int, seconds_each: float) -> bool:
    size = problem.baseline.size
    if settings.deadline < math.inf:
        seconds = seconds_each * int((problem.ranges[0] < problem.ranges[1]).sum())
        if seconds > max(settings.seconds_left(), _BRIEF_SECONDS):
            return False
    return size * bytes_each < _ALWAYS_FITS or size * bytes_each <= available_bytes()


def fits_as_lp(problem: PeriodProblem, settings: Settings) -> bool:
    """Whether its LP relaxation may fit in the memory and the time that are left."""
    return _fits(problem, settings, _BYTES_AS_LP - _BYTES_BY_DYNAMIC, _SECONDS_AS_LP)


def fits_as_model(problem: PeriodProblem, settings: Settings) -> bool:
    """Whether its Pyomo model may fit in the memory and the time that are left."""
    return _fits(problem, settings, _BYTES_AS_MODEL - _BYTES_BY_DYNAMIC, _SECONDS_AS_MODEL)


def why_it_does_not_fit(settings: Settings) -> str:
    """A planner's message for a problem that it did not try."""
    if settings.deadline == math.inf:
        return f"There is too little memory to search. {_SHORTER}."
    return "The time limit leaves too little time to search."
