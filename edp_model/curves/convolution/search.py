"""Step 3: widening each node's function until it holds the node's least cost.

A node whose reduced cost is flat around the hulls' optimum is left out, so that its children are members
of the node above. That can only lower the cost. If the answer then takes it off the flat part, it is put
back and the search starts again.
"""

import numpy as np

from ..jit import kernel, routine, step
from ..layout import Flags, Floats, Ints, Rows
from ..pieces import clamp
from .items import ITEM
from .node import STATE, Tree, build, members_flow
from .reduce import reduced_at
from .spans import SPAN, Space, noise, spent
from .trace import trace

SOLVED, EXCLUDED, STOPPED = 0, 1, 2

# These three only affect the speed. A function that is too narrow is made again, this many times as wide.
_GROWTH = 3.0
# A member is asked for this many times what its host needs now, to be ready for the host's next try.
_HEADROOM = 3.0
_GUESS = 0.5


@routine
def _arrange(tree: Tree, parent: Ints, active: Flags) -> int:
    """Give every asset and active node its host, and list each host's members. Return the count of tops."""
    states, tops = tree.states, 0
    for n in range(len(parent)):
        state = states[n]
        state["host"] = -1 if n == 0 else parent[n] if active[parent[n]] else states[parent[n]]["host"]
        state["members_end"], state["ceiling"] = 0, tree.nodes[n]["highest"]
        state["most"], state["wanted"], state["known"], state["lower"], state["origin"] = (
            0.0,
            0.0,
            -1.0,
            0.0,
            0.0,
        )
        if (active[n] or tree.is_asset[n]) and state["host"] >= 0:
            states[state["host"]]["members_end"] += 1
        tops += active[n] and state["host"] < 0
    end = 0
    for n in range(len(parent)):
        end += states[n]["members_end"]
        states[n]["members"] = states[n]["members_end"] = end
    for n in range(len(parent) - 1, -1, -1):
        if (active[n] or tree.is_asset[n]) and states[n]["host"] >= 0:
            host = states[states[n]["host"]]
            host["members"] -= 1
            host["ceiling"] += states[n]["ceiling"]
            tree.members[host["members"]] = n
    return tops


@step
def _first_guess(tree: Tree, n: int) -> float:
    """A low guess at a node's least cost: a part of its imbalance, at the lowest rate that is not 0."""
    state, rate = tree.states[n], np.inf
    for k in range(state["members"], state["members_end"] + 1):
        node = tree.nodes[tree.members[k] if k < state["members_end"] else n]
        for one in (node["down_rate"], node["up_rate"]):
            rate = min(rate, one) if one > 0 else rate
    imbalance: float = abs(tree.nodes[n]["zero"] - members_flow(tree, state))
    return max(_GUESS * imbalance * (rate if rate < np.inf else 0.0), 1e-7)


@step
def _ask_members(tree: Tree, n: int, stack: Ints, depth: int) -> int:
    """Put the members whose functions do not go far enough for node n on the stack."""
    state = tree.states[n]
    for k in range(state["members"], state["members_end"]):
        member = tree.states[tree.members[k]]
        if not tree.is_asset[tree.members[k]] and member["known"] < state["most"]:
            member["wanted"], stack[depth], depth = _HEADROOM * state["most"], tree.members[k], depth + 1
            if member["known"] >= 0:
                member["most"] = (
                    member["least"] + member["wanted"] + 2 * noise(member["least"] + member["wanted"])
                )
    return depth


@step
def _shared_bound(tree: Tree, n: int) -> float:
    """The bounds of node n and its hosts. What n costs above its least may be just what those prove."""
    total = 0.0
    while n >= 0:
        total, n = total + tree.states[n]["lower"], tree.states[n]["host"]
    return total


