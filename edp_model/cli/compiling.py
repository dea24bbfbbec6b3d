"""`edp compile`, and the workloads that make it reach every kernel."""

import logging
from collections.abc import Callable

import edp_model as edp

from ..errors import SiteError
from ..io import status_line
from ..io.progress import tracked
from . import common


def _non_convex() -> None:
    from ..kernels.compiling import jit

    with jit.no_compiling():  # Another core compiles the kernel that loads a site.
        site = edp.example("depot")
        site = site.replace({site.name: {"other_load": 1}})
    edp.solve(site)


def _like_a_general_solver(problem: "edp.Problem", settings: "edp.Settings") -> None:
    """What follows a call to HiGHS, without importing Pyomo."""
    from ..kernels.curves.measure import dual_bound
    from ..kernels.marginal.polish import settle

    dual_bound(problem.parent, *problem.curves, 0 * settle(problem, problem.baseline))


def _over_time() -> None:
    from ..model.site.examples import scenario_file

    edp.simulate(scenario_file("june-week"), period={"end": "2025-06-03"})
    edp.Controller(edp.example("solar-farm"))
    period = {"start": "2025-06-01T00:00", "end": "2025-06-01T00:15"}
    edp.simulate(edp.example("solar-farm").to_dict() | {"period": period, "world": {}}, policy="rules")


def _looking_ahead() -> None:
    from ..control.warm_up import warm_up

    warm_up(False, True)


def _planning(price: float, peak: float, batteries: int) -> None:
    period = {"start": "2025-06-01T00:00", "end": "2025-06-01T01:00"}
    battery = {"type": "battery", "power": 10, "capacity": 10, "soc": 0.5}
    assets = [{"name": f"battery-{k}", **battery} for k in range(batteries)]
    meter = {"name": "meter", "import_price": 0.1, "export_price": price, "assets": assets}
    site = {"version": 1, "name": "site", "period": period, "eans": [meter]}
    edp.plan(site | {"peak": {"price": peak}} if peak else site)


def _convex_plans() -> None:
    _planning(price=0.05, peak=3.0, batteries=1)
    _planning(price=0.05, peak=0.0, batteries=2)


def _non_convex_plan() -> None:
    _planning(price=0.2, peak=0.0, batteries=1)


def _convex() -> None:
    edp.solve(edp.generate("xx x", kind="curved", throttle=250), "marginal")
    for solver in ("greedy", _like_a_general_solver):
        edp.solve(edp.generate("xx x", kind="linear", throttle=250), solver)


def _explained() -> None:
    edp.explain(edp.example("depot").replace({"solar": {"deviation": {"polynomial": [0, 1]}}}))


def _flexibility() -> None:
    edp.flex_curve(edp.example("depot"))(0.0)
    # Only a convolution that is too large to make at once leads to this kernel.
    from ..analysis.flexibility.algebra import Algebra
    from ..kernels.convolution.whole import lowest

    lowest(Algebra(1, 0.0).space, 0)


# Between them these call every kernel, which a test checks. The cores take them in this order, and wait for
# a kernel that another is compiling. So the slowest comes first, and those that share its kernels last.
WORKLOADS: list[Callable[[], None]] = [
    _non_convex,
    _convex_plans,
    _over_time,
    _looking_ahead,
    _non_convex_plan,
    _convex,
    _flexibility,
    _explained,
]


def _run(workload: Callable[[], None]) -> str:
    from ..kernels.compiling import jit

    logger = logging.getLogger("edp_model")
    level = logger.level
    logger.setLevel(logging.ERROR)  # The command has announced the wait for all of its workers.
    try:
        with jit.compiled():
            workload()
    finally:
        logger.setLevel(level)
    return ""


def compile() -> None:
    """Compile every kernel into the cache, for an image or a new machine, and print the cache's folder."""
    from ..analysis.parallel.spread import Where, spread
    from ..kernels.compiling import cache, clocks

    if not (folder := cache.folder()):
        raise SiteError("No cache folder can be written. Set NUMBA_CACHE_DIR to a writable folder.")
    if not cache.holds(cache.FILLED):
        clocks.announce_compiling()
    outcomes = spread(_run, WORKLOADS, lambda _, why: why, Where(), "several")
    for _, failure in tracked(outcomes, "Groups of kernels", status_line.is_shown(), len(WORKLOADS)):
        if failure:
            raise SiteError(f"The kernels cannot be compiled. {failure}")
    if not any(folder.rglob("*.nbi")):
        raise SiteError("Nothing was compiled. Unset EDP_KERNELS and NUMBA_DISABLE_JIT.")
    cache.note(cache.FILLED)
    common.write(str(folder))
