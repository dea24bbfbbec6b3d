"""What `evaluate` and `solve` return."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from ..model.site.site import Site, compiled
from ..notebook import ShownInNotebooks
from ..notices import Violation

if TYPE_CHECKING:
    import pandas as pd

Status = Literal["optimal", "feasible", "infeasible", "unknown"]
# The part of a breakdown for the terms that a user added to a model. Only the result of a model has it.
EXTRA = "extra"


def _node_frame(site: Site, imports: dict[str, float]) -> "pd.DataFrame":
    import pandas as pd

    from ..kernels.curves.pricing import node_flows

    ledger = compiled(site).ledger
    names = site.names
    columns = {
        "kind": compiled(site).kinds,
        "parent": [None, *(names[parent] for parent in ledger.parent[1:])],
        "import": [imports.get(name, float("nan")) for name in names],
        "optimum": node_flows(ledger, ledger.optimum),
    }
    frame = pd.DataFrame(columns, index=pd.Index(names, name="name"))
    return frame.assign(move=frame["import"] - frame["optimum"])


@dataclass(frozen=True)
class Evaluation:
    """Priced set-points: `cost` and its `breakdown` in EUR/h, and every node's flow in kW.

    Attributes
    ----------
    cost
        The total, in EUR/h.
    breakdown
        The cost in EUR/h by part: "deviation", "supplier", "transport", "tax" and "peak".
    imports
        Every node's flow in kW, by name. Export is negative.
    violations
        The limits that are broken; empty if the set-points are valid.
    """

    cost: float
    breakdown: dict[str, float]
    imports: dict[str, float] = field(repr=False)
    violations: list[Violation]
    _site: Site | None = field(default=None, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain data.

        Returns
        -------
        dict
            Every attribute, under the keys that `Solution.to_dict` uses.
        """
        return {
            "cost": self.cost,
            "breakdown": dict(self.breakdown),
            "imports": dict(self.imports),
            "violations": [dict(violation) for violation in self.violations],
        }

    def to_frame(self) -> "pd.DataFrame":
        """A row for each node in `imports`: its kind, parent, import, optimum and move, in kW.

        Returns
        -------
        pandas.DataFrame
            The columns of `Solution.to_frame`, indexed by name.
        """
        if self._site is None:  # It was made by hand, so only the flows are known.
            import pandas as pd

            return pd.DataFrame({"import": self.imports}).rename_axis("name")
        return _node_frame(self._site, self.imports).loc[list(self.imports)]


@dataclass(frozen=True)
class Solution(ShownInNotebooks):
    """A solver's answer, priced and checked against the site.

    Attributes
    ----------
    status
        "optimal" if the bound proves the cost, "feasible" if the set-points are only known to be valid,
        "infeasible" if no set-points meet every limit, or else "unknown", when `imports` must not be acted
        on.
    cost
        The total, in EUR/h; None if no set-points were found.
    breakdown
        The cost in EUR/h by part: "deviation", "supplier", "transport", "tax" and "peak". That of a Pyomo
        model also has "extra", for the terms that were added to its cost.
    bound
        A proven lower bound on the cost, in EUR/h, or None.
    baseline_cost
        The cost without control, in EUR/h.
    imports
        Every node's flow in kW, by name. Export is negative. It is the best effort if the site is infeasible,
        and empty if no set-points were found.
    violations
        The limits that the best effort breaks.
    solver
        The name of the solver that did the work.
    seconds
        How long the call took.
    message
        Why the solver stopped, if there is something to say.
    site
        The site that was solved.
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
        """The fields as plain data, as `edp solve --json` prints them.

        Returns
        -------
        dict
            Every attribute but `site`.
        """
        data = {key: value for key, value in vars(self).items() if key not in ("site", "is_faulty")}
        copies = {"breakdown": dict(self.breakdown), "imports": dict(self.imports)}
        return data | copies | {"violations": [dict(violation) for violation in self.violations]}

    def to_frame(self) -> "pd.DataFrame":
        """A row for each node: its kind, parent, import, optimum and move from the optimum, in kW.

        Returns
        -------
        pandas.DataFrame
            The columns `kind`, `parent`, `import`, `optimum` and `move`, indexed by name.
        """
        return _node_frame(self.site, self.imports)
