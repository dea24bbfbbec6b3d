"""The JSON Schema of a site file, for editors and other tools."""

import operator
from collections.abc import Callable
from functools import cache, reduce
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, create_model
from pydantic.json_schema import GenerateJsonSchema

from . import records, shapes, values
from .devices import DEVICES
from .reading import CHILDREN, CLASSES, KEYS, REQUIRED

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
    records.energy_value: _Number | _Pairs,
    records.levels: list[_Number],
    records.prices: list[_Number],
    shapes.allowed: Annotated[list[_Number | tuple[_Number, _Number]], Field(min_length=1)],
}


class _WithoutDefaults(GenerateJsonSchema):
    """A key that is not needed is left out of a file; it is never null."""

    def default_schema(self, schema: Any) -> dict[str, Any]:
        return self.generate_inner(schema["schema"])


@cache
def _form(read: Any) -> Any:
    if isinstance(read, records.Record):
        keys: Any = {
            key: (_form(inner), ... if key in read.required else None) for key, inner in read.readers.items()
        }
        return create_model(read.title, __config__=_CLOSED, **keys)
    if isinstance(read, values.Choice | values.Word):
        return Literal[read.options]
    return _FORMS.get(read, _Number)


def _model(form: str, models: dict[str, Any]) -> type[BaseModel]:
    keys: dict[str, Any] = {"type": (Literal[form], ...)} if form in DEVICES else {}
    for key, spec in KEYS[form].items():
        keys[key] = (
            _form(spec.read),
            Field(... if key in REQUIRED[form] else None, description=spec.meaning),
        )
    for key, child in CHILDREN.get(form, {}).items():
        item = models.get(child, CLASSES[child].__name__)
        if child == "asset":
            item = reduce(operator.or_, (models[device] for device in DEVICES), item)
        keys[key] = (list[item], None if child in ("asset", "group") else ...)  # type: ignore[valid-type]
    return create_model(CLASSES[form].__name__, __config__=_CLOSED, __doc__=CLASSES[form].__doc__, **keys)


def schema() -> dict[str, Any]:
    """The JSON Schema of a site file. It checks form; `load` also checks that the values fit together."""
    models: dict[str, Any] = {}
    for kind in reversed(CLASSES):
        models[kind] = _model(kind, models)
    location, portfolio = (
        create_model(f"{models[kind].__name__}File", __base__=models[kind], version=(Literal[1], ...))
        for kind in ("location", "portfolio")
    )
    either: Any = location | portfolio
    body = TypeAdapter[Any](either).json_schema(schema_generator=_WithoutDefaults)
    return {"$schema": GenerateJsonSchema.schema_dialect, "title": "edp-model site, version 1", **body}
