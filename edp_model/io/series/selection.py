"""Files with a row for each register or meter: choosing rows, and the column that tells them apart."""

import fnmatch
import json
import re
from collections import Counter
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from operator import ne

import numpy as np

from ...errors import SiteError
from .. import numerals
from ..advice import Setting
from ..cells import Places, Rows
from ..table import folded
from ..text import printable, quote
from . import units
from .directions import is_export
from .layout import Layout, words
from .local_times import time_columns
from .settings import Caution, asking

# For each column, the patterns of which one must match.
Where = tuple[tuple[str, tuple[str, ...]], ...]

_METER_WORDS = {"entity", "sensor", "meter", "ean", "device", "channel", "register", "series", "name"}
_DIRECTION_WORDS = ("direction", "richting", "richtung", "energierichtung", "flow")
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


def where_setting(layout: Layout, name: str, value: str) -> Setting:
    """The setting `where` with the conditions that chose the layout's rows, and one more."""
    kept = {key: items[0] if len(items) == 1 else items for key, items in layout.selected.items()}
    return Setting("where", printable(json.dumps(kept | {name: value}, ensure_ascii=False)), flag="where")


def _commonest(cells: Sequence[str]) -> str:
    """The label of the most rows, as the example to choose. That is gas or export only if nothing else is."""
    counts = Counter(cells)
    return min(counts, key=lambda cell: ("gas" in words(cell), is_export(cell), -counts[cell]))


def listed(cells: Sequence[str]) -> str:
    """The first few different cells, for a message."""
    different = list(dict.fromkeys(cells))
    more = f" and {len(different) - _SHOWN:,} more" if len(different) > _SHOWN else ""
    return ", ".join(map(quote, different[:_SHOWN])) + more


def select(layout: Layout, where: Where) -> Layout:
    """The rows whose cells match."""
    for name, patterns in where:
        column = layout.find(name)
        cells, codes = layout.column(column).coded()
        globs = [re.sub(r"([?\[])", r"[\1]", folded(pattern)) for pattern in patterns]
        # A long number is often written as ="5414", or after an apostrophe, to keep it whole in Excel.
        matching = {
            cell
            for cell in cells
            for text in (folded(cell), folded(cell).strip("=\"'"))
            if any(fnmatch.fnmatchcase(text, glob) for glob in globs)
        }
        if not matching:
            problem = f"no row has {listed(patterns)} under {quote(name)}. It has {listed(cells)}."
            raise SiteError.listing(layout.table.source, [problem])
        layout = layout.only(np.array([cell in matching for cell in cells])[codes])
        kept = listed([cell for cell in cells if cell in matching])
        note = f"Only the rows with {kept} under {quote(layout.names[column])} are read."
        layout = replace(layout, notes=[*layout.notes, note], selected={**layout.selected, name: patterns})
    return layout


def filled_in(layout: Layout, columns: Sequence[int]) -> Layout:
    """The rows that have a cell in one of these columns."""
    is_filled = np.any([layout.column(column).lengths > 0 for column in columns], axis=0)
    if not is_filled.any():
        problem = f"{listed([layout.names[k] for k in columns])} has none of the chosen rows. Change where."
        raise SiteError.listing(layout.table.source, [problem])
    return layout.only(np.flatnonzero(is_filled))


def block_of(layout: Layout, read: Collection[int]) -> range | None:
    """The columns of the table that holds `read`, if several stand side by side, each with its own times."""
    firsts = [column for column, name in enumerate(layout.names) if name == layout.names[0]]
    if len(firsts) < 2 or not set(firsts) <= set(time_columns(layout)):
        return None
    blocks = [range(*ends) for ends in pairwise([*firsts, len(layout.names)])]
    return next((block for block in blocks if len(block) > 1 and all(k in block for k in read)), None)


def within(layout: Layout, block: range) -> Layout:
    """The rows that have cells in these columns, without the times of the other tables."""
    layout = layout.only([k for k, row in enumerate(layout.table.rows) if any(row[block.start : block.stop])])
    others = set(time_columns(layout)) - set(block)
    rows = [["" if k in others else cell for k, cell in enumerate(row)] for row in layout.table.rows]
    note = f"The file has tables side by side. That of columns {block.start + 1} to {block.stop} is read."
    return replace(layout, table=replace(layout.table, rows=Rows.of(rows)), notes=[*layout.notes, note])


