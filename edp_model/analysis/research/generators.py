"""Seeded random sites, with the ranges of the thesis.

Every draw comes from `random.Random.random`, whose sequence Python keeps the same in every version. A change
to the order of the draws changes the site that a seed stands for.
"""

import re
from collections.abc import Callable, Iterable
from numbers import Integral
from random import Random
from typing import TYPE_CHECKING, Any, overload

from ...errors import SiteError, suggest
from ...io.text import quote
from ...io.values import BadValue, power
from ...model.site.site import Site
from .scenario_generator import over_time

if TYPE_CHECKING:
    from ...model.scenarios.scenario import Scenario

Keys = dict[str, Any]

MOST_ASSETS = 1_000_000
_MOST_STEPS = 400_000
_PIECES = 3
# Theorem 1: a whole item costs this much per kW, and the supplier cost is alpha more.
_ITEM_RATE = 0.1
_ALPHA = 0.01


def whole_number(what: str, value: Any, least: int, most: int = 2**63) -> int:
    """`value`, which must be a whole number in this range."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise SiteError(f"The {what} is {quote(value)}. Give a whole number from {least} to {most:,}.")
    return int(value)


def _kw(rng: Random) -> float:
    return round(20 + 180 * rng.random(), 2)


def _rate(rng: Random) -> float:
    return round(0.01 + 0.99 * rng.random(), 4)


def _room(rng: Random, optimum: float) -> Keys:
    return {"min_import": round(optimum - _kw(rng), 2), "max_import": round(optimum + _kw(rng), 2)}


def _linear(rng: Random, optimum: float) -> Keys:
    return _room(rng, optimum) | {"deviation": _rate(rng)}


def _non_convex(rng: Random, optimum: float) -> Keys:
    sides = {side: [[_kw(rng), _rate(rng)] for _ in range(_PIECES)] for side in ("down", "up")}
    return {"deviation": sides}


def _convex(rng: Random, optimum: float) -> Keys:
    sides = _non_convex(rng, optimum)["deviation"]
    return {"deviation": {side: sorted(pieces, key=lambda piece: piece[1]) for side, pieces in sides.items()}}


def _curved(rng: Random, optimum: float) -> Keys:
    room = _room(rng, optimum)
    sides = {}
    for side, end in zip(("down", "up"), room.values(), strict=True):
        first, last = sorted((_rate(rng), _rate(rng)))
        sides[side] = {"polynomial": [first, round((last - first) / (2 * abs(end - optimum)), 10)]}
    return room | {"deviation": sides}


def _on_off(rng: Random, optimum: float) -> Keys:
    return {"allowed": [0, optimum], "deviation": _rate(rng)}


_COSTS: dict[str, Callable[[Random, float], Keys]] = {
    "linear": _linear,
    "convex": _convex,
    "non-convex": _non_convex,
    "curved": _curved,
    "on-off": _on_off,
}
KINDS = (*_COSTS, "subset-sum")


def _random_ean(rng: Random, e: int, size: int, kind: str, both_signs: bool) -> Keys:
    if kind == "subset-sum":
        weights = [round(_kw(rng)) for _ in range(size)]
        return _reduction(e, weights, sum(w for w in weights if rng.random() < 0.5) or weights[0])
    supplier_cost = _rate(rng)
    assets = []
    for a in range(1, size + 1):
        # The sign is drawn in either case, so that the two variants of a seed differ in nothing else.
        optimum = _kw(rng)
        exports = rng.random() < 0.5
        optimum *= -1 if exports and both_signs else 1
        assets.append({"name": f"asset-{e}-{a}", "optimum": optimum} | _COSTS[kind](rng, optimum))
    return {"name": f"ean-{e}", "supplier_cost": supplier_cost, "assets": assets}


def _reduction(e: int, weights: list[int], target: int) -> Keys:
    """Theorem 1: an EAN that can cost as little as 0.1 * target only if some weights add up to the target."""
    items = [
        {"name": f"item-{e}-{a}", "cost_points": [[0, 0], [w / 100, w * 99 / 1000], [w, w / 10]]}
        for a, w in enumerate(weights, 1)
    ]
    assets = [{"name": f"target-{e}", "optimum": -target}, *items]
    return {"name": f"ean-{e}", "supplier_cost": round(_ITEM_RATE + _ALPHA, 4), "assets": assets}


def _sizes(layout: str | None, assets: int | None, eans: int | None) -> list[int]:
    """The number of assets in each EAN."""
    if layout is None and assets is not None:
        total = whole_number("number of assets", assets, 1, MOST_ASSETS)
        count = whole_number("number of EANs", 1 if eans is None else eans, 1, total)
        return [total // count + (e < total % count) for e in range(count)]
    if layout is None or assets is not None or eans is not None:
        raise SiteError('Give either a layout, like "xxx xx", or a number of assets and perhaps of EANs.')
    if not isinstance(layout, str) or not re.fullmatch(r" *x[x ]*", layout.lower()):
        raise SiteError(
            f'The layout is {quote(layout)}. Write an x for each asset and a space between EANs: "xxx xx".'
        )
    sizes = [len(word) for word in layout.split()]
    whole_number("number of assets", sum(sizes), 1, MOST_ASSETS)
    return sizes


def _instance(weights: Any, target: Any) -> Keys:
    listed = list(weights) if isinstance(weights, Iterable) and not isinstance(weights, str) else []
    if not listed:
        raise SiteError(f"The weights are {quote(weights)}. Give whole numbers, like [3, 5, 7].")
    most = int(power.largest)
    return _reduction(
        1, [whole_number("weight", w, 1, most) for w in listed], whole_number("target", target, 0, most)
    )


def _throttle(throttle: float | str | None) -> Keys:
    if throttle is None:
        return {}
    try:
        limit = power(throttle)
    except BadValue as bad:
        raise SiteError(f"The throttle {bad}") from None
    if limit < 0:
        raise SiteError(f"The throttle is {quote(limit)} kW. It holds in both directions: drop the sign.")
    return {"min_import": 0.0 - limit, "max_import": limit}


def _scenario(site: Keys, rng: Random, kind: str, steps: int, stores: int | None) -> "Scenario":
    from ...model.scenarios.loading import load_scenario  # It loads pandas, which a site can do without.

    stores = whole_number("number of stores", 1 if stores is None else stores, 0, 10_000)
    steps = whole_number(
        "number of steps", steps, 1, max(_MOST_STEPS // (len(site["eans"]) + stores // 3), 1)
    )
    return load_scenario(over_time(site, rng, steps, stores, kind in ("linear", "convex", "curved")))


@overload
def generate(layout: str | None = None, *, steps: None = None, **settings: Any) -> Site: ...
@overload
def generate(layout: str | None = None, *, steps: int, **settings: Any) -> "Scenario": ...
# The overloads leave the settings to this signature, which mypy takes for a mismatch.
def generate(  # type: ignore[misc]  # noqa: PLR0913 - public, with its options by keyword
    layout: str | None = None,
    *,
    kind: str = "linear",
    seed: int = 0,
    assets: int | None = None,
    eans: int | None = None,
    both_signs: bool = False,
    throttle: float | str | None = None,
    weights: Iterable[int] | None = None,
    target: int | None = None,
    steps: int | None = None,
    stores: int | None = None,
) -> "Site | Scenario":
    """A random site, or with `steps` a random scenario. The same arguments always give the same one.

    Parameters
    ----------
    layout
        An x for each asset and a space between EANs, like "xxx xx". There is none by default: give this or
        `assets`.
    kind
        "linear" (the default), "convex", "non-convex", "curved", "on-off" or "subset-sum".
    seed
        A whole number that fixes the draw; 0 by default.
    assets
        The total number of assets, in place of a layout; None by default.
    eans
        The number of EANs over which `assets` are spread; 1 by default.
    both_signs
        Whether about half of the optima are exports; False by default.
    throttle
        The limit on the location's import and export, in kW; none by default.
    weights, target
        Whole numbers of kW that state a "subset-sum" instance, in place of a size. By default they are drawn.
    steps
        The quarter-hours of a scenario, in which each EAN also has prices, a load and sun that change. By
        default there are none, and the result is a site.
    stores
        How many stores a scenario has: a battery, a charger and a heat pump in turn; 1 by default.

    Returns
    -------
    Site or Scenario
        The site, or the scenario with its series written in place.

    Raises
    ------
    SiteError
        If an argument is wrong, or the arguments do not fit together.
    """
    if kind not in KINDS:
        raise SiteError(f"There is no kind of site {quote(kind)}. {suggest(kind, KINDS)}")
    if both_signs and kind == "subset-sum":
        raise SiteError("The items of a subset-sum site all import. Leave out both signs.")
    if steps is None and stores is not None:
        raise SiteError("Stores are for a scenario. Give a number of steps too.")
    if steps is not None and kind == "subset-sum":
        raise SiteError("A subset-sum site is for one moment. Leave out the steps, or choose another kind.")
    seed = whole_number("seed", seed, 0)
    location = _throttle(throttle)
    if weights is not None or target is not None:
        if kind != "subset-sum" or (layout, assets, eans) != (None, None, None):
            raise SiteError('Weights and a target need the kind "subset-sum", and no layout or counts.')
        return Site.from_dict({"version": 1, "name": kind, **location, "eans": [_instance(weights, target)]})
    rng = Random(seed)
    if kind != "subset-sum":
        location["transport_cost"] = _rate(rng)
    sizes = _sizes(layout, assets, eans)
    location["eans"] = [_random_ean(rng, e, size, kind, both_signs) for e, size in enumerate(sizes, 1)]
    data = {"version": 1, "name": f"{kind}-{seed}", **location}
    return Site.from_dict(data) if steps is None else _scenario(data, rng, kind, steps, stores)
