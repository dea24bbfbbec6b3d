"""Reading one node's keys, and finding those that are unknown, missing or at odds."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from ...errors import suggest
from ...io.text import printable, quote
from ...io.values import BadValue
from ...notices import Notice
from ..devices.asset import Asset
from ..devices.keys import Node, Values, keys_of, required
from ..devices.registry import all_devices
from .nodes import CHILDREN, KINDS, NOUNS


class Fault(NamedTuple):
    """What is wrong with a node, and the key at fault: None for the node as a whole."""

    key: Any
    problem: Notice

    @classmethod
    def of(cls, key: Any, code: str, text: str) -> "Fault":
        return cls(key, Notice(text, code))


# Keys that hold for the whole site, and so belong on its root only.
TOP_KEYS = ("quarter", "step_minutes", "lookahead", "constraints")


def _unknown(kind: str, node: type[Node], key: object) -> str:
    here = f"a {node.type} device" if hasattr(node, "type") else NOUNS[kind]
    homes = [NOUNS[other] for other in KINDS if key in keys_of(KINDS[other]) or key in CHILDREN[other]]
    if key in keys_of(KINDS[kind]):
        return f"{quote(key)} does not belong on {here}, whose curve follows from its other keys. Remove it."
    if homes:
        return f"{quote(key)} does not belong on {here}. Move it to {' or '.join(homes)}."
    if node is Asset and (
        types := [name for name, device in all_devices().items() if key in keys_of(device)]
    ):
        return f"{quote(key)} is a key of a device. Add its type: {' or '.join(types)}."
    if key == "period" and kind in ("location", "portfolio"):
        return (
            '"period" makes this a scenario, and a site is needed here. Use edp plan, edp simulate, or edp '
            "plot with --kind plan; in Python, edp.load_scenario."
        )
    if isinstance(key, str) and key[:1].isdigit():
        return f"unknown key {quote(key)}. Is it the end of a number? Write decimals with a point."
    if isinstance(key, str) and "\N{NO-BREAK SPACE}" in key:
        return f"unknown key {quote(key)}. Replace its no-break spaces with plain spaces."
    if isinstance(key, str) and ":" in key:
        return f"unknown key {quote(key)}. Put a space after the colon."
    return f"unknown key {quote(key)}. {suggest(key, [*keys_of(node), *CHILDREN[kind]])}"


def _conflicts(node: type[Node], stated: set[Any], values: Values) -> Iterator[Fault]:
    low = values.get("min_import")
    high = values.get("max_import")
    if low is not None and high is not None and low > high:
        text = f"min_import ({quote(low)} kW) is above max_import ({quote(high)} kW). Swap them?"
        yield Fault.of("min_import", "conflicting_keys", text)
    if node is Asset:
        if "deviation" in stated and "cost_points" in stated:
            yield Fault.of(
                "cost_points", "conflicting_keys", "it has both deviation and cost_points. Keep one."
            )
        if "optimum" not in stated and "cost_points" not in stated and stated <= keys_of(node).keys():
            text = "optimum is missing. Give the kW at which it would run on its own."
            yield Fault.of(None, "missing_key", text)
    elif "imbalance" in stated and values["kind"] == "ean" and stated & {"import_price", "export_price"}:
        text = "imbalance takes the place of import_price and export_price. Keep one."
        yield Fault.of("imbalance", "conflicting_keys", text)
    for key in required(node):
        if key not in stated:
            text = f"{key} is missing, and a {values['type']} needs it. {keys_of(node)[key].meaning}"
            yield Fault.of(None, "missing_key", text)


def read_node(
    kind: str, node: type[Node], given: Mapping[Any, Any], is_root: bool, known: Values
) -> tuple[dict[str, Any], list[Fault]]:
    """A node's own values, on top of those `known` already, and what is wrong with them."""
    values = dict(known)
    faults = list[Fault]()
    keys = keys_of(node)
    for key, value in given.items():
        if key in TOP_KEYS and not is_root:
            text = f"{quote(key)} holds for the whole site. Move it to the top level."
            faults.append(Fault.of(key, "unknown_key", text))
        elif key in keys:
            try:
                values[key] = keys[key].read(value)
            except BadValue as bad:
                faults += [Fault.of(key, "bad_value", f"{key} {fault}") for fault in bad.args]
            except ValueError as error:  # from a reader that a device brings
                faults.append(Fault.of(key, "bad_value", f"{key} is {quote(value)}: {printable(str(error))}"))
        elif key not in CHILDREN[kind] and (key != "type" or "type" not in known):
            faults.append(Fault.of(key, "unknown_key", _unknown(kind, node, key)))
    faults += _conflicts(node, known.keys() - {"kind"} | given.keys(), values)
    return values, faults
