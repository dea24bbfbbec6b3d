"""Solvers named on the command line: registered ones, `module:function` and `file.py:function`."""

import importlib
import importlib.util
import os
import sys
from pathlib import Path
from types import ModuleType

import cloudpickle

from ..errors import SolverUnavailable, suggest
from ..io.outputs import check_input
from ..io.text import cause, printable, quote, shorten
from ..solving.interface import SolverLike
from ..solving.registry import is_registered


def _search_last(folder: str) -> None:
    """Let imports find the user's modules, without letting those hide an installed one."""
    if folder not in sys.path:
        sys.path.append(folder)


def _from_file(path: Path) -> ModuleType:
    # The name cannot be that of a real module, so a file called random.py replaces nothing.
    spec = importlib.util.spec_from_file_location(f"_edp_solver_{path.stem}", path)
    if spec is None or spec.loader is None or not path.is_file():
        raise FileNotFoundError("there is no such file")
    _search_last(str(path.resolve().parent))
    sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    cloudpickle.register_pickle_by_value(module)  # No worker could import it by that name.
    return module


def read_solver(argument: str) -> SolverLike:
    """The solver that a --solver argument names. A registered name comes before a module's."""
    source, colon, name = argument.rpartition(":")
    if not colon and argument.endswith(".py"):
        raise SolverUnavailable(f"Name the solver in the file too, like {shorten(argument)}:solve.")
    if not colon or is_registered(argument.partition(":")[0]):
        return argument
    known = set(sys.modules)
    try:
        if source.endswith(".py"):
            module = _from_file(Path(source))
        else:
            _search_last(os.getcwd())
            module = importlib.import_module(source)
    except (Exception, SystemExit) as error:
        raise SolverUnavailable(f"Cannot load the solver {quote(argument)} ({cause(error)}).") from error
    for loaded in (module, *(sys.modules[key] for key in set(sys.modules) - known)):
        if isinstance(file := getattr(loaded, "__dict__", {}).get("__file__"), str) and file:
            check_input(file)
    if not hasattr(module, name):
        offered = [key for key, value in vars(module).items() if callable(value) and key[0] != "_"]
        raise SolverUnavailable(f"{printable(source)} has no solver {quote(name)}. {suggest(name, offered)}")
    solver: SolverLike = getattr(module, name)
    return solver
