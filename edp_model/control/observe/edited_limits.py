"""Limits that both the site file and a saved state have. One that was tightened in the file wins."""

from typing import Any

from ...io.frozen import plain
from ...io.text import about
from ...model.devices.keys import keys_of
from ...model.site.compiled import Compiled
from ...notices import Notice
from ..readings import Changes

_RATINGS = ("power", "charge_power", "discharge_power")
_RULES = "constraints"


def side_of_limit(site: Compiled, n: int, key: str) -> int:
    """1 if a key of node n is an upper limit, such as max_current; -1 if it is a lower one; and else 0."""
    declared = keys_of(site.classes[n]).get(key)
    if declared is None or declared.role != "parameter":
        return 0
    if key.startswith(("max_", "fuse_")) or key in _RATINGS:
        return 1
    return -1 if key.startswith("min_") else 0


def is_tighter(side: int, level: object, other: object) -> bool:
    """Whether a limit leaves less room than another one. What is not a number is no limit."""
    if not side or not isinstance(level, float | int):
        return False
    return not isinstance(other, float | int) or side * level < side * other


def overridden_limits(declared: Compiled, values: Changes) -> Changes:
    """What the site file has for each limit that `values` override; None where it has nothing."""
    found = Changes()
    for name, keys in values.items():
        n = declared.index[name]
        for key in keys:
            if key == _RULES or side_of_limit(declared, n, key):
                found.setdefault(name, {})[key] = plain(declared.stated[n].get(key))
    return found


def _file_wins(declared: Compiled, n: int, key: str, saved: object, overridden: dict[str, Any]) -> bool:
    stated = plain(declared.stated[n].get(key))
    if key == _RULES:
        return stated not in (None, saved, overridden.get(key, stated))
    side = side_of_limit(declared, n, key)
    # If the state does not say what the file had, the file may have been edited, and the tighter one is safe.
    return is_tighter(side, stated, saved) and is_tighter(side, stated, overridden.get(key))


def without_outdated_limits(
    declared: Compiled, values: Changes, overridden: Changes, warnings: list[Notice]
) -> Changes:
    """A state's `values`, less the limits that the site file has tightened since they were `overridden`."""
    kept = Changes()
    for name, keys in values.items():
        kept[name] = {}
        for key, saved in keys.items():
            if _file_wins(declared, declared.index[name], key, saved, overridden.get(name, {})):
                text = f"{key} is taken from the site, in place of the older one in the state."
                warnings.append(about(name, "state_differs", text))
            else:
                kept[name][key] = saved
    return kept
