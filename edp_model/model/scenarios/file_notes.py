"""What the reader says of a scenario's files, each note once, however many assets use the file."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from ...io.series.sessions import Log, left_out_warnings
from ...io.text import shorten
from .sources import Source

_MOST_NAMED = 3


class _Note(NamedTuple):
    """A sentence on a series, or on a log of sessions."""

    file: str
    is_of_log: bool
    text: str


def _about(file: str, is_of_log: bool, users: Iterable[str]) -> str:
    """The start of a sentence on what these columns or chargers take from a file."""
    *names, last = dict.fromkeys(users)
    if len(names) >= _MOST_NAMED:
        who = f"{len(names) + 1:,} {'chargers' if is_of_log else 'columns'}"
    else:
        who = f"{', '.join(names)} and {last}" if names else last
    place = f" in {shorten(Path(file).name)}" if file else ""
    return f"Reading {'the sessions of ' * is_of_log}{who}{place}"


def _sentences(notes: dict[_Note, list[str]]) -> list[str]:
    return [f"{_about(note.file, note.is_of_log, users)}: {note.text}" for note, users in notes.items()]


class FileNotes:
    """The notes on a scenario's files, with the columns or the chargers that each is about."""

    def __init__(self) -> None:
        self._assumed: defaultdict[_Note, list[str]] = defaultdict(list)
        self._warnings: defaultdict[_Note, list[str]] = defaultdict(list)
        # For each log and each reason, the rows that are left out, and the charger of each.
        self._left_out: defaultdict[_Note, dict[int, str]] = defaultdict(dict)

    def add_series(self, source: Source) -> None:
        """Keep the warnings on a column."""
        for warning in source.warnings:
            self._warnings[_Note(source.file, False, warning)].append(source.column or source.label)

    def add_log(self, file: str, charger: str, log: Log) -> None:
        """Keep the notes on a charger's sessions."""
        charger = shorten(charger)
        for text in log.assumed:
            self._assumed[_Note(file, True, text)].append(charger)
        for text in log.cautions:
            self._warnings[_Note(file, True, text)].append(charger)
        for reason, rows in log.left_out.items():
            self._left_out[_Note(file, True, reason)].update(dict.fromkeys(rows, charger))

    def assumed(self) -> list[str]:
        """How the files were read."""
        return _sentences(self._assumed)

    def warnings(self) -> list[str]:
        """What may be wrong or was changed. The rows that a log loses are counted over all its chargers."""
        counts = {
            note._replace(text=text): list(rows.values())
            for note, rows in self._left_out.items()
            for text in left_out_warnings({note.text: rows})
        }
        return _sentences(self._warnings | counts)
