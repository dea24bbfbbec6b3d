"""Handing functions to Numba. Each use of its internals is a gain that we can do without if they change."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba

from . import cache, clocks

_PUBLIC = {"nogil": True, "error_model": "numpy"}
_ours: set[Any] = set()


def _known(options: dict[str, bool]) -> dict[str, bool]:
    """The options that this Numba has."""
    with suppress(ImportError):
        from numba.core.cpu import CPUTargetOptions

        return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}
    return {}


def dispatcher(function: Callable[..., Any], options: dict[str, bool]) -> Any:
    """Numba's wrapper of `function`, which compiles it or loads it from the cache. One thread at a time."""
    settings = _PUBLIC | _known(options | {"no_cfunc_wrapper": True})
    wrapped = numba.njit(**settings)(function)
    if folder := cache.folder():
        try:
            from .numba_cache import attach

            attach(wrapped, function, folder)
        except Exception:
            # Numba reads this setting as it wraps the function, so the user's own kernels are not affected.
            before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
            with suppress(RuntimeError):  # It found no folder that it can write to.
                wrapped = numba.njit(cache=True, **settings)(function)
            numba.config.CACHE_DIR = before
    # Numba would compile a function again for each whole-number constant that some caller passes to it.
    with suppress(AttributeError):
        resolve, plain = wrapped.get_call_template, numba.types.unliteral
        wrapped.get_call_template = lambda args, *rest, **more: resolve(
            tuple(map(plain, args)), *rest, **more
        )
    _ours.add(wrapped)
    return wrapped


def compile_for(wrapped: Any, args: tuple[Any, ...]) -> None:
    """Compile or load the code for arguments like `args`, without running it."""
    if len(args) == wrapped.py_func.__code__.co_argcount:  # With keywords or defaults, the call compiles.
        wrapped.compile(tuple(map(numba.typeof, args)))


# A compiled kernel compiles again if it gets arguments of other types. Only Numba's events tell us of that.
with suppress(ImportError, AttributeError, TypeError, ValueError):
    from numba.core import event

    class _Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, event: Any) -> None:
            if self._is_ours(event):
                clocks.announce_compiling()
                clocks.compiling.start()

        def on_end(self, event: Any) -> None:
            if self._is_ours(event):
                clocks.compiling.stop()

        def _is_ours(self, event: Any) -> bool:
            with suppress(AttributeError, KeyError, TypeError):
                return event.data["dispatcher"] in _ours
            return False

    event.register("numba:compile", _Listener())
