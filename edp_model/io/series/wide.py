"""Files with a row for each day and a column for each interval."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ...errors import SiteError
from .. import numerals
from ..cells import Rows
from . import periods, stamps, units
from .columns import UNIT_WORDS
from .layout import EMPTY, Layout, words
from .local_times import candidates, has_only_dates, time_columns

_NUMBERED = re.compile(r"([^\W\d]*)[ _]?([0-9]{1,3})[ab]?", re.IGNORECASE)
_INTERVAL_WORDS = {
    "",
    *periods.PERIOD_WORDS,
    "value",
    "val",
    "wert",
    "waarde",
    "kwh",
    "kw",
    "wh",
    "mwh",
    "mw",
}
_WORD = "|".join(sorted(_INTERVAL_WORDS - {""} | {"uhr"}))
_SPELLINGS = (
    (r"^(\d\d)h?(\d\d)$|^(\d\d?)h(\d\d)$", r"\1\3:\2\4"),
    (rf"^(?:{_WORD})[ _]+(?=\d)|(?<=\d)[ _]*(?:{_WORD})$", ""),
    (r"^(\d\d?) ?([ap]m)$", r"\1:00 \2"),
    (r"^(\d\d?) ?- ?(\d\d?)$", r"\1:00-\2:00"),
)


def _labels(layout: Layout) -> list[str]:
    return [re.sub(r" ?[\[(].*", "", name) for name in layout.names]


def _clocks(labels: Iterable[str]) -> dict[int, str]:
    return {k: label for k, label in enumerate(labels) if (stamp := stamps.split(label)) and not stamp.date}


def _respelt(label: str) -> str:
    """A label like "kWh 00h15", "0015", "1 AM" or "0-1 uur" as a time, and one like "1h" as a number."""
    for pattern, replacement in _SPELLINGS:
        label = re.sub(pattern, replacement, label, flags=re.IGNORECASE)
    return label


def may_hold_days(layout: Layout) -> bool:
    """Whether the rows have only dates, and a column of numbers for each hour or more."""
    return sum(map(bool, map(numerals.split, layout.table.rows[0]))) >= 23 and has_only_dates(layout)


def interval_columns(layout: Layout, any_word: bool = False) -> dict[int, str]:
    """The columns that are named after a time of day or an interval's number, with that time or number."""
    labels = dict(enumerate(map(_respelt, _labels(layout))))
    found = _clocks(labels.values())
    if not periods.step_for(len(found)):  # Only a whole day shows that such labels are times.
        found = _clocks(_labels(layout))
    if len(found) < 4:
        found = {
            k: str(int(match[2]))
            for k, label in labels.items()
            if (match := _NUMBERED.fullmatch(label))
            and (any_word or match[1].lower().strip("_") in _INTERVAL_WORDS)
        }
        numbers = set(map(int, found.values()))
        if not numbers or not periods.step_for(len(numbers)) or max(numbers) > len(numbers):
            return {}
    return found if has_only_dates(layout) else {}


def _timed(slots: dict[int, str]) -> tuple[str, dict[int, str]]:
    """A header for the intervals' times or numbers, and those, with a last 00:00 as 24:00."""
    first, last = (stamps.split(slots[k]) for k in (min(slots), max(slots)))
    if not first or not last:
        return "period", slots
    if first.end_clock or not stamps.clock_seconds(first.clock):
        return "start", slots
    if stamps.clock_seconds(last.clock) in (0, stamps.DAY):
        return "end", slots | {max(slots): "24:00"}
    return "clock", slots


def stacked(layout: Layout) -> Layout:
    """The layout with a row for each interval: its date, its time, its value, and the day's other cells."""
    if not (slots := interval_columns(layout, any_word=True)):
        problem = (
            'column "*" needs a row for each day, and columns named like 00:15 or 1 to 24. Name a column.'
        )
        raise SiteError.listing(layout.table.source, [problem])
    header, slots = _timed(slots)
    date = candidates(layout)[0][0]
    times = time_columns(layout)
    others = [k for k in range(len(layout.names)) if k not in slots and k not in times]
    others.sort(key=lambda k: not words(layout.names[k]) & UNIT_WORDS)
    # Columns for the repeated hour are empty on all other days, and the last hour on the shortest day.
    order = list(slots)
    firsts = {label: k for k, label in reversed(slots.items())}
    usual = sorted(firsts.values())
    last_hour = []
    if header == "period":
        step = periods.step_for(len(usual)) or 3600
        usual = usual[: stamps.DAY // step]
        last_hour = usual[-3600 // step :]
    spare = set(order) - set(usual)
    rows = []
    numbers = []
    for row, number in zip(layout.table.rows, layout.table.numbers.tolist(), strict=True):
        cells = row + [""] * (len(layout.names) - len(row))
        empty = {k for k in order if cells[k].lower() in EMPTY}
        unused = empty if empty - spare == set(last_hour) else empty & spare
        rest = [cells[k] for k in others]
        rows += [[cells[date], slots[k], cells[k], *rest] for k in order if k not in unused]
        numbers += [number] * (len(order) - len(unused))
    first = layout.names[order[0]]
    suffix = first.removeprefix(_labels(layout)[order[0]])
    unit = units.in_header(first)
    name = "values"
    if units.foreign(suffix):
        name += suffix
    elif unit:
        name += f" ({unit.name})"
    names = [layout.names[date], header, name, *(layout.names[k] for k in others)]
    table = replace(layout.table, rows=Rows.of(rows), numbers=np.array(numbers))
    return replace(layout, table=table, names=names, is_stacked=True)
