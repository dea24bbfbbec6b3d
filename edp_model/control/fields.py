"""Results that can be read as attributes and as a mapping."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any


class Fields(Mapping[str, Any]):
    """A dataclass that is also the mapping of its fields."""

    def _names(self) -> list[str]:
        return list(vars(self))

    def __getitem__(self, name: str) -> Any:
        if name not in self._names():
            raise KeyError(name)
        return getattr(self, name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names())

    def __len__(self) -> int:
        return len(self._names())


def plain_fields(fields: Fields) -> dict[str, Any]:
    """The fields as plain data, with times as ISO 8601 text."""
    values = ((name, getattr(fields, name)) for name in fields)
    return {name: value.isoformat() if isinstance(value, datetime) else value for name, value in values}
