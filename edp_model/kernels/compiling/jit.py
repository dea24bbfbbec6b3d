"""Kernels: functions that run interpreted until compiling them with Numba pays.

Importing Numba and loading a kernel takes most of a second, and compiling one takes seconds, while a small
site is solved in milliseconds without either. So each kernel counts the time that it has run interpreted, and
is compiled when that, with the work in sight, is a fair share of what compiling costs.

A kernel calls other kernels, routines and steps by a plain global name, not as `module.name`.
"""

import math
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from functools import cached_property, partial, update_wrapper
from types import CodeType, FunctionType
from typing import Any, TypeVar, cast

import numpy as np

from . import cache, clocks

F = TypeVar("F", bound=Callable[..., Any])

# These only affect the speed. Loading is worth it after this many interpreted seconds, of all kernels.
_SECONDS_BEFORE_LOADING = 0.5
# Compiling is worth it after about a quarter of the time that it takes, as later runs gain from it too.
_SECONDS_BEFORE_COMPILING = 1.0
_SECONDS_PER_BYTE_OF_CODE = 1e-4
# The guess at an interpreted call, for each row of its longest array.
_SECONDS_PER_ROW = 2e-5

_ENVIRONMENT = "interpreted" if os.environ.get("NUMBA_DISABLE_JIT", "0") != "0" else os.getenv("EDP_KERNELS")
_mode = ContextVar("mode", default=_ENVIRONMENT)
_lock = threading.RLock()


