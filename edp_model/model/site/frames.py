"""Sites from a list with a row for each asset: a DataFrame, a CSV file or an Excel sheet."""

import unicodedata
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ...errors import SiteError
from ...io import numerals
from ...io.document import Document, KeyPath
from ...io.table import Table, folded, only_units, read_tables, with_units
from ...io.text import quote
from ...io.values import BadValue
from ...notices import Notice
from . import cells
from .cells import Column
from .nodes import LISTED_AS, NOUNS
from .validate import MAX_PROBLEMS, VERSION

if TYPE_CHECKING:
    import pandas as pd

_HEAD_ROWS = 50
_SUMS = ("total", "totals", "subtotal", "grand total", "sum", "totaal", "summe")
_Stated = dict[str, dict[tuple[str, ...], Any]]


@dataclass
class AssetList:
    """A header and the rows under it, by their numbers. An empty cell is None."""

    source: str
    header: Sequence[str]
    header_row: int
    rows: Mapping[int, Sequence[Any]]
    separator: str = ","


def from_frame(frame: "pd.DataFrame") -> AssetList:
    """The list in a frame. Rows are numbered as in a sheet, with the header as row 1."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise SiteError(f"Expected a pandas DataFrame with a row for each asset, not {quote(frame)}.")
    if any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)

    def cell(item: Any) -> Any:
        if isinstance(item, str):
            return item.strip() or None
        return None if pd.api.types.is_scalar(item) and pd.isna(item) else item

    rows = enumerate(frame.astype(object).itertuples(index=False, name=None), 2)
    filled = {number: [cell(item) for item in row] for number, row in rows}
    return AssetList("The frame", [str(name).strip() for name in frame.columns], 1, filled)


def _header_row(table: Table) -> int | None:
    """The row with the most names of columns, among those that have one for the assets' names."""
    scores = {}
    for index, row in enumerate(table.rows[:_HEAD_ROWS]):
        known = []
        for header in row:
            with suppress(BadValue):
                known.append(cells.column(header))
        if Column("asset", ("name",)) in known:
            scores[index] = len(known)
    return max(scores, key=scores.__getitem__, default=None)


def from_file(data: bytes, source: str, sheet: str | None) -> AssetList:
    """The list in a CSV file, or on the one sheet of a workbook that has one."""
    tables = read_tables(data, source, sheet)
    found = [(table, top) for table in tables if (top := _header_row(table)) is not None]
    if not found:
        raise tables[0].error(0, 'no row has the header "name". An asset list needs one, like name, optimum.')
    if len(found) > 1:
        places = " and ".join(table.source.rstrip(",") for table, _ in found[:5])
        raise SiteError(f'There are asset lists in {places}. Keep one, or use edp.load(path, sheet="NAME").')
    table, top = found[0]
    header = table.rows[top]
    first = top + 1
    if first < len(table.rows) and only_units(table.rows[first]):
        header = with_units(header, table.rows[first])
        first = first + 1
    body = table.only(slice(first, None))
    body.require_width(len(header))
    pairs = zip(body.numbers.tolist(), body.rows, strict=True)
    repeated = table.rows[top]
    rows = {number: [cell or None for cell in row] for number, row in pairs if row != repeated}
    return AssetList(table.source, header, int(table.numbers[top]), rows, table.separator)


