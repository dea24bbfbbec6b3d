"""Writing a file whole or not at all."""

import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import SiteError
from .text import printable

PathLike = str | os.PathLike[str]


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which takes the place of `path` if the block succeeds."""
    given = Path(path)
    # A pipe or device, such as /dev/stdout, must be written to and never replaced.
    stream = given.exists() and not given.is_file() and not given.is_dir()
    target = given if stream else given.resolve()
    folder = Path(tempfile.gettempdir()) if stream else target.parent
    scratch = folder / f".edp-{secrets.token_hex(6)}{given.suffix}"
    try:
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
        cause = error.strerror if folder.is_dir() else "its folder does not exist"
        raise SiteError(f"Cannot write {printable(str(path))}: {cause or error}.") from error
    finally:
        if os.path.lexists(scratch):
            scratch.unlink()


def write_text(path: PathLike, text: str) -> None:
    """Write `text` as UTF-8, atomically."""
    with replacing(path) as scratch:
        scratch.write_bytes(text.encode())
