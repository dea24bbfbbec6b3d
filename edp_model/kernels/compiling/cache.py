"""The folder in which compiled kernels are kept between runs.

Numba's own cache notices a change to a kernel's file, but not to the files of the kernels that it calls,
and it prefers the install folder. So the cache lives in the user's cache folder, under a digest of every
file that has kernels or their constants.
"""

import hashlib
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

# `edp compile` leaves this note. A folder that has it is used even if it cannot be written.
FILLED = "filled"
# Kernels, and the constants that they read, live only in these.
_FOLDERS = ("kernels", "model/arrays", "model/compiled", "model/couplings", "control/compiled")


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


def sources() -> list[Path]:
    """The files that the digest covers."""
    package = Path(__file__).parents[2]
    return sorted(source for name in _FOLDERS for source in (package / name).rglob("*.py"))


@cache
def folder() -> Path | None:
    """Where compiled kernels are kept; None if there is no such place, so that each run compiles."""
    digest = hashlib.sha256(b"".join(source.read_bytes() for source in sources())).hexdigest()[:16]
    for home in _homes():
        place = home / f"{digest}-{sys.implementation.cache_tag}"
        with suppress(OSError):
            if not (place / FILLED).exists():
                place.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=place).close()
            return place
    return None


def note(name: str) -> None:
    """Record that the cache holds `name`, so that a later run can tell without importing Numba."""
    if place := folder():
        with suppress(OSError):
            (place / name).touch()


def holds(name: str) -> bool:
    """Whether some run has made a `note` of `name`."""
    return (place := folder()) is not None and os.path.exists(place / name)


@contextmanager
def turn(name: str) -> Iterator[None]:
    """Let one process at a time compile `name`, so that the others find it in the cache."""
    with ExitStack() as stack:
        if (place := folder()) and not holds(name):
            from filelock import FileLock

            with suppress(OSError, NotImplementedError):  # Read-only, or a file system without locks.
                stack.enter_context(FileLock(place / f"{name}.lock"))
        yield
