"""The plan that a controller is following, as people see it."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime
from functools import cached_property
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

import numpy as np

from ...io.clock import QUARTER, local_time
from ...kernels.curves.layout import Floats
from ...model.couplings.store import PlannedStore
from ...model.period.problem import PeriodProblem
from ...model.site.compiled import Compiled
from ..compiled.worths import LIMIT_PRICE
from .horizon import NoPlan, Schedule, solved

if TYPE_CHECKING:
    import pandas as pd

# A smaller flow or shortfall is not worth a sentence.
_LEAST_KW = 0.01
_LEAST_KWH = 0.1


class RollingPlan:
    """A controller's plan for the quarter-hours ahead, from its forecasts and with its reserves.

    The controller follows the worth that the plan gives each store's content, not its flows. Those are worked
    out when they are first asked for.

    Attributes
    ----------
    made
        When the plan was made. Its first step is the rest of that quarter-hour.
    """

    def __init__(
        self,
        site: Compiled,
        time: float,
        zone: ZoneInfo,
        pose: Callable[[], PeriodProblem],
        schedule: Schedule | None,
    ) -> None:
        self._site = site
        self._zone = zone
        self._pose = pose
        self._known = schedule
        self._first = int(time // QUARTER)
        self.made = local_time(time, zone)

    @cached_property
    def _schedule(self) -> Schedule | None:
        with suppress(NoPlan):
            return self._known or solved(self._pose(), self._first)
        return None

    def _time(self, step: int) -> datetime:
        return local_time((self._first + step) * QUARTER, self._zone)

    def _pressed(self, schedule: Schedule, n: int) -> Iterator[tuple[str, Any]]:
        """The limits and peaks above node n, each with the steps at which it would be passed without n."""
        problem = schedule.problem
        start, pieces = problem.flat.curves
        for m in problem.above(n):
            name = self._site.names[m]
            stated = self._site.stated[m]
            without = schedule.flows[:, m] - schedule.flows[:, n]
            if key := next((key for key in ("max_import", "fuse_limit") if key in stated), None):
                steep = np.where(pieces["slope"] > LIMIT_PRICE / 2, pieces["lo"], np.inf)
                limits: Floats = np.minimum.reduceat(steep, start[:-1])[m :: len(problem.names)]
                yield f"{key} of {name}", without > limits + 1e-6
            for peak in (peak for peak in problem.peaks if peak.node == m):
                highest = max(peak.reached, (peak.weights * schedule.flows[:, m]).max())
                yield f"the peak of {name}", peak.weights * without > highest + 1e-6

    def _reason_of_stay(self, schedule: Schedule, store: PlannedStore) -> str:
        flows = schedule.flows[:, store.node]
        due = np.append(np.flatnonzero(store.steps["due"]), len(flows) - 1)[0]
        running = np.flatnonzero(flows[: due + 1] > _LEAST_KW)
        if not running.size:
            return ""
        kwh = flows[: due + 1] @ store.steps["gain"][: due + 1]
        leaves = self.made.timestamp() + 3600 * self._site.arrays.nodes[store.node]["hours_left"]
        end = local_time(min(self._time(running[-1] + 1).timestamp(), round(leaves)), self._zone)
        text = f"takes {kwh:.3g} kWh by {end:%H:%M}"
        if running[0]:
            text += f", and waits until {self._time(running[0]):%H:%M}, when that costs less"
        short = store.steps["target"][due] - schedule.contents[store.node][due]
        if short >= _LEAST_KWH and leaves <= self._time(due + 1).timestamp() + 1:
            text += f"; it will leave {short:.3g} kWh short"
        return text

    def _reason(self, schedule: Schedule, store: PlannedStore) -> str:
        if store.has_deadline:
            return self._reason_of_stay(schedule, store)
        n = store.node
        flows = schedule.flows[:, n]
        contents = schedule.contents[n]
        for what, pressed in self._pressed(schedule, n):
            if (later := np.flatnonzero(pressed[1:] & (flows[1:] < -_LEAST_KW)) + 1).size:
                run = later[: np.argmax(np.diff(later, append=0) != 1) + 1]
                return f"keeps {-flows[run].sum() / 4:.3g} kWh for {what} at {self._time(run[0]):%H:%M}"
        emptying = np.flatnonzero(np.diff(contents) < -_LEAST_KW / 4) + 1
        if emptying.size and contents[0] > store.steps["least"][0] + 1e-6:
            worth = schedule.worths[n][emptying[0]]
            return (
                f"keeps {contents[0]:.3g} kWh for use from {self._time(emptying[0]):%H:%M}, at "
                f"{worth:.3g} EUR/kWh"
            )
        filling = np.flatnonzero(np.diff(contents) > _LEAST_KW / 4) + 1
        return f"leaves room to fill up from {self._time(filling[0]):%H:%M}" if filling.size else ""

    @cached_property
    def reasons(self) -> dict[str, str]:
        """For each store that has something ahead, what it is doing, like "keeps 40 kWh for ... at 18:00"."""
        if (schedule := self._schedule) is None:
            return {}
        planned = (
            store for store in schedule.problem.stores if self._site.arrays.nodes[store.node]["is_planned"]
        )
        return {
            self._site.names[store.node]: why for store in planned if (why := self._reason(schedule, store))
        }

    def to_dict(self) -> dict[str, Any]:
        """The plan as plain data.

        Returns
        -------
        dict
            `time` has the start of each quarter. Each other key is a column of `to_frame`.
        """
        if (schedule := self._schedule) is None:
            return {"time": []}
        names = self._site.names
        nodes = self._site.arrays.nodes
        columns = {f"kw:{name}": schedule.flows[:, n] for n, name in enumerate(names)}
        for n, contents in schedule.contents.items():
            columns[f"{self._site.state_keys[n][0]}:{names[n]}"] = contents / nodes[n]["kwh_per_unit"]
            columns[f"worth:{names[n]}"] = schedule.worths[n]
        times = [self._time(step).isoformat() for step in range(schedule.problem.steps)]
        return {"time": times} | {name: (levels + 0.0).tolist() for name, levels in columns.items()}

    def to_frame(self) -> "pd.DataFrame":
        """A row for each quarter-hour.

        Returns
        -------
        pandas.DataFrame
            `kw:NODE`; each store's state at the quarter's end, like `soc:NAME`; and `worth:NAME`, in EUR/kWh.
        """
        import pandas as pd

        columns = self.to_dict()
        return pd.DataFrame(
            columns, pd.to_datetime(columns.pop("time"), utc=True).tz_convert(self._zone).rename("time")
        )
