"""From folders, JSON lines and iterables to a stream of named sites, each parsed where it is solved."""

import io
import json
import os
import re
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, suppress
from itertools import count
from pathlib import Path
from typing import IO, Any, NamedTuple, cast

from ...errors import SiteError
from ...io.atomic import PathLike, as_path
from ...io.decode import MAX_BYTES, decode, encoding_of, read_bytes
from ...io.outputs import check_input
from ...io.table import SUFFIXES as TABLES
from ...io.text import printable, quote
from ...model.site.folders import SITE_SUFFIXES, site_files
from ...model.site.site import Site, load

One = Site | PathLike | Mapping[str, Any]
Fleet = One | Iterable[One] | IO[Any]

_LEADING_NAME = re.compile(rb'\{\s*(?:"version"\s*:\s*\d+\s*,\s*)?"name"\s*:\s*("[^"]*")')


class Entry(NamedTuple):
    """A site as it came: bytes, data, a `Site`, or the error that reading gave. Messages call it `source`."""

    name: str
    content: Any
    source: str = ""

    def site(self) -> Site:
        """The site, or a `SiteError`."""
        if isinstance(self.content, SiteError):
            raise self.content
        if isinstance(self.content, bytes):
            return Site.from_text(decode(self.content, self.source), self.source)
        return self.content if isinstance(self.content, Site) else Site.from_dict(self.content)


def scratch_table(columns: str) -> sqlite3.Connection:
    """A temporary table `sites`, which spills to disk so that memory does not grow with the fleet."""
    database = sqlite3.connect("", check_same_thread=False)
    database.execute(f"CREATE TABLE sites (name TEXT PRIMARY KEY, {columns}) WITHOUT ROWID")
    return database


def _name(data: Any, otherwise: str) -> str:
    name = data.get("name") if isinstance(data, Mapping) else None
    return str(name) if isinstance(name, str | int) and name != "" else otherwise


def _line(line: bytes, number: int, source: str) -> Entry:
    data = None
    leading = _LEADING_NAME.match(line)
    with suppress(ValueError, RecursionError):
        data = {"name": json.loads(leading[1])} if leading and b"\\" not in leading[1] else json.loads(line)
    return Entry(_name(data, f"line {number}"), line, f"Line {number} of {source}")


def _text_lines(text: IO[str], source: str) -> Iterator[Entry]:
    for number in count(1):
        if not (line := text.readline(MAX_BYTES)):
            return
        if number == 1 and (line.strip() == "{" or line.lstrip().startswith("[")):
            raise SiteError(
                f"Expected JSON lines in {source}. Put each site on one line, with no list around them."
            )
        if len(line) == MAX_BYTES:
            while line and not line.endswith("\n"):
                line = text.readline(MAX_BYTES)
            yield Entry(f"line {number}", SiteError(f"The line is over {MAX_BYTES // 2**20} MB long."))
        elif line := line.strip().strip("\N{BYTE ORDER MARK}\x1a"):
            yield _line(line.encode(errors="surrogateescape"), number, source)


def _lines(stream: Any, source: str) -> Iterator[Entry]:
    """The sites of a stream, which is left open. Bytes that are not UTF-8 are left to their line's reader."""
    check_input(stream, source)
    if isinstance(stream, io.TextIOBase):
        yield from _text_lines(stream, source)  # type: ignore[arg-type]
        return
    buffered = io.BufferedReader(stream) if not hasattr(stream, "peek") else stream
    encoding = encoding_of(buffered.peek(4))
    errors = "surrogateescape" if encoding.startswith("utf-8") else "backslashreplace"
    text = io.TextIOWrapper(buffered, encoding, errors)
    try:
        yield from _text_lines(text, source)
    finally:
        if not stream.closed:
            text.detach()
            if buffered is not stream:
                buffered.detach()


def _file(path: Path) -> Entry:
    try:
        content = load(path) if path.suffix.lower() in TABLES else read_bytes(path)
    except SiteError as error:
        return Entry(path.name, error)
    return Entry(path.name, content, printable(path.name))


def _is_one_site(path: Path) -> bool:
    """Whether the file is a site, by its suffix. A .json file may hold JSON lines all the same."""
    if path.suffix.lower() == ".json":
        with suppress(ValueError, RecursionError, OSError), path.open("rb") as file:
            return not (json.loads(file.readline(MAX_BYTES)) and file.read(4096).strip())
    return path.suffix.lower() in (*SITE_SUFFIXES, *TABLES)


def _at(path: Path) -> Iterator[Entry]:
    source = printable(str(path))
    try:
        if path.is_dir():
            yield from map(_file, site_files(path))
        elif path.exists() and _is_one_site(path):
            yield _file(path)
        else:
            with path.open("rb") as file:
                yield from _lines(file, printable(path.name))
    except OSError as error:
        raise SiteError(f"Cannot read {source}: {error.strerror or error}.") from error


def _listed(item: Any, number: int) -> Iterator[Entry]:
    if isinstance(item, str) and item.lstrip().startswith("{"):
        item = item.encode(errors="replace")
    if isinstance(item, bytes):
        yield _line(item.strip(), number, "the sites")
    elif isinstance(item, str | os.PathLike):
        try:
            yield from _at(as_path(item))
        except SiteError as error:
            yield Entry(os.path.basename(item), error)
    else:
        yield Entry(item.name if isinstance(item, Site) else _name(item, f"site {number}"), item)


def _entries(sites: Any) -> Iterator[Entry]:
    if isinstance(sites, str | os.PathLike):
        yield from _at(as_path(sites))
    elif isinstance(sites, io.IOBase):
        yield from _lines(sites, "the input")
    elif isinstance(sites, Site) or (isinstance(sites, Mapping) and {"eans", "locations"} & set(sites)):
        yield from _listed(sites, 1)
    elif isinstance(sites, Mapping):
        for name, item in sites.items():
            yield from (entry._replace(name=str(name)) for entry in _listed(item, 1))
    elif isinstance(sites, Iterable):
        for number, item in enumerate(sites, 1):
            yield from _listed(item, number)
    else:
        raise SiteError(f"The sites are {quote(sites)}. Give a folder, a JSON-lines file or a list of sites.")


def check_inputs(sites: Any) -> None:
    """Check now the files that `entries` reads later. Those of an iterator cannot be known yet."""
    if isinstance(sites, str | os.PathLike):
        with suppress(SiteError):  # Reading says what is wrong.
            for file in site_files(as_path(sites)) if os.path.isdir(sites) else [sites]:
                check_input(file)
    elif isinstance(sites, io.IOBase):
        check_input(cast(IO[Any], sites), "the stream of sites")
    elif isinstance(sites, list | tuple | dict):
        for item in sites.values() if isinstance(sites, dict) else sites:
            if isinstance(item, str | os.PathLike):
                check_inputs(item)


def entries(sites: Fleet) -> Iterator[Entry]:
    """Every site, under a name of its own: a name that comes again is numbered."""
    counting = "INSERT INTO sites VALUES (?, 1) ON CONFLICT (name) DO UPDATE SET uses = uses + 1"
    with closing(scratch_table("uses INTEGER")) as seen:
        for entry in _entries(sites):
            name = entry.name
            while True:
                key = (ascii(name),)
                seen.execute(counting, key)
                if (uses := seen.execute("SELECT uses FROM sites WHERE name = ?", key).fetchone()[0]) == 1:
                    break
                name = f"{name} #{uses}"
            yield entry._replace(name=name)
