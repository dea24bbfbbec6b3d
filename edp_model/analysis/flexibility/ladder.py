"""A function as a bid ladder: rows by rising flow, each of which starts where the one before ends."""

from typing import TYPE_CHECKING

import numpy as np

from ...kernels.curves.layout import Rows
from .algebra import end_values

if TYPE_CHECKING:
    import pandas as pd


def ladder(node: str, spans: Rows) -> "pd.DataFrame":
    """A row for each span, and one for each gap or jump between two spans."""
    import pandas as pd

    # Between two corners in a row lies a span, or else the way from one span to the next.
    flows = np.column_stack([spans["lo"], spans["hi"]]).ravel() + 0.0
    costs = np.column_stack([spans["value"], end_values(spans)]).ravel() + 0.0
    widths = np.diff(flows)
    is_span = np.arange(len(widths)) % 2 == 0
    is_wide = widths > 0
    columns = {
        "kind": np.where(is_span, np.where(is_wide, "band", "point"), np.where(is_wide, "gap", "jump")),
        "from_kw": flows[:-1],
        "to_kw": flows[1:],
        "kw": widths,
        "price": np.where(is_span & is_wide, np.repeat(spans["slope"], 2)[:-1] + 0.0, np.nan),
        "from_cost": costs[:-1],
        "to_cost": costs[1:],
    }
    rounding = 1e-9 + 1e-11 * np.abs(costs).max(initial=0.0)
    shown = is_span | is_wide | (np.abs(np.diff(costs)) > rounding)
    return pd.DataFrame({"node": node} | {key: column[shown] for key, column in columns.items()})