def _names(code: CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def _retyped(value: Any, convert: Callable[[Any], Any]) -> Any:
    """`convert` applied to a value, or to every part of a tuple or NamedTuple."""
    if not isinstance(value, tuple):
        return convert(value)
    return tuple.__new__(type(value), [_retyped(part, convert) for part in value])


def _to_numpy(value: Any) -> Any:
    """Python's floats raise on division by zero and on overflow. NumPy's act as compiled code does."""
    if isinstance(value, CodeType):
        return value.replace(co_consts=_retyped(value.co_consts, _to_numpy))
    return np.float64(value) if type(value) is float else value


def _to_python(value: Any) -> Any:
    """Compiled code returns Python's own numbers."""
    return value.item() if isinstance(value, np.number | np.bool_) else value


class Kernel(partial[Any]):
    """A function with an interpreted and a compiled form, each of which calls the same form of the others.

    It is a `partial` so that, once pointed at the compiled form, a call passes through no Python code.
    """

    source: Any
    options: dict[str, bool]
    dispatchers: dict[Any, Any]  # Numba's, for each way of wrapping in `compiler`
    _first: Callable[..., Any]
    is_compiled = False
    spent = 0.0  # seconds interpreted
    wanted = False  # by `prepare`

    @classmethod
    def of(cls, function: Any, from_python: bool, **options: bool) -> "Kernel":
        self = cls(function)
        update_wrapper(self, function)
        self.source = function
        self.options = options
        self.dispatchers = {}
        self._point_at(self._choose if from_python else self.interpret)
        self._first = self.func  # `partial` holds no reference to a target that is replaced while it runs.
        return self

    def _point_at(self, target: Callable[..., Any]) -> None:
        cast(Any, self).__setstate__((target, (), {}, vars(self)))

    def __reduce__(self) -> str:
        return str(self.source.__qualname__)

    @property
    def name(self) -> str:
        return f"{self.source.__module__}.{self.source.__name__}"

    @cached_property
    def uses(self) -> dict[str, Any]:
        """The globals that the source names."""
        known = self.source.__globals__
        return {name: known[name] for name in _names(self.source.__code__) if name in known}

    @cached_property
    def callees(self) -> dict[str, "Kernel"]:
        return {name: used for name, used in self.uses.items() if isinstance(used, Kernel)}

    @cached_property
    def parts(self) -> set["Kernel"]:
        """This function and all that it leads to. Kernels are not recursive."""
        return {self}.union(*(callee.parts for callee in self.callees.values()))

    def copy(self, code: CodeType, changes: dict[str, Any]) -> FunctionType:
        """The source with this code, and with other values for some of its globals."""
        source = self.source
        names = source.__globals__ | changes
        return FunctionType(code, names, source.__name__, source.__defaults__, source.__closure__)

    @cached_property
    def _interpreted(self) -> FunctionType:
        changes = {name: _retyped(used, _to_numpy) for name, used in self.uses.items()}
        changes |= {name: callee._interpreted for name, callee in self.callees.items()}
        return self.copy(_to_numpy(self.source.__code__), changes | {"float": np.float64})

    def interpret(self, *args: Any, **keywords: Any) -> Any:
        """Call the interpreted form, whether or not there is a compiled one."""
        keywords = {name: _retyped(value, _to_numpy) for name, value in keywords.items()}
        with np.errstate(all="ignore"):
            return _retyped(self._interpreted(*_retyped(args, _to_numpy), **keywords), _to_python)

    def _choose(self, *args: Any, **keywords: Any) -> Any:
        mode = _mode.get()
        if may_compile := mode not in ("interpreted", "no compiling"):
            rows = max((len(arg) for arg in args if isinstance(arg, np.ndarray) and arg.ndim), default=0)
            if mode == "compiled" or self.wanted or _pays([self], rows * _SECONDS_PER_ROW):
                self._compile(args)
                return self(*args, **keywords)
        started = time.thread_time()
        # Time limits leave this time out, but only if compiling will put an end to it.
        with clocks.interpreting if may_compile else nullcontext():
            result = self.interpret(*args, **keywords)
        self.spent += time.thread_time() - started
        return result

    def _compile(self, args: tuple[Any, ...]) -> None:
        with clocks.compiling, _lock, cache.turn(self.name):
            if not cache.holds(self.name):
                clocks.announce_compiling()
            from .compiler import compile_for

            self._point_at(compile_for(self, args))
            self.is_compiled = True
            cache.note(self.name)


def _pays(kernels: list[Kernel], ahead: float) -> bool:
    """Whether to load or compile `kernels`, given that they would run interpreted for `ahead` seconds."""
    if "numba" not in sys.modules and clocks.interpreting.seconds() + ahead < _SECONDS_BEFORE_LOADING:
        return False
    missing = [kernel for kernel in kernels if not cache.holds(kernel.name)]
    size = sum(len(part.source.__code__.co_code) for part in set().union(*(k.parts for k in missing)))
    seconds = ahead + sum(kernel.spent for kernel in missing)
    return not missing or seconds > _SECONDS_BEFORE_COMPILING + _SECONDS_PER_BYTE_OF_CODE * size


def kernel(function: F) -> F:
    """Compile `function` once that pays. It then runs without the GIL."""
    return cast(F, Kernel.of(function, True))


def bare_kernel(function: F) -> F:
    """A `kernel` that keeps to the rules of a `routine`, and is compiled into its callers as a `step` is."""
    return cast(F, Kernel.of(function, True, _nrt=False, forceinline=True))


def routine(function: F) -> F:
    """A part of a kernel that allocates nothing and returns no array. Called from Python, it is interpreted.

    It is compiled without reference counting, which would cost more than the work itself.
    """
    return cast(F, Kernel.of(function, False, _nrt=False, no_cpython_wrapper=True))


def step(function: F) -> F:
    """A small `routine`, compiled into its callers."""
    return cast(F, Kernel.of(function, False, _nrt=False, no_cpython_wrapper=True, forceinline=True))


def prepare(*kernels: Any, seconds: float = math.inf) -> None:
    """Announce a job that would take `kernels` about `seconds` in all if they were interpreted.

    If that pays, each is compiled or loaded at its next call, which tells the types of its arguments.
    """
    waiting = [kernel for kernel in kernels if not kernel.is_compiled]
    if waiting and _pays(waiting, seconds):
        for kernel in waiting:
            kernel.wanted = True


@contextmanager
def _in_mode(mode: str) -> Iterator[None]:
    token = _mode.set("interpreted" if _ENVIRONMENT == "interpreted" else mode)
    try:
        yield
    finally:
        _mode.reset(token)


def compiled() -> AbstractContextManager[None]:
    """Compile or load every kernel that this thread calls within the block, however small the job."""
    return _in_mode("compiled")


def no_compiling() -> AbstractContextManager[None]:
    """Within the block, this thread interprets every kernel that has not been compiled or loaded yet."""
    return _in_mode("no compiling")
