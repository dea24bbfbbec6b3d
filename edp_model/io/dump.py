"""Plain data to YAML or JSON text."""

import json
import re
from collections.abc import Iterator
from typing import Any

from ..errors import SiteError

_WORD = re.compile(r"[A-Za-z][A-Za-z0-9_-]*")
# Words that YAML 1.1 or 1.2 would read as something other than text.
_RESERVED = frozenset(["null", "true", "false", "yes", "no", "on", "off", "y", "n"])


def _not_data(value: object) -> Any:
    raise SiteError(f"A Python {type(value).__name__} cannot be written to a file. State it as numbers.")


def _escape(character: str) -> str:
    if character in '"\\':
        return "\\" + character
    return character if character.isprintable() else f"\\U{ord(character):08x}"


def _key(key: Any) -> str:
    return str(key) if _WORD.fullmatch(str(key)) else _flow(str(key))


def _flow(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_key(key)}: {_flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_flow, value)) + "]"
    if isinstance(value, str):
        is_word = _WORD.fullmatch(value) and value.lower() not in _RESERVED
        return value if is_word else '"' + "".join(map(_escape, value)) + '"'
    return json.dumps(value, default=_not_data).removesuffix(".0")


def _holds_mappings(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict)


def _block(mapping: dict[str, Any], first: str, indent: str) -> Iterator[str]:
    for key, value in mapping.items():
        if _holds_mappings(value):
            yield f"{first}{key}:"
            for item in value:
                if any(map(_holds_mappings, item.values())):
                    yield from _block(item, f"{indent}  - ", f"{indent}    ")
                else:
                    yield f"{indent}  - {_flow(item)}"
        else:
            yield f"{first}{key}: {_flow(value)}"
        first = indent


def dump(data: dict[str, Any], as_json: bool = False) -> str:
    """The text of a file with `data`. YAML gets a line for each innermost mapping, as people write it."""
    if as_json:
        return json.dumps(data, indent=1, ensure_ascii=False, default=_not_data) + "\n"
    return "\n".join(_block(data, "", "")) + "\n"
