"""From a file's bytes to text."""

import codecs
import re
import warnings
from typing import BinaryIO

from ..errors import SiteError
from ..notices import Notice
from .atomic import PathLike, as_path
from .outputs import check_input
from .text import printable, quote

MAX_BYTES = 64 * 2**20
_BLOCK = 2**18

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_UTF8_LETTER = re.compile(rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")


def read_stream(stream: BinaryIO, source: str, limit: int = MAX_BYTES) -> bytes:
    """All of `stream`, or a `SiteError` if that is more than `limit` bytes."""
    check_input(stream, source)
    data = stream.read(limit + 1)
    if len(data) > limit:
        raise SiteError(f"{source} is larger than the limit of {limit // 2**20} MB.")
    return data


def read_bytes(path: PathLike, limit: int = MAX_BYTES) -> bytes:
    """The file's content, or a `SiteError` that says why it cannot be had."""
    source = printable(str(path))
    try:
        with as_path(path).open("rb") as file:
            return read_stream(file, source, limit)
    except OSError as error:
        raise SiteError(f"Cannot read {source}: {error.strerror or error}.") from error


def _legacy(data: bytes, source: str, first_bad: int) -> str:
    """Text that is not UTF-8. Its code page is a guess, so the user hears of it."""
    number = data.count(b"\n", 0, first_bad) + 1
    line = data[data.rfind(b"\n", 0, first_bad) + 1 :].partition(b"\n")[0].strip()
    try:
        text = data.decode("windows-1252")
    except UnicodeDecodeError:
        text = None
    # Read as a code page, a file that is partly UTF-8 would have its good letters garbled.
    if text is None or _UTF8_LETTER.search(data):
        shown = quote(line.decode(errors="replace"))
        problem = f"line {number}: {shown} has a byte that is not UTF-8. Retype it and save as UTF-8."
        raise SiteError.listing(source, [problem])
    guess = (
        f"{source} is not UTF-8, so it is read as Windows-1252: line {number} is "
        f"{quote(line.decode('windows-1252'))}. If that is wrong, save the file as UTF-8."
    )
    warnings.warn(Notice(guess, "encoding_guessed"), UnicodeWarning, stacklevel=4)
    return text


def encoding_of(data: bytes) -> str:
    """The encoding that the first bytes show, or else UTF-8."""
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 0 in data[:2]:
        return "utf-16-le" if data[0] else "utf-16-be"
    return encoding


def decode(data: bytes, source: str) -> str:
    """The text: as a byte order mark says, else as UTF-8, else as Windows-1252 with a `UnicodeWarning`."""
    encoding = encoding_of(data)
    text: str | None
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        is_text = encoding.startswith("utf-8") and 0 not in data
        text = _legacy(error.object, source, error.start) if is_text else None
    if text is None or "\0" in text:
        raise SiteError(f"{source} is not a text file. Save it as UTF-8.")
    return text


def _is_utf8(data: bytes) -> bool:
    """Whether the bytes are UTF-8, found without holding them all as text."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), _BLOCK):
            decoder.decode(data[start : start + _BLOCK], final=start + _BLOCK >= len(data))
    except UnicodeDecodeError:
        return False
    return True


def as_utf8(data: bytes, source: str) -> bytes:
    """The text that `decode` gives, in UTF-8 and without a byte order mark."""
    text = data if 0 not in data and _is_utf8(data) else decode(data, source).encode()
    while text.startswith(codecs.BOM_UTF8):
        text = text.removeprefix(codecs.BOM_UTF8)
    return text
