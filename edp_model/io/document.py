"""YAML and JSON text to plain data, with the line of every key and limits on what a file may ask for."""

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError

from ..errors import SiteError
from .decimal_commas import split_decimals
from .text import quote, shorten

MAX_NESTING = 250
MAX_ALIAS_VALUES = 2_000_000

KeyPath = Sequence[str | int]

# The YAML 1.2 core schema, without its octal and hexadecimal numbers.
_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_WORDS: dict[str, object] = {
    spelling: value
    for word, value in {"": None, "~": None, "null": None, "true": True, "false": False}.items()
    for spelling in (word, word.title(), word.upper())
}
_FORBIDDEN = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f\ud800-\udfff\ufffe\uffff]")
_STANDARD_TAG = "tag:yaml.org,2002:"
# Under these keys a plain scalar is kept as typed: 007 and 1e3 are names, and an EAN keeps every digit.
_TEXT_KEYS = frozenset({"name"})


def _no_line(path: KeyPath) -> None:
    """Data that Python made has no lines."""


@dataclass
class Document:
    """Parsed data. `problems` holds (line, message) for faults that did not stop the parsing."""

    data: Any
    line: Callable[[KeyPath], int | None] = _no_line
    problems: list[tuple[int, str]] = field(default_factory=list)
    is_table: bool = False  # whether `line` counts the rows of a table


@dataclass
class _Open:
    """A mapping or list whose end has not been read yet."""

    items: Any
    anchor: str | None
    values_before: int
    key: str | None = None
    merged: list[Any] = field(default_factory=list)


class _Stop(Exception):
    """A fault after which the rest of the file cannot be read."""


class _Builder:
    """Builds data from parser events: no recursion, and aliases are counted rather than expanded."""

    def __init__(self) -> None:
        self.documents: list[Any] = []
        self.problems: list[tuple[int, str]] = []
        self.line = 1
        self._lines: dict[int, dict[str | int, int]] = {}
        self._open = [_Open(self.documents, None, 0)]
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = self._aliased = 0

    def feed(self, event: Any) -> None:
        self.line = event.start_mark.line + 1
        if isinstance(event, events.ScalarEvent):
            value = self._scalar(event)
            self._values += 1
            if event.anchor:
                self._anchors[event.anchor] = (value, 1)
            self._place(value)
        elif isinstance(event, events.CollectionStartEvent):
            self._start(event)
        elif isinstance(event, events.CollectionEndEvent):
            self._end()
        elif isinstance(event, events.AliasEvent):
            self._alias(event.anchor)

    @property
    def wants_key(self) -> bool:
        parent = self._open[-1]
        return isinstance(parent.items, dict) and parent.key is None

    def find_line(self, path: KeyPath) -> int | None:
        """The line of the longest start of `path` that the file has."""
        line = None
        data = self.documents
        for step in (0, *path):
            found = self._lines.get(id(data), {}).get(step)
            if found is None:
                break
            line = found
            data = data[step]  # type: ignore[index]
        return line

    def _scalar(self, event: Any) -> Any:
        text = event.value
        tag = self._tag(event)
        parent = self._open[-1]
        if self.wants_key or event.style or tag == "str":
            return text
        if text in _WORDS and (parent.key not in _TEXT_KEYS or not text):
            return _WORDS[text]
        if parent.key not in _TEXT_KEYS and _NUMBER.fullmatch(text):
            return int(text) if len(text) < 30 and text.lstrip("+-").isdigit() else float(text)
        return text

    def _tag(self, event: Any) -> str:
        tag = str(event.tag or "").removeprefix(_STANDARD_TAG)
        if tag not in ("", "str", "int", "float", "bool", "null", "map", "seq"):
            raise _Stop(f"the tag {quote(tag)} is not supported. Remove it, or put the text in quotes.")
        return tag

    def _start(self, event: Any) -> None:
        self._tag(event)
        if len(self._open) > MAX_NESTING:
            raise _Stop(f"lists and mappings are nested more than {MAX_NESTING} deep. Flatten them.")
        items: Any = {} if isinstance(event, events.MappingStartEvent) else []
        self._place(items)
        self._lines[id(items)] = {}
        self._open.append(_Open(items, event.anchor, self._values))
        self._values += 1

    def _end(self) -> None:
        done = self._open.pop()
        for merged in done.merged:
            for defaults in merged if isinstance(merged, list) else [merged]:
                if not isinstance(defaults, dict):
                    raise _Stop('"<<" takes a mapping or a list of mappings, such as "<<: *defaults".')
                for key, value in defaults.items():
                    done.items.setdefault(key, value)
        if done.anchor:
            self._anchors[done.anchor] = (done.items, self._values - done.values_before)

    def _alias(self, anchor: str) -> None:
        if anchor not in self._anchors:
            raise _Stop(f"the alias {quote('*' + anchor)} has no finished anchor before it. Define it first.")
        value, size = self._anchors[anchor]
        self._values += size
        self._aliased += size
        if self._aliased > MAX_ALIAS_VALUES:
            raise _Stop(f"aliases expand to more than {MAX_ALIAS_VALUES:,} values. Use fewer of them.")
        self._place(value)

    def _place(self, value: Any) -> None:
        parent = self._open[-1]
        lines = self._lines.setdefault(id(parent.items), {})
        if isinstance(parent.items, list):
            lines[len(parent.items)] = self.line
            parent.items.append(value)
        elif parent.key is None:
            if not isinstance(value, str):
                raise _Stop("a key must be a word, not a list or mapping. Check the brackets.")
            if value in parent.items:
                again = f"{quote(value)} is given twice (first on line {lines[value]}). Keep one."
                self.problems.append((self.line, again))
            if value != "<<":
                lines[value] = self.line
            parent.key = value
        else:
            if parent.key == "<<":
                parent.merged.append(value)
            else:
                parent.items[parent.key] = value
            parent.key = None


