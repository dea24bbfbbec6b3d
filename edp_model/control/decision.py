"""What `Controller.step` returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from ..model.site.site import Site
from ..notices import Notice, Violation
from .alerts import Alert
from .commands import Command
from .fields import plain_fields
from .plan.rolling_plan import RollingPlan


@dataclass(frozen=True)
class Decision:
    """A controller's answer: `set_points` in kW for the assets, and `imports` for every node.

    Attributes
    ----------
    time
        When the set-points begin to hold.
    status
        The solver's status, as in `Solution`, or "fallback".
    set_points
        kW for each asset, by name. Export is negative.
    imports
        kW for every node, by name.
    cost
        The cost of these set-points, in EUR/h.
    violations
        The limits that they break.
    warnings
        A `Notice` for each thing that needs attention, such as a stale reading. A trouble that lasts
        is not repeated at every step: see `alerts`.
    seconds
        How long the step took.
    site
        The site as it stood at this step, so `site.save` keeps the decision for replaying. Where a plan
        steers, save `site.expanded()`, which has the worths of that plan.
    plan
        The rolling plan in force, or None if no store is left to one.
    commands
        A `Command` for each asset, by name: its set-point as the device takes it, and its fallback.
    alerts
        An `Alert` for each trouble that lasts, the oldest first.
    """

    time: datetime
    status: str
    set_points: dict[str, float]
    imports: dict[str, float] = field(repr=False)
    cost: float
    violations: list[Violation]
    warnings: list[Notice]
    seconds: float
    site: Site = field(repr=False, compare=False)
    plan: RollingPlan | None = field(default=None, repr=False, compare=False)
    commands: Mapping[str, Command] = field(default_factory=dict, repr=False, compare=False)
    alerts: list[Alert] = field(default_factory=list)

    @property
    def reasons(self) -> dict[str, str]:
        """What the plan in force has in mind for each store, like "keeps 40 kWh for max_import of site"."""
        return dict(self.plan.reasons) if self.plan else {}

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain data, as `edp control` prints them.

        Returns
        -------
        dict
            `reasons`, and every attribute but `site` and `plan`, with times as ISO 8601 text.
        """
        data = {key: value for key, value in vars(self).items() if key not in ("site", "plan")}
        data["reasons"] = self.reasons
        data["warnings"] = [str(warning) for warning in self.warnings]
        data["commands"] = {name: plain_fields(command) for name, command in self.commands.items()}
        data["alerts"] = [plain_fields(alert) for alert in self.alerts]
        return data | {"time": self.time.isoformat(), "violations": [dict(v) for v in self.violations]}
