"""The results file of a run: a JSON line a site, appended under a lock, from which the run can resume."""

import json
import os
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from sqlite3 import Connection
from typing import Any, BinaryIO, Literal

import cloudpickle

from ...errors import SiteError
from ...io.atomic import PathLike, replacing
from ...io.decode import MAX_BYTES
from ...io.lock import locked
from ...io.text import printable, quote
from ...notices import Notice
from . import fingerprints
from .sources import Entry, scratch_table

# A line of the file, as JSON has it.
Record = dict[str, Any]
# A stored result still holds, is for a site that has changed, or is for a site that the input lacks.
State = Literal["done", "stale", "absent"]

_OPENING = b'{"site": '


def _count(table: Connection, state: State) -> int:
    return int(table.execute("SELECT count(*) FROM sites WHERE state = ?", (state,)).fetchone()[0])


class Journal:
    """Each line has a `fingerprint`, VERSION:SETTINGS:SITE. SITE is empty if it needs another try."""

    def __init__(self, path: Path, shown: str, settings: str, stack: ExitStack) -> None:
        self._path = path
        self._shown = shown
        self._settings = settings
        self._stack = stack
        self._file: BinaryIO | None = None

    def _refusal(self, reason: str) -> SiteError:
        return SiteError(f"{self._shown} {reason}. It is left as it is: write to another file, or delete it.")

    def _stored(self) -> Iterator[tuple[bytes, Record | None]]:
        """Each line with its record. A blank line has none, nor has a last one that was cut short."""
        if not self._path.exists():
            return
        with self._path.open("rb") as file:
            for number, line in enumerate(iter(lambda: file.readline(4 * MAX_BYTES), b""), 1):
                try:
                    record = json.loads(line)
                except (ValueError, RecursionError):
                    start = line.rstrip(b"\0\r\n")[: len(_OPENING)]
                    if not line.strip() or (_OPENING.startswith(start) and not file.peek(1)):
                        yield line, None
                        continue
                    record = None
                self._check(record, number)
                yield line, record

    def _check(self, record: Any, number: int) -> None:
        is_ours = isinstance(record, dict) and all(
            isinstance(record.get(k), str) for k in ("site", "fingerprint")
        )
        version, *digests = record["fingerprint"].split(":") if is_ours else [""]
        if version.isdigit() and version != fingerprints.VERSION:
            raise SiteError(f"{self._shown} is from a later version of edp-model. Upgrade to resume it.")
        if version != fingerprints.VERSION or len(digests) != 2 or not {"status", "error"} & set(record):
            raise self._refusal(f"is not the output of a batch: line {number} is not a result")
        if digests[0] != self._settings:
            raise self._refusal("holds results for another solver, time limit, gap or options")

    def resume(self, entries: Iterator[Entry]) -> tuple[Iterator[Record], Iterator[Entry]]:
        """The stored results that still hold, and the sites that are left. Stale lines are removed."""
        table = self._stack.enter_context(closing(scratch_table("digest TEXT, state TEXT")))
        has_whole_lines = self._index(table)
        if _count(table, "absent"):
            entries = self._left(entries, table)
        stale = _count(table, "stale")
        absent = _count(table, "absent")
        if absent and not stale and not _count(table, "done"):
            raise self._refusal("holds results for other sites")
        if absent:
            message = f"{self._shown} keeps results for sites that are not in the input: {absent:,}."
            warnings.warn(Notice(message, "results_without_sites"), stacklevel=2)
        if stale or not has_whole_lines:
            with replacing(self._path) as scratch, scratch.open("wb") as file:
                file.writelines(line.rstrip() + b"\n" for line, _ in self._in_state(table, "done", "absent"))
        return (record for _, record in self._in_state(table, "done")), entries

    def _index(self, table: Connection) -> bool:
        """Enter each stored site as absent from the input. Returns whether every line is a whole result."""
        has_whole_lines = True
        for line, record in self._stored():
            if record is None or not line.endswith(b"\n"):
                has_whole_lines = False
            if record:
                row = (ascii(record["site"]), record["fingerprint"].rpartition(":")[2])
                if not table.execute("INSERT OR IGNORE INTO sites VALUES (?, ?, 'absent')", row).rowcount:
                    raise self._refusal(f"has two results for {quote(record['site'])}")
        return has_whole_lines

    def _in_state(self, table: Connection, *states: State) -> Iterator[tuple[bytes, Record]]:
        query = "SELECT state FROM sites WHERE name = ?"
        for line, record in self._stored():
            if record and table.execute(query, (ascii(record["site"]),)).fetchone()[0] in states:
                yield line, record

    def _left(self, entries: Iterator[Entry], table: Connection) -> Iterator[Entry]:
        """Mark stored sites as done or stale. Those to solve wait on disk, as a stream comes only once."""
        waiting = self._stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115 - the stack closes it
        count = 0
        for entry in entries:
            key = ascii(entry.name)
            row = table.execute("SELECT digest FROM sites WHERE name = ?", (key,)).fetchone()
            done = row is not None and row[0] == fingerprints.of_site(entry)
            table.execute("UPDATE sites SET state = ? WHERE name = ?", ("done" if done else "stale", key))
            if not done:
                cloudpickle.dump(entry, waiting)
                count += 1
        waiting.seek(0)
        return (cloudpickle.load(waiting) for _ in range(count))

    def append(self, entry: Entry, record: Record, final: bool) -> Record:
        """Store a result, and return it as stored."""
        site = fingerprints.of_site(entry) if final else ""
        record = record | {"fingerprint": f"{fingerprints.VERSION}:{self._settings}:{site}"}
        self._file = self._file or self._stack.enter_context(self._path.open("ab"))
        self._file.write(json.dumps(record).encode() + b"\n")
        self._file.flush()
        return record


@contextmanager
def journal(out: PathLike, settings: str) -> Iterator[Journal]:
    """The file, for this run alone. The lock is beside it, and ends with the process."""
    shown = printable(str(out))
    if os.path.exists(out) and not os.path.isfile(out) and not os.path.isdir(out):
        raise SiteError(
            f"Cannot resume from {shown}, which is not a file. Leave it out to stream the results."
        )
    refusal = f"Another run is writing {shown}. Wait for it, or write to another file."
    try:
        with locked(out, refusal) as path, ExitStack() as stack:
            yield Journal(path, shown, settings, stack)
    except OSError as error:
        raise SiteError(f"Cannot write {shown}: {error.strerror or error}.") from error
