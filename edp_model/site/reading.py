"""Reading one node's keys, and finding those that are unknown, missing or at odds."""

from collections.abc import Mapping
from dataclasses import MISSING, fields
from typing import Any, get_type_hints

from ..errors import suggest
from ..files.text import quote
from .devices import DEVICES
from .nodes import KINDS, LISTED_AS, NOUNS, Key, Node
from .values import BadValue

# The key at fault (None for the node as a whole), and what is wrong.
Fault = tuple[Any, str]

# Keys that hold for the whole site, and so belong on its root only.
TOP_KEYS = ("quarter", "step_minutes")

CLASSES: dict[str, type[Node]] = {**KINDS, **DEVICES}
_HINTS = {form: get_type_hints(node, include_extras=True) for form, node in CLASSES.items()}
# The keys of each kind of node and each type of device.
KEYS: dict[str, dict[str, Key]] = {
    form: {key: hint.__metadata__[0] for key, hint in hints.items() if hasattr(hint, "__metadata__")}
    for form, hints in _HINTS.items()
}
REQUIRED = {
    form: [field.name for field in fields(node) if field.default is MISSING and field.name in KEYS[form]]
    for form, node in CLASSES.items()
}
CHILDREN: dict[str, dict[str, str]] = {
    kind: {key: child for child, key in LISTED_AS.items() if key in _HINTS[kind]} for kind in KINDS
}


def _unknown(kind: str, form: str, key: object) -> str:
    here = NOUNS.get(form, f"a {form} device")
    homes = [NOUNS[other] for other in KINDS if key in KEYS[other] or key in CHILDREN[other]]
    if form != kind and key in KEYS[kind]:
        return f"{quote(key)} does not belong on {here}, whose curve follows from its other keys. Remove it."
    if homes:
        return f"{quote(key)} does not belong on {here}. Move it to {' or '.join(homes)}."
    if form == "asset" and (types := [name for name in DEVICES if key in KEYS[name]]):
        return f"{quote(key)} is a key of a device. Add its type: {' or '.join(types)}."
    if isinstance(key, str) and key[:1].isdigit():
        return f"unknown key {quote(key)}. Is it the end of a number? Write decimals with a point."
    if isinstance(key, str) and "\N{NO-BREAK SPACE}" in key:
        return f"unknown key {quote(key)}. Replace its no-break spaces with plain spaces."
    if isinstance(key, str) and ":" in key:
        return f"unknown key {quote(key)}. Put a space after the colon."
    return f"unknown key {quote(key)}. {suggest(key, [*KEYS[form], *CHILDREN[kind]])}"


def _conflicts(form: str, stated: Mapping[Any, Any], values: dict[str, Any], faults: list[Fault]) -> None:
    low, high = values.get("min_import"), values.get("max_import")
    if low is not None and high is not None and low > high:
        faults.append(
            ("min_import", f"min_import ({quote(low)} kW) is above max_import ({quote(high)} kW). Swap them?")
        )
    if form == "asset":
        if "deviation" in stated and "cost_points" in stated:
            faults.append(("cost_points", "it has both deviation and cost_points. Keep one."))
        if (
            "optimum" not in stated
            and "cost_points" not in stated
            and all(key in KEYS[form] for key in stated)
        ):
            faults.append((None, "optimum is missing. Give the kW at which it would run on its own."))
    elif form == "ean":
        if "imbalance" in stated and ("import_price" in stated or "export_price" in stated):
            faults.append(
                ("imbalance", "imbalance takes the place of import_price and export_price. Keep one.")
            )
    elif form in DEVICES:
        for key in REQUIRED[form][1:]:
            if key not in stated:
                faults.append((None, f"{key} is missing, and a {form} needs it. {KEYS[form][key].meaning}"))


def read_node(
    kind: str, given: Mapping[Any, Any], is_root: bool, known: Mapping[str, Any] | None = None
) -> tuple[dict[str, Any], list[Fault]]:
    """A node's own values, on top of those `known` already, and what is wrong with them."""
    stated = {**known, **given} if known else given
    values, faults, form = dict(known or {}), list[Fault](), kind
    if kind == "asset" and "type" in stated:
        form = str(stated["type"]).strip().lower()
        if form not in DEVICES:
            faults.append(
                ("type", f"type is {quote(stated['type'])}, which is no device. {suggest(form, DEVICES)}")
            )
            given, form = {key: value for key, value in given.items() if key == "name"}, "load"
            stated = dict.fromkeys(REQUIRED[form])
        values["type"] = form
    keys = KEYS[form]
    for key, value in given.items():
        if key in TOP_KEYS and not is_root:
            faults.append((key, f"{quote(key)} holds for the whole site. Move it to the top level."))
        elif key in keys:
            try:
                values[key] = keys[key].read(value)
            except BadValue as bad:
                faults += [(key, f"{key} {fault}") for fault in bad.args]
        elif key not in CHILDREN[kind] and (key != "type" or form == kind):
            faults.append((key, _unknown(kind, form, key)))
    _conflicts(form, stated, values, faults)
    return values, faults
