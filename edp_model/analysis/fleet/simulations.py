"""Back-testing several scenarios at once."""

import os
from collections.abc import Generator, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

from ...control.back_test.running import Control
from ...control.back_test.simulate import Simulation, back_test
from ...control.policies.asking import PolicyLike, check_policy
from ...errors import SiteError, UnsupportedSite
from ...io.atomic import PathLike
from ...io.text import cause, quote
from ...io.tracebacks import keep_traceback
from ...kernels.compiling.clocks import clock
from ...model.scenarios.loading import load_scenario
from ...model.scenarios.scenario import Scenario
from ...solving.interface import SolverLike
from ...solving.registry import find
from ..own_policies import fresh_copy
from ..parallel.spread import Where, spread


def _read(given: Any, period: Mapping[str, Any] | None) -> Scenario | SiteError:
    try:
        return load_scenario(given, period=period)
    except SiteError as error:
        return error


def _failed(scenario: Scenario | SiteError, why: str) -> Simulation | Exception:
    return RuntimeError(why)


def _attempt(control: Control, bound: bool, scenario: Scenario | SiteError) -> Simulation | Exception:
    if isinstance(scenario, SiteError):
        return scenario
    try:
        own = control._replace(policy=fresh_copy(control.policy))
        # The caller has the scenario, which is larger than the result, so a worker does not send it back.
        return replace(back_test(scenario, own, bound, False, clock()), scenario=None)
    except (SiteError, UnsupportedSite) as error:
        keep_traceback(error)
        return error
    except (Exception, SystemExit) as error:
        return _failed(scenario, f"The simulation crashed ({cause(error)}).")


def _completed(result: Simulation | Exception, scenario: Scenario | SiteError) -> Simulation | Exception:
    if isinstance(result, Simulation) and isinstance(scenario, Scenario):
        return replace(result, scenario=scenario)
    return result


def simulate_many(
    scenarios: Iterable[PathLike | Mapping[str, Any]],
    *,
    period: Mapping[str, Any] | None = None,
    solver: SolverLike = "auto",
    bound: bool = False,
    workers: int | None = None,
    executor: Executor | str | None = None,
    policy: PolicyLike = "lookahead",
) -> Generator[Simulation | Exception, None, None]:
    """For each scenario in order, as you iterate: its `Simulation`, or an exception that says why not.

    Parameters
    ----------
    scenarios
        Scenario files, or their content. Files are read in this process, so workers need not see them.
    period
        Keys that add to or change each scenario's `period`; none by default.
    solver
        A name that `solvers` lists, a function or a `Solver`. The default, "auto", picks one that suits the
        site.
    bound
        Whether to solve the whole period with hindsight too; False by default.
    workers
        The number of processes; 1 is this process. By default, this machine's cores are used where that pays.
    executor
        An executor, a Dask client or the address of its scheduler, to do the work; none by default.
    policy
        What decides each step, as in `simulate`; "lookahead" by default. Each scenario gets a deep copy.

    Returns
    -------
    generator of Simulation or Exception
        A bad scenario gives its exception, and the run goes on. So does a policy that fails, with its own
        traceback as a note on the exception.

    Raises
    ------
    SiteError
        If an argument is wrong.
    """
    if isinstance(scenarios, str | os.PathLike | Mapping) or not isinstance(scenarios, Iterable):
        raise SiteError(f"The scenarios are {quote(scenarios)}. Give a list of files or dicts.")
    find(solver)
    check_policy(policy)
    work = partial(_attempt, Control(solver, fresh_copy(policy)), bound)
    read = (_read(scenario, period) for scenario in scenarios)
    pairs = spread(work, read, _failed, Where(workers, executor), "several")
    return (_completed(result, scenario) for scenario, result in pairs)
