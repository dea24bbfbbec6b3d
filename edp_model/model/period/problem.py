"""What a planner is given: a tree of curves at each step, and what links the steps."""

from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from ...kernels.convolution.hull import hulls
from ...kernels.curves.layout import FLOW_TOLERANCE, Flags, Floats, Ints, Table
from ...kernels.curves.measure import locate
from ...kernels.curves.problem import Piece, Problem
from ...kernels.curves.rules import Rule
from ...kernels.dynamic.layout import StepCurves
from ..couplings.blocks import Component, Coupling, Program, Quantity, Term
from ..couplings.limit import Average
from ..couplings.netting import Netting
from ..couplings.peak import PeakTariff
from ..couplings.rule import RuleAtEachStep
from ..couplings.running_power import RunningPower
from ..couplings.store import PlannedStore
from ..couplings.switching import Switching
from .costing import Costing, PricesItself

BALANCE = Component("balance", "A node's flow is its other load plus its children's flows")

# Where being on matters, an asset that is on has at least this many kW, and a smaller flow counts as none.
# Less would be lost in a solver's tolerances.
LEAST_ON = 1e-3


class Slices(NamedTuple):
    """The parts in which steps and quarters overlap."""

    step: Ints
    quarter: Ints
    hours: Floats


@dataclass(frozen=True, eq=False)
class PeriodProblem:
    """Choose each asset's flow at each step so that the cost of the period, in EUR, is least.

    That cost is `constant`, plus `hours` times every node's curve at every step, plus what its
    couplings add. A node's flow is its `other_load` plus its children's flows.

    Attributes
    ----------
    names, parent, is_asset
        The tree, as in `Problem`.
    hours
        The length of a step.
    baseline, other_load
        kW, with a row for each step and a column for each node.
    stores, switching, nettings, averages, peaks
        What links the steps; see each record's own class.
    rules
        The constraints that cut across the tree, which hold at every step.
    ceilings
        For each node with a limit on its import at any moment, that limit at each step, in kW.
    slices
        How steps fall in quarters.
    constant
        EUR that no flow changes.
    running_powers
        For an on/off asset that stops early in a step, the kW for which `ceilings` need room while it is on.
    others
        Any further couplings, such as stays that outlast the period. `cost` counts them.
    """

    names: tuple[str, ...]
    parent: Ints
    is_asset: Flags
    hours: float
    baseline: Floats
    other_load: Floats
    flat: Problem  # every node at every step; only its curves and bends have a meaning
    stores: list[PlannedStore]
    switching: list[Switching]
    nettings: list[Netting]
    averages: list[Average]
    peaks: list[PeakTariff]
    ceilings: dict[int, Floats]
    slices: Slices
    constant: float
    running_powers: dict[int, Floats] = field(default_factory=dict)
    rules: tuple[Rule, ...] = ()
    others: tuple[Coupling, ...] = ()

    @property
    def steps(self) -> int:
        """The number of steps."""
        return len(self.baseline)

    @property
    def assets(self) -> list[int]:
        """The numbers of the assets."""
        return [int(n) for n in np.flatnonzero(self.is_asset)]

    def pieces(self, n: int, step: int) -> list[Piece]:
        """A node's curve in EUR/h, by rising flow. It exists only where the flow is allowed.

        Parameters
        ----------
        n, step
            The numbers of the node and of the step.

        Returns
        -------
        list of Piece
            As in `Problem.pieces`.
        """
        return self.flat.pieces(step * len(self.names) + n)

    def totals(self, flows: ArrayLike) -> Floats:
        """Every node's flow at each step, in kW.

        Parameters
        ----------
        flows
            kW, with a row for each step and a column for each node, of which only the assets' are read.

        Returns
        -------
        numpy.ndarray
            A row for each step and a column for each node.
        """
        totals = np.where(self.is_asset, np.asarray(flows, float), self.other_load)
        for n in range(len(self.names) - 1, 0, -1):
            totals[:, self.parent[n]] += totals[:, n]
        return totals

    def cost(self, flows: ArrayLike) -> float:
        """The cost of the period, in EUR; infinite if the flows are not allowed.

        Parameters
        ----------
        flows
            As for `totals`.

        Returns
        -------
        float
            What the bill of a plan with these flows comes to.
        """
        totals = self.totals(self.without_trickles(np.asarray(flows, float)))
        cost = self.constant + self.hours * float(locate(*self.flat.curves, totals.ravel())[1])
        own, by_rows = self._costings
        cost += sum(coupling.cost(self, totals) for coupling in own)
        return cost + by_rows.cost(totals) if by_rows else cost

    @cached_property
    def _costings(self) -> tuple[list[PricesItself], Costing | None]:
        program = Program(self)
        own: list[PricesItself] = []
        for coupling in self.couplings:
            if hasattr(coupling, "cost"):
                own.append(cast(PricesItself, coupling))
            else:
                coupling.add_to(program)
        return own, Costing(program) if program.constraints else None

    def copy(self) -> "PeriodProblem":
        """A problem that shares no array with this one.

        Returns
        -------
        PeriodProblem
            The copy.
        """
        return deepcopy(self)

    @cached_property
    def couplings(self) -> list[Coupling]:
        """All that links the steps or cuts across the tree. Stores come first, as others read them."""
        return [
            *self.stores,
            *self.switching,
            *self.running_limits,
            *self.nettings,
            *self.averages,
            *self.peaks,
            *map(RuleAtEachStep, self.rules),
            *self.others,
        ]

    def program(self, *, is_relaxed: bool = False) -> Program:
        # The blocks of the tree's balance and of every coupling.
        program = Program(self, is_relaxed=is_relaxed)
        terms = {
            n: [Term(1.0, program.of(Quantity.FLOW, n))] for n in np.flatnonzero(~self.is_asset).tolist()
        }
        for child, parent in enumerate(self.parent[1:].tolist(), 1):
            terms[parent].append(Term(-1.0, program.of(Quantity.FLOW, child)))
        for n, own in terms.items():
            load = self.other_load[:, n]
            program.add_constraints(BALANCE, program.owner(n), program.steps, own, lower=load, upper=load)
        for coupling in self.couplings:
            coupling.add_to(program)
        return program

    def above(self, n: int) -> list[int]:
        # The nodes above n, from its parent to the root.
        nodes = []
        while (n := int(self.parent[n])) >= 0:
            nodes.append(n)
        return nodes

    def store_of(self, n: int) -> PlannedStore | None:
        return next((store for store in self.stores if store.node == n), None)

    @cached_property
    def ranges(self) -> tuple[Floats, Floats]:
        """The least and the greatest flow, by step and node."""
        start, pieces = self.flat.curves
        least = pieces["lo"][start[:-1]]
        greatest = pieces["hi"][start[1:] - 1]
        return least.reshape(self.steps, -1), greatest.reshape(self.steps, -1)

    @cached_property
    def greatest_flow(self) -> float:
        """The most kW that any node can import or export."""
        return float(max(-self.ranges[0].min(), self.ranges[1].max()))

    @cached_property
    def can_run(self) -> Flags:
        """By step and node, whether it may have a flow other than 0."""
        return np.asarray((self.ranges[0] != 0) | (self.ranges[1] != 0))

    @cached_property
    def can_rest(self) -> Flags:
        """By step and node, whether its flow may be 0."""
        start, pieces = self.flat.curves
        holds_zero = (pieces["lo"] <= 0) & (pieces["hi"] >= 0)
        return np.asarray(np.logical_or.reduceat(holds_zero, start[:-1]).reshape(self.steps, -1))

    @cached_property
    def least_powers(self) -> Floats:
        """By step and node, the kW that it draws while it runs for a part of the step; 0 if it never does."""
        powers = np.zeros(self.baseline.shape)
        for n, power in self.running_powers.items():
            powers[:, n] = power
        for store in self.stores:
            powers[:, store.node] = store.steps["least_power"]
        return powers

    @cached_property
    def running_limits(self) -> list[RunningPower]:
        """The `ceilings` that need room for such powers."""
        assets = [store.node for store in self.stores if store.steps["least_power"].any()]
        assets += [n for n, power in self.running_powers.items() if power.any() and not self.store_of(n)]
        below = {n: [asset for asset in assets if n in self.above(asset)] for n in self.ceilings}
        return [RunningPower(n, self.ceilings[n], own) for n, own in below.items() if own]

    @cached_property
    def switched(self) -> list[int]:
        """The assets for which being on matters apart from their flow."""
        counted = {n for rule in self.rules for n in rule.running}
        return sorted(counted | {asset.node for asset in self.switching})

    def without_trickles(self, flows: Floats) -> Floats:
        # `flows`, in which an asset that is `switched` is off where it has less than `LEAST_ON`.
        if not self.switched:
            return flows
        least, greatest = (ends[:, self.switched] for ends in self.ranges)
        own = flows[:, self.switched]
        least_on = np.minimum(LEAST_ON, np.where(own > 0, greatest, -least))
        is_trickle = (np.abs(own) < least_on - 2 * FLOW_TOLERANCE) & self.can_rest[:, self.switched]
        flows = flows.copy()
        flows[:, self.switched] = np.where(is_trickle, 0.0, own)
        return flows

    @cached_property
    def is_aligned(self) -> bool:
        return len(self.slices.step) == self.steps and bool((self.slices.hours == 0.25).all())

    def step_curves(self, convex: bool = False) -> StepCurves:
        curves = self.flat.curves if not convex or self.flat.is_convex else Table(*hulls(*self.flat.curves))
        return StepCurves(self.parent, self.is_asset, *curves, self.baseline, self.other_load)

    def with_curves(self, flat: Problem) -> "PeriodProblem":
        return replace(self, flat=flat)
