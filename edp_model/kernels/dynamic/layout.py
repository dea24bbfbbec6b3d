"""The arrays of a period, as the kernels of this folder take them."""

from typing import Any, NamedTuple

import numpy as np

from ..curves.layout import Floats, Ints, Rows

# One step of one store. Contents are in kWh; `PlannedStore` says what each field means.
STORE_STEP = np.dtype(
    [
        (name, "f8")
        for name in (
            *("reset", "keep", "drain", "gain", "loss", "least", "most", "floor", "ceiling"),
            *("empty", "miss_cost", "target", "due", "least_power", "scale", "leaks", "was_away"),
        )
    ]
)


class StepCurves(NamedTuple):
    """Node n's curve at step t is `pieces[start[k] : start[k + 1]]`, where k is t times the nodes, plus n."""

    parent: Ints
    is_asset: Any
    start: Ints
    pieces: Rows
    baseline: Floats  # by step and node
    other_load: Floats
