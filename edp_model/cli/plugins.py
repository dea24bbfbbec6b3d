"""Solvers and policies named on the command line: known ones, `module:function` and `file.py:function`."""

import importlib
import importlib.util
import os
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

import cloudpickle

from ..errors import SiteError, SolverUnavailable, suggest
from ..io.outputs import check_input
from ..io.text import cause, printable, quote, shorten
from ..notices import Notice
from ..solving.interface import SolverLike
from ..solving.registry import is_registered

if TYPE_CHECKING:
    from ..control.policies.asking import PolicyLike


def _search_last(folder: str) -> None:
    """Let imports find the user's modules, without letting those hide an installed one."""
    if folder not in sys.path:
        sys.path.append(folder)


def _from_file(path: Path) -> ModuleType:
    # The name cannot be that of a real module, so a file called random.py replaces nothing.
    spec = importlib.util.spec_from_file_location(f"_edp_plugin_{path.stem}", path)
    if spec is None or spec.loader is None or not path.is_file():
        raise FileNotFoundError("there is no such file")
    _search_last(str(path.resolve().parent))
    sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    cloudpickle.register_pickle_by_value(module)  # No worker could import it by that name.
    return module


def _load(argument: str, what: str, refusal: Callable[[str], SiteError]) -> Any:
    """What `file.py:name` or `module:name` names. `what` is "solver" or "policy"."""
    source, _, name = argument.rpartition(":")
    known = set(sys.modules)
    try:
        if source.endswith(".py"):
            module = _from_file(Path(source))
        else:
            _search_last(os.getcwd())
            module = importlib.import_module(source)
    except (Exception, SystemExit) as error:
        raise refusal(f"Cannot load the {what} {quote(argument)} ({cause(error)}).") from error
    for loaded in (module, *(sys.modules[key] for key in set(sys.modules) - known)):
        if isinstance(file := getattr(loaded, "__dict__", {}).get("__file__"), str) and file:
            check_input(file)
    if not hasattr(module, name):
        offered = [key for key, value in vars(module).items() if callable(value) and key[0] != "_"]
        raise refusal(f"{printable(source)} has no {what} {quote(name)}. {suggest(name, offered)}")
    return getattr(module, name)


def read_solver(argument: str) -> SolverLike:
    """The solver that a --solver argument names. A registered name comes before a module's."""
    if ":" not in argument and argument.endswith(".py"):
        raise SolverUnavailable(f"Name the solver in the file too, like {shorten(argument)}:solve.")
    if ":" not in argument or is_registered(argument.partition(":")[0]):
        return argument
    solver: SolverLike = _load(argument, "solver", SolverUnavailable)
    return solver


def _policy_failed(text: str) -> SiteError:
    return SiteError(Notice(text, "policy_failed"))


def read_policy(argument: str) -> "PolicyLike":
    """The policy that a --policy argument names. Of a class, an object is made without arguments."""
    if ":" not in argument and argument.endswith(".py"):
        raise SiteError(f"Name the policy in the file too, like {shorten(argument)}:decide.")
    if ":" not in argument:
        return argument
    policy: PolicyLike = _load(argument, "policy", _policy_failed)
    if isinstance(policy, type):
        try:
            policy = policy()
        except (Exception, SystemExit) as error:
            raise _policy_failed(f"Cannot make the policy {quote(argument)} ({cause(error)}).") from error
    return policy
