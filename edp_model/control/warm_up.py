"""Compiling or loading a controller's kernels before its first step."""

from functools import cache

from ..io import zones
from ..kernels.compiling import jit
from ..kernels.curves.assemble import assemble
from ..kernels.marginal.polish import polish
from ..model.devices.battery import Battery
from ..model.site.examples import example
from ..model.site.nodes import EAN, Location
from ..model.site.site import Site, compiled
from ..solving.solve import solve
from .loop import Loop, Setup
from .policies.asking import Policy, no_control
from .readings import Readings
from .state.balance import Minute
from .state.memory import Memory

# Any time will do.
_NOW = 1_748_779_200.0


def _step(site: Site, policy: Policy | None = None) -> Loop:
    loop = Loop(compiled(site), Memory(), Setup("auto", zones.zone("UTC"), policy=policy))
    loop.step(_NOW, Readings(balance=[Minute(_NOW, 0.0, None, None, 0.0)]))
    return loop


@cache
def warm_up(curved: bool, plans: bool = False) -> None:
    """Call every kernel that a step may need, so that no step has to wait for one."""
    depot = example("depot")
    with jit.compiled():
        for site in (example("solar-farm"), depot):
            solve(site)
            _step(site)
        _step(depot, no_control)
        if problem := assemble(
            depot.names, compiled(depot).ledger
        ):  # Only harder sites lead to these kernels.
            polish(problem, problem.totals(problem.baseline))
        solve(depot.replace({depot.name: {"other_load": 1}}))
        for count in (1, 2) if plans else ():
            stores = [Battery(f"battery {k}", power=1, capacity=1, soc=0.5) for k in range(count)]
            if plan := _step(Site(Location("site", eans=[EAN("meter", assets=stores)]))).lookahead.plan:
                plan.to_dict()
        if curved:
            solve(depot.replace({"solar": {"deviation": {"polynomial": [0, 1]}}}))
