"""Tables that stand one under another with the same times, joined into one with a column for each."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..cells import Rows
from ..table import Table, folded
from . import stamps

# An empty cell of a part's own row. A cell that is really empty belongs to the row of another part.
NO_VALUE = "-"


class Part(NamedTuple):
    """The rows under one header. Each has its number in the file, its key such as its time, and its cells."""

    names: Sequence[str]
    rows: list[tuple[int, tuple[str, ...], Sequence[str]]]


def _places(parts: Sequence[Part], names: list[str]) -> Iterator[list[int]]:
    """The columns of each part, which are added to `names`.

    A part goes on in the column of an earlier one with that name, unless they have a key in common.
    """
    keys: dict[int, set[tuple[str, ...]]] = {}
    for part in parts:
        own = {key for _, key, _ in part.rows}
        places = []
        for name in part.names:
            free = (place for place, taken in keys.items() if names[place] == name and own.isdisjoint(taken))
            place = next(free, len(names))
            if place == len(names):
                names.append(name)
            keys.setdefault(place, set()).update(own)
            places.append(place)
        yield places


def joined(table: Table, key_names: Sequence[str], parts: Sequence[Part]) -> tuple[Table, list[str]]:
    """A row for each key, and the names of the columns. A key that a part repeats gets a further row."""
    names = list(key_names)
    places = list(_places(parts, names))
    rows: dict[tuple[tuple[str, ...], int], list[str]] = {}
    numbers = []
    for part, columns in zip(parts, places, strict=True):
        seen = Counter[tuple[str, ...]]()
        for number, key, cells in part.rows:
            seen[key] += 1
            if (key, seen[key]) not in rows:
                rows[key, seen[key]] = [*key, *[""] * (len(names) - len(key))]
                numbers.append(number)
            row = rows[key, seen[key]]
            for column, cell in zip(columns, cells, strict=True):
                row[column] = cell or NO_VALUE
    return replace(table, rows=Rows.of(list(rows.values())), numbers=np.array(numbers)), names


def joined_blocks(blocks: Sequence[tuple[list[str], Table]], dates: int) -> tuple[Table, list[str]]:
    """Blocks, each with its names, joined on the columns in which the first has its times."""
    first_names, first = blocks[0]
    times = [k for k, cell in enumerate(first.rows[0]) if k == dates or stamps.split(cell)]
    parts: dict[tuple[str, ...], Part] = {}
    for names, table in blocks:
        others = [column for column in range(len(names)) if column not in times]
        part = parts.setdefault(tuple(map(folded, names)), Part([names[column] for column in others], []))
        for number, row in zip(table.numbers.tolist(), table.rows, strict=True):
            cells = row + [""] * max(len(names), len(first_names))
            part.rows.append((number, tuple(cells[k] for k in times), [cells[k] for k in others]))
    return joined(first, [first_names[column] for column in times], list(parts.values()))
