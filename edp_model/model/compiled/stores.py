"""Stores: how their content moves, and what that content makes of a device's curve in one step."""

from typing import Any

import numpy as np

from ...kernels.compiling.jit import routine, step
from ...kernels.curves.layout import Floats, Rows
from .rows import is_on, stated

# kWh or hours below this count as none.
DUST = 1e-9


@step
def content_after(store: Any, flow: float, hours: float) -> float:
    """The energy balance: the kWh in a store after `hours` at `flow`, before its bounds are applied."""
    content = store["state"] * store["kwh_per_unit"]
    if store["standing_loss"]:
        content *= (1 - store["standing_loss"]) ** hours
    if flow > 0:
        content += flow * hours * store["efficiency_in"]
    elif store["most_out"]:
        content += flow * hours / store["efficiency_out"]
    return float(content - store["drain"] * hours)


@routine
def carry_store(store: Any, flow: float, hours: float, hours_passed: float) -> float:
    """Run a store for `hours`, and move its deadline. Return the kWh of drain or target that it missed."""
    content = content_after(store, flow, hours)
    missed = 0.0
    if store["drain"] > 0:
        missed = max(store["empty"] - content, 0.0)
    content = min(max(content, store["empty"]), store["full"])
    if not np.isnan(store["hours_left"]):
        store["hours_left"] -= hours_passed
        if store["hours_left"] <= DUST or abs(store["target"] - content) <= DUST:
            missed = missed + max(store["target"] - content, 0.0)
            content = store["target"]
        if store["hours_left"] <= DUST:
            store["hours_left"] = 0.0
    store["state"] = content / store["kwh_per_unit"] + 0.0
    return missed if missed > 10 * DUST else 0.0


@step
def _floor(store: Any, hours: float) -> float:
    """The content that a store needs after `hours`. A kWh that it lacks then will be missed."""
    floor = store["empty"] if store["drain"] > 0 else -np.inf
    if not np.isnan(store["hours_left"]):
        rise = store["most_in"] * store["efficiency_in"] - store["drain"]
        floor = max(floor, store["target"] - rise * max(store["hours_left"] - hours, 0.0))
    return float(floor)


@step
def can_rest(store: Any, hours: float) -> bool:
    """Whether a store can be off for `hours` and still meet its drain and its target."""
    return content_after(store, 0.0, hours) >= _floor(store, hours) - DUST


@step
def presence(store: Any, hours: float) -> float:
    """The share of a step of `hours` for which the device is there. Rounding in its deadline is no stay."""
    there = min(stated(store["hours_left"], hours), hours) - store["hours_away"]
    if there <= DUST:
        return 0.0
    return 1.0 if there >= hours - DUST else float(there / hours)


@step
def leaks(store: Any) -> bool:
    """Whether its content falls while it is off."""
    return bool(store["drain"] > 0 or store["standing_loss"] > 0)


@step
def restart_cost(store: Any, running_power: float) -> float:
    """The EUR for a step in which a store that was on has room for less than its `running_power`.

    A store that leaks can end such a step full only by resting first. So it stops, and starts again.
    """
    if running_power > 0 and leaks(store) and is_on(store["last_import"]):
        return float(2 * store["switch_cost"] + store["startup_cost"])
    return 0.0


@step
def keep_to_room(store: Any, hours: float, bands: Rows, first: int, end: int) -> tuple[int, float]:
    """Cut `bands[first:end]` to the flows that the content allows. Return their end, and a running power.

    A flow is a mean over the step. So a device that fills up, or meets its deadline, can have one below its
    least power: it runs at that power, and stops early.
    """
    idle = content_after(store, 0.0, hours)
    share = presence(store, hours)
    high = min(store["most_in"] * share, max(store["most"] - idle, 0.0) / (hours * store["efficiency_in"]))
    low = -min(store["most_out"] * share, max(idle - store["least"], 0.0) * store["efficiency_out"] / hours)
    kept = first
    running_power = 0.0
    for b in range(first, end):
        lo = max(bands[b]["lo"], low) + 0.0
        hi = min(bands[b]["hi"], high) + 0.0
        if lo > hi > 0 and bands[kept - 1]["hi"] == 0:
            lo, running_power = hi, lo
        if lo <= hi:
            bands[kept]["lo"] = lo
            bands[kept]["hi"] = hi
            kept = kept + 1
    return kept, running_power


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
    floor = _floor(store, hours)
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
        worth[k, 0], worth[k, 1], k = worth[k - 1, 0], worth[k - 1, 1], k - 1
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
                worth[end, 0], worth[end, 1], end, cut = worth[k, 0] - cut, worth[k, 1], end + 1, 0.0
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
    worth[0, 0], worth[0, 1] = store["least"] - store["empty"], worth[1, 1]
    store["worth_count"] = end
    store["worth_from"] = store["forecast_next"]
