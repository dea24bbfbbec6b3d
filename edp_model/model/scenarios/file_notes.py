"""What the reader says of a scenario's files, each note once, however many assets use the file."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from ...io.series.sessions import Log, left_out_warnings
from ...io.text import shorten
from ...notices import Notice, as_notice, reworded
from .sources import Source

_MOST_NAMED = 3


class _Note(NamedTuple):
    """A sentence on a series, or on a log of sessions."""

    file: str
    is_of_log: bool
    text: str


class _User(NamedTuple):
    """A column or a charger as a sentence names it, and the node that reads it."""

    label: str
    node: str | None


def _sentence(note: _Note, users: Iterable[_User]) -> str:
    """The note, after the columns or chargers that it is about."""
    *names, last = dict.fromkeys(user.label for user in users)
    if len(names) >= _MOST_NAMED:
        who = f"{len(names) + 1:,} {'chargers' if note.is_of_log else 'columns'}"
    else:
        who = f"{', '.join(names)} and {last}" if names else last
    what = f"the sessions of {who}" if note.is_of_log else who
    place = f" in {shorten(Path(note.file).name)}" if note.file else ""
    return f"Reading {what}{place}: {note.text}"


def _warning(note: _Note, users: list[_User]) -> Notice:
    """The note's sentence with its code. It has a node only if no other node shares it."""
    node, *others = {user.node for user in users}
    return reworded(as_notice(note.text, "series_warning", None if others else node), _sentence(note, users))


class FileNotes:
    """The notes on a scenario's files, with the columns or the chargers that each is about."""

    def __init__(self) -> None:
        self._assumed: defaultdict[_Note, list[_User]] = defaultdict(list)
        self._warnings: defaultdict[_Note, list[_User]] = defaultdict(list)
        # For each log and each reason, the rows that are left out, and the charger of each.
        self._left_out: defaultdict[_Note, dict[int, _User]] = defaultdict(dict)

    def add_series(self, source: Source, node: str | None) -> None:
        """Keep the warnings on a column that `node` reads."""
        column = _User(source.column or source.label, node)
        for warning in source.warnings:
            self._warnings[_Note(source.file, False, warning)].append(column)

    def add_log(self, file: str, node: str, log: Log) -> None:
        """Keep the notes on a charger's sessions."""
        charger = _User(shorten(node), node)
        for text in log.assumed:
            self._assumed[_Note(file, True, text)].append(charger)
        for text in log.cautions:
            self._warnings[_Note(file, True, text)].append(charger)
        for reason, rows in log.left_out.items():
            self._left_out[_Note(file, True, reason)].update(dict.fromkeys(rows, charger))

    def assumed(self) -> list[str]:
        """How the files were read."""
        return [_sentence(note, users) for note, users in self._assumed.items()]

    def warnings(self) -> list[Notice]:
        """What may be wrong or was changed. The rows that a log loses are counted over all its chargers."""
        counts = {
            note._replace(text=text): list(rows.values())
            for note, rows in self._left_out.items()
            for text in left_out_warnings({note.text: rows})
        }
        return [_warning(note, users) for note, users in (self._warnings | counts).items()]
