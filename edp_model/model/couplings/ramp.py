"""`max_ramp`: an asset's flow changes by at most so many kW a minute.

    |flow[t] - flow[t - 1]| <= max_ramp * the minutes of a step

An asset with a least power may always go from off to that power, and back. That includes the step in which a
store runs at its least power and stops early.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ...io.text import quote
from ...kernels.curves.layout import FLOW_TOLERANCE, Flags, Floats, Ints
from ..arrays.rows import ALLOWED, DUST, LISTS, SiteArrays
from .blocks import Component, Program, Quantity, Term
from .limit import limit_owner
from .store import content_after
from .switching import least_flows

if TYPE_CHECKING:
    from ..period.problem import PeriodProblem
    from ..period.series import Leeway, PeriodSeries

RAMP = Component("ramp", "The flow changes by at most max_ramp, unless it is at its least power")
AT_LEAST_POWER = Component(
    "at_least_power", "1 if this flow and the one before are off or at the least power"
)
WITHIN_LEAST_POWER = Component("within_least_power", "What at_least_power asks of each of those two flows")

_BEFORE_OTHER_LIMITS = 4.0
_DIRECTIONS = {"import": 1.0, "export": -1.0}


def _before(levels: Floats, first: float) -> Floats:
    return np.append(first, levels[:-1])


@dataclass(frozen=True)
class Ramp:
    """An asset's ramp limit over a period. Arrays are by step, in kW."""

    key: ClassVar[str] = "max_ramp"

    node: int
    most_change: Floats  # since the step before
    last_import: float  # before the period; NaN if that is not known
    least_powers: dict[str, Floats]  # by direction; 0 where it has no least power
    penalty: float  # EUR for each kW beyond the limit; infinite unless a best effort is asked for

    @classmethod
    def over_period(cls, series: "PeriodSeries", node: int, value: float, leeway: "Leeway") -> "Ramp":
        line = series.line
        last_import = float(line.start.nodes[node]["last_import"])
        most_change = np.full(line.steps, 60 * series.hours * value)
        most_change[0] *= series.first_share
        if leeway.met is not None:
            changes = np.abs(np.diff(leeway.met[:, node], prepend=last_import))
            most_change = np.fmax(most_change, changes)
        least_powers = (
            np.broadcast_to(kw, line.steps) for kw in least_flows(line.pair_levels(node, ALLOWED))
        )
        by_direction = dict(zip(_DIRECTIONS, least_powers, strict=True))
        # A kW of ramp buys a kW in every later step. It is the asset's own limit, so the others give way
        # first.
        penalty = _BEFORE_OTHER_LIMITS * line.steps * leeway.flow_penalty * series.hours
        return cls(node, most_change, last_import, by_direction, penalty)

    def describe(self, names: Sequence[str]) -> str:
        return f"{quote(names[self.node])} has a max_ramp"

    def _is_at_least_power(self, flows: Floats, direction: str) -> Flags:
        """Whether each flow, and the one before it, lie between off and the least power."""
        least = self.least_powers[direction]
        own = _DIRECTIONS[direction] * np.append(self.last_import, flows)
        is_within = (own >= -FLOW_TOLERANCE) & (own <= np.append(least[0], least) + FLOW_TOLERANCE)
        return np.asarray(is_within[1:] & is_within[:-1])

    def cost(self, problem: "PeriodProblem", totals: Floats) -> float:
        flows = totals[:, self.node]
        beyond = np.nan_to_num(np.abs(np.diff(flows, prepend=self.last_import)) - self.most_change)
        for direction in _DIRECTIONS:
            beyond[self._is_at_least_power(flows, direction)] = 0.0
        broken = beyond[beyond > 2 * FLOW_TOLERANCE]
        return self.penalty * float(broken.sum()) if len(broken) else 0.0

    def add_to(self, program: Program) -> None:
        at = program.steps[math.isnan(self.last_import) :]
        flow = program.of(Quantity.FLOW, self.node)
        later = np.flatnonzero(at)
        change = [Term(1.0, flow[at]), Term(-1.0, flow[at[later] - 1], later)]
        known_before = np.where(at == 0, self.last_import, 0.0)
        extras = [self._add_least_power(program, direction, at) for direction in _DIRECTIONS]
        for side in (-1.0, 1.0):
            program.add_limit(
                RAMP,
                limit_owner(program.problem.names[self.node], side),
                at,
                [*change, *(extra._replace(weight=-side * np.asarray(extra.weight)) for extra in extras)],
                side=side,
                level=known_before + side * self.most_change[at],
                penalty=self.penalty,
            )

    def _add_least_power(self, program: Program, direction: str, ramp_steps: Ints) -> Term:
        """A binary wherever the least power is more than the ramp allows.

        Return the kW that it allows more.
        """
        sign = _DIRECTIONS[direction]
        least = self.least_powers[direction]
        extra = np.maximum(least, _before(least, least[0])) - self.most_change
        if not -FLOW_TOLERANCE <= sign * self.last_import <= least[0] + FLOW_TOLERANCE:
            extra[0] = 0.0
        at = np.flatnonzero(extra > 0)
        owner = (*program.owner(self.node), direction)
        chosen = program.add_variables(AT_LEAST_POWER, owner, at, is_binary=True)
        flow = program.of(Quantity.FLOW, self.node)
        ends = [sign * ends[:, self.node] for ends in program.problem.ranges]
        lowest = np.minimum(*ends)
        highest = np.maximum(*ends)
        for which, is_used, steps in (("now", at >= 0, at), ("before", at > 0, at[at > 0] - 1)):
            own = Term(sign, flow[steps])
            terms = [own, Term((highest - least)[steps], chosen[is_used])]
            program.add_constraints(
                WITHIN_LEAST_POWER, (*owner, which, "max"), at[is_used], terms, upper=highest[steps]
            )
            if (lowest[steps] < 0).any():
                terms = [own, Term(lowest[steps], chosen[is_used])]
                program.add_constraints(
                    WITHIN_LEAST_POWER, (*owner, which, "min"), at[is_used], terms, lower=lowest[steps]
                )
        return Term(extra[at], chosen, np.searchsorted(ramp_steps, at))

    @staticmethod
    def window(site: SiteArrays, node: int, value: float, is_careful: bool) -> tuple[float, float]:
        """The flows within reach of the last one.

        A careful store keeps to those from which it can stop in time.
        """
        asset = site.nodes[node]
        minutes = float(site.nodes[0]["step_minutes"])
        change = value * minutes
        bands = site.pairs[site.start[LISTS * node + ALLOWED] : site.start[LISTS * node + ALLOWED + 1]]
        least_in, least_out = map(float, least_flows(bands.tolist()))
        low, high = _within_reach(float(asset["last_import"]), change, least_in, least_out)
        if math.isnan(asset["state"]) or not is_careful:
            return low, high
        hours = minutes / 60
        idle = content_after(asset, 0.0, hours)
        room = max(asset["most"] - idle, 0.0) / (hours * asset["efficiency_in"])
        reserve = max(idle - asset["least"], 0.0) * asset["efficiency_out"] / hours
        most_in = min(max(_stoppable(room, change), least_in), _leavable(asset, hours, change, least_in))
        most_out = min(
            max(_stoppable(reserve, change), least_out), _leavable(asset, hours, change, least_out)
        )
        return min(max(-most_out, low), high), min(max(most_in, low), high)


