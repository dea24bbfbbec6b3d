"""From a site's constraints and phases to its rules."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from ...errors import suggest
from ...io.text import printable, quote
from ...kernels.curves.layout import Ledger
from ...kernels.curves.rules import Rule
from ...notices import Notice
from ..arrays.rows import ALLOWED
from ..devices.protocol import AnyAsset

if TYPE_CHECKING:
    from .compiled import Compiled

KW_PER_AMPERE = 0.23  # on one phase
# The keys that the rules follow from.
RULE_KEYS = frozenset({"constraints", "fuse_current", "phase", "phases"})


def phase_shares(site: "Compiled", n: int) -> tuple[float, ...]:
    """The share of asset n's power that is on each phase."""
    node = site.classes[n]
    values = site.stated[n]
    assert issubclass(node, AnyAsset)
    count = int(node.resolved(values).phase_count() or (1 if "phase" in values else 3))
    return tuple(1 / count if (k - int(values.get("phase", 1)) + 1) % 3 < count else 0.0 for k in range(3))


def _fuses(site: "Compiled", n: int) -> Iterator[Rule]:
    """A phase carries a third of the node's flow, and more or less for each unevenly spread asset."""
    end = next((m for m in range(n + 1, len(site.names)) if site.parent[m] < n), len(site.names))
    shares = {m: phase_shares(site, m) for m in range(n + 1, end) if site.kinds[m] == "asset"}
    for k in range(3):
        own = {m: share[k] for m, share in shares.items()}
        flows = {n: 1 / 3} | {m: share - 1 / 3 for m, share in own.items() if share != 1 / 3}
        for side in (-1.0, 1.0):
            bound = side * KW_PER_AMPERE * site.stated[n]["fuse_current"]
            yield Rule(
                name=site.names[n],
                limit="fuse_current",
                side=side,
                bound=bound,
                flows=flows,
                running={},
                phase=k + 1,
                shares=own if side > 0 else {},
                is_implied=len(flows) == 1,
            )


def weights_of(given: Any) -> Mapping[str, float]:
    """A constraint's `flows` or `running` as weights by name."""
    return given if isinstance(given, Mapping) else dict.fromkeys(given, 1.0)


def rules_of(site: "Compiled") -> tuple[Rule, ...]:
    """The rules of every fuse and constraint. Names that the site lacks are left to `rule_faults`."""
    rules = [
        rule for n, values in enumerate(site.stated) if "fuse_current" in values for rule in _fuses(site, n)
    ]
    for rule in site.stated[0].get("constraints", ()):
        flows, running = (
            {site.index[name]: w for name, w in weights_of(rule.get(key, ())).items() if name in site.index}
            for key in ("flows", "running")
        )
        rules += [
            Rule(rule["name"], key, side, rule[key], flows, running)
            for key, side in (("min", -1.0), ("max", 1.0))
            if key in rule
        ]
    return tuple(rules)


def _has_gap(site: "Compiled", n: int) -> bool:
    bands = site.pairs(n, ALLOWED).tolist() or [site.tables.verdicts[n].item()[1:]]
    return not any(low <= 0 <= high and low < high for low, high in bands)


def rule_faults(site: "Compiled") -> Iterator[Notice]:
    """Where the constraints do not fit the site's nodes. A notice has its constraint's name as its node."""
    taken = set(site.names)
    for rule in site.stated[0].get("constraints", ()):
        for fault in _misfits(site, rule, taken):
            yield Notice(f"the constraint {quote(rule['name'])} {fault}", "bad_rule", rule["name"])
        taken.add(rule["name"])


def _misfits(site: "Compiled", rule: Mapping[str, Any], taken: set[str]) -> Iterator[str]:
    if rule["name"] in taken:
        yield "has the name of a node or of another constraint. Rename one."
    for name in (*rule.get("flows", ()), *rule.get("running", ())):
        if name not in site.index:
            remedy = printable(suggest(name, list(map(str, site.names))))
            yield f"names {quote(name)}, which is no node. {remedy}"
    for name in rule.get("running", ()):
        if (n := site.index.get(name)) is not None and (site.kinds[n] != "asset" or not _has_gap(site, n)):
            yield (
                f"has {quote(name)} in running, but that is no asset with a gap between off and on. "
                "Give it one, or use flows."
            )


def with_surges(rules: tuple[Rule, ...], ledger: Ledger) -> tuple[Rule, ...]:
    """The rules of this moment: on its phase, an asset that stops early in the step counts with its running
    power.
    """
    (start, bands) = ledger.bands
    surging = ledger.running_power.nonzero()[0].tolist()
    means = {n: float(bands[start[n + 1] - 1]["hi"]) for n in surging}
    more = {
        n: ledger.running_power.item(n) / mean - 1
        for n, mean in means.items()
        if 0 < mean < ledger.running_power[n]
    }

    def raised(rule: Rule) -> Rule:
        own = {
            n: rule.flows.get(n, 0.0) + rule.shares[n] * factor
            for n, factor in more.items()
            if n in rule.shares
        }
        return rule._replace(flows={**rule.flows, **own})

    return tuple(map(raised, rules)) if more else rules
