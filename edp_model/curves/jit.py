"""Compiling kernels with Numba, and keeping them between runs.

Numba's own cache notices a change to a kernel's file, but not to the files of the kernels that it calls,
and it prefers the install folder. So the cache lives in the user's cache folder, under a digest of every
file in this package.
"""

import hashlib
import os
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])

_CONFIG_LOCK = threading.Lock()


def _homes() -> Iterator[Path]:
    for variable in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        if os.environ.get(variable):
            yield Path(os.environ[variable]) / "edp-model"
    with suppress(RuntimeError):
        yield Path.home() / ".cache" / "edp-model"
    if hasattr(os, "getuid"):
        # Cached kernels are code: in a shared folder, trust only what nobody else can write.
        with suppress(OSError):
            private = Path(tempfile.gettempdir()) / f"edp-model-{os.getuid()}"
            private.mkdir(mode=0o700, exist_ok=True)
            status = private.lstat()
            if status.st_uid == os.getuid() and not status.st_mode & 0o077:
                yield private


@cache
def cache_folder() -> Path | None:
    """Where compiled kernels are kept; None if no folder can be written, so that each run compiles."""
    sources = sorted(Path(__file__).parent.rglob("*.py"))
    digest = hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()[:16]
    for home in _homes():
        with suppress(OSError):
            (home / digest).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=home / digest).close()
            return home / digest
    return None


def _compile(function: F, **options: Any) -> F:
    folder = cache_folder()
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    with _CONFIG_LOCK:
        # Numba reads this setting as it wraps the function, so the user's own kernels are not affected.
        before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
        try:
            compiled = numba.njit(cache=bool(folder), **options)(function)
        finally:
            numba.config.CACHE_DIR = before
    # Numba would compile a function again for each whole-number constant that some caller passes to it.
    if resolve := getattr(compiled, "get_call_template", None):
        compiled.get_call_template = lambda args, kws: resolve(tuple(map(numba.types.unliteral, args)), kws)
    return cast(F, compiled)


def kernel(function: F) -> F:
    """Compile `function` on first use. It runs without the GIL."""
    return _compile(function)


def routine(function: F) -> F:
    """A part of a kernel, which only kernels call, and which allocates nothing and returns no array.

    It is compiled without reference counting, which would cost more than the work itself.
    """
    return _compile(function, _nrt=False, no_cpython_wrapper=True)


def step(function: F) -> F:
    """A small `routine`, compiled into its callers."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True, forceinline=True)


@contextmanager
def on_first_compile(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` once if a kernel has to be compiled within the block."""
    pending = [notify]

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, event: object) -> None:
            while pending:
                pending.pop()()

        def on_end(self, event: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
