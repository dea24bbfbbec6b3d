"""Learning on how many phases a car charges.

A charger sets a current, so a car on one phase of three takes a third of each set-point. Once that shows, the
site has the car's own `phases` until it leaves. It is then planned, and given room, as what it is. Its
set-points are sent in the charger's terms, so that they still stand for the right current.
"""

from collections.abc import Mapping
from typing import cast

from ...kernels.curves.layout import Floats
from ...model.devices.keys import keys_of
from ...model.site.compiled import Compiled
from ...model.site.rules import phase_shares
from ..readings import Changes
from ..state.car import Car, Phases
from ..state.memory import Memory

CURRENT_KEYS = ("min_current", "max_current")
# A car follows a set-point within this many seconds, and to within this share of it.
_FOLLOWS_SECONDS = 180.0
_NEAR = 0.08
# For this long, a car that has just been plugged in is offered all that the limits allow, to see what it
# takes.
_TRIAL_SECONDS = 240.0


def sets_current(site: Compiled, n: int) -> bool:
    """Whether asset n is steered in amperes, as a charger is."""
    keys = keys_of(site.classes[n])
    return all(key in keys and keys[key].unit == "A" for key in CURRENT_KEYS)


def _has_cars(site: Compiled, n: int) -> bool:
    return sets_current(site, n) and {"phases", "hours_left"} <= keys_of(site.classes[n]).keys()


def _own_phases(cars: Mapping[str, Car]) -> Changes:
    return {name: {"phases": car.offered} for name, car in cars.items() if car.phases != car.offered}


def _is_near(flow: float, kw: float) -> bool:
    return kw > 0 and abs(flow - kw) <= _NEAR * kw


def _phases_shown(car: Car, flow: float, asked: list[float]) -> Phases | None:
    """The other number of phases that a flow points to, after these recent set-points."""
    if flow > (1 + 2 * _NEAR) * max(asked) > 0:
        return car.offered
    if any(_is_near(flow, kw) for kw in asked):
        return None
    fewer = (
        count for count in range(1, car.phases) for kw in asked if _is_near(flow, kw * count / car.phases)
    )
    return cast(Phases | None, next(fewer, None))


def _learn(memory: Memory, name: str, flow: float, now: float) -> Changes:
    """More phases count at once. Fewer must show at two flows, as one may be the car's own limit."""
    car = memory.cars[name]
    earlier = memory.assets[name].asked if name in memory.assets else []
    asked = [memory.set_points.get(name, 0.0), *(kw for end, kw in earlier if now - end < _FOLLOWS_SECONDS)]
    shown = _phases_shown(car, flow, asked)
    if shown is None or shown == car.phases:
        return {}
    if shown < car.phases and (car.guess is None or car.guess[0] != shown):
        car.guess = (shown, flow)
    if shown < car.phases and car.guess and _is_near(flow, car.guess[1]):
        return {}
    scale = shown / car.phases
    car.phases = shown
    memory.set_points[name] = scale * asked[0]
    car.guess = None
    if seen := memory.assets.get(name):  # It did follow, and has shown no limit of its own.
        seen.asked = [(end, scale * kw) for end, kw in seen.asked]
        seen.stuck_at = None
        seen.most_in = None
    return {name: {"phases": shown}}


def learn_phases(memory: Memory, measured: Mapping[str, float], now: float) -> Changes:
    """The `phases` of the cars whose flows have just shown them."""
    changes = Changes()
    for name in memory.cars.keys() & measured.keys():
        changes |= _learn(memory, name, measured[name], now)
    return changes


def follow_stays(before: Compiled, site: Compiled, memory: Memory, taken: Changes, now: float) -> Changes:
    """Forget the cars that have left, and note those that have come. Return the chargers' own `phases`."""
    changes = Changes()
    for name in memory.assets.keys() | memory.cars.keys():
        n = site.index[name]
        if not _has_cars(site, n):
            continue
        hours = site.arrays.nodes[n]["hours_left"]
        is_another = "hours_left" in taken.get(name, ()) and hours > before.arrays.nodes[n]["hours_left"] + 1
        is_stated = "phases" in taken.get(name, ())
        if (car := memory.cars.get(name)) and (is_stated or is_another or not hours):
            del memory.cars[name]
            if car.phases != car.offered and not is_stated:
                changes[name] = {"phases": car.offered}
        if hours and name not in memory.cars:
            own = changes[name]["phases"] if name in changes else sum(map(bool, phase_shares(site, n)))
            phases = cast(Phases, own)
            memory.cars[name] = Car(car.since if car and is_stated else now, phases, phases)
    return changes


def forget(memory: Memory) -> Changes:
    """Forget all cars, and return the chargers' own `phases`."""
    changes = _own_phases(memory.cars)
    memory.cars.clear()
    return changes


def on_trial(memory: Memory, now: float) -> list[str]:
    """The cars that have just been plugged in."""
    new = (name for name, car in memory.cars.items() if 0 <= now - car.since < _TRIAL_SECONDS)
    return [name for name in new if name in memory.plugged]


def as_offered(site: Compiled, cars: Mapping[str, Car], set_points: Floats) -> Floats:
    """The set-points in the chargers' terms."""
    offers = set_points.copy()
    for name, car in cars.items():
        offers[site.index[name]] *= car.offered / car.phases
    return offers


def with_chargers_own_phases(site: Compiled, cars: Mapping[str, Car]) -> Compiled:
    """The site that the set-points `as_offered` are for."""
    own = _own_phases(cars)
    return site.changed(own) if own else site
