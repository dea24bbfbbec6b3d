"""Compiling kernels with Numba, and keeping them between runs.

Numba's own cache notices a change to a kernel's file, but not to the files of the kernels that it calls,
and it prefers the install folder. So the cache lives in the user's cache folder, under a digest of every
file in this package.
"""

import hashlib
import io
import os
import tempfile
import threading
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event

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


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(4)


def _is_intact(path: str) -> bool:
    try:
        content = Path(path).read_bytes()
    except OSError:
        return False
    return len(content) > 4 and content[-4:] == _checksum(content[:-4])


class _CheckedFiles(caching.IndexDataCacheFile):  # type: ignore[misc]
    """A kernel's cache files. Each ends in a checksum, which pickle ignores; a damaged one counts as absent.

    Catching pickle's errors would not do: damaged machine code loads well, and then crashes the process.
    """

    @contextmanager
    def _open_for_write(self, path: str) -> Iterator[io.BytesIO]:
        yield (content := io.BytesIO())
        with super()._open_for_write(path) as file:
            file.write(content.getvalue() + _checksum(content.getvalue()))

    def _load_index(self) -> Any:
        return super()._load_index() if _is_intact(self._index_path) else {}

    def _load_data(self, name: str) -> Any:
        return super()._load_data(name) if _is_intact(self._data_path(name)) else None

    def save(self, key: Any, data: Any) -> None:
        with suppress(OSError):  # With a full disk, the next run compiles again.
            super().save(key, (key, data))

    def load(self, key: Any) -> Any:
        # A new index numbers the data files from 1 again, so it may name one that holds another signature.
        saved_key, data = super().load(key) or (None, None)
        return data if saved_key == key else None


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
    if files := getattr(getattr(compiled, "_cache", None), "_cache_file", None):
        files.__class__ = _CheckedFiles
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
