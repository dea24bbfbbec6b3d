"""A solver with its checked options, and small problems to try it on.

Every process of a batch imports this file. So it imports nothing about periods until one is needed: that
would load pandas and HiGHS in each of them.
"""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ...errors import SiteError
from ...model.site.site import Site
from ...solving.arguments import settings_for
from ...solving.interface import SolverLike
from ...solving.registry import find, find_planner
from ...solving.solve import solve
from .generators import generate

if TYPE_CHECKING:
    from ...model.scenarios.scenario import Scenario


@dataclass(frozen=True)
class Entrant:
    """A solver with its options, under the label that its rows carry."""

    label: str
    solver: SolverLike
    options: Mapping[str, Any] = field(default_factory=dict)
    warmed: set[tuple[int, object]] = field(default_factory=set, compare=False, repr=False)

    def is_new_to(self, work: object) -> bool:
        """True only the first time that this process asks about this kind of work."""
        key = (os.getpid(), work)
        new = key not in self.warmed
        self.warmed.add(key)
        return new


def small_site(shapes: frozenset[str] = frozenset()) -> Site:
    """A site with these shapes that any solver is quick on."""
    site = generate("xx x", kind="curved" if "curved" in shapes else "linear", throttle=250)
    if "non-convex" not in shapes:
        return site
    return site.replace({site.assets[0]: {"allowed": [0, [60, 90]], "min_import": None, "max_import": None}})


def small_scenario(shapes: frozenset[str] = frozenset()) -> "Scenario":
    """A scenario that any planner is quick on."""
    return generate("x", kind="on-off" if "non-convex" in shapes else "linear", steps=4)


def checked_entrant(label: str, solver: SolverLike, options: Any, planning: bool = False) -> Entrant:
    """The solver with its options, or a `SiteError` if either is wrong."""
    checked = settings_for(None, None, options).options
    (find_planner if planning else find)(solver).check_options(checked)
    if checked and isinstance(solver, str):
        # A bad value shows only when the solver reads it, and is bad input, not the solver's failure.
        try:
            if planning:
                from ...solving.plan import plan

                plan(small_scenario(), solver, options=checked)
            else:
                solve(small_site(), solver, options=checked)
        except SiteError:
            raise
        except Exception:  # The trial reports refusals and crashes.
            pass
    return Entrant(label, solver, checked)