def _remedy(lines: list[str]) -> str:
    """The likely cure for a syntax error that was noticed on the last of `lines`."""
    # The parser often notices a fault on the line after it.
    recent = lines[-2:]
    if any(line.lstrip().startswith("```") for line in recent):
        return "Remove the ``` lines around the site."
    if any(line.lstrip().startswith(("//", "/*")) for line in lines):
        return "Remove the comment: JSON has none, and those of YAML start with #."
    if any("\N{NO-BREAK SPACE}" in line for line in recent):
        return "Replace the no-break spaces on or above this line with plain spaces."
    if recent and "\t" in recent[-1]:
        return "Indent with spaces, not tabs."
    if recent and re.search(r"\w:[^\s]", recent[-1]):
        return "Put a space after each key's colon, and quotes around text with a colon in it."
    return "Check the indentation and the brackets."


def _syntax(error: YAMLError, text: str) -> str:
    mark = getattr(error, "problem_mark", None)
    cause = shorten(getattr(error, "problem", None) or str(error).splitlines()[0], 120)
    if mark is None:
        return f"not valid YAML: {cause}."
    lines = text.splitlines()
    shown = lines[mark.line] if mark.line < len(lines) else ""
    remedy = _remedy(lines[: mark.line + 1])
    context = getattr(error, "context_mark", None)
    began = f" (in what starts on line {context.line + 1})" if context and context.line != mark.line else ""
    near = f" near {quote(shown.strip())}" if shown.strip() else ""
    return f"line {mark.line + 1}: not valid YAML{near}: {cause}{began}. {remedy}"


def _built(text: str) -> _Builder:
    """Parse with the C parser, or in Python if need be: only that knows that {start: 12:00} is valid."""
    builder = _Builder()
    try:
        try:
            for event in YAML(typ="safe").parse(text):
                builder.feed(event)
        except YAMLError as error:
            if getattr(error, "problem", None) != "found unexpected ':'":
                raise
            builder = _Builder()
            for event in YAML(typ="safe", pure=True).parse(text):
                if builder.wants_key and isinstance(event, events.ScalarEvent) and _lacks_space(event):
                    builder.line = event.start_mark.line + 1
                    raise _Stop(f"{quote(event.value)} is no key. Put a space after its colon.") from None
                builder.feed(event)
    except (ValueError, OverflowError):
        raise YAMLError("an escape stands for no character") from None
    except _Stop as stop:
        raise _Stop(f"line {builder.line}: {stop}") from None
    return builder


def _lacks_space(key: Any) -> bool:
    return not key.style and ":" in key.value and not re.fullmatch(r"\d\d?(:\d\d)+", key.value)  # 07:00


def _parse_yaml(text: str, source: str) -> Document:
    if found := _FORBIDDEN.search(text):
        line = text.count("\n", 0, found.start()) + 1
        problem = f"line {line}: the character {quote(found[0])} is not allowed in YAML. Remove it."
        raise SiteError.listing(source, [problem])
    try:
        builder = _built(text)
    except _Stop as stop:
        raise SiteError.listing(source, [str(stop)]) from None
    except YAMLError as error:
        raise SiteError.listing(source, [_syntax(error, text)]) from None
    documents = builder.documents
    if any(extra is not None for extra in documents[1:]):
        raise SiteError.listing(source, ['it holds several documents, split by "---". Give each a file.'])
    return Document(
        documents[0] if documents else None, builder.find_line, builder.problems + split_decimals(text)
    )


def _parse_json(text: str, source: str) -> Document:
    repeated: list[str] = []

    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        result = dict(pairs)
        if len(result) < len(pairs):
            seen: set[str] = set()
            repeated.extend(key for key, _ in pairs if key in seen or seen.add(key))  # type: ignore[func-returns-value]
        return result

    @cache
    def located() -> Document | None:
        # The JSON parser is fast but knows no lines, so they are found only when a message needs one.
        # The YAML parser refuses tabs and surrogate escapes, and neither matters to a line number.
        try:
            return _parse_yaml(text.replace("\t", " ").replace("\\ud", "ud").replace("\\uD", "uD"), source)
        except SiteError:
            return None

    data = json.loads(text, object_pairs_hook=mapping)
    problems = [(1, f"{quote(key)} is given twice. Keep one.") for key in repeated]
    if problems and (found := located()):
        problems = found.problems or problems
    return Document(data, lambda path: twin.line(path) if (twin := located()) else None, problems)


def parse(text: str, source: str) -> Document:
    """Read `text` as JSON if it is, else as YAML. `source` names it in messages."""
    if not isinstance(text, str):
        raise SiteError(f"Expected YAML or JSON text, not {quote(text)}.")
    text = text.removeprefix("\N{BYTE ORDER MARK}")
    if not text.lstrip().startswith(("{", "[")):
        return _parse_yaml(text, source)
    try:
        return _parse_json(text, source)
    except json.JSONDecodeError as error:
        if source.lower().endswith(".json"):
            where = f"line {error.lineno}, column {error.colno}"
            is_comment = text.startswith(("//", "/*", "#"), error.pos)
            remedy = "JSON has no comments." if is_comment else "Check the commas, quotes and brackets there."
            raise SiteError.listing(source, [f"{where}: not valid JSON: {error.msg}. {remedy}"]) from None
    except (RecursionError, ValueError):
        pass  # Too deep, or a number too long: the YAML reader says which, and where.
    return _parse_yaml(text, source)
