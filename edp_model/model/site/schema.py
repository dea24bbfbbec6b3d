"""The JSON Schema of a site file, for editors and other tools."""

import operator
from collections.abc import Callable
from dataclasses import MISSING
from functools import cache, reduce
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, create_model
from pydantic.json_schema import GenerateJsonSchema

from ...io import values
from ..devices import shapes
from ..devices.docstrings import HEADING
from ..devices.keys import Node, keys_of
from ..devices.registry import all_devices
from . import constraints
from .nodes import CHILDREN, KINDS

_CLOSED = ConfigDict(extra="forbid")

_Number = float | Annotated[str, Field(pattern=r"[0-9]")]
_Pairs = Annotated[list[tuple[_Number, _Number]], Field(min_length=1, max_length=shapes.MAX_PIECES)]


def _record(title: str, **keys: Any) -> type[BaseModel]:
    return create_model(title, __config__=_CLOSED, **{key: (form, None) for key, form in keys.items()})  # type: ignore[call-overload,no-any-return]


_Polynomial = Annotated[list[_Number], Field(min_length=1, max_length=shapes.MAX_DEGREE)]
_Side: Any = _Number | _Pairs | _record("Polynomial", polynomial=_Polynomial)

# The form that each reader takes. Every other reader takes a number, with or without its unit.
_FORMS: dict[Callable[[Any], Any], Any] = {
    values.name: Annotated[str, Field(min_length=1, max_length=values.MAX_NAME)] | int,
    shapes.deviation: _Side | _record("Sides", down=_Side, up=_Side),
    shapes.cost_points: _Pairs,
    values.switch: bool,
    shapes.worth: _Number | _Pairs,
    constraints.weights: list[str | int] | dict[str, _Number],
    shapes.levels: list[_Number],
    shapes.prices: list[_Number],
    shapes.allowed: Annotated[list[_Number | tuple[_Number, _Number]], Field(min_length=1)],
}


class _WithoutDefaults(GenerateJsonSchema):
    """A key that is not needed is left out of a file; it is never null."""

    def default_schema(self, schema: Any) -> dict[str, Any]:
        return self.generate_inner(schema["schema"])


@cache
def _form(read: Any) -> Any:
    if read is constraints.constraints:
        return list.__class_getitem__(_form(constraints.CONSTRAINT))
    if isinstance(read, shapes.Record):
        keys: Any = {
            key: (_form(inner), ... if key in read.required else None) for key, inner in read.readers.items()
        }
        return create_model(read.title, __config__=_CLOSED, **keys)
    if isinstance(read, values.Choice | values.Word):
        return Literal[read.options]
    return _FORMS.get(read, _Number)


def _model(node: type[Node], more: dict[str, Any]) -> Any:
    keys = dict(more) if "type" in more else {}
    for name, key in keys_of(node).items():
        default = "" if key.default in (MISSING, None) else f" By default {key.default}."
        unit = f" [{key.unit}]" if key.unit[-1:].isupper() or key.unit[-1:] == "h" else ""
        about = Field(... if key.default is MISSING else None, description=key.meaning + default + unit)
        keys[name] = (_form(key.read), about)
    about_node = (node.__doc__ or "").partition(HEADING)[0]  # Each key has a description of its own.
    return create_model(node.__name__, __config__=_CLOSED, __doc__=about_node, **keys | more)


def schema() -> dict[str, Any]:
    """The JSON Schema of a site file. It checks form; `load` also checks that the values fit together.

    Returns
    -------
    dict
        The schema, with the keys of every installed device.
    """
    devices = (_model(node, {"type": (Literal[name], ...)}) for name, node in all_devices().items())
    models = {"asset": reduce(operator.or_, devices, _model(KINDS["asset"], {})), "group": "Group"}
    for kind in ("group", "ean", "location", "portfolio"):
        below = {
            key: (list.__class_getitem__(models[child]), None if kind in ("group", "ean") else ...)
            for key, child in CHILDREN[kind].items()
        }
        models[kind] = _model(KINDS[kind], below)
    location, portfolio = (
        create_model(f"{models[kind].__name__}File", __base__=models[kind], version=(Literal[1], ...))
        for kind in ("location", "portfolio")
    )
    either: Any = location | portfolio
    body = TypeAdapter[Any](either).json_schema(schema_generator=_WithoutDefaults)
    return {"$schema": GenerateJsonSchema.schema_dialect, "title": "edp-model site, version 1", **body}
