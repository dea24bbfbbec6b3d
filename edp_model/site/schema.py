"""The JSON Schema of a site file, for editors and other tools."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, create_model
from pydantic.json_schema import GenerateJsonSchema

from . import shapes, values
from .nodes import CHILDREN, KEYS, KINDS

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
    shapes.allowed: Annotated[list[_Number | tuple[_Number, _Number]], Field(min_length=1)],
}


class _WithoutDefaults(GenerateJsonSchema):
    """A key that is not needed is left out of a file; it is never null."""

    def default_schema(self, schema: Any) -> dict[str, Any]:
        return self.generate_inner(schema["schema"])


def _model(kind: str, models: dict[str, Any]) -> type[BaseModel]:
    keys: dict[str, Any] = {
        key: (_FORMS.get(spec.read, _Number), Field(... if key == "name" else None, description=spec.meaning))
        for key, spec in KEYS[kind].items()
    }
    for key, child in CHILDREN[kind].items():
        item = models.get(child, KINDS[child].__name__)
        keys[key] = (list[item], None if child in ("asset", "group") else ...)  # type: ignore[valid-type]
    return create_model(KINDS[kind].__name__, __config__=_CLOSED, __doc__=KINDS[kind].__doc__, **keys)


def schema() -> dict[str, Any]:
    """The JSON Schema of a site file. It checks form; `load` also checks that the values fit together."""
    models: dict[str, Any] = {}
    for kind in reversed(KINDS):
        models[kind] = _model(kind, models)
    location, portfolio = (
        create_model(f"{models[kind].__name__}File", __base__=models[kind], version=(Literal[1], ...))
        for kind in ("location", "portfolio")
    )
    either: Any = location | portfolio
    body = TypeAdapter[Any](either).json_schema(schema_generator=_WithoutDefaults)
    return {"$schema": GenerateJsonSchema.schema_dialect, "title": "edp-model site, version 1", **body}
