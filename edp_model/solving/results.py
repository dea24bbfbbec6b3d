"""What `evaluate` and `solve` return."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from ..notebook import ShownInNotebooks
from ..site.site import Site, compiled

if TYPE_CHECKING:
    import pandas as pd

Status = Literal["optimal", "feasible", "infeasible", "unknown"]


class Violation(dict[str, Any]):
    """A broken limit: `{node, limit, by}`, with `by` in kW. The keys are attributes too.

    `average` says whether the limit is on the quarter's average; `by` is then in kW of average.
    """

    average = False

    @property
    def node(self) -> str:
        return str(self["node"])

    @property
    def limit(self) -> str:
        return str(self["limit"])

    @property
    def by(self) -> float:
        return float(self["by"])


@dataclass(frozen=True)
class Evaluation:
    """Priced set-points: `cost` and its `breakdown` in EUR/h, and every node's flow in kW."""

    cost: float
    breakdown: dict[str, float]
    imports: dict[str, float] = field(repr=False)
    violations: list[Violation]


@dataclass(frozen=True)
class Solution(ShownInNotebooks):
    """A solver's answer, priced and checked against the site.

    When `status` is "infeasible", `imports` is the best effort and `violations` what it breaks. When no
    set-points were found at all, `cost` is None and `imports` is empty.
    """

    status: Status
    cost: float | None
    breakdown: dict[str, float]
    bound: float | None
    baseline_cost: float
    imports: dict[str, float] = field(repr=False)
    violations: list[Violation]
    solver: str
    seconds: float
    message: str
    site: Site = field(repr=False, compare=False)
    # Whether the check caught the solver out, as `message` then says.
    is_faulty: bool = field(default=False, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain data, as `edp solve --json` prints them."""
        data = {key: value for key, value in vars(self).items() if key not in ("site", "is_faulty")}
        copies = {"breakdown": dict(self.breakdown), "imports": dict(self.imports)}
        return data | copies | {"violations": [dict(violation) for violation in self.violations]}

    def to_frame(self) -> "pd.DataFrame":
        """A row for each node: its kind, parent, import, optimum and move from the optimum, in kW."""
        import pandas as pd

        from ..curves.pricing import node_flows

        ledger, names = compiled(self.site).ledger, self.site.names
        columns = {
            "kind": compiled(self.site).kinds,
            "parent": [None, *(names[parent] for parent in ledger.parent[1:])],
            "import": [self.imports.get(name, float("nan")) for name in names],
            "optimum": node_flows(ledger, ledger.optimum),
        }
        frame = pd.DataFrame(columns, index=pd.Index(names, name="name"))
        return frame.assign(move=frame["import"] - frame["optimum"])