def _within_reach(last: float, change: float, least_in: float, least_out: float) -> tuple[float, float]:
    if math.isnan(last):
        return -math.inf, math.inf
    low = last - change
    high = last + change
    for lowest, highest in ((0.0, least_in), (-least_out, 0.0)):
        if lowest - FLOW_TOLERANCE <= last <= highest + FLOW_TOLERANCE:
            low = min(low, lowest)
            high = max(high, highest)
    return low, high


def _stoppable(total: float, change: float) -> float:
    """The highest flow x for which x + (x - change) + (x - 2 change) + ..., down to 0, is at most `total`."""
    if math.isinf(total) or not change:
        return math.inf if math.isinf(total) else 0.0
    steps = max(math.ceil((math.sqrt(1 + 8 * total / change) - 1) / 2), 1)
    return total / steps + change * (steps - 1) / 2


def _leavable(store: Any, hours: float, change: float, least_power: float) -> float:
    """The highest flow from which a store can be off by its deadline."""
    if not store["hours_left"] > DUST:
        return math.inf
    steps_left = store["hours_left"] / hours
    whole_steps = math.ceil(steps_left - 1e-9) - 1
    last_flow = max(store["most_in"], store["most_out"]) * (steps_left - whole_steps)
    return float(min(max(change, least_power), max(last_flow, least_power)) + change * whole_steps)
