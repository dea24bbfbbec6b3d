"""Keeping a file for one process. The operating system drops the locks with it, so none goes stale."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from filelock import FileLock, Timeout

from ..errors import SiteError
from .atomic import PathLike, as_path
from .interrupts import cleaning_up
from .text import printable
from .writable import check_writable


@contextmanager
def _holding(lock: Path) -> Iterator[None]:
    """Lock an empty file, and remove it afterwards. Raises `Timeout` if another process has it."""
    if sys.platform == "win32":  # There `FileLock` removes the file itself.
        with FileLock(lock, timeout=0, thread_local=False):
            yield
        return
    import fcntl

    def remove() -> None:
        with suppress(OSError):
            lock.unlink()

    while True:
        with lock.open("ab") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise Timeout(str(lock)) from None
            except OSError:  # This file system has no such locks.
                pass
            if _is_at(file, lock):  # Its last owner may have removed it since it was opened.
                with cleaning_up(remove):
                    yield
                return


def _is_at(file: BinaryIO, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(file.fileno()), path.stat())
    except FileNotFoundError:
        return False


@contextmanager
def locked(path: PathLike, refusal: str) -> Iterator[Path]:
    """The file's real path, under a lock on an empty file beside it; or a `SiteError` with `refusal`."""
    check_writable(path)
    real = Path(os.path.realpath(as_path(path)))
    with ExitStack() as stack:
        try:
            stack.enter_context(_holding(real.with_name(f".{real.name}.lock")))
        except Timeout:
            raise SiteError(refusal) from None
        except OSError as error:
            raise SiteError(f"Cannot write {printable(str(path))}: {error.strerror or error}.") from error
        yield real


def lock_content(path: Path, refusal: str, held: ExitStack) -> None:
    """Move the lock in `held` to the file that is now at `path`. Unlike `locked`, it covers hard links."""
    held.close()
    if sys.platform == "win32":  # There an open file cannot be replaced.
        return
    import fcntl

    with suppress(OSError):  # The file is not there yet, or its file system has no such locks.
        file = held.enter_context(path.open("rb"))
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise SiteError(refusal) from None
        fcntl.flock(file, fcntl.LOCK_SH)  # On an SMB share, an exclusive lock would keep readers out.
