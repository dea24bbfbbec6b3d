"""Applying a step's changes to a site, leaving out only those that the site refuses."""

from collections.abc import Mapping
from typing import Any

from ...errors import SiteError
from ...io.frozen import plain
from ...model.site.compiled import Compiled
from ...notices import Notice
from ..readings import Changes

# Of these, a step may give some keys and keep the others.
_RECORDS = ("quarter", "peak", "imbalance", "metered")
# A forecast of gaps has a fault for each price, and a few of them say enough.
_MOST_TOLD = 3


def overlay(site: Compiled, changes: Changes, more: Changes) -> Changes:
    """`changes`, with `more` on top."""
    result = dict(changes)
    for name, keys in more.items():
        change = result[name] = {**result.get(name, {}), **keys}
        for key in keys:
            if key in _RECORDS and isinstance(keys[key], Mapping):
                below = changes.get(name, {}).get(key) or site.values(site.index[name]).get(key, {})
                change[key] = {**below, **keys[key]}
    return result


def _one_by_one(site: Compiled, changes: Changes, warnings: list[Notice]) -> tuple[Compiled, Changes]:
    taken = Changes()
    for name, keys in changes.items():
        # First a node's keys together, as they may only fit each other; then each alone.
        parts: list[dict[str, Any]] = [keys, *({key: value} for key, value in keys.items())]
        for part in parts:
            try:
                site = site.changed(overlay(site, {}, {name: part}))
            except SiteError as error:
                if part is not keys:
                    warnings += [
                        Notice(f"{problem} That value is left out.", "bad_reading", name)
                        for problem in error.problems[:_MOST_TOLD]
                    ]
                continue
            taken.setdefault(name, {}).update(part)
            if part is keys:
                break
    return site, taken


def applied(site: Compiled, own: Changes, warnings: list[Notice]) -> Compiled:
    """The site after the controller's own changes. A wild reading can push even those out of range."""
    try:
        return site.changed(own)
    except SiteError:
        return _one_by_one(site, own, warnings)[0]


def updated(site: Compiled, own: Changes, given: Changes, warnings: list[Notice]) -> tuple[Compiled, Changes]:
    """The site after the controller's `own` changes and those `given`; and the given ones that it took."""
    try:
        return site.changed(overlay(site, own, given)), given
    except SiteError:
        return _one_by_one(applied(site, own, warnings), given, warnings)


def differences(base: Compiled, site: Compiled) -> Changes:
    """What turns `base` into `site`, as plain data."""
    changes = Changes()
    for n, name in enumerate(site.names):
        old = base.values(n)
        new = site.values(n)
        if change := {key: plain(new.get(key)) for key in {**old, **new} if old.get(key) != new.get(key)}:
            if change.get("peak") and "peak" in old:
                # The tariff stays the site file's, so that a new one holds after a restart.
                change["peak"] = {
                    k: v for k, v in new["peak"].items() if k == "reached" or v != old["peak"].get(k)
                }
            if change.get("metered"):
                # A register that was left out would come back as the site file's.
                change["metered"] = {"import_kwh": 0.0, "export_kwh": 0.0} | change["metered"]
            changes[name] = change
    return changes