@routine
def _solve_top(
    space: Space, tree: Tree, top: int, stack: Ints, room: float, slack: float, width: int
) -> tuple[int, float]:
    """Find a top node's least cost, unless that is at least `room`. Return how it ended, and a bound."""
    stack[0], depth, end, bound = top, 1, 0, 0.0
    while depth:
        n = stack[depth - 1]
        state = tree.states[n]
        enough = min(state["ceiling"] * (1 + 1e-9) + 1e-9, room - bound + _shared_bound(tree, n))
        asked = _ask_members(tree, n, stack, depth)
        if asked > depth:
            depth = asked
            continue
        if state["most"] == 0:  # Its members' least costs are known now, so there is a guess.
            state["most"] = min(state["wanted"] + _first_guess(tree, n), max(enough, 1e-9))
            continue
        state["most"] = min(state["most"], max(enough, 1e-9))
        mark, end = end, build(space, tree, n, slack, width, end)
        if spent(space.meter, 16):
            return STOPPED, bound
        least, most = state["least"], state["most"]
        lower = max(min(least - (slack if n == top else 0.0), most), state["lower"])
        bound, state["lower"] = bound + lower - state["lower"], lower
        if least < np.inf and (most >= enough or least + state["wanted"] <= most or n == top):
            state["known"] = np.inf if most >= enough else max(most - least, state["wanted"])
            depth -= 1
        elif most >= enough:
            return EXCLUDED, bound
        else:
            end, needed = mark, least + state["wanted"]
            state["most"] = needed + 2 * noise(needed) if least < np.inf else _GROWTH * most
    return SOLVED, bound


@step
def _put_back(tree: Tree, parent: Ints, active: Flags, flows: Floats, reach: float) -> bool:
    """Sum up the flows, and activate the nodes that these take off their flat part. Say if there were any."""
    any_off = False
    for n in range(len(parent)):
        flows[n] = flows[n] if tree.is_asset[n] else 0.0
    for n in range(len(parent) - 1, -1, -1):
        if not (tree.is_asset[n] or active[n]):
            active[n] = True
            for k in range(tree.start[n], tree.start[n + 1]):
                x = clamp(flows[n], tree.pieces[k]["lo"], tree.pieces[k]["hi"])
                free = reduced_at(tree.nodes[n], tree.pieces[k], x) <= 1e-11 + 1e-14 * abs(
                    tree.nodes[n]["tilt"] * x
                )
                active[n] &= not (free and abs(x - flows[n]) <= reach)
            any_off |= active[n]
        if n:
            flows[parent[n]] += flows[n]
    return any_off


@kernel
def search(
    parent: Ints,
    is_asset: Flags,
    start: Ints,
    pieces: Rows,
    nodes: Rows,
    near: float,
    room: float,
    slack: float,
    width: int,
    capacity: int,
    meter: Ints,
) -> tuple[int, Floats, float]:
    """The flows with the least reduced cost, to within `slack`, unless all cost at least `room`.

    Returns SOLVED, EXCLUDED or STOPPED; the flows, if solved; and a lower bound on the reduced cost. With a
    `width` (see `build`) the flows are only valid, and nothing is proven. It holds `2 * capacity` spans.
    """
    count = len(parent)
    front, back = np.empty(capacity // 2, SPAN), np.empty(capacity // 2, SPAN)
    space = Space(np.empty(capacity, SPAN), front, back, meter, near)
    members, convex, stack = (
        np.empty(count, np.int64),
        np.empty(count + 1, np.int64),
        np.empty(count, np.int64),
    )
    items, rest = np.empty(count + 2, ITEM), np.empty(count + 2, ITEM)
    tree = Tree(is_asset, start, pieces, nodes, np.empty(count, STATE), members, convex, items, rest)
    active, flows, proven = np.empty(count, np.bool_), np.empty(count), 0.0
    for n in range(count):
        active[n] = not is_asset[n] and max(nodes[n]["down_rate"], nodes[n]["up_rate"]) > 0
    while True:
        tops, bound = _arrange(tree, parent, active), 0.0
        for n in range(count):
            flows[n] = nodes[n]["zero"]
        for n in range(count):
            if active[n] and tree.states[n]["host"] < 0:
                outcome, part = _solve_top(space, tree, n, stack, room - bound, slack / tops, width)
                bound += part
                if outcome != SOLVED:
                    return outcome, flows, max(proven, bound)
                for below in range(n, count):
                    if below > n and parent[below] < n:
                        break
                    if active[below]:
                        trace(space.pool, tree.states, below, flows)
        proven = max(proven, bound)
        if not _put_back(tree, parent, active, flows, 16 * near):
            return SOLVED, flows, proven
        if spent(meter, count // 4):
            return STOPPED, flows, proven
