"""What a result has to tell: warnings and broken limits. Programs read the fields, and people the text."""

import sys
from collections.abc import Mapping
from datetime import datetime
from functools import cache
from types import ModuleType
from typing import Any, Self


class Notice(str):
    """A warning, or one problem of a refusal. It is its own sentence, so it can be used as any text.

    Attributes
    ----------
    code
        What kind of thing it says, such as "stale_reading". Codes keep their meaning; sentences may change.
    node
        The name of the node that it is about, or None.
    time
        When it holds, with a time zone; or None.
    """

    code: str
    node: str | None
    time: datetime | None

    def __new__(cls, text: str, code: str, node: str | None = None, time: datetime | None = None) -> Self:
        _register_with_pyyaml()
        notice = super().__new__(cls, text)
        notice.code = code
        notice.node = node
        notice.time = time
        return notice

    def __deepcopy__(self, memo: object) -> Self:
        # As for any text. pandas copies a series' `attrs`, and so its warnings, in every operation.
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return Notice, (str(self), self.code, self.node, self.time)


def as_notice(text: str, code: str, node: str | None = None, time: datetime | None = None) -> Notice:
    """`text` as a notice. One that is a notice already keeps its code, and the node and time that it has."""
    if isinstance(text, Notice):
        if node is None and time is None:
            return text
        return Notice(text, text.code, text.node or node, text.time or time)
    return Notice(text, code, node, time)


def reworded(notice: Notice, text: str) -> Notice:
    """Another sentence on the same fact, such as the notice's own with its place before it."""
    return Notice(text, notice.code, notice.node, notice.time)


class Violation(dict[str, Any]):
    """A broken limit, of a moment or over a period. It is also a dict, as the JSON of a result has it.

    That of a moment has the keys `node`, `limit` and `by`. That of a period has `node`, `limit`, `worst`, and
    the number of `quarters` or `steps`; in a plan also the `first` time, as text.

    Attributes
    ----------
    node
        The name of the node, or of the rule.
    limit, code
        The key that is broken, such as "max_import".
    by
        How far it is broken, in kW; over a period, at worst.
    time
        When it is first broken, with a time zone; None for a solve, which has no time.
    average
        Whether the limit is on the quarter's average; `by` is then in kW of average.
    """

    average = False
    time: datetime | None = None

    def __new__(cls, *items: Any, **keys: Any) -> Self:
        _register_with_pyyaml()
        return super().__new__(cls)

    @property
    def node(self) -> str:
        return str(self["node"])

    @property
    def limit(self) -> str:
        return str(self["limit"])

    @property
    def code(self) -> str:
        return self.limit

    @property
    def by(self) -> float:
        return float(self["by"] if "by" in self else self["worst"])


def _register_with_pyyaml() -> None:
    """Let PyYAML write notices as text and violations as mappings, if the program has imported it.

    It is no dependency, so it is never imported here.
    """
    yaml = sys.modules.get("yaml")
    if yaml is not None and hasattr(yaml, "SafeDumper"):
        _add_representers(yaml)


@cache
def _add_representers(yaml: ModuleType) -> None:
    # `add_representer` would give each dumper a table of its own, which hides later additions to its base.
    for dumper in (yaml.SafeDumper, yaml.Dumper):
        dumper.yaml_representers.setdefault(Notice, lambda writer, text: writer.represent_str(str(text)))
        dumper.yaml_representers.setdefault(Violation, dumper.represent_dict)


def as_plain(data: Mapping[str, Any]) -> dict[str, Any]:
    """A result's fields with each notice as a `str` and each violation as a `dict`.

    JSON takes the subclasses as they are, but a safe YAML writer refuses them.
    """

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return as_plain(value)
        if isinstance(value, list):
            return list(map(plain, value))
        return str(value) if isinstance(value, Notice) else value

    return {key: plain(value) for key, value in data.items()}
