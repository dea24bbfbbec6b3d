"""The Parameters section of a builder's docstring, written from the declarations of its keys."""

import inspect
import textwrap
from dataclasses import MISSING, Field
from typing import Any

HEADING = "\n\nParameters\n----------\n"
_UNITS = {"share": "share, 0 to 1", "switch": "bool", "h": "hours", "min": "minutes"}
_WITHOUT_UNIT = {"name": "str", "constraints": "list"}


def _declared(node: type) -> dict[str, "Field[Any]"]:
    """The fields by name, the class's own before the inherited. `@dataclass` has not yet seen the class."""
    found = {name: value for name, value in vars(node).items() if isinstance(value, Field)}
    for base in node.__mro__[1:]:
        for name, field in vars(base).get("__dataclass_fields__", {}).items():
            if name in inspect.get_annotations(base):
                found.setdefault(name, field)
    return {"name": found["name"]} | found


def _entry(name: str, field: "Field[Any]") -> str:
    if key := field.metadata.get("key"):
        form = _UNITS.get(key.unit, key.unit)
        meaning = key.meaning
        default = key.default
        if parts := getattr(key.read, "readers", None):
            form = "mapping"
            meaning = f"{meaning} Its keys: {', '.join(f'`{part}`' for part in parts)}."
    else:
        form = "list"
        meaning = field.metadata["meaning"]
        default = field.default
    form = form or _WITHOUT_UNIT.get(name, "object")
    need = ""
    if default is not MISSING:
        need = "optional" if default is None else f"default {default!r}"
    text = textwrap.fill(meaning, 100, initial_indent="    ", subsequent_indent="    ")
    return f"{name} : {', '.join(filter(None, (form, need)))}\n{text}"


def with_parameters(node: type) -> str:
    """The class's docstring, followed by its keys unless it has a Parameters section of its own."""
    text = inspect.cleandoc(node.__doc__ or f"The builder `{node.__name__}`.")
    entries = [
        _entry(name, field)
        for name, field in _declared(node).items()
        if {"key", "meaning"} & {*field.metadata}
    ]
    return text if HEADING in text else text + HEADING + "\n".join(entries)
