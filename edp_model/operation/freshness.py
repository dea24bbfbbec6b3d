"""Noticing readings that used to come, and no longer do."""

from collections.abc import Container, Iterator, Mapping

from ..files.text import shorten
from ..site.site import Site
from .clock import QUARTER
from .inputs import Changes
from .memory import Memory

_READINGS = frozenset({"optimum", "available", "soc", "power"})
# A price may well hold for an hour, so it gets that much longer.
_PRICES = frozenset({"import_price", "export_price", "imbalance"})
_MEASURED = "measured flow"


def note_arrivals(memory: Memory, now: float, values: Changes, measured: Mapping[str, float]) -> None:
    """Remember which readings have just come."""
    for name, keys in values.items():
        memory.seen.setdefault(name, {}).update(dict.fromkeys(keys.keys() & (_READINGS | _PRICES), now))
    for name in measured:
        memory.seen.setdefault(name, {})[_MEASURED] = now


def overdue(site: Site, memory: Memory, now: float, seconds: float, offered: Container[str]) -> Iterator[str]:
    """A warning for each reading older than `seconds`. Flows `offered` in this step have had theirs."""
    for name, times in memory.seen.items():
        for key, time in times.items():
            if key == _MEASURED:
                if time < now and name not in offered:
                    yield f"{shorten(name)}: no flow was measured; its set-points are taken as followed."
            elif now - time > seconds + 3600 * (key in _PRICES):
                if key == "power" and site._values[site._index[name]].get("type") != "load":
                    continue  # It is a rating, not a reading.
                if key == "imbalance" and memory.balance:
                    continue  # The balance delta has taken over.
                used = "it is worked out from the flows" if key == "soc" else "the last value is kept"
                yield f"{shorten(name)}: no {key} for {(now - time) / 60:.0f} minutes; {used}."
    if memory.balance and now - memory.balance[-1].time > QUARTER:
        yield "No balance delta for over 15 minutes; state 0 at the last mid price is assumed."
