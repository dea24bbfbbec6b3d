"""What a planner is given: a tree of curves at each step, and what links the steps."""

from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...curves.convolution.hull import hulls
from ...curves.layout import Flags, Floats, Ints, Rows, Table
from ...curves.planning.steps import StepCurves
from ...curves.problem import Piece, Problem
from ...curves.rules import Rule
from .costing import cost_of


class PlannedStore(NamedTuple):
    """A store over the period. Contents are in kWh.

    Step t starts from `steps["reset"][t]`, or where that is NaN from the content after the step before. At a
    flow of x kW, the content becomes `keep * content - drain + x * (gain if x > 0 else loss)`.

    Attributes
    ----------
    node
        The number of its asset.
    steps
        A record for each step, with the fields above and these. It charges only up to `most`, and discharges
        only down to `least`; so the content stays from `floor` to `ceiling`. Each kWh that the drain would
        take below `empty` costs `miss_cost` EUR, and each that is lacking to `target` costs `due`. A flow
        between 0 and `least_power` must be its greatest or take the content to `most`, and needs room for
        `least_power` under the `ceilings` above it.
    lost, gained
        EUR that each kWh costs, or earns, which it ends with less, or more, than it began.
    """

    node: int
    steps: Rows
    lost: float
    gained: float


class Switching(NamedTuple):
    """An asset for which going on or off matters. It is on when its flow is not 0. Arrays are by step."""

    node: int
    was_on: bool | None  # before the period; None if that is not known, which makes the first switch free
    startup_cost: Floats  # EUR
    switch_cost: Floats
    least_on: Ints  # the steps that it stays on after a start, unless its store is full or it cannot run
    least_off: Ints
    locked: Flags  # whether it stays as it was, if it can


class Netting(NamedTuple):
    """A meter that is billed on its net kWh in each quarter, where steps are not quarters."""

    node: int
    paid: Floats  # EUR/kWh, by quarter
    received: Floats


class Average(NamedTuple):
    """side * x <= side * level for a meter's average kW in each quarter, where steps are not quarters."""

    node: int
    side: float
    level: Floats
    nets: Flags  # whether x is the net flow, or only the flow on this side
    penalty: float  # EUR for each kW beyond it; infinite unless a best effort is asked for


class PeakTariff(NamedTuple):
    """`prices[k]` EUR/kW on the highest weighted average import of the quarters whose period is k."""

    node: int
    nets: bool
    periods: Ints  # by quarter
    weights: Floats
    prices: Floats
    reached: float  # the kW that are paid for already, in period 0


class Slices(NamedTuple):
    """The parts in which steps and quarters overlap."""

    step: Ints
    quarter: Ints
    hours: Floats


@dataclass(frozen=True, eq=False)
class PeriodProblem:
    """Choose each asset's flow at each step so that the cost of the period, in EUR, is least.

    That cost is `constant`, plus `hours` times every node's curve at every step, plus what `stores`,
    `switching`, `nettings` and `peaks` add. A node's flow is its `other_load` plus its children's flows.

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
        return cost_of(self, self.totals(flows))

    def copy(self) -> "PeriodProblem":
        """A problem that shares no array with this one.

        Returns
        -------
        PeriodProblem
            The copy.
        """
        return deepcopy(self)

    def above(self, n: int) -> list[int]:
        nodes = []
        while (n := int(self.parent[n])) >= 0:
            nodes.append(n)
        return nodes

    @cached_property
    def ranges(self) -> tuple[Floats, Floats]:
        start, pieces = self.flat.curves
        return pieces["lo"][start[:-1]].reshape(self.steps, -1), pieces["hi"][start[1:] - 1].reshape(
            self.steps, -1
        )

    @cached_property
    def is_aligned(self) -> bool:
        return len(self.slices.step) == self.steps and bool((self.slices.hours == 0.25).all())

    def step_curves(self, convex: bool = False) -> StepCurves:
        curves = self.flat.curves if not convex or self.flat.is_convex else Table(*hulls(*self.flat.curves))
        return StepCurves(self.parent, self.is_asset, *curves, self.baseline, self.other_load)

    def with_curves(self, flat: Problem) -> "PeriodProblem":
        return replace(self, flat=flat)
