"""Making Ctrl-C end a solve through Pyomo with `KeyboardInterrupt`, and leave no files."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from edp_model.io.interrupts import run_interruptibly
from edp_model.io.scratch import scratch_folder

# How Pyomo's interfaces say that their solver has caught Ctrl-C itself.
_INTERRUPTED = ("userInterrupt", "resourceInterrupt")
_BY_THE_USER = "terminated by the user"


@contextmanager
def _set(owner: Any, name: str, value: Any) -> Iterator[None]:
    before = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, before)


def _interruptible_scip() -> Any:
    """Pyomo calls SCIP with the GIL held, so no deadline, status line or signal handler would get a turn."""
    import pyscipopt

    class Model(pyscipopt.Model):  # type: ignore[misc]
        def optimize(self) -> None:
            self.setParam("misc/catchctrlc", False)
            run_interruptibly(self.optimizeNogil, self._stop)

        def _stop(self) -> None:
            with suppress(Exception):  # SCIP refuses between two of its stages.
                self.interruptSolve()

    return _set(pyscipopt, "Model", Model)


def _interruptible_highs() -> Any:
    """Under Pyomo the interrupt is raised in a callback, which HiGHS takes for a failed solve."""
    import highspy

    class Highs(highspy.Highs):
        def run(self) -> Any:
            return run_interruptibly(self._run_and_end_workers, self.cancelSolve)

        def _run_and_end_workers(self) -> Any:
            try:
                return super().run()
            finally:
                self.resetGlobalScheduler(False)

    return _set(highspy, "Highs", Highs)


def _interruptible_cplex() -> Any:
    """CPLEX catches Ctrl-C itself, and Pyomo reports that like any error."""
    import cplex

    class Cplex(cplex.Cplex):  # type: ignore[misc]
        def solve(self, *arguments: Any) -> None:
            super().solve(*arguments)
            status = self.solution.status
            aborted = (status.abort_user, status.MIP_abort_feasible, status.MIP_abort_infeasible)
            if self.solution.get_status() in aborted:
                raise KeyboardInterrupt

    return _set(cplex, "Cplex", Cplex)


# Pyomo makes the solver's object out of our reach, so for one solve its class is replaced by a subclass.
_SUBCLASSES = {
    "scip_direct": _interruptible_scip,
    "scip_persistent": _interruptible_scip,
    "highs": _interruptible_highs,
    "appsi_highs": _interruptible_highs,
    "cplex_direct": _interruptible_cplex,
    "cplex_persistent": _interruptible_cplex,
    "appsi_cplex": _interruptible_cplex,
}


@contextmanager
def heeding_ctrl_c(interface: str) -> Iterator[None]:
    """For a solve with this interface. The caller holds `PYOMO_LOCK`, as this changes globals meanwhile."""
    from pyomo.common.tempfiles import TempfileManager

    with ExitStack() as stack:
        with suppress(OSError):  # Most interfaces need no files, and the others say so.
            folder = stack.enter_context(scratch_folder())
            stack.enter_context(_set(TempfileManager, "tempdir", str(folder)))
        stack.enter_context(TempfileManager)  # It closes the contexts that an interrupt leaves open.
        if interface in _SUBCLASSES:
            stack.enter_context(_SUBCLASSES[interface]())
        yield


def raise_if_interrupted(results: Any) -> None:
    """A solver that catches Ctrl-C returns as if it had reached a limit, and the run would go on."""
    condition = str(results.solver.termination_condition)
    if condition in _INTERRUPTED or _BY_THE_USER in str(results.solver.termination_message):
        raise KeyboardInterrupt
