"""Scratch files and folders, and clearing those that a killed run left.

The scratch path `.edp-TOKEN.csv` is in use while a process holds the file `.edp-TOKEN.in-use`. The operating
system lets go of that file with the process, however it ends.
"""

import os
import re
import secrets
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO

from .interrupts import cleaning_up

_NAME = re.compile(r"(\.edp-[0-9a-f]{12})(\.[^.]*)?")
_IN_USE = ".in-use"


def _lock(mark: BinaryIO, to_own: bool) -> None:
    """Lock a mark: to own it, or to see that nobody does, which raises `OSError` otherwise."""
    if sys.platform != "win32":  # There an open file cannot be removed, which does as well.
        import fcntl

        fcntl.flock(mark, fcntl.LOCK_EX if to_own else fcntl.LOCK_SH | fcntl.LOCK_NB)


def _new_mark(folder: Path) -> BinaryIO:
    while True:
        mark = open(folder / f".edp-{secrets.token_hex(6)}{_IN_USE}", "xb")  # noqa: SIM115
        with suppress(OSError):  # On a file system without locks, no run clears anything.
            _lock(mark, to_own=True)
        if os.path.exists(mark.name):  # Another run may have cleared it just before it was locked.
            return mark
        mark.close()


def _remove(path: Path) -> None:
    with suppress(OSError):  # It is gone already, or it is another user's.
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink()


def _remove_unless_in_use(path: Path, mark: Path) -> None:
    with suppress(OSError), ExitStack() as stack:
        with suppress(FileNotFoundError):
            if sys.platform != "win32":
                if mark.exists() and not mark.is_file():  # Opening a pipe would wait for ever.
                    return
                _lock(stack.enter_context(mark.open("rb")), to_own=False)
            mark.unlink()
        _remove(path)


def clear_leftovers(folder: Path) -> None:
    """Remove the scratch paths in `folder` that no living process uses."""
    with suppress(OSError):
        for match in filter(None, map(_NAME.fullmatch, os.listdir(folder))):
            _remove_unless_in_use(folder / match[0], folder / (match[1] + _IN_USE))


# Listing a folder for each of many files that are written to it would take quadratic time.
_clear_once = lru_cache(maxsize=64)(clear_leftovers)


@contextmanager
def scratch_path(folder: Path, suffix: str = "") -> Iterator[Path]:
    """A new path in `folder`. Whatever is there after the block is removed."""
    _clear_once(folder)
    mark = _new_mark(folder)
    path = Path(mark.name).with_suffix(suffix)

    def remove() -> None:
        _remove(path)
        mark.close()
        _remove(Path(mark.name))

    with cleaning_up(remove):
        yield path


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """An empty, private folder among the temporary files. It is removed after the block."""
    with scratch_path(Path(tempfile.gettempdir())) as folder:
        folder.mkdir(mode=0o700)
        yield folder
