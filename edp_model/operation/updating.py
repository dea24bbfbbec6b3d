"""Applying a step's changes to a site, leaving out only those that the site refuses."""

from collections.abc import Mapping
from typing import Any

from ..errors import SiteError
from ..site.site import Site
from .inputs import Changes

# Of these, a step may give some keys and keep the others.
_RECORDS = ("quarter", "peak", "imbalance", "metered")


def overlay(site: Site, changes: Changes, more: Changes) -> Changes:
    """`changes`, with `more` on top."""
    result = dict(changes)
    for name, keys in more.items():
        change = result[name] = {**result.get(name, {}), **keys}
        for key in _RECORDS:
            if isinstance(keys.get(key), Mapping):
                below = changes.get(name, {}).get(key) or site._values[site._index[name]].get(key, {})
                change[key] = {**below, **keys[key]}
    return result


def updated(site: Site, own: Changes, given: Changes, warnings: list[str]) -> tuple[Site, Changes]:
    """The site after the controller's `own` changes and those `given`; and the given ones that it took."""
    try:
        return site.replace(overlay(site, own, given)), given
    except SiteError:
        site, taken = site.replace(own), Changes()
    for name, keys in given.items():
        # First a node's keys together, as they may only fit each other; then each alone.
        parts: list[dict[str, Any]] = [keys, *({key: value} for key, value in keys.items())]
        for part in parts:
            try:
                site = site.replace(overlay(site, {}, {name: part}))
            except SiteError as error:
                if part is not keys:
                    warnings += [f"{problem} The last value is kept." for problem in error.problems]
                continue
            taken.setdefault(name, {}).update(part)
            if part is keys:
                break
    return site, taken
