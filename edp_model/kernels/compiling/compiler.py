"""Handing functions to Numba. Each use of its internals is a gain that we can do without if they change."""

import logging
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numba

from . import cache, clocks

if TYPE_CHECKING:
    from .jit import Kernel

_PUBLIC = {"nogil": True, "error_model": "numpy"}
_ours: set[Any] = set()


def _with_internals(function: Callable[..., Any], options: dict[str, bool]) -> Any:
    from .numba_cache import attach

    wrapped = numba.njit(no_cfunc_wrapper=True, **_PUBLIC, **options)(function)
    if folder := cache.folder():
        attach(wrapped, function, folder)
    # Numba would compile a function again for each whole-number constant that some caller passes to it.
    resolve = wrapped.get_call_template
    wrapped.get_call_template = lambda args, kws: resolve(tuple(map(numba.types.unliteral, args)), kws)
    return wrapped


def _public(function: Callable[..., Any], options: dict[str, bool]) -> Any:
    # Numba reads this setting as it wraps the function, so the user's own kernels are not affected.
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache.folder() or "")
    try:
        return numba.njit(cache=bool(cache.folder()), **_PUBLIC)(function)
    except RuntimeError:  # It found no folder that it can write to.
        return numba.njit(**_PUBLIC)(function)
    finally:
        numba.config.CACHE_DIR = before


def _dispatcher(kernel: "Kernel", wrap: Callable[..., Any]) -> Any:
    """Numba's wrapper of a copy of the kernel, which calls Numba's wrappers of the others."""
    if wrap not in kernel.dispatchers:
        callees = {name: _dispatcher(callee, wrap) for name, callee in kernel.callees.items()}
        kernel.dispatchers[wrap] = wrap(kernel.copy(kernel.source.__code__, callees), kernel.options)
        _ours.add(kernel.dispatchers[wrap])
    return kernel.dispatchers[wrap]


def compile_for(kernel: "Kernel", args: tuple[Any, ...]) -> Any:
    """The compiled form, with the code for arguments like `args` made or loaded. One thread at a time."""

    def attempt(wrap: Callable[..., Any]) -> Any:
        wrapped = _dispatcher(kernel, wrap)
        if len(args) == kernel.source.__code__.co_argcount:  # With keywords or defaults, the call compiles.
            wrapped.compile(tuple(map(numba.typeof, args)))
        return wrapped

    try:
        return attempt(_with_internals)
    except numba.NumbaError:  # A mistake in the kernel.
        raise
    except Exception as error:
        logging.getLogger("edp_model").info("%s does without Numba's internals (%r).", kernel.name, error)
    return attempt(_public)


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
