"""The stays that outlast a scenario's period, and the room that they will have."""

import numpy as np

from ...kernels.curves.layout import FLOW_TOLERANCE, Floats
from ...kernels.curves.rules import Rule, rule_excess
from ..arrays.rows import ALLOWED, DUST
from ..couplings.late_stays import LateStays, Room, Stay
from ..couplings.rule import rule_owner
from ..couplings.switching import least_flows
from ..scenarios.actuals import Actuals
from .replay import lowest_run

_VERY_MANY_KWH = 1e9


def _stay(actuals: Actuals, n: int) -> Stay | None:
    """Store n's last stay, if that goes on after the period."""
    period = actuals.period
    hours = actuals.line.start.nodes[n]["hours_left"] - period.steps * period.hours
    if sessions := actuals.scenario.sessions.get(actuals.site.names[n]):
        hours = sessions[-1].hours - (period.steps - sessions[-1].first) * period.hours
    if not hours > DUST:
        return None

    def last(key: str) -> float:
        return float(actuals.level(n, key)[-1])

    was_off = abs(actuals.line.start.nodes[n]["last_import"]) <= FLOW_TOLERANCE
    is_locked_off = was_off and (actuals.level(n, "locked") > 0).all()
    return Stay(
        node=n,
        hours=float(hours),
        target=last("target"),
        power=0.0 if is_locked_off else min(last("most_in"), last("max_import")),
        efficiency=last("efficiency_in"),
        drain=last("drain"),
        price=last("miss_cost") - actuals.end_value(n).lost,
    )


def _least_content(actuals: Actuals, n: int) -> float:
    """A content that store n does not end the period below."""
    if any(actuals.level(n, key).any() for key in ("drain", "standing_loss", "most_out")):
        return max(float(actuals.level(n, "empty")[-1]), -_VERY_MANY_KWH)
    store = actuals.line.start.nodes[n]
    if not (sessions := actuals.scenario.sessions.get(actuals.site.names[n])):
        return float(store["state"] * store["kwh_per_unit"])
    last = sessions[-1]
    if last.state is None:
        return float(actuals.level(n, "target")[last.first] - last.energy)
    return float(last.state * actuals.level(n, "kwh_per_unit")[last.first])


def _path(actuals: Actuals, n: int) -> list[int]:
    """Node n and the nodes above it."""
    return [n, *_path(actuals, int(actuals.site.parent[n]))] if n else [0]


def _weights(actuals: Actuals, rule: Rule, stays: list[Stay]) -> Floats:
    """What a kW of each stay adds to a rule. One that counts assets lets vehicles take turns."""
    weights = [
        sum(rule.flows.get(n, 0.0) for n in _path(actuals, stay.node))
        + rule.running.get(stay.node, 0.0) / (stay.power or 1.0)
        for stay in stays
    ]
    return np.asarray(rule.side * np.array(weights))


def _usable(actuals: Actuals, stays: list[Stay], room: float) -> float:
    """The kW of a room that these vehicles can use, if each runs at its least power or not at all."""
    leasts = [float(least_flows(actuals.line.pair_levels(stay.node, ALLOWED))[0].flat[-1]) for stay in stays]
    at_once = int((np.cumsum(sorted(leasts)) <= room + FLOW_TOLERANCE).sum())
    powers = [stay.power for stay, least in zip(stays, leasts, strict=True) if least <= room + FLOW_TOLERANCE]
    return max(min(room, sum(sorted(powers, reverse=True)[:at_once])), 0.0)


def _rooms(actuals: Actuals, stays: list[Stay]) -> list[Room]:
    """The limits and rules above the stays, with the mean room that the other assets can leave under them."""
    names = actuals.site.names
    paths = [_path(actuals, stay.node) for stay in stays]
    limits = [
        limit for limit in actuals.limits if limit.side > 0 and any(limit.node in path for path in paths)
    ]
    # In a rule with weights of both signs, other assets could make any room.
    rules = [
        rule
        for rule in actuals.site.rules
        if not rule.is_implied
        and all(rule.side * w >= 0 for w in (*rule.flows.values(), *rule.running.values()))
    ]
    if not limits and not rules:
        return []
    lowest = lowest_run(actuals).flows
    rooms = []
    for limit in limits:
        weights = np.array([limit.node in path for path in paths], float)
        level = float(limit.level.mean() - lowest[limit.node].mean())
        below = [stay for stay, weight in zip(stays, weights, strict=True) if weight]
        rooms.append(Room((names[limit.node], limit.key), weights, _usable(actuals, below, level)))
    for rule in rules:
        level = -float(np.mean(rule_excess(rule, lowest)))
        rooms.append(Room(rule_owner(rule), _weights(actuals, rule, stays), max(level, 0.0)))
    powers = np.array([stay.power for stay in stays])
    return [room for room in rooms if room.weights @ powers > room.level]


def late_stays(actuals: Actuals) -> LateStays | None:
    """The stays that go on after the period; None if each can be completed, whatever the period gives it."""
    stays = [stay for n in actuals.site.state_keys if (stay := _stay(actuals, n))]
    if not stays:
        return None
    late = LateStays(stays, _rooms(actuals, stays))
    return late if late.shortfall_cost([_least_content(actuals, stay.node) for stay in stays]) > 0 else None
