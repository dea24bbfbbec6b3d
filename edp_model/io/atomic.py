"""Writing a file whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import SiteError
from .scratch import scratch_path
from .text import printable, quote

PathLike = str | os.PathLike[str]


def as_path(path: object) -> Path:
    """`path` as a `Path`, or a `SiteError` if it cannot name a file."""
    text = os.fspath(path) if isinstance(path, os.PathLike) else path
    if not isinstance(text, str) or not text or "\0" in text:
        raise SiteError(f'Expected the name of a file, like "depot.yaml", not {quote(text)}.')
    return Path(text)


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which takes the place of `path` if the block succeeds."""
    given = as_path(path)
    # A pipe or device, such as /dev/stdout, must be written to and never replaced.
    stream = os.path.exists(given) and not os.path.isfile(given) and not os.path.isdir(given)
    target = given if stream else Path(os.path.realpath(given))
    folder = Path(tempfile.gettempdir()) if stream else target.parent
    try:
        with scratch_path(folder, given.suffix) as scratch:
            yield scratch
            if stream:
                target.write_bytes(scratch.read_bytes())
                return
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            if target.is_file():
                shutil.copymode(target, scratch)
            scratch.replace(target)
    except OSError as error:
        cause = error.strerror if os.path.isdir(folder) else "its folder does not exist"
        raise SiteError(f"Cannot write {printable(str(path))}: {cause or error}.") from error


def write_text(path: PathLike, text: str) -> None:
    """Write `text` as UTF-8, atomically."""
    with replacing(path) as scratch:
        scratch.write_bytes(text.encode())