class _Builder:
    """Grows the site's data a row at a time, and remembers the row of every node and key."""

    def __init__(self, listed: AssetList, name: str) -> None:
        self.problems: list[str] = []
        self.top: dict[str, Any] = {"name": name}
        self._listed = listed
        self._nodes: dict[tuple[int, str, str], dict[str, Any]] = {}
        self._rows: dict[tuple[int, tuple[str | int, ...]], int] = {}
        self._columns: dict[int, Column] = {}
        self._named: set[str] = set()

    def _report(self, row: int, problem: str, node: str | None = None) -> None:
        if len(self.problems) < MAX_PROBLEMS:
            self.problems.append(Notice(f"row {row}: {problem}", "bad_row", node))

    def read_header(self) -> None:
        listed = self._listed
        for index, header in enumerate(listed.header):
            if not any(index < len(row) and row[index] is not None for row in listed.rows.values()):
                continue
            try:
                about = cells.column(header)
            except BadValue as bad:
                self._report(listed.header_row, bad.args[0] if header else f"column {index + 1} has no name.")
                continue
            if about and any(about[:2] == other[:2] for other in self._columns.values()):
                self._report(listed.header_row, f"the column {quote(header)} is there twice. Keep one.")
            elif about:
                self._columns[index] = about
        self._named = {about.kind for about in self._columns.values() if about.path == ("name",)}

    def read_rows(self) -> None:
        listed = self._listed
        valued = {index for index, about in self._columns.items() if about.path != ("name",)}
        texts = {
            c for row in listed.rows.values() for k, c in enumerate(row) if k in valued and type(c) is str
        }
        mark = numerals.decimal_mark(texts, listed.separator)
        for number, row in listed.rows.items():
            stated: _Stated = {kind: {} for kind in ("location", "ean", "group", "asset")}
            before = len(self.problems)
            for index, cell in enumerate(row):
                if cell is not None and (about := self._columns.get(index)):
                    try:
                        stated[about.kind][about.path] = cells.value(cell, about, mark)
                    except BadValue as bad:
                        self._report(number, f"{quote(listed.header[index])} {bad.args[0]}")
            if any(stated.values()) and len(self.problems) == before:
                self._place(number, stated)

    def _place(self, row: int, stated: _Stated) -> None:
        label = str(stated["asset"].get(("name",)))
        if folded(label).rstrip(":") in _SUMS:
            self._report(row, f"{quote(label)} looks like a sum of other rows. Remove the row, or rename it.")
            return
        node = self.top
        for kind, given in stated.items():
            name = given.pop(("name",), None) if kind != "asset" else None
            below = any(stated[lower] for lower in list(stated)[list(stated).index(kind) :])
            if kind == "asset" and given:
                node = self._child(node, kind, {}, row)
            elif name is not None:
                for part in str(name).split(">") if kind == "group" else [str(name)]:
                    node = self._shared(node, kind, part.strip(), row)
            elif given if kind == "group" else kind in self._named and below:
                self._report(row, f"{kind} is empty. Name {NOUNS[kind]} in each row that belongs to one.")
                return
            elif kind in ("location", "ean") and below:
                default = self.top["name"] if kind == "location" else f"{node['name']} EAN"
                node = self._shared(node, kind, default, row)
            for path, value in given.items():
                self._set(node, path, value, row)

    def _child(self, parent: dict[str, Any], kind: str, node: dict[str, Any], row: int) -> dict[str, Any]:
        parent.setdefault(LISTED_AS[kind], []).append(node)
        self._rows[id(node), ()] = row
        return node

    def _shared(self, parent: dict[str, Any], kind: str, name: str, row: int) -> dict[str, Any]:
        key = (id(parent), kind, folded(name).rstrip("."))
        if key not in self._nodes:
            self._nodes[key] = self._child(parent, kind, {"name": name}, row)
        node = self._nodes[key]
        if unicodedata.normalize("NFC", node["name"]) != unicodedata.normalize("NFC", name):
            other = f"{quote(node['name'])} in row {self._rows[id(node), ()]}"
            self._report(
                row, f"{quote(name)} is nearly {other}. Spell them the same, or clearly apart.", name
            )
        return node

    def _set(self, node: dict[str, Any], path: tuple[str, ...], value: Any, row: int) -> None:
        whole = (id(node), path[:1]) in self._rows and (id(node), (path[0], 0)) not in self._rows
        if whole if len(path) > 1 else (id(node), (path[0], 0)) in self._rows:
            self._report(row, f"{path[0]} is given both whole and in parts. Keep one.", node.get("name"))
            return
        if len(path) > 1:
            self._rows[id(node), (path[0], 0)] = row
        self._rows.setdefault((id(node), path[:1]), row)
        first = self._rows.setdefault((id(node), path), row)
        earlier = (node.setdefault(path[0], {}) if len(path) > 1 else node).setdefault(path[-1], value)
        if first != row and repr(earlier) != repr(value) and earlier != value:
            self._report(
                row,
                f"{'_'.join(path)} of {quote(node['name'])} is {quote(value)}, but {quote(earlier)} in row "
                f"{first}. Give it once, or the same each time.",
                node["name"],
            )

    def row(self, node: Any, path: KeyPath) -> int | None:
        """The row that gave the key at the end of `path`, or else its node."""
        for key, position in zip(path[::2], path[1::2], strict=False):
            node = node[key][position]
        return self._rows.get((id(node), tuple(path[-1:]))) or self._rows.get((id(node), ()))


def document(listed: AssetList, name: str, top: Mapping[str, Any]) -> Document:
    """The data of the site, with rows in place of lines. `top` has further keys of its root."""
    builder = _Builder(listed, name)
    builder.read_header()
    builder.read_rows()
    locations = builder.top.get("locations", [])
    if not builder.problems and not locations:
        builder.problems.append("it lists no assets. Give each a row under the header.")
    root = locations[0] if len(locations) == 1 else builder.top
    twice = [key for key in top if key in root]
    builder.problems += [f"{key} is given in a column and as an argument. Keep one." for key in twice]
    if builder.problems:
        raise SiteError.listing(listed.source, builder.problems)
    root.update({"version": VERSION, **top})
    return Document(root, lambda path: builder.row(root, path), is_table=True)
