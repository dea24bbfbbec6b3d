"""Noticing readings that used to come, and no longer do."""

from collections.abc import Container, Iterator, Mapping

from ...io.clock import QUARTER
from ...io.text import about
from ...model.devices.keys import keys_of
from ...model.site.compiled import Compiled
from ...notices import Notice
from ..forecast.keys import is_forecast_from_history, path_of
from ..readings import Changes
from ..state.memory import Memory

MEASURED = "measured flow"


def _is_watched(site: Compiled, n: int, key: str) -> bool:
    """Whether a key should keep coming: a reading, or the content of a store that has no deadline."""
    declared = keys_of(site.classes[n]).get(key)
    return declared is not None and (declared.role == "reading" or site.state_keys.get(n) == (key, None))


def note_arrivals(
    site: Compiled, memory: Memory, now: float, values: Changes, measured: Mapping[str, float]
) -> None:
    """Remember which readings have just come."""
    for name, keys in values.items():
        seen = memory.seen.setdefault(name, {})
        if "other_load" in keys:  # The user takes over from its meter, unless that comes too.
            seen.pop(MEASURED, None)
        for key in keys:
            if key in seen or _is_watched(site, site.index[name], key):
                seen[key] = now
    for name in measured:
        memory.seen.setdefault(name, {})[MEASURED] = now


def overdue(
    site: Compiled, memory: Memory, now: float, seconds: float, offered: Container[str]
) -> Iterator[Notice]:
    """A warning for each reading older than `seconds`. Flows `offered` in this step have had theirs."""
    for name, times in memory.seen.items():
        for key, time in times.items():
            if key == MEASURED:
                if time < now and name not in offered:
                    yield about(
                        name, "silent_meter", "no flow was measured; its set-points are taken as followed."
                    )
            elif now - time > seconds and _is_watched(site, n := site.index[name], key):
                declared = keys_of(site.classes[n])[key]
                if declared.unit == "EUR/kWh" and now - time <= seconds + 3600:
                    continue  # A price may well hold for an hour.
                if key == "imbalance" and memory.balance:
                    continue  # The balance delta has taken over.
                used = (
                    "it is worked out from the flows"
                    if declared.role == "state"
                    else "the last value is kept"
                )
                yield about(name, "stale_reading", f"no {key} for {(now - time) / 60:.0f} minutes; {used}.")
    if memory.balance and now - memory.balance[-1].time > QUARTER:
        yield Notice(
            "No balance delta for over 15 minutes; state 0 at the last mid price is assumed.", "stale_reading"
        )


def ended_forecasts(site: Compiled, memory: Memory, now: float) -> Iterator[Notice]:
    """A warning for each given forecast of a price or a load that has nothing left for the time ahead."""
    for name, forecasts in memory.lookahead.forecasts.items():
        for key, forecast in forecasts.items():
            count = len(forecast.levels)
            while count and forecast.levels[count - 1] is None:
                count -= 1
            end = forecast.edges[count]
            if end <= now and is_forecast_from_history(site, site.index[name], path_of(key)[0]):
                text = (
                    f"its forecast of {key} ran out {(now - end) / 60:.0f} minutes ago; its last value and "
                    "its history are used. Send a new forecast, or None to do without."
                )
                yield about(name, "forecast_ended", text)
