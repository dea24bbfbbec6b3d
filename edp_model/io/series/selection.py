"""Files with a row for each register or meter: choosing rows, and the column that tells them apart."""

import fnmatch
import json
import re
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from ...errors import SiteError
from .. import numerals
from ..table import folded
from ..text import printable, quote
from . import units
from .layout import Layout, words
from .local_times import time_columns
from .settings import asking

# For each column, the patterns of which one must match.
Where = tuple[tuple[str, tuple[str, ...]], ...]

_METER_WORDS = {"entity", "sensor", "meter", "ean", "device", "channel", "register", "series", "name"}
_REPORT_WORDS = {"status", "state", "quality", "tariff", "reading", "value"}
_SHOWN = 8


def checked(where: object) -> Where:
    """The setting as a user gave it, or a `SiteError`."""
    if where is None:
        return ()
    if isinstance(where, Mapping):
        listed = {str(k): v if isinstance(v, list | tuple) else [v] for k, v in where.items()}
        if all(items and all(isinstance(v, str | int | float) for v in items) for items in listed.values()):
            return tuple((name, tuple(map(str, items))) for name, items in listed.items())
    raise SiteError(
        f'where is {quote(where)}. Give a column and what it holds, like {{"Register": "Afname*"}}.'
    )


def where_setting(name: str, value: str) -> str:
    """The setting as a message names it."""
    return f"where={printable(json.dumps({name: value}, ensure_ascii=False))} (--where)"


def listed(cells: Sequence[str]) -> str:
    """The first few different cells, for a message."""
    different = list(dict.fromkeys(cells))
    more = f" and {len(different) - _SHOWN:,} more" if len(different) > _SHOWN else ""
    return ", ".join(map(quote, different[:_SHOWN])) + more


def select(layout: Layout, where: Where) -> Layout:
    """The rows whose cells match."""
    for name, patterns in where:
        column = layout.find(name)
        cells = layout.cells(column)
        globs = [re.sub(r"([?\[])", r"[\1]", folded(pattern)) for pattern in patterns]
        # A long number is often written as ="5414", or after an apostrophe, to keep it whole in Excel.
        matching = {
            cell
            for cell in set(cells)
            for text in (folded(cell), folded(cell).strip("=\"'"))
            if any(fnmatch.fnmatchcase(text, glob) for glob in globs)
        }
        if not matching:
            problem = f"no row has {listed(patterns)} under {quote(name)}. It has {listed(cells)}."
            raise SiteError.listing(layout.table.source, [problem])
        layout = layout.only([row for row, cell in enumerate(cells) if cell in matching])
        kept = listed(layout.cells(column))
        note = f"Only the rows with {kept} under {quote(layout.names[column])} are read."
        layout = replace(layout, notes=[*layout.notes, note], is_selected=True)
    return layout


def choose_rows(layout: Layout, column: int, row: int, cause: str, pattern: str = "") -> SiteError:
    """The error that asks which of a column's rows to read."""
    name, cells = layout.names[column], layout.cells(column)
    problem = (
        f"{cause} {quote(name)} tells the rows apart: it has {listed(cells)}. "
        f"Choose with {where_setting(name, pattern or cells[0])}, in which * stands for any text."
    )
    return asking(layout.table.error(row, problem), where=[{name: pattern or cells[0]}])


def _names_meters(header: str, *more: str) -> bool:
    """Whether a column holds the names of meters, and not something that a meter reports."""
    said = words(header)
    return bool(said & {*_METER_WORDS, *more}) and not said & _REPORT_WORDS and not units.in_header(header)


def _family(cells: list[str], times: Sequence[Hashable]) -> str:
    """A pattern for the labels that take turns with the first, as a day and a night register do, or ""."""
    word = cells[0].partition(" ")[0] + " "
    rows = [(time, cell) for time, cell in zip(times, cells, strict=True) if cell.startswith(word)]
    take_turns = len(set(rows)) == len({time for time, _ in rows})
    return f"{word}*" if take_turns and len({cell for _, cell in rows}) > 1 else ""


def mixed_rows(layout: Layout, times: Sequence[Hashable], read: Collection[int]) -> SiteError | None:
    """The error for rows that share their time, if a column other than those `read` tells them apart."""
    distinct, found = len(set(times)), []
    if distinct == len(times):
        return None
    for column in set(range(len(layout.names))) - {*read, *time_columns(layout)}:
        cells = layout.cells(column)
        labels = set(cells)
        is_number = all(numerals.split(label) for label in labels if label)
        is_meter = _names_meters(layout.names[column], "id")
        if is_number and not (is_meter or all(len(label) > 5 and label.isdigit() for label in labels)):
            continue
        gained = len(set(zip(times, cells, strict=True))) - distinct
        if gained * 4 > len(times) - distinct and (is_meter or len(labels) <= max(len(times) / 2, 2)):
            # The unit tells gas from electricity, but the register's name says more.
            found.append((-gained, not is_meter, column))
    if not found:
        return None
    seen: dict[Hashable, int] = {}
    row = next(row for row, time in enumerate(times) if seen.setdefault(time, row) != row)
    column = min(found)[2]
    return choose_rows(
        layout, column, row, "several rows have this time.", _family(layout.cells(column), times)
    )


def mixed_meters(layout: Layout, times: Sequence[int], read: Collection[int]) -> SiteError | None:
    """The error for several meters that are read in the same period, if never at the same time."""
    for column, name in enumerate(layout.names):
        if column in read or not _names_meters(name):
            continue
        cells, spans = layout.cells(column), dict[str, tuple[int, int]]()
        for cell, time in zip(cells, times, strict=True):
            first, last = spans.get(cell, (time, time))
            spans[cell] = min(first, time), max(last, time)
        ordered = sorted(span for cell, span in spans.items() if cell)
        is_label = not all(
            numerals.split(cell) and not (cell.isdigit() and len(cell) > 5) for cell in spans if cell
        )
        if is_label and len(spans) <= len(cells) / 2 and any(b[0] < a[1] for a, b in pairwise(ordered)):
            row = next(row for row, cell in enumerate(cells) if cell != cells[0])
            return choose_rows(layout, column, row, "the file holds several series.")
    return None
