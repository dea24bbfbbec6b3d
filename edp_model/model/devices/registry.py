"""Finding devices, the built-in ones too, through the entry-point group `edp_model.devices`."""

from contextlib import suppress
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import TYPE_CHECKING

from ...errors import SiteError, suggest
from ...io.text import cause, quote
from ...io.values import BadValue
from .checks import check_class
from .keys import Node

if TYPE_CHECKING:
    from .protocol import Device

GROUP = "edp_model.devices"
_BUILT_IN = f"{__package__}."

# The types that classes have declared in this process. A class that is defined again replaces the old one.
_DECLARED: dict[str, "type[Device]"] = {}


def is_built_in(node: type[Node]) -> bool:
    """Whether a class is one of this library's own."""
    return node.__module__.startswith(_BUILT_IN)


@cache
def _entries() -> dict[str, EntryPoint]:
    # Ours come last, so that no other package can take over a built-in type.
    found = sorted(entry_points(group=GROUP), key=lambda entry: entry.value.startswith(_BUILT_IN))
    return {entry.name.lower(): entry for entry in found}


def declare(device: "type[Device]") -> None:
    """Make a class known by its type. Raises `SiteError` if that type is built in."""
    name = device.type.strip().lower()
    if not is_built_in(device) and name in _entries() and _entries()[name].value.startswith(_BUILT_IN):
        raise SiteError(f"The class {device.__name__} has the built-in type {quote(name)}. Choose another.")
    _DECLARED[name] = device


@cache
def _installed(name: str) -> "type[Device]":
    entry = _entries()[name]
    start = f"is {quote(name)}, whose entry point {quote(entry.value)}"
    try:
        device: type[Device] = entry.load()
    except (Exception, SystemExit) as error:
        raise BadValue(f"{start} failed to load ({cause(error)}). Mend or reinstall its package.") from error
    if not (isinstance(device, type) and issubclass(device, Node) and hasattr(device, "curve")):
        raise BadValue(f"{start} is no subclass of edp.Device. Mend its package.")
    if str(label := getattr(device, "type", None)).strip().lower() != name:
        raise BadValue(f"{start} has the type {quote(label)}. Give both the same name.")
    return device


def find_device(name: object) -> "type[Device]":
    """The device of this type: an installed one, or else a class that this process has defined."""
    lower = str(name).strip().lower()
    if lower not in _entries() and lower not in _DECLARED:
        raise BadValue(f"is {quote(name)}, which is no device. {suggest(lower, _entries() | _DECLARED, 20)}")
    device = _installed(lower) if lower in _entries() else _DECLARED[lower]
    try:
        check_class(device)
    except SiteError as error:
        start = f"is {quote(name)}, whose class {device.__name__} needs mending"
        raise BadValue(f"{start}: {' Also, '.join(error.problems)}") from None
    return device


def check_owner(device: "type[Device]") -> None:
    """Raise a `SiteError` if a class's type stands for another class, which a site would use in its place."""
    _DECLARED.setdefault(device.type.strip().lower(), device)  # A class that came by pickle was not declared.
    try:
        owner = find_device(device.type)
    except BadValue as bad:
        raise SiteError(f"The type of the class {device.__name__} {bad}") from None
    if owner is not device:
        raise SiteError(
            f"The class {device.__name__} has the type {quote(device.type)}, which stands for "
            f"{owner.__module__}.{owner.__name__}. Give it a type of its own. "
            "If the class was defined again, build its devices and their site again."
        )


def all_devices() -> dict[str, "type[Device]"]:
    """Every device that loads, by type."""
    found = {}
    for name in _entries() | _DECLARED:
        with suppress(BadValue):
            found[name] = find_device(name)
    return found
