"""Calm chargers: each start in a stay makes the controller slower to switch that charger again."""

from typing import Any

import numpy as np

from ...kernels.compiling.jit import step
from ...model.arrays.rows import DUST, is_on

# After its first start, a charger stops only for a gain of this many EUR/kWh on its least power. That is more
# than the premiums by which a plan settles ties.
_FIRST_FAVOUR = 0.005
# Each further start multiplies that. It stays below what a missing kWh costs, so a need always wins.
_GROWTH = 5.0
_MOST_OF_MISS_COST = 0.6
# A charger that has stopped is as slow to start again, for this many seconds for each start so far.
_REST_SECONDS = 600.0
# Long steps cannot flap. For each this many minutes of a step, one start does not count.
_MINUTES_A_FREE_START = 3.0


@step
def _favour(store: Any, starts: float) -> float:
    grown = _FIRST_FAVOUR * np.power(_GROWTH, min(starts - 1, 10.0))
    return float(min(grown, _MOST_OF_MISS_COST * store["miss_cost"]))


@step
def carry_favour(store: Any, past: Any, now: float, root: Any) -> None:
    """Give a vehicle that is left to the plan its `favour`, from the `past` of its present stay."""
    store["favour"] = 0.0
    is_waiting = store["hours_left"] > 0 and store["target"] - store["state"] * store["kwh_per_unit"] > DUST
    if not is_waiting:
        past["starts"] = 0.0
    starts = past["starts"] - root["step_minutes"] // _MINUTES_A_FREE_START
    # One that states a cost of switching, or a least time, is steadied by that.
    if not (root["is_calm"] and starts > 0 and store["is_planned"]) or store["is_steadied"]:
        return
    if is_on(past["set_point"]):
        store["favour"] = _favour(store, starts)
    elif now - past["switched"] < _REST_SECONDS * starts:
        store["favour"] = -_favour(store, starts + 1)
