"""Compiling or loading a controller's kernels before its first step."""

from functools import cache

from ..kernels.compiling import jit
from ..kernels.curves.assemble import assemble
from ..kernels.marginal.polish import polish
from ..model.devices.battery import Battery
from ..model.site.examples import example
from ..model.site.nodes import EAN, Location
from ..model.site.site import Site, compiled
from ..solving.solve import solve


@cache
def warm_up(curved: bool, plans: bool = False) -> None:
    """Call every kernel that a step may need, so that no step has to wait for one."""
    from .controller import Controller

    row = {"time": "2025-06-01T12:00Z", "delta": 0, "mid": 0}
    with jit.compiled():
        for name in ("solar-farm", "depot"):
            solve(site := example(name))
            Controller(site, deadline=None).step("2025-06-01T12:00Z", balance=row)
        if problem := assemble(site.names, compiled(site).ledger):  # Only harder sites lead to these kernels.
            polish(problem, problem.totals(problem.baseline))
        solve(site.replace({site.name: {"other_load": 1}}))
        for count in (1, 2) if plans else ():
            stores = [Battery(f"battery {k}", power=1, capacity=1, soc=0.5) for k in range(count)]
            control = Controller(Site(Location("site", eans=[EAN("meter", assets=stores)])), deadline=None)
            control.step("2025-06-01T12:00Z").to_dict()
        if curved:
            solve(site.replace({"solar": {"deviation": {"polynomial": [0, 1]}}}))