def choose_rows(
    layout: Layout, column: int, row: int, cause: str, pattern: str = "", more: str = ""
) -> SiteError:
    """The error that asks which of a column's rows to read."""
    name = layout.names[column]
    cells = layout.cells(column)
    pattern = pattern or _commonest(cells).strip("=\"'")
    choice = where_setting(layout, name, pattern)
    problem = (
        f"{cause} {quote(name)} tells the rows apart: it has {listed(cells)}. "
        f"Choose one, like {choice}, in which * stands for any text.{more}"
    )
    return asking(layout.table.error(row, problem, choice), where=[{name: pattern}])


def _names_meters(header: str, *more: str) -> bool:
    """Whether a column holds the names of meters, and not something that a meter reports."""
    said = words(header)
    return bool(said & {*_METER_WORDS, *more}) and not said & _REPORT_WORDS and not units.in_header(header)


def _family(cells: list[str], times: Sequence[Hashable]) -> str:
    """A pattern for the labels that take turns with the commonest, as day and night registers do, or ""."""
    word = _commonest(cells).partition(" ")[0] + " "
    rows = [(time, cell) for time, cell in zip(times, cells, strict=True) if cell.startswith(word)]
    labels = {cell for _, cell in rows}
    take_turns = len(set(rows)) == len({time for time, _ in rows})
    return f"{word}*" if take_turns and len(labels) > 1 == len(set(map(is_export, labels))) else ""


def mixed_rows(layout: Layout, times: Sequence[Hashable], read: Collection[int]) -> SiteError | None:
    """The error for rows that share their time, if a column other than those `read` tells them apart."""
    distinct = len(set(times))
    found = []
    if distinct == len(times):
        return None
    for column in set(range(len(layout.names))) - {*read, *time_columns(layout)}:
        cells = layout.cells(column)
        labels = set(cells)
        is_number = all(numerals.split(label) for label in labels if label)
        is_meter = _names_meters(layout.names[column], "id")
        is_code = len(labels) <= 4 < len(times) - distinct
        if is_number and not (
            is_meter or all(label.isdigit() and (is_code or len(label) > 5) for label in labels)
        ):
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
    cells = layout.cells(column)
    # The registers of two tariffs, such as 1.8.1 and 1.8.2, may both have a row at every time.
    has_twins = sum(not is_export(label) for label in set(cells)) > 1 and not _family(cells, times)
    more = " If several are tariffs of one flow, give each an asset of its own." if has_twins else ""
    return choose_rows(layout, column, row, "several rows have this time.", _family(cells, times), more)


def taking_turns(layout: Layout, read: Collection[int]) -> list[str]:
    """A warning if the rows of several registers, which never share a time, are read as one series."""
    chosen = set(map(layout.find, layout.selected))
    for column, name in enumerate(layout.names):
        if column not in read and _names_meters(name, *_DIRECTION_WORDS):
            labels = set(layout.different(column)) - {""}
            if column in chosen and len(set(map(is_export, labels))) < 2:
                continue
            is_label = 1 < len(labels) <= _SHOWN and not any(map(numerals.split, labels))
            cells = layout.cells(column) if is_label else []
            if is_label and sum(map(ne, cells, cells[1:])) > 2 * len(labels):
                choice = where_setting(layout, name, _commonest(cells))
                found = f"{quote(name)} has {listed(cells)}, and all are read as one series."
                return [Caution("series_mixed", f"{found} To read only some, set {choice}.", choice)]
    return []


def mixed_meters(layout: Layout, times: Places, read: Collection[int]) -> SiteError | None:
    """The error for several meters that are read in the same period, if never at the same time."""
    for column, name in enumerate(layout.names):
        if column in read or not _names_meters(name):
            continue
        if len(layout.different(column)) < 2:
            continue
        cells = layout.cells(column)
        spans = dict[str, tuple[int, int]]()
        for cell, time in zip(cells, times.tolist(), strict=True):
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
