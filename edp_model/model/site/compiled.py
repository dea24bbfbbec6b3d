"""A site as the rest of the library works with it: numbered nodes, their arrays, and the ledger."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from math import isnan
from typing import Any

import networkx as nx
import numpy as np

from ...errors import SiteError, suggest
from ...io.frozen import FrozenDict, frozen
from ...io.text import about, printable, quote
from ...io.values import BadValue
from ...kernels.compiling.jit import prepare
from ...kernels.curves.layout import Floats, Functions, Ints, Ledger
from ...kernels.curves.rules import Rule
from ...notices import Notice
from ..arrays.rows import ASSET, LISTS, TERMS, WIDTH, WORTH, NodeRow, SiteArrays
from ..compiled.tabulate import STEERED, Tables, tabulate
from ..couplings.registry import KeyedCoupling, keyed_assets, set_windows
from ..devices.keys import Node, Values, keys_of
from .faults import faults_of
from .nodes import CHILDREN, METERS
from .numbers import Numbers, numbers_of, site_arrays, with_numbers
from .reading import read_node
from .rules import RULE_KEYS, rule_faults, rules_of, with_surges
from .wiring import Wire, wires

# About what tabulating a node takes while that is interpreted.
_SECONDS_A_NODE = 7e-5


@dataclass(eq=False)
class Compiled:
    """Nodes are numbered in pre-order. `stated` has each node's `kind` and keys, as they were last given.

    If `has_run`, a controller has moved the site on by writing into `arrays`. Nothing changes once a ledger
    has been asked for: whoever writes takes a `running` copy first.
    """

    names: tuple[str, ...]
    index: dict[str, int]
    kinds: tuple[str, ...]
    classes: tuple[type[Node], ...]
    stated: list[Values]
    arrays: SiteArrays
    functions: Functions
    state_keys: dict[int, tuple[str, str | None]]  # of each store: its content's key, and its deadline's
    has_run: bool = False
    wired: dict[int, dict[str, Wire]] = field(default_factory=dict)  # the keys that have had new numbers
    rules: tuple[Rule, ...] = ()

    @classmethod
    def of(
        cls, graph: "nx.DiGraph[Any]", classes: list[type[Node]]
    ) -> tuple["Compiled", list[tuple[int, str]]]:
        """The site in a tree whose nodes were added in pre-order, and the keys that do not fit together."""
        names, stated = map(list, zip(*graph.nodes(data=True), strict=True))
        index = {name: n for n, name in enumerate(names)}
        parent = [-1] * len(names)
        for above, below in graph.edges:
            parent[index[below]] = index[above]
        nodes, faults = _numbered(range(len(names)), classes, stated)
        arrays = site_arrays(np.array(parent, np.int64), list(nodes.values()))
        functions = {n: node.functions for n, node in nodes.items() if node.functions}
        state_keys = {n: node.state_keys for n, node in nodes.items() if node.state_keys}
        kinds = tuple(values["kind"] for values in stated)
        site = cls(tuple(names), index, kinds, tuple(classes), stated, arrays, functions, state_keys)
        site.rules = rules_of(site)
        return site, [
            *faults,
            *site.faults(nodes),
            *((0, fault) for fault in (() if faults else rule_faults(site))),
        ]

    def __getstate__(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in self.__dataclass_fields__} | {"wired": {}}

    @property
    def parent(self) -> Ints:
        return self.arrays.parent

    @cached_property
    def keyed(self) -> list[tuple[type[KeyedCoupling], int, float]]:
        """Each coupling that a key switches on, such as `max_ramp`, with its node and the key's value."""
        return list(keyed_assets(self.arrays, self.stated))

    @cached_property
    def tables(self) -> Tables:
        tables = Tables.empty(self.arrays)
        if np.count_nonzero(self.arrays.nodes["is_steadied"]):
            set_windows(self.arrays, self.stated)
        prepare(tabulate, seconds=_SECONDS_A_NODE * len(self.names))
        tabulate(self.arrays, tables, STEERED)
        return tables

    @cached_property
    def draft(self) -> Ledger:
        """The ledger, in which a store's content is worth nothing until a plan has said otherwise."""
        ledger = self.tables.ledger(self.functions)
        return ledger._replace(rules=with_surges(self.rules, ledger)) if self.rules else ledger

    @cached_property
    def ledger(self) -> Ledger:
        """The site at this moment, for which each store's content needs a worth."""
        nodes = self.arrays.nodes
        _ = self.tables
        if lacking := [n for n in self.state_keys if not nodes[n]["worth_count"]]:
            problem = "nothing says what its content is worth"
            problems = [
                about(self.names[n], "missing_key", f"{problem}. {_remedy(keys_of(self.classes[n]))}.")
                for n in lacking
            ]
            raise SiteError.listing("The site", problems)
        return self.draft

    def number(self, name: str) -> int:
        """The number of the node with this name, or a `SiteError`."""
        if not isinstance(name, str) or name not in self.index:
            text = f"The site has no node {quote(name)}. {printable(suggest(name, self.names))}"
            raise SiteError(Notice(text, "unknown_node", name if isinstance(name, str) else None))
        return self.index[name]

    def of_kind(self, *kinds: str) -> list[int]:
        """The numbers of the nodes of these kinds."""
        return [n for n, kind in enumerate(self.kinds) if kind in kinds]

    def above(self, n: int, kind: str) -> int:
        """Node n's EAN or location."""
        while self.kinds[n] != kind:
            n = int(self.parent[n])
        return n

    def pairs(self, n: int, which: int) -> Floats:
        """One of node n's lists."""
        start = self.arrays.start
        return self.arrays.pairs[start[LISTS * n + which] : start[LISTS * n + which + 1]]

    def faults(self, nodes: Iterable[int]) -> Iterator[tuple[int, str]]:
        """Why the curves of some nodes cannot be right."""
        verdicts = self.tables.verdicts["fault"]
        terms = self.tables.terms.start
        if not (np.count_nonzero(verdicts) or terms[-1] or self.functions):
            return
        suspect = verdicts != 0
        suspect |= self.arrays.start[TERMS:-1:LISTS] != self.arrays.start[TERMS + 1 :: LISTS]
        if suspects := {*np.flatnonzero(suspect).tolist(), *self.functions}:
            yield from ((n, fault) for n in nodes if n in suspects for fault in faults_of(self, n))

    def values(self, n: int) -> Values:
        """Node n's kind and keys, with what a controller has made of them."""
        stated = self.stated[n]
        if not self.has_run or not (
            n == 0 or n in self.state_keys or self.kinds[n] in METERS or self.arrays.nodes[n]["is_steadied"]
        ):
            return stated
        if n in self.state_keys and "forecast" in stated:
            _ = self.tables  # Tabulating works out the worth.
        row = NodeRow._make(self.arrays.nodes[n].item())
        now = dict[str, Any]()
        if n == 0 and not isnan(row.elapsed_minutes):
            state = {} if isnan(row.regulation_state) else {"regulation_state": int(row.regulation_state)}
            now["quarter"] = {"elapsed_minutes": row.elapsed_minutes} | state
        if not isnan(row.import_kwh):
            now["metered"] = {"import_kwh": row.import_kwh, "export_kwh": row.export_kwh}
        if not isnan(row.peak_reached):
            now["peak"] = stated["peak"] | {"reached": row.peak_reached}
        if not isnan(row.last_import):
            now["last_import"] = row.last_import
        if not isnan(row.locked):
            now["locked"] = bool(row.locked)
        if keys := self.state_keys.get(n):
            now |= {key: value for key, value in zip(keys, (row.state, row.hours_left), strict=True) if key}
            if row.worth_from >= 0:
                now["energy_value"] = self.pairs(n, WORTH)[: int(row.worth_count)].clip(-1e9, 1e9).tolist()
        return FrozenDict({**stated, **frozen(now)})

    def running(self, arrays: SiteArrays | None = None, tables: Tables | None = None) -> "Compiled":
        """The same site with a copy of its arrays to write into; or with `arrays` and their `tables`."""
        tree = (self.names, self.index, self.kinds, self.classes)
        arrays = arrays or self.arrays.copy()
        site = Compiled(
            *tree, self.stated, arrays, self.functions, self.state_keys, True, self.wired, self.rules
        )
        if tables:
            site.tables = tables
        return site

    def _read(self, n: int, change: object) -> tuple[Values, list[Notice]]:
        kind = self.kinds[n]
        old = self.values(n)
        if not isinstance(change, Mapping):
            text = f'the change is {quote(change)}. Give keys and values, like {{"optimum": 5}}.'
            return old, [Notice(text, "bad_value")]
        if fixed := [key for key in change if key in ("name", "type") or key in CHILDREN[kind]]:
            text = f"{fixed[0]} cannot be replaced. Edit site.to_dict() and build a new site."
            return old, [Notice(text, "fixed_key")]
        keys = keys_of(self.classes[n])
        kept = {key: value for key, value in old.items() if change.get(key, 0) is not None or key == "kind"}
        given = {key: value for key, value in change.items() if value is not None or key not in keys}
        values, faults = read_node(kind, self.classes[n], given, n == 0, kept)
        return FrozenDict(values), [fault for _, fault in faults]

    def changed(self, changes: Mapping[str, Any]) -> "Compiled":
        """The site with other values on some nodes, or a `SiteError` that lists their problems."""
        if changes and self.has_run:  # Only then do the same keys come again and again.
            with suppress(
                BadValue, KeyError, ValueError, SiteError
            ):  # Reading them again words the problems.
                site, rest = self._written(changes)
                site = site._read_again(rest)
                if not any(site.faults(self.index[name] for name in changes if name not in rest)):
                    return site
        return self._read_again(changes)

    def _written(self, changes: Mapping[str, Any]) -> tuple["Compiled", dict[str, Any]]:
        """The site with those changes that are only new numbers, and the other changes."""
        site = self.running()
        rest = {}
        site.stated = stated = list(self.stated)
        site.wired = wired = dict(self.wired)
        rows = site.arrays.nodes.view(np.float64)
        pairs = site.arrays.pairs.ravel()
        for name, change in changes.items():
            n = self.index[name]
            known = wired.get(n, {}) if type(change) is dict else None
            if known is not None and not change.keys() <= known.keys():
                known = wired[n] = wires(self.classes[n], stated[n], {*known, *change})
            if not known:
                rest[name] = change
                continue
            values = dict(stated[n])
            for key, value in change.items():
                values[key] = number = known[key].read(value)
                if type(number) is not float:
                    raise BadValue
                for k, formula in known[key].row:
                    rows[WIDTH * n + k] = formula(values)
                for k, formula in known[key].pairs:
                    pairs[2 * site.arrays.start.item(LISTS * n) + k] = formula(values)
            stated[n] = FrozenDict(values)
        return site, rest

    def _read_again(self, changes: Mapping[str, Any]) -> "Compiled":
        if not changes:
            return self
        stated = list(self.stated)
        problems = list[str]()
        changed = list[int]()
        for name, change in changes.items():
            try:
                n = self.number(name)
            except SiteError as error:
                problems += error.problems
                continue
            values, faults = self._read(n, change)
            problems += [about(name, fault.code, fault) for fault in faults]
            if not faults:
                stated[n] = values
                changed.append(n)
        nodes, misfits = _numbered(sorted(changed), self.classes, stated)
        functions = {n: sides for n, sides in self.functions.items() if n not in nodes}
        functions |= {n: node.functions for n, node in nodes.items() if node.functions}
        tree = (self.names, self.index, self.kinds, self.classes)
        arrays = with_numbers(self.arrays, nodes)
        wired = {n: known for n, known in self.wired.items() if n not in nodes}
        site = Compiled(*tree, stated, arrays, functions, self.state_keys, self.has_run, wired, self.rules)
        if any(not RULE_KEYS.isdisjoint(changes[self.names[n]]) for n in nodes):
            site.rules = rules_of(site)
        problems += [] if misfits else rule_faults(site)
        problems += [
            about(self.names[n], "bad_curve", fault) for n, fault in sorted([*misfits, *site.faults(nodes)])
        ]
        if problems:
            raise SiteError.listing("The change", problems)
        return site


def _remedy(keys: Mapping[str, object]) -> str:
    if "energy_value" not in keys:
        return "Give its Store a value, in EUR/kWh"
    return "Add energy_value (EUR/kWh)" + " or a forecast" * ("forecast" in keys)


_STAND_IN = Numbers(NodeRow(ASSET, optimum=0.0))


def _numbered(
    nodes: Iterable[int], classes: Any, stated: list[Values]
) -> tuple[dict[int, Numbers], list[tuple[int, str]]]:
    numbers = {}
    faults = []
    for n in nodes:
        try:
            numbers[n] = numbers_of(classes[n], stated[n])
        except BadValue as bad:
            numbers[n] = _STAND_IN
            faults += [(n, fault) for fault in bad.args]
    return numbers, faults
