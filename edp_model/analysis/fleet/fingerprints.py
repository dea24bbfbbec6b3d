"""What a stored result depends on. These digests are in users' files: a new recipe needs a new VERSION."""

import hashlib
import inspect
import json
from contextlib import suppress
from functools import partial
from typing import Any

from ...model.site.site import Site
from ...solving.interface import DEFAULT_GAP
from .sources import Entry

VERSION = "1"


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def _described(value: Any) -> Any:
    """Plain data for an object that JSON does not know: its source code and the values that it holds."""
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if inspect.ismethod(value):
        return [value.__func__, value.__self__]
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    code = value if inspect.isroutine(value) or inspect.isclass(value) else type(value)
    source = code.__qualname__
    with suppress(OSError, TypeError):
        source = inspect.getsource(code)
    if inspect.isfunction(value):
        return [source, value.__defaults__, [cell.cell_contents for cell in value.__closure__ or ()]]
    return [source, getattr(value, "__dict__", None) if code is not value else None]


def _of(data: Any) -> str:
    try:
        text = json.dumps(data, sort_keys=True, default=_described)
    except (TypeError, ValueError, RecursionError):
        text = ascii(data)  # At worst this differs between runs, which keeps nothing stale.
    return _digest(text.encode())


def of_settings(solver: Any, time_limit: float | None, gap: float | None, options: Any) -> str:
    """The digest of how sites are solved."""
    seconds = None if time_limit is None else float(time_limit)
    return _of([solver, seconds, float(DEFAULT_GAP if gap is None else gap), options])


def of_site(entry: Entry) -> str:
    """The digest of a site as it came."""
    content = entry.content
    if isinstance(content, bytes):
        return _digest(content)
    if isinstance(content, Exception):
        return _of(str(content))
    return _of(content.to_dict() if isinstance(content, Site) else content)
