"""Keeping a run's outputs off its inputs, and off each other.

A run declares its outputs before it starts. Whatever opens an input calls `check_input`, so a file is
protected wherever its name came from: an argument, a folder, a scenario or the shell.
"""

import os
import stat
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import combinations
from typing import IO, Any

from ..errors import SiteError
from .atomic import PathLike, as_path
from .text import printable

File = PathLike | IO[Any]

_OUTPUTS: ContextVar[tuple[tuple[str, File], ...]] = ContextVar("outputs", default=())


class _Overlap(BaseException):
    """Not an `Exception`, so that it passes the handlers that note a bad input and go on."""


def _identity(file: File) -> object:
    """What all paths to one file share. It is None for a pipe, terminal or folder, which lose nothing."""
    is_path = isinstance(file, str | os.PathLike)
    try:
        status = os.stat(file if isinstance(file, str | os.PathLike) else file.fileno())
    except (OSError, ValueError, AttributeError):
        return os.path.normcase(os.path.realpath(as_path(file))) if is_path else None
    if not stat.S_ISREG(status.st_mode) or not status.st_ino:  # Some network drives number every file 0.
        return None
    return status.st_dev, status.st_ino


@contextmanager
def _declared(outputs: tuple[tuple[str, File], ...]) -> Iterator[None]:
    token = _OUTPUTS.set(outputs)
    try:
        yield
    except _Overlap as overlap:
        raise SiteError(str(overlap)) from None
    finally:
        _OUTPUTS.reset(token)


@contextmanager
def writing(outputs: Mapping[str, File]) -> Iterator[None]:
    """A run with these outputs, by the names that messages give them. Reading one is a `SiteError`."""
    files = [(printable(name), file) for name, file in outputs.items()]
    for (first, one), (second, other) in combinations(files, 2):
        if (identity := _identity(one)) and identity == _identity(other):
            raise SiteError(f"{first} and {second} are the same file. Give each output a file of its own.")
    with _declared((*_OUTPUTS.get(), *files)):
        yield


@contextmanager
def reading_back() -> Iterator[None]:
    """Let the block read an output on purpose, as a controller reads the state that it saved."""
    with _declared(()):
        yield


def check_input(file: File, source: str | None = None) -> None:
    """Stop the run if this input is one of its outputs. `source` is its name, if not its path."""
    if (outputs := _OUTPUTS.get()) and (identity := _identity(file)):
        for name, output in outputs:
            if identity == _identity(output):
                shown = source or printable(str(file))
                remedy = "It is left as it is: write to another file."
                if not isinstance(output, str | os.PathLike):  # The shell's > has emptied it already.
                    remedy = "Redirect the output to another file."
                raise _Overlap(f"{name} would write to a file that this run reads: {shown}. {remedy}")
