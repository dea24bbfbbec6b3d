"""From a file's bytes to text."""

import codecs
from pathlib import Path
from typing import BinaryIO

from ..errors import SiteError
from .atomic import PathLike
from .text import printable

MAX_BYTES = 64 * 2**20

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_stream(stream: BinaryIO, source: str, limit: int = MAX_BYTES) -> bytes:
    """All of `stream`, or a `SiteError` if that is more than `limit` bytes."""
    data = stream.read(limit + 1)
    if len(data) > limit:
        raise SiteError(f"{source} is larger than the limit of {limit // 2**20} MB.")
    return data


def read_bytes(path: PathLike, limit: int = MAX_BYTES) -> bytes:
    """The file's content, or a `SiteError` that says why it cannot be had."""
    source = printable(str(path))
    try:
        with Path(path).open("rb") as file:
            return read_stream(file, source, limit)
    except OSError as error:
        raise SiteError(f"Cannot read {source}: {error.strerror or error}.") from error


def decode(data: bytes, source: str) -> tuple[str, str]:
    """The text and the name of its encoding: what a byte order mark says, else UTF-8, else Windows-1252."""
    candidates = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    if not candidates and 0 in data[:2]:
        candidates = ["utf-16-le" if data[0] else "utf-16-be"]
    for encoding in candidates or ["utf-8", "windows-1252"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text, encoding
    raise SiteError(f"{source} is not a text file. Save it as UTF-8.")
