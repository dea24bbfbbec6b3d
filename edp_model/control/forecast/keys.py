"""The keys of a site that change over time, and what each means for a plan."""

import math
from collections.abc import Mapping
from typing import Any

from ...errors import SiteError
from ...io.frozen import plain
from ...io.values import BadValue
from ...model.devices.keys import keys_of
from ...model.site.compiled import Compiled
from ..readings import Changes
from ..state.given_forecast import GivenForecast

Path = tuple[Any, ...]  # a key, and the way to a number inside its value

REGULATION_STATE = ("quarter", "regulation_state")
MID_PRICE = ("imbalance", "mid")
# These describe the running step. A plan neither expects other values of them, nor is made again for them.
_OF_THE_MOMENT = ("forecast", "metered", "quarter", "locked", "last_import")
# A store's content may be off by this share of its range before a plan is made again for that.
_CONTENT_SLACK = 0.02
# Unless its hours are stated, a plan reaches as far as it has reason to, up to three days. That is a
# weekend's stay.
_MOST_QUARTERS = 3 * 96


def quarters_ahead(site: Compiled) -> int:
    """How many quarters the site's `lookahead` spans at least, and loads are forecast for."""
    quarters = math.ceil(4 * site.stated[0].get("lookahead", {}).get("hours", 24.0) - 1e-9)
    return max(quarters, 2) if quarters else 0


def horizon_of(site: Compiled) -> int:
    """The most quarters that the site's plan looks ahead; 0 if no store is left to it."""
    if not site.arrays.nodes["is_planned"].any():
        return 0
    return quarters_ahead(site) if "hours" in site.stated[0].get("lookahead", {}) else _MOST_QUARTERS


def path_of(key: str) -> Path:
    """The path that a state writes with full stops, such as "imbalance.mid"."""
    return tuple(int(part) if part.isdecimal() else part for part in key.split("."))


def key_of(path: Path) -> str:
    return ".".join(map(str, path))


def value_at(site: Compiled, n: int, path: Path) -> float | None:
    """The number that node n has there now, if any."""
    value: Any = site.stated[n]
    try:
        for turn in path:
            value = value[turn]
    except (LookupError, TypeError):
        return 0.0 if path == ("other_load",) else None
    return float(value) if isinstance(value, float | int) else None


def put_at(values: Any, path: Path, level: object) -> None:
    """Write into a node's plain values."""
    *way, last = path
    for turn in way:
        values = values.setdefault(turn, {}) if isinstance(values, dict) else values[turn]
    values[last] = level


def can_change(site: Compiled, name: str, key: object) -> bool:
    """Whether a key, or a part of one, is something that a plan can expect other values of."""
    whole = key.partition(".")[0] if isinstance(key, str) else ""
    declared = keys_of(site.classes[site.index[name]]).get(whole)
    is_ahead = whole not in ("forecast", "metered", "quarter")
    return bool(declared and declared.role != "state" and not declared.constant and is_ahead)


def is_reading(site: Compiled, n: int, key: str) -> bool:
    """Whether a key comes anew at each step."""
    declared = keys_of(site.classes[n]).get(key)
    return declared is not None and declared.role == "reading"


def is_uncertain(site: Compiled, n: int, key: str) -> bool:
    """Whether a key is one that only a forecast can tell, such as a load. A price is not meant here."""
    return key == "other_load" or (
        is_reading(site, n, key) and "EUR" not in keys_of(site.classes[n])[key].unit
    )


def is_forecast_from_history(site: Compiled, n: int, key: str) -> bool:
    """Whether a key is a load, a price or the like.

    The past of any other key, such as a limit, tells nothing.
    """
    return is_uncertain(site, n, key) or keys_of(site.classes[n])[key].unit == "EUR/kWh"


def stands_for_imbalance(site: Compiled, n: int, key: str) -> bool:
    """Whether a forecast of this key is what an EAN on imbalance prices is planned on."""
    return "imbalance" in site.stated[n] and key in ("import_price", "export_price")


def is_planned_on(site: Compiled, n: int, key: str) -> bool:
    """Whether a plan takes a key's value as it is, so that another value calls for a new plan."""
    return key not in _OF_THE_MOMENT and key != "other_load" and not is_reading(site, n, key)


def _differs(old: object, new: object) -> bool:
    if isinstance(old, float) and isinstance(new, float):
        return not math.isclose(old, new, rel_tol=1e-9, abs_tol=1e-9)
    return old != new


def _content_has_jumped(expected: Compiled, site: Compiled, n: int) -> bool:
    store = site.arrays.nodes[n]
    kwh = abs((store["state"] - expected.arrays.nodes[n]["state"]) * store["kwh_per_unit"])
    return bool(kwh > _CONTENT_SLACK * (store["full"] - store["empty"]))


def is_news(expected: Compiled, site: Compiled, taken: Changes) -> bool:
    """Whether values that were `taken`, such as a limit or a `soc`, differ from what was expected."""
    for name, keys in taken.items():
        n = site.index[name]
        for key in keys:
            if site.state_keys.get(n) == (key, None):
                if _content_has_jumped(expected, site, n):
                    return True
            elif is_planned_on(site, n, key) and _differs(
                expected.values(n).get(key), site.values(n).get(key)
            ):
                return True
    return False


def check_fit(site: Compiled, name: str, key: str, forecast: GivenForecast) -> None:
    """Raise `BadValue` if the site would refuse a forecast's lowest or highest value."""
    n = site.index[name]
    if stands_for_imbalance(site, n, key):
        return
    whole, _, part = key.partition(".")
    levels = [level for level in forecast.levels if level is not None]
    for level in (min(levels), max(levels)):
        record = plain(site.stated[n].get(whole))
        value = {**(record if isinstance(record, Mapping) else {}), part: level} if part else level
        try:
            site.changed({name: {whole: value}})
        except SiteError as error:
            raise BadValue(f"does not fit ({error.problems[0]})") from None
