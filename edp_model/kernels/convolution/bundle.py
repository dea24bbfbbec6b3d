"""The members of a node that are convex as far as it matters, merged into one function in one go."""

import numpy as np

from ..compiling.jit import routine, step
from ..curves.layout import Ints, Rows
from .reduce import reduced_at, reduced_slope
from .spans import BUNDLE, Space, is_full, spent, write


@step
def _sift(moves: Rows, k: int, count: int) -> None:
    """Restore a heap with the lowest slope on top. `moves[count]` is scratch."""
    moves[count] = moves[k]
    while 2 * k + 1 < count:
        child = 2 * k + 1
        if child + 1 < count and moves[child + 1]["slope"] < moves[child]["slope"]:
            child += 1
        if moves[child]["slope"] >= moves[count]["slope"]:
            break
        moves[k] = moves[child]
        k = child
    moves[k] = moves[count]


@routine
def _collect(
    moves: Rows, nodes: Rows, pieces: Rows, members: Ints, count: int, own: int, way: float, threshold: float
) -> int:
    """List the members' moves in one direction, as spans from 0. The node `own` moves the other way."""
    # A move that is long enough to use up `threshold` alone makes every steeper move useless.
    steepest = np.inf
    end = 0
    for m in range(count):
        node = nodes[members[m]]
        up = (way > 0) != (members[m] == own)
        rate, room = (node["up_rate"], node["up_room"]) if up else (node["down_rate"], node["down_room"])
        if rate * room >= threshold:
            steepest = min(steepest, rate)
    for m in range(count):
        node = nodes[members[m]]
        up = (way > 0) != (members[m] == own)
        if (node["up_rate"] if up else node["down_rate"]) <= steepest:
            for k in range(node["first"], node["end"]):
                piece = pieces[k]
                zero = node["zero"]
                near = max(piece["lo"], zero) if up else min(piece["hi"], zero)
                room = piece["hi"] - near if up else near - piece["lo"]
                rate = max(reduced_slope(node["tilt"], piece) * (1.0 if up else -1.0), 0.0)
                if room > 0 and rate <= steepest and reduced_at(node, piece, near) <= threshold:
                    end = write(moves, end, 0.0, room, 0.0, rate, BUNDLE, members[m])
    return end


@routine
def bundle(
    space: Space, nodes: Rows, pieces: Rows, members: Ints, count: int, own: int, threshold: float, end: int
) -> tuple[int, float, float]:
    """Write the convolution of `members[:count]` at `end`, as far as it costs at most `threshold`.

    Returns its end, and its last rates down and up where it was cut off (else infinity): within `threshold`,
    the bundle can always go further at that rate.
    """
    first = end
    pool = space.pool
    moves = space.front
    last_down = last_up = np.inf
    for way in (-1.0, 1.0):
        left = _collect(moves, nodes, pieces, members, count, own, way, threshold)
        if is_full(moves, left, space.budget) or spent(space.budget, count // 4 + left):
            break
        for k in range(left // 2 - 1, -1, -1):
            _sift(moves, k, left)
        x = 0.0
        value = 0.0
        last = np.inf
        while left and last == np.inf:
            rate = moves[0]["slope"]
            room = moves[0]["hi"]
            member = moves[0]["right"]
            if rate > 0 and value + rate * room >= threshold:
                room = (threshold - value) / rate
                last = rate
            if way > 0:
                end = write(pool, end, x, x + room, value, rate, BUNDLE, member)
            else:
                end = write(pool, end, -(x + room), -x, value + rate * room, -rate, BUNDLE, member)
            x = x + room
            value = value + rate * room
            left = left - 1
            moves[0] = moves[left]
            _sift(moves, 0, max(left, 1))
        last_down, last_up = (last_down, last) if way > 0 else (last, last_up)
        for k in range((end - first) // 2 if way < 0 else 0):  # The way down was written backwards.
            moves[0] = pool[first + k]
            pool[first + k] = pool[end - 1 - k]
            pool[end - 1 - k] = moves[0]
    if end == first:
        end = write(pool, end, 0.0, 0.0, 0.0, 0.0, BUNDLE, own)
    return end, last_down, last_up
