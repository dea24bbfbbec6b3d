"""Finding devices, the built-in ones too, through the entry-point group `edp_model.devices`."""

from contextlib import suppress
from functools import cache
from importlib.metadata import EntryPoint, entry_points

from ..errors import suggest
from ..io.text import cause, quote
from ..io.values import BadValue
from .protocol import DECLARED, Device

GROUP = "edp_model.devices"


@cache
def _entries() -> dict[str, EntryPoint]:
    # Ours come last, so that no other package can take over a built-in type.
    found = sorted(entry_points(group=GROUP), key=lambda entry: entry.module.startswith(GROUP))
    return {entry.name.lower(): entry for entry in found}


@cache
def _installed(name: str) -> type[Device]:
    try:
        device = _entries()[name].load()
    except Exception as error:
        raise BadValue(f"is {quote(name)}, which failed to load ({cause(error)}). Reinstall it.") from error
    if not (isinstance(device, type) and issubclass(device, Device)):
        raise BadValue(f"is {quote(name)}, whose entry point is no subclass of edp.Device. Mend its package.")
    return device


def find_device(name: object) -> type[Device]:
    """The device of this type: an installed one, or else a class that this process has defined."""
    lower = str(name).strip().lower()
    if lower in _entries():
        return _installed(lower)
    if lower not in DECLARED:
        raise BadValue(f"is {quote(name)}, which is no device. {suggest(lower, _entries() | DECLARED, 20)}")
    return DECLARED[lower]


def all_devices() -> dict[str, type[Device]]:
    """Every device that loads, by type."""
    found = {}
    for name in _entries() | DECLARED:
        with suppress(BadValue):
            found[name] = find_device(name)
    return found
