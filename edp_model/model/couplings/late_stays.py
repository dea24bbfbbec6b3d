"""Stays that outlast the period. What a vehicle cannot take after the period's end is a shortfall already.

The time after the end is cut into intervals, at each departure. In each, a vehicle has one power.

    content[last step] + the kWh that it takes after the end + out_of_reach >= target
    the powers below a limit <= the room that this limit had on average during the period
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...io.text import quote
from ...kernels.curves.layout import Floats, Ints
from .blocks import Component, Owner, Program, Term
from .store import CONTENT

if TYPE_CHECKING:
    from ..period.problem import PeriodProblem

POWER_AFTER_END = Component("power_after_end", "kW that a vehicle takes in an interval after the period")
OUT_OF_REACH = Component("out_of_reach", "kWh that a vehicle cannot take before it leaves")
TARGET_AFTER_END = Component("target_after_end", "The target of a stay that outlasts the period")
ROOM_AFTER_END = Component("room_after_end", "The vehicles share a limit after the period too")


class Stay(NamedTuple):
    """A store whose deadline lies `hours` after the period's end, with its numbers at the last step."""

    node: int
    hours: float
    target: float  # kWh
    power: float  # kW
    efficiency: float
    drain: float  # kW of content
    price: float  # EUR/kWh that a shortfall costs beyond the value of content that is lacking at the end


class Room(NamedTuple):
    """A limit that the stays share: their powers times `weights` are at most `level`."""

    owner: Owner
    weights: Floats
    level: float


class LateStays(NamedTuple):
    """Every stay that outlasts the period, and the limits that could hold them back."""

    stays: list[Stay]
    rooms: list[Room]

    def describe(self, names: Sequence[str]) -> str:
        return f"{quote(names[self.stays[0].node])} stays until after the period"

    def _intervals(self) -> tuple[Floats, Ints]:
        """The hours of each interval, and in how many of them each vehicle is there."""
        ends, last = np.unique([stay.hours for stay in self.stays], return_inverse=True)
        return np.diff(ends, prepend=0.0), last + 1

    def add_to(self, program: Program) -> None:
        hours, counts = self._intervals()
        powers = []
        for stay, count in zip(self.stays, counts.tolist(), strict=True):
            owner = program.owner(stay.node)
            content = program.find_variables(CONTENT, owner)
            needed = stay.target + stay.drain * stay.hours
            most = max(needed - content.lower[-1], 0.0)
            power = program.add_variables(POWER_AFTER_END, owner, np.arange(count), upper=stay.power)
            out_of_reach = program.add_variables(OUT_OF_REACH, owner, None, upper=most, cost=stay.price)
            terms = [
                Term(1.0, content.columns[-1:]),
                Term(stay.efficiency * hours[:count], power, np.zeros(count, np.int64)),
                Term(1.0, out_of_reach),
            ]
            program.add_constraints(TARGET_AFTER_END, owner, None, terms, lower=needed)
            powers.append(power)
        for room in self.rooms:
            terms = [Term(weight, power) for weight, power in zip(room.weights, powers, strict=True)]
            program.add_constraints(
                ROOM_AFTER_END, room.owner, np.arange(len(hours)), terms, upper=room.level
            )

    def cost(self, problem: "PeriodProblem", totals: Floats) -> float:
        stores = {store.node: store for store in problem.stores}
        contents = [stores[stay.node].follow(problem, totals[:, stay.node])[0][-1] for stay in self.stays]
        return self.shortfall_cost(contents)

    def reach(self, k: int) -> float:
        """The kWh that the content of stay k can still rise by, with the limits to itself."""
        stay = self.stays[k]
        allowed = [room.level / room.weights[k] for room in self.rooms if room.weights[k]]
        return float((min([stay.power, *allowed]) * stay.efficiency - stay.drain) * stay.hours)

    def shortfall_cost(self, contents: Sequence[float]) -> float:
        """The least EUR of what is out of reach, if the stores end the period with these kWh."""
        lacking = np.array([stay.target for stay in self.stays]) - contents
        if len(self.stays) > 1 and self.rooms:
            return self._shared_shortfall_cost(lacking)
        return float(
            sum(stay.price * max(lacking[k] - self.reach(k), 0.0) for k, stay in enumerate(self.stays))
        )

    def _shared_shortfall_cost(self, lacking: Floats) -> float:
        """Vehicles that share limits need a small LP. It is for the bill, so apart from `add_to`."""
        import highspy

        hours, counts = self._intervals()
        lp = highspy.Highs()  # type: ignore[no-untyped-call]
        lp.setOptionValue("output_flag", False)
        firsts = np.cumsum(counts + 1) - counts - 1  # Each stay has its powers, and then its shortfall.
        for stay, count, first, kwh in zip(self.stays, counts, firsts, lacking, strict=True):
            lp.addVars(count + 1, np.zeros(count + 1), np.append(np.full(count, stay.power), np.inf))
            lp.changeColCost(first + count, stay.price)
            columns = (first + np.arange(count + 1)).astype(np.int32)
            weights = np.append(stay.efficiency * hours[:count], 1.0)
            lp.addRow(kwh + stay.drain * stay.hours, np.inf, count + 1, columns, weights)
        for room in self.rooms:
            for interval in range(len(hours)):
                there = np.flatnonzero((counts > interval) & (room.weights > 0))
                columns = (firsts[there] + interval).astype(np.int32)
                lp.addRow(-np.inf, room.level, len(there), columns, room.weights[there])
        lp.run()
        return float(lp.getObjectiveValue())
