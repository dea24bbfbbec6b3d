"""Changing some values of a site, and making again only the rows that depend on them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..curves.layout import Ledger
from ..errors import SiteError
from ..files.text import quote, shorten
from .reading import CHILDREN, KEYS, read_node
from .tabulate import NodeRows, changed_ledger, node_rows
from .tariffs import METERS, Surroundings, net_kwh
from .values import BadValue

if TYPE_CHECKING:
    from .site import Site

Values = dict[str, Any]


def _changed_values(site: "Site", n: int, change: object) -> tuple[Values, list[str]]:
    kind, old = site._kinds[n], site._values[n]
    if not isinstance(change, Mapping):
        return old, [f'the change is {quote(change)}. Give keys and values, like {{"optimum": 5}}.']
    if fixed := [key for key in change if key in ("name", "type") or key in CHILDREN[kind]]:
        return old, [f"{fixed[0]} cannot be replaced. Edit site.to_dict() and build a new site."]
    keys = KEYS[old.get("type", kind)]
    kept = {key: value for key, value in old.items() if change.get(key, 0) is not None}
    given = {key: value for key, value in change.items() if value is not None or key not in keys}
    values, faults = read_node(kind, given, n == 0, kept)
    return values, [fault for _, fault in faults]


def _dependents(site: "Site", n: int, new: Values) -> list[int]:
    """The other nodes whose rows change with node n's values."""
    old, kinds = site._values[n], site._kinds
    if kinds[n] == "asset":
        return []
    if kinds[n] == "ean":
        return [int(site._ledger.parent[n])] if new.get("metered") != old.get("metered") else []
    if any(new.get(key) != old.get(key) for key in ("step_minutes", "consumption_tax")):
        return list(range(len(kinds)))
    if new.get("quarter") != old.get("quarter"):
        return [m for m in np.flatnonzero(~site._ledger.is_asset).tolist() if kinds[m] in METERS]
    return []


def _surroundings(site: "Site", values: list[Values], n: int) -> Surroundings:
    parent, location = site._ledger.parent, n
    while location and site._kinds[location] != "location":
        location = int(parent[location])
    needs_sum = site._kinds[n] == "location" and "metered" not in values[n]
    net = sum(net_kwh(values[ean]) for ean in np.flatnonzero(parent == n)) if needs_sum else 0.0
    return Surroundings(values[0], values[location], net)


def changed(site: "Site", changes: Mapping[str, Any]) -> tuple[list[Values], Ledger]:
    """The values and the ledger of `site` after `changes`, or a `SiteError` that lists their problems."""
    values, problems, stale = list(site._values), list[str](), set[int]()
    for name, change in changes.items():
        try:
            n = site._number(name)
        except SiteError as error:
            problems += error.problems
            continue
        new, faults = _changed_values(site, n, change)
        problems += [f"{shorten(name)}: {fault}" for fault in faults]
        if not faults and new != values[n]:
            stale.update([n, *_dependents(site, n, new)])
            values[n] = new
    rows: dict[int, NodeRows] = {}
    for n in sorted(stale):
        try:
            rows[n] = node_rows(site._kinds[n], values[n], _surroundings(site, values, n))
        except BadValue as bad:
            problems += [f"{shorten(site.names[n])}: {fault}" for fault in bad.args]
    if problems:
        raise SiteError.listing("The change", problems)
    return values, changed_ledger(site._ledger, rows)
