"""A run and its baseline as a table, with a row for each step."""

import numpy as np
import pandas as pd

from ..kernels.curves.layout import Floats
from ..model.period.replay import Run
from ..model.scenarios.actuals import Actuals
from . import billing


def by_step(actuals: Actuals, runs: tuple[Run, Run], bills: list[dict[str, Floats]]) -> pd.DataFrame:
    """Flows, stores' states, prices, and the saving so far."""
    site = actuals.site
    period = actuals.period
    columns = {f"kw:{name}": flows for name, flows in zip(site.names, runs[0].flows, strict=True)}
    columns |= {f"baseline_kw:{name}": flows for name, flows in zip(site.names, runs[1].flows, strict=True)}
    for n, content in runs[0].contents.items():
        columns[f"{site.state_keys[n][0]}:{site.names[n]}"] = content / actuals.level(n, "kwh_per_unit") + 0.0
    for n in site.of_kind("ean"):
        columns[f"import_price:{site.names[n]}"], columns[f"export_price:{site.names[n]}"] = map(
            period.step_mean, actuals.prices[n]
        )
    saved = np.sum([bills[1][part] - bills[0][part] for part in billing.PARTS], axis=0)
    columns["saving"] = np.cumsum(np.bincount(period.slice_step[period.quarter_end], saved, period.steps))
    return pd.DataFrame(columns, period.index, copy=False)
