"""A scenario's data with other values, or without some assets."""

import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from numbers import Real
from typing import Any, NamedTuple

from ...errors import SiteError, suggest
from ...io.text import quote, shorten
from ...io.values import as_float
from ...model.devices.keys import keys_of
from ...model.scenarios.scenario import Scenario
from ...model.site.nodes import LISTED_AS
from ...model.site.rules import weights_of
from ...model.site.site import Site, compiled
from ...notices import Notice
from ..describing.key_names import unit_of_key

# An asset with 0 for one of these is left out.
_SIZES = ("capacity", "power", "max_current")


class Axis(NamedTuple):
    """One key that is varied. `path` leads from the node to it, as in ("peak", "price")."""

    node: str
    path: tuple[str, ...]
    values: list[Any]
    unit: str

    @property
    def column(self) -> str:
        return ".".join((self.node, *self.path))

    def is_size_0(self, k: int) -> bool:
        """Whether value number `k` means no asset at all, as a capacity of 0 or "0 kWh" does."""
        if len(self.path) > 1 or self.path[0] not in _SIZES:
            return False
        if isinstance(value := self.values[k], str):
            return bool(re.fullmatch(r"0+(\.0*)? *([kM]?Wh?|A)?", value.strip()))
        return isinstance(value, Real) and float(value) == 0


def _axis(site: Site, node: str, key: str, values: Any) -> Axis:
    form = compiled(site)
    path = tuple(key.split("."))
    node_class = form.classes[form.number(node)]
    known = [key for key in keys_of(node_class) if key != "name" and key not in LISTED_AS.values()]
    if path[0] not in known:
        raise SiteError(f"{shorten(node)} has no key {quote(path[0])} to vary. {suggest(path[0], known)}")
    is_list = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
    if not (listed := list(values) if is_list else []):
        raise SiteError(
            f"The values of {shorten(node)}.{key} are {quote(values)}. Give a list, like [50, 100]."
        )
    for value in listed:
        if isinstance(value, int) and math.isinf(as_float(value)):
            raise SiteError(f"A value of {shorten(node)}.{key} is {quote(value)}. Check the unit.")
    is_in_its_unit = path[1:] in ((), ("price",), ("offset",))
    return Axis(node, path, listed, unit_of_key(node_class, path[0]) if is_in_its_unit else "")


def axes_of(site: Site, vary: Any) -> list[Axis]:
    """The keys that `vary` names, by node and key, or as "node.key"."""
    axes = []
    for name, given in vary.items() if isinstance(vary, Mapping) else ():
        if isinstance(given, Mapping):
            axes += [_axis(site, name, str(key), values) for key, values in given.items()]
            continue
        # A node's own name may hold dots.
        owners = [node for node in site.names if str(name).startswith(f"{node}.")]
        node = max(owners, key=len, default=str(name).partition(".")[0])
        axes.append(_axis(site, node, str(name)[len(node) + 1 :], given))
    if not axes:
        raise SiteError(
            f'Nothing to vary in {quote(vary)}. Give, say, {{"battery": {{"capacity": [50, 100]}}}}.'
        )
    if twice := [axis for k, axis in enumerate(axes) if axis[:2] in [other[:2] for other in axes[:k]]]:
        raise SiteError(f"{shorten(twice[0].column)} is varied twice. Give all its values in one list.")
    return axes


def overridden(scenario: Scenario, axes: list[Axis]) -> Iterator[Notice]:
    """A warning for each varied key whose true value the scenario's world fixes."""
    for axis in axes:
        if scenario.world and axis.path[0] in scenario.world.changed.get(axis.node, ()):
            text = (
                f"The world fixes the true {axis.path[0]} of {shorten(axis.node)}, so varying it changes "
                "only what the policy is told. Take it out of the world to vary the real one."
            )
            yield Notice(text, "fixed_by_world", axis.node)


def _with_value(holder: Any, path: tuple[str, ...], value: Any) -> Any:
    if not path:
        return value
    if not isinstance(holder, Mapping):
        raise SiteError(f"{quote(path[0])} cannot be set within {quote(holder)}. Vary the key itself.")
    return {**holder, path[0]: _with_value(holder.get(path[0], {}), path[1:], value)}


def _rules_without(rules: Any, absent: Collection[str]) -> list[dict[str, Any]]:
    """An asset that is not there adds nothing to a sum, and a rule on such assets alone lapses."""
    kept = []
    for rule in rules:
        weights = {key: weights_of(rule[key]) for key in ("flows", "running") if key in rule}
        left = {k: rest for k, p in weights.items() if (rest := {n: p[n] for n in p if n not in absent})}
        if left:
            kept.append({key: rule[key] for key in rule if key not in weights} | left)
    return kept


def _world_without(world: Mapping[str, Any], absent: Collection[str]) -> dict[str, Any]:
    nodes = {name: dict(keys) for name, keys in world["nodes"].items() if name not in absent}
    for keys in nodes.values():
        if keys.get("constraints"):
            keys["constraints"] = _rules_without(keys["constraints"], absent)
    return {**world, "nodes": nodes}


def variant(
    site: Site, data: Mapping[str, Any], chosen: list[tuple[Axis, Any]], absent: Collection[str]
) -> dict[str, Any]:
    """The scenario's `data` with a value for each axis, and without the assets that are `absent`."""

    def changed(node: Mapping[str, Any]) -> dict[str, Any]:
        new = dict(node)
        for key in set(LISTED_AS.values()) & set(node):
            new[key] = [changed(child) for child in node[key] if str(child["name"]) not in absent]
        for axis, value in chosen:
            new = _with_value(new, axis.path, value) if axis.node == str(node["name"]) else new
        return new

    top = changed(data)
    if absent and (rules := site.values(site.name).get("constraints")):
        top["constraints"] = _rules_without(rules, absent)
    if absent and (top.get("world") or {}).get("nodes"):
        top["world"] = _world_without(top["world"], absent)
    return top
