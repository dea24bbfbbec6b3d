"""The worth of a store's content, and the curve by which that worth steers it."""

from typing import Any

import numpy as np

from ...kernels.compiling.jit import routine, step
from ...kernels.curves.layout import Floats
from ..arrays.rows import DUST, stated
from ..couplings.store import content_after, content_needed


@step
def worth_of_flows(
    store: Any, worth: Floats, hours: float, low: float, optimum: float, high: float, out: Floats
) -> tuple[int, int]:
    """Write (kW, EUR/kWh) pieces from `low` to `high`: what the content that each kW adds is worth.

    Return how many pieces lie below the optimum, and how many there are.
    """
    idle = content_after(store, 0.0, hours)
    last = int(store["worth_count"]) - 1
    gain = hours * store["efficiency_in"]
    loss = hours / store["efficiency_out"]
    floor = content_needed(store, hours)
    flow = low
    k = 0
    edge = stated(store["worth_origin"], store["empty"]) + worth[0, 0]
    below = 0
    count = 0
    if not np.isnan(store["hours_left"]):  # This rate runs on below the flows that are allowed.
        out[0, 0] = 0.0
        out[0, 1] = store["miss_cost"] / store["efficiency_out"]
        below = 1
        count = 1
    while flow < high and count < len(out):
        content = idle + flow * (gain if flow >= 0 else loss)
        content += DUST + 1e-14 * abs(content)
        while k < last and edge <= content:
            edge = edge + worth[k + 1, 0]
            k = k + 1
        rate = worth[k, 1]
        until = edge if k < last else np.inf
        if content < floor:
            rate = store["miss_cost"]
            until = floor
        elif floor > -np.inf:
            rate = min(rate, store["miss_cost"])
        end = (until - idle) / (gain if until > idle else loss)
        for stop in (high, optimum, 0.0):
            if flow < stop < end + DUST / gain:
                end = stop
        out[count, 0] = end - flow
        out[count, 1] = rate * store["efficiency_in"] if flow >= 0 else rate / store["efficiency_out"]
        count += 1
        below = count if flow < optimum else below
        flow = end
    return below, count


@step
def _insert(worth: Floats, end: int, length: float, rate: float) -> int:
    if length == 0:
        return end
    k = end
    while k > 1 and worth[k - 1, 1] < rate:
        worth[k, 0] = worth[k - 1, 0]
        worth[k, 1] = worth[k - 1, 1]
        k -= 1
    worth[k, 0] = length
    worth[k, 1] = rate
    return end + 1


@routine
def worth_from_forecast(store: Any, wear: float, prices: Floats, worth: Floats) -> None:
    """Fill `worth` from the store's forecast, exactly, by dynamic programming from its end backward.

    The worth is concave: `worth[1:end]` are pieces by falling rate, from `least` upward. One interval back in
    time adds two pieces, what can be bought and what can be sold, and cuts off what does not fit.
    """
    first = int(store["forecast_first"])
    stop = int(store["forecast_end"])
    hours = store["forecast_minutes"] / 60
    room_in = store["most_in"] * hours * store["efficiency_in"]
    room_out = store["most_out"] * hours / store["efficiency_out"]
    spread = 0.0
    for t in range(first, stop):
        spread += prices[t, 0] - prices[first, 0]
    end_value = stated(store["end_value"], prices[first, 0] + spread / (stop - first))
    worth[1, 0] = store["most"] - store["least"]
    worth[1, 1] = end_value
    end = 2
    for t in range(stop - 1, int(min(max(store["forecast_next"], first), stop)) - 1, -1):
        buy = prices[t, 0] / store["efficiency_in"]
        sell = (prices[t, 1] - wear) * store["efficiency_out"]
        if sell > buy and room_in + room_out > 0:
            # It pays to do both, each for a part of the interval, so the two rates blend into one.
            buy = sell = (buy * room_in + sell * room_out) / (room_in + room_out)
        count = _insert(worth, _insert(worth, end, room_in, buy), room_out, sell)
        end = 1
        cut = room_in
        for k in range(1, count):
            if end > 1 or worth[k, 0] > cut + 1e-12:
                worth[end, 0] = worth[k, 0] - cut
                worth[end, 1] = worth[k, 1]
                end += 1
                cut = 0.0
            else:
                cut -= worth[k, 0]
        cut = room_out
        while end > 1 and worth[end - 1, 0] <= cut + 1e-12:
            cut = cut - worth[end - 1, 0]
            end = end - 1
        if end > 1:
            worth[end - 1, 0] -= cut
    if end == 1:
        worth[1, 0] = 0.0
        worth[1, 1] = 0.0
        end = 2
    worth[0, 0] = store["least"] - store["empty"]
    worth[0, 1] = worth[1, 1]
    store["worth_count"] = end
    store["worth_from"] = store["forecast_next"]
