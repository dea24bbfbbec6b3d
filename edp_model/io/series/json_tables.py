"""The lists in a JSON file, as tables. Row 1 has the keys, so the first item is in row 2."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from ...errors import SiteError, suggest
from ..decode import decode
from ..numerals import Exact
from ..table import Table
from ..text import printable, quote

Fields = dict[str, str]

# A comment or a code fence above it is no JSON either, but the parser names the line.
_START = re.compile(r'(?:(?://|```).*\n)*\s*(?:\{\s*["}]|\[\s*[\[{\]])')
# What stands beside a list and holds for all its items.
_SHARED = re.compile(r"units?(?:_?of_?measure(?:ment)?)?|uom|currency|time_?zone", re.IGNORECASE)


class _Item(NamedTuple):
    """An item of the list under the key `name`, with the fields of the objects around that list."""

    name: str
    own: Fields
    around: Fields


def is_json(data: bytes) -> bool:
    """Whether a file starts as an object or a list of them, in any encoding."""
    head = data[:1000].replace(b"\0", b"").decode("ascii", "ignore")
    return bool(_START.match(head))


def _parsed(text: str, source: str) -> Any:
    """The file's value, or the list of its values if it has one on each line."""
    decoder = json.JSONDecoder(parse_float=Exact, parse_int=Exact, parse_constant=str)
    spaces = re.compile(r"[\s\ufeff]*")
    values = []
    end = 0
    try:
        while (space := spaces.match(text, end)) and space.end() < len(text):
            value, end = decoder.raw_decode(text, space.end())
            values.append(value)
    except json.JSONDecodeError as error:
        problem = f"line {error.lineno}, column {error.colno}: this is no JSON ({error.msg}). Correct it."
        raise SiteError.listing(source, [problem]) from None
    return values[0] if len(values) == 1 else values


def _cell(value: object) -> str:
    if isinstance(value, Exact):
        return value
    return "" if value is None else str(value).strip()


def _fields(record: dict[str, Any], prefix: str = "") -> Fields:
    """The plain values of an object. Those of an object within it get a key like price.total."""
    fields: Fields = {}
    for key, value in record.items():
        if isinstance(value, dict):
            fields |= _fields(value, f"{prefix}{key}.")
        elif not isinstance(value, list):
            fields[prefix + key] = _cell(value)
    return fields


def _is_plain_list(value: object) -> bool:
    return isinstance(value, list) and not any(isinstance(item, dict | list) for item in value)


def _has_rows(record: dict[str, Any]) -> bool:
    """Whether a list of objects or of lists stands anywhere within an object."""
    return any(
        _has_rows(value) if isinstance(value, dict) else isinstance(value, list) and not _is_plain_list(value)
        for value in record.values()
    )


def _in_list(name: str, items: list[Any], around: Fields) -> Iterator[_Item]:
    are_groups = any(isinstance(item, dict) and _has_rows(item) for item in items)
    for item in items:
        if isinstance(item, dict) and are_groups:
            yield from _in_object(name, item, around)
        elif isinstance(item, dict):
            yield _Item(name, _fields(item), around)
        elif _is_plain_list(item):
            keys = ["time", "value"] if len(item) == 2 else ["time", *map(str, range(2, len(item) + 1))]
            yield _Item(name, dict(zip(keys, map(_cell, item), strict=False)), around)


def _in_object(name: str, record: dict[str, Any], around: Fields) -> Iterator[_Item]:
    plain = {key: _cell(value) for key, value in record.items() if not isinstance(value, dict | list)}
    around = around | plain
    columns = {key: value for key, value in record.items() if _is_plain_list(value)}
    longest = max(map(len, columns.values()), default=0)
    columns = {key: cells for key, cells in columns.items() if len(cells) == longest}
    if len(columns) > 1:
        for cells in zip(*columns.values(), strict=True):
            yield _Item(name, dict(zip(columns, map(_cell, cells), strict=True)), around)
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _in_object(key, value, around)
        elif isinstance(value, list):
            yield from _in_list(key, value, around)


def _table(source: str, items: list[_Item]) -> Table:
    """The items' own fields, and those around them that give a unit or tell one list from another."""
    own = list(dict.fromkeys(key for item in items for key in item.own))
    shared = []
    for key in dict.fromkeys(key for item in items for key in item.around if key not in own):
        labels = {item.around.get(key, "") for item in items}
        # The date or the total of a group would be taken for that of its items.
        is_label = all(re.fullmatch(r"[0-9]*|[^0-9].*", label) for label in labels)
        if _SHARED.fullmatch(key) or (len(labels) > 1 and is_label):
            shared.append(key)
    names = [*own, *sorted(shared, key=lambda key: not _SHARED.fullmatch(key))]
    records = (item.around | item.own for item in items)
    rows = [names, *([record.get(name, "") for name in names] for record in records)]
    return Table.of(source, {number: row for number, row in enumerate(rows, 1) if any(row)})


def json_tables(data: bytes, source: str, sheet: str | None) -> list[Table]:
    """A table for the lists under each key, or only for those under the key `sheet`."""
    lists: dict[str, list[_Item]] = {}
    try:
        for item in _in_object("items", {"items": _parsed(decode(data, source), source)}, {}):
            lists.setdefault(item.name, []).append(item)
    except RecursionError:
        raise SiteError(f"{source} is nested too deeply to hold a series.") from None
    lists = {name: items for name, items in lists.items() if any(item.own for item in items)}
    if not lists:
        raise SiteError(f'{source} has no list of items like {{"time": "2024-01-31 13:15", "value": 1.5}}.')
    names = [name for name in lists if sheet is None or name.lower() == sheet.lower()]
    if not names:
        raise SiteError(f"{source} has no list {quote(sheet)}. {printable(suggest(sheet, list(lists)))}")
    if len(lists) == 1:
        return [_table(source, lists[names[0]])]
    return [_table(f"{source}, list {quote(name)},", lists[name]) for name in names]
