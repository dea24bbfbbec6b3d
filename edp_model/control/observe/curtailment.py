"""Working out what a roof or a turbine could give, from what it gives.

Left alone, it gives what is available. At a limit, its output only shows that this much is available. Then
the last known figure is kept, and the rest of it is *unproven*.
"""

import math
from collections.abc import Mapping

from ...io.text import about
from ...kernels.curves.layout import FLOW_TOLERANCE, Floats, Ledger
from ...kernels.curves.pricing import node_flows
from ...model.devices.keys import keys_of
from ...model.site.compiled import Compiled
from ...notices import Notice
from ..readings import Readings
from ..state.asset_history import tolerance
from ..state.memory import Memory
from ..state.output_history import OutputHistory
from .precautions import Precautions, limit_rows

AVAILABLE = "available"
# An inverter and its meter may take this long to show a new limit.
_SETTLING_SECONDS = 120.0
# After this long at a limit, far more may be available than was last seen. Lifting the limit at once could
# then break a limit on export. So each step raises it by this share and these kW, until the output
# stays behind.
_OUTDATED_SECONDS = 900.0
_SEARCH_SHARE = 0.25
_SEARCH_KW = 1.0


def available_of(site: Compiled, n: int) -> float | None:
    """The kW that asset n could give, if a key `available` says so and it gives them when left alone."""
    kw = site.stated[n].get(AVAILABLE)
    if not isinstance(kw, float) or keys_of(site.classes[n])[AVAILABLE].role != "reading":
        return None
    return kw if n not in site.state_keys and site.arrays.nodes["optimum"].item(n) == -kw else None


def is_curtailed(available: float, set_point: float) -> bool:
    return -set_point < available - FLOW_TOLERANCE


def _has_export_limit(ledger: Ledger, n: int) -> bool:
    return any(ledger.limits.rows[k]["side"] < 0 for k in limit_rows(ledger, n))


def _reaches(output: float, limit: float) -> bool:
    return output >= limit - tolerance(limit)


class Curtailment:
    """One step's outputs. `site` is that of the last step."""

    def __init__(
        self, site: Compiled, memory: Memory, now: float, readings: Readings, stale_after: float
    ) -> None:
        self._site = site
        self._memory = memory
        self._now = now
        self._readings = readings
        self._stale_after = stale_after if readings.is_live else math.inf
        self._warnings = list[Notice]()

    def take(self, measured: Mapping[str, float], warnings: list[Notice]) -> dict[int, float]:
        """Put what is available into the readings' values. Return the proven kW of the unproven assets."""
        site = self._site
        memory = self._memory
        for name in measured:
            if name not in memory.outputs and available_of(site, site.index[name]) is not None:
                memory.outputs[name] = OutputHistory(sent=memory.seen.get(name, {}).get(AVAILABLE))
        proven = {site.index[name]: self._take_one(name, measured.get(name)) for name in memory.outputs}
        warnings += self._warnings
        return {n: kw for n, kw in proven.items() if kw is not None}

    def _note_limit(self, name: str, known: float) -> None:
        history = self._memory.outputs[name]
        set_point = self._memory.set_points.get(name, -known)
        if self._memory.time != self._now and (history.is_searching or is_curtailed(known, set_point)):
            history.limits.append((self._now, -set_point))
        kept = _SETTLING_SECONDS + self._readings.ages.get(name, 0.0)
        history.limits = [row for row in history.limits if 0 <= self._now - row[0] < kept]

    def _note_output(self, history: OutputHistory, output: float) -> float | None:
        """For how many seconds a limit has held the output back; None if none does."""
        limits = [limit for _, limit in history.limits]
        if not limits or not _reaches(output, min(limits)):
            history.held_since = None
            return None
        if history.held_since is None or history.held_since > self._now:
            history.held_since = self._memory.time or self._now
        seconds = self._now - history.held_since
        ignores_limit = seconds > _SETTLING_SECONDS and not _reaches(max(limits), output)
        return None if ignores_limit else seconds

    def _is_only_output(
        self, history: OutputHistory, sent: object, output: float, held: float | None
    ) -> bool:
        """Whether an `available` that was sent may be no more than the curtailed output, passed on."""
        if held is None or not self._readings.is_live or not isinstance(sent, float | int):
            return False
        is_more = not _reaches(output, sent)
        history.tells_available |= is_more and held >= _SETTLING_SECONDS
        is_less = not _reaches(sent, min(limit for _, limit in history.limits))
        return not (is_more or is_less or history.tells_available)

    def _take_over(self, name: str, known: float, output: float, *, is_short: bool) -> None:
        """Follow the output from now on. Say so if it is short of what was stated, or a feed has ended."""
        history = self._memory.outputs[name]
        history.is_followed = True
        if is_short or history.sent is not None:
            text = (
                f"available does not come, so it is worked out from the measured output. "
                f"That is {output:.4g} kW, and available was {known:.4g}."
            )
            self._warnings.append(about(name, "output_followed", text))

    def _take_one(self, name: str, flow: float | None) -> float | None:
        n = self._site.index[name]
        history = self._memory.outputs[name]
        known = available_of(self._site, n) or 0.0
        self._note_limit(name, known)
        was_searching = history.is_searching
        history.is_searching = False
        sent = self._readings.values.get(name, {}).get(AVAILABLE)
        if sent is not None:
            history.sent = self._now
            history.is_followed = False
        if flow is None:
            return None
        output = max(0.0 - flow, 0.0)
        held = self._note_output(history, output)
        if sent is not None:
            if not self._is_only_output(history, sent, output, held):
                return None
        elif history.sent is not None and abs(self._now - history.sent) <= self._stale_after:
            return None
        elif not history.is_followed:
            self._take_over(name, known, output, is_short=held is None and not _reaches(output, known))
        values = self._readings.values.setdefault(name, {})
        if held is None:
            values[AVAILABLE] = output
            return None
        history.is_searching = held >= _OUTDATED_SECONDS and _has_export_limit(self._site.draft, n)
        was_free = not is_curtailed(known, self._memory.set_points.get(name, -known))
        is_outgrown = was_searching and was_free and _reaches(output, known)
        values[AVAILABLE] = (1 + _SEARCH_SHARE) * output + _SEARCH_KW if is_outgrown else max(known, output)
        return output


def keep_room_for_unproven(
    ledger: Ledger, flows: Floats, proven: Mapping[int, float], precautions: Precautions
) -> bool:
    """If `flows` keep a limit only by output beyond the `proven` kW, reserve room for it, and say so."""
    doubtful = [n for n, kw in proven.items() if not _reaches(kw, -flows[n])]
    if not doubtful:
        return False
    without = flows.copy()
    without[doubtful] = [-proven[n] for n in doubtful]
    limits = ledger.limits.rows
    excess = node_flows(ledger, without)[ledger.limits.owners()] - limits["bound"]
    rows = [k for n in doubtful for k in limit_rows(ledger, n) if limits[k]["side"] > 0]
    if all(excess[k] + precautions.reserved.get(k, 0.0) <= FLOW_TOLERANCE for k in rows):
        return False
    for n, kw in proven.items():
        precautions.reserve(ledger, limit_rows(ledger, n), max(-ledger.optimum.item(n) - kw, 0.0))
    return True
