"""Finding the mistakes in a device's class, before any of them can give a wrong answer."""

import math
from collections.abc import Iterator
from dataclasses import MISSING, fields

from ...errors import SiteError
from ...io.text import quote
from ...io.values import BadValue
from .keys import Key, Node, by_class, keys_of

# Site files, the controller or the protocol give these a meaning of their own, on any node.
_RESERVED = {
    *("kind", "type", "sessions", "assets", "groups", "eans", "locations", "quarter", "step_minutes"),
    *("fuse_limit", "other_load", "metered", "peak", "imbalance"),
    *("curve", "store", "rating", "stated", "resolved", "accepts_arrays"),
}
# A back-test's frame has a column `KEY:NAME` for each of these, and one for each store's content.
_COLUMNS = {"kw", "baseline_kw", "import_price", "export_price"}


def _key_faults(name: str, key: Key) -> Iterator[str]:
    if key.role == "state" and name == "soc" and key.unit != "share":
        yield 'its soc is drawn as a percentage. Give it the unit "share", or rename it.'
    if key.default is None and key.role == "state":
        yield f"its state key {name} has the default None. Give a number, or no default."
    if key.default is MISSING or key.default in (None, math.inf, -math.inf):
        return
    try:
        read = key.read(key.default)
    except (BadValue, ValueError) as error:
        yield f"the default of {name} {error}"
    else:
        if isinstance(key.default, str) and read != key.default:
            yield f"the default of {name} is {quote(key.default)}. Write it as {quote(read)}."


def _class_faults(device: type[Node], base: type[Node]) -> Iterator[str]:
    label = getattr(device, "type", None)
    if not isinstance(label, str) or not label.strip():
        yield f'it needs its name in site files, like: type = "{device.__name__.lower()}".'
    if getattr(device, "curve", None) is getattr(base, "curve", None):
        yield "it has no method curve. Add one that returns an edp.Curve."
    if hasattr(device, "__post_init__"):
        yield "its __post_init__ would not run for a site file. Raise ValueError in curve() instead."
    if vars(device).get("__slots__"):
        yield "it has slots. Leave slots=True out."


def _field_faults(device: type[Node], base: type[Node]) -> Iterator[str]:
    keys = keys_of(device)
    shared = keys_of(base)
    for field in fields(device):
        if field.name not in keys and field.name != "type":
            yield f"{field.name} is no key. Declare it with edp.key(unit, meaning, default)."
    for name, key in keys.items():
        if name in shared:
            if key != shared[name]:
                yield f"every device has the key {name} already. Leave it out, or rename it."
        elif name in _RESERVED or (key.role == "state" and name in _COLUMNS):
            yield f"the name {name} is reserved. Rename that key."
        else:
            yield from _key_faults(name, key)


@by_class
def check_class(device: type[Node]) -> None:
    """Raise a `SiteError` that lists what a subclass of `Device` lacks or has wrong."""
    base = next(base for base in reversed(device.__mro__) if hasattr(base, "curve"))
    if faults := [*_class_faults(device, base), *_field_faults(device, base)]:
        raise SiteError.listing(f"The class {device.__name__}", faults)
