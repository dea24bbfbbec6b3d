"""Whether a column's values are a running total, and whether they fit the unit that was given."""

import numpy as np

from ..advice import setting
from ..text import quote
from . import neighbours, totals
from .columns import Floats
from .layout import words
from .request import Request
from .settings import Caution, asking
from .stamps import DAY
from .timeline import Timeline
from .units import Unit

# Even in a crisis, the usual price in EUR/kWh stays far below this.
_HIGHEST_PRICE = 5
_TOTAL_WORDS = {"cumulative", "cumulatief", "counter", "meterstand", "stand", "zählerstand", "zaehlerstand"}


def _check_price(values: Floats, unit: Unit, notes: list[str]) -> None:
    known = abs(values[np.isfinite(values)])
    if len(known) and (usual := float(np.median(known))) > _HIGHEST_PRICE:
        notes.append(
            Caution(
                "doubtful_unit", f"The usual price is {usual:,.4g} EUR/kWh. Is {unit.name} the right unit?"
            )
        )


def _check_power(line: Timeline, values: Floats, unit: Unit, notes: list[str]) -> None:
    is_long = line.moments[-1] - line.moments[0] >= DAY and np.count_nonzero(np.diff(values) > 0) >= 20
    kind = totals.judge(line.moments, values) if is_long else None
    energy = setting("unit", "kWh")
    no_total = setting("cumulative", False)
    doubt = (
        f"keep rising, as a meter's running total does. If they are one, set {energy}, "
        f"or Wh or MWh. If they are in {unit.name}, set {no_total}."
    )
    if kind == "total":
        raise line.layout.table.error(0, f"the values {doubt}", energy, no_total)
    if kind == "unclear":
        notes.append(Caution("maybe_running_total", f"The values {doubt}", energy, no_total))


def check_unit(line: Timeline, parts: list[Floats], unit: Unit, request: Request, notes: list[str]) -> None:
    """Doubt a `unit` setting of power or price that the values do not fit."""
    for values in parts if request.unit else ():
        if unit.base == "EUR/kWh":
            _check_price(values * request.scale, unit, notes)
        elif unit.base == "kW" and request.cumulative is None:
            _check_power(line, values, unit, notes)


def is_total(
    line: Timeline, parts: list[Floats], read: list[int], request: Request, notes: list[str]
) -> bool:
    """Whether energy values are a meter's running total."""
    if request.cumulative is not None:
        return request.cumulative
    kinds = [totals.judge(line.moments, part) for part in parts]
    yes = setting("cumulative", True)
    no = setting("cumulative", False)
    if "total" in kinds and "intervals" not in kinds:
        notes.append(
            Caution(
                "running_total",
                f"The values keep rising, so they are a meter's running total. If not, set {no}.",
                no,
            )
        )
        return True
    if "total" in kinds:
        total, other = (quote(line.layout.names[read[kinds.index(kind)]]) for kind in ("total", "intervals"))
        problem = (
            f"{total} is a running total and {other} is not, so they cannot be added up. Read each on its "
            f"own, or set {yes} if both are totals."
        )
        raise line.layout.table.error(0, problem, yes)
    if not {"intervals", "drifting"} & set(kinds) and (level := float(np.nan_to_num(parts).max())):
        is_named = all(words(line.layout.names[column]) & _TOTAL_WORDS for column in read)
        if is_named or neighbours.beside_totals(line, read, level, request.decimal):
            sign = "Going by its name" if is_named else "Like the columns beside it"
            notes.append(
                Caution("running_total", f"{sign}, it is taken as a running total. If not, set {no}.", no)
            )
            return True
    if "unclear" in kinds or "drifting" in kinds:
        sign = "keep rising" if "unclear" in kinds else "are far larger than their changes"
        problem = (
            f"the values {sign}. Set {yes} if they are a meter's running total, "
            f"or {no} if each is the energy of its interval."
        )
        raise asking(line.layout.table.error(0, problem, yes, no), cumulative=[True])
    if any(
        kind == "flat" and np.count_nonzero(part > 0) >= 24 for kind, part in zip(kinds, parts, strict=True)
    ):
        notes.append(
            Caution(
                "maybe_running_total",
                f"The values never change. If they are a total that stood still, set {yes}.",
                yes,
            )
        )
    if "rising" in kinds:
        notes.append(
            Caution(
                "maybe_running_total",
                f"The values never fall. If they are a meter's running total, set {yes}.",
                yes,
            )
        )
    return False
