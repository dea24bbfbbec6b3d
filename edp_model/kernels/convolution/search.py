"""Step 3: widening each node's function until it holds the node's least cost.

The search builds a function for each *active* node. An inner node whose reduced cost is flat around the
hulls' optimum starts inactive, which can only lower the cost. If the answer takes it off the flat part, it
is activated and the search starts again.

The *host* of an asset or active node is the nearest active node above it, of which it is a *member*. An
active node without a host is a *top*. Tops share no limit or cost, so each is solved on its own.
"""

import numpy as np

from ..compiling.jit import kernel, routine, step
from ..curves.layout import Flags, Floats, Ints, Rows
from ..curves.measure import straight_cost
from ..curves.pieces import clamp
from .items import ITEM
from .node import STATE, Tree, build, members_flow
from .reduce import reduced_at
from .spans import REACH, SPAN, Space, noise, spent
from .trace import trace

SOLVED = 0
EXCLUDED = 1
STOPPED = 2

# These four only affect the speed. A function that is too narrow is made again, this many times as wide.
_GROWTH = 3.0
# A member is asked for this many times what its host needs now, to be ready for the host's next try.
_HEADROOM = 3.0
# The first threshold is this share of an estimate of the node's cost, and at least this many EUR/h.
_GUESS = 0.5
_LEAST_GUESS = 1e-7
# A ceiling is widened by this share and this many EUR/h, so that rounding cuts nothing off.
_CEILING_MARGIN = 1e-9
# A reduced cost is flat below this many EUR/h, plus this share of what the tilt added to it.
_FLAT = 1e-11
_FLAT_SHARE = 1e-14
# Making a function counts as this many spans of work, besides those that it handles.
_WORK_PER_BUILD = 16


@routine
def _assign_hosts(tree: Tree, parent: Ints, active: Flags) -> int:
    """Reset every node's state, and list each host's members. Return the count of tops."""
    states = tree.states
    tops = 0
    for n in range(len(parent)):  # For now, end_member counts the members.
        state = states[n]
        state["host"] = -1 if n == 0 else parent[n] if active[parent[n]] else states[parent[n]]["host"]
        state["end_member"] = 0
        state["ceiling"] = tree.reduced[n]["highest"]
        state["margin_built"] = -1.0
        state["threshold"] = state["margin_needed"] = state["bound"] = state["best_move"] = 0.0
        if (active[n] or tree.is_asset[n]) and state["host"] >= 0:
            states[state["host"]]["end_member"] += 1
        tops += active[n] and state["host"] < 0
    end = 0
    for n in range(len(parent)):
        end += states[n]["end_member"]
        states[n]["first_member"] = states[n]["end_member"] = end
    for n in range(len(parent) - 1, -1, -1):  # Each range fills from its end.
        if (active[n] or tree.is_asset[n]) and states[n]["host"] >= 0:
            host = states[states[n]["host"]]
            host["first_member"] -= 1
            host["ceiling"] += states[n]["ceiling"]
            tree.members[host["first_member"]] = n
    return tops


@step
def _first_guess(tree: Tree, n: int) -> float:
    """A low guess at a node's least cost: a part of its imbalance, at the lowest rate that is not 0."""
    state = tree.states[n]
    rate = np.inf
    for k in range(state["first_member"], state["end_member"] + 1):
        node = tree.reduced[tree.members[k] if k < state["end_member"] else n]
        for one in (node["down_rate"], node["up_rate"]):
            rate = min(rate, one) if one > 0 else rate
    imbalance: float = abs(tree.reduced[n]["zero"] - members_flow(tree, state))
    return max(_GUESS * imbalance * (rate if rate < np.inf else 0.0), _LEAST_GUESS)


@step
def _push_narrow_members(tree: Tree, n: int, stack: Ints, depth: int) -> int:
    """Stack the inner members whose margin_built is below node n's threshold. Return the new depth."""
    state = tree.states[n]
    for k in range(state["first_member"], state["end_member"]):
        m = tree.members[k]
        member = tree.states[m]
        if not tree.is_asset[m] and member["margin_built"] < state["threshold"]:
            member["margin_needed"] = _HEADROOM * state["threshold"]
            stack[depth] = m
            depth = depth + 1
            if member["margin_built"] >= 0:
                needed = member["least_cost"] + member["margin_needed"]
                member["threshold"] = needed + 2 * noise(needed)
    return depth


@step
def _bounds_upward(tree: Tree, n: int) -> float:
    """The sum of the bounds of node n, its host, that node's host and so on."""
    total = 0.0
    while n >= 0:
        total = total + tree.states[n]["bound"]
        n = tree.states[n]["host"]
    return total


@routine
def _solve_top(
    space: Space, tree: Tree, top: int, stack: Ints, cutoff: float, slack: float, width: int
) -> tuple[int, float]:
    """Find a top's least cost, unless its subtree costs at least `cutoff`. Return the outcome and a bound.

    `stack[:depth]` holds the nodes that need a wider function, each member above its host. `total_bound` is
    the sum of all nodes' bounds, and no flows of the subtree cost less.
    """
    stack[0] = top
    depth = 1
    pool_end = 0
    total_bound = 0.0
    while depth:
        n = stack[depth - 1]
        state = tree.states[n]
        # No flows cost node n more than its ceiling, and none that beat the cutoff cost it more than the
        # cutoff less the other nodes' bounds. Its hosts' bounds stay in: they may count a cost of node n.
        ceiling = state["ceiling"] * (1 + _CEILING_MARGIN) + _CEILING_MARGIN
        widest = min(ceiling, cutoff - total_bound + _bounds_upward(tree, n))
        depth_before = depth
        depth = _push_narrow_members(tree, n, stack, depth)
        if depth > depth_before:
            continue
        if state["threshold"] == 0:  # Its members' least costs are known now, so there is a guess.
            state["threshold"] = min(
                state["margin_needed"] + _first_guess(tree, n), max(widest, _CEILING_MARGIN)
            )
            continue
        threshold = state["threshold"] = min(state["threshold"], max(widest, _CEILING_MARGIN))
        built_end = build(space, tree, n, slack, width, pool_end)
        if spent(space.budget, _WORK_PER_BUILD):
            return STOPPED, total_bound
        # An empty function proves that the node costs more than the threshold.
        least = state["least_cost"]
        needed = state["least_cost"] + state["margin_needed"]
        bound = max(min(least - (slack if n == top else 0.0), threshold), state["bound"])
        total_bound = total_bound + bound - state["bound"]
        state["bound"] = bound
        is_whole = threshold >= widest
        if least < np.inf and (is_whole or needed <= threshold or n == top):
            state["margin_built"] = np.inf if is_whole else max(threshold - least, state["margin_needed"])
            pool_end = built_end
            depth = depth - 1
        elif is_whole:
            return EXCLUDED, total_bound
        else:  # The function is too narrow, and a wider one takes its place in the pool.
            state["threshold"] = needed + 2 * noise(needed) if least < np.inf else _GROWTH * threshold
    return SOLVED, total_bound


@step
def _activate(tree: Tree, parent: Ints, active: Flags, flows: Floats, reach: float) -> bool:
    """Sum up the flows, and activate the nodes that these take off their flat part. Say if there were any."""
    any_off = False
    for n in range(len(parent)):
        flows[n] = flows[n] if tree.is_asset[n] else 0.0
    for n in range(len(parent) - 1, -1, -1):
        if not (tree.is_asset[n] or active[n]):
            active[n] = True
            node = tree.reduced[n]
            for k in range(tree.start[n], tree.start[n + 1]):
                x = clamp(flows[n], tree.pieces[k]["lo"], tree.pieces[k]["hi"])
                is_flat = reduced_at(node, tree.pieces[k], x) <= _FLAT + _FLAT_SHARE * abs(node["tilt"] * x)
                active[n] &= not (is_flat and abs(x - flows[n]) <= reach)
            any_off |= active[n]
        if n:
            flows[parent[n]] += flows[n]
    return any_off


@kernel
def _trace_subtree(pool: Rows, states: Rows, parent: Ints, active: Flags, top: int, flows: Floats) -> None:
    """Write the flows of a solved top's subtree, hosts before their members."""
    for n in range(top, len(parent)):
        if n > top and parent[n] < top:
            break
        if active[n]:
            trace(pool, states, n, flows)


@kernel
def search(
    parent: Ints,
    is_asset: Flags,
    start: Ints,
    pieces: Rows,
    reduced: Rows,
    near: float,
    cutoff: float,
    slack: float,
    width: int,
    capacity: int,
    budget: Ints,
) -> tuple[int, Floats, float, float]:
    """The flows with the least reduced cost, to within `slack`, unless all cost at least `cutoff`.

    Returns SOLVED, EXCLUDED or STOPPED; the flows and their full cost, which is infinite unless solved; and
    a lower bound on the reduced cost. With a `width` (see `build`) the flows are only valid, and nothing is
    proven. It holds `2 * capacity` spans.
    """
    # The spans are one block, which the allocator is more likely to keep for the next call than three.
    count = len(parent)
    half = capacity // 2
    spans = np.empty(2 * capacity, SPAN)
    space = Space(spans[:capacity], spans[capacity : capacity + half], spans[-half:], budget, near)
    members = np.empty(count, np.int64)
    stack = np.empty(count, np.int64)
    convex = np.empty(count + 1, np.int64)
    items = np.empty(count + 2, ITEM)
    rest = np.empty(count + 2, ITEM)
    tree = Tree(is_asset, start, pieces, reduced, np.empty(count, STATE), members, convex, items, rest)
    active = np.empty(count, np.bool_)
    flows = np.empty(count)
    proven = 0.0
    for n in range(count):
        active[n] = not is_asset[n] and max(reduced[n]["down_rate"], reduced[n]["up_rate"]) > 0
    while True:  # Each round activates a node more, and `proven` is the best bound of the rounds before.
        tops = _assign_hosts(tree, parent, active)
        bound = 0.0
        for n in range(count):
            flows[n] = reduced[n]["zero"]
        for n in range(count):
            if active[n] and tree.states[n]["host"] < 0:
                outcome, top_bound = _solve_top(space, tree, n, stack, cutoff - bound, slack / tops, width)
                bound += top_bound
                if outcome != SOLVED:
                    return outcome, flows, np.inf, max(proven, bound)
                _trace_subtree(space.pool, tree.states, parent, active, n, flows)
        proven = max(proven, bound)
        if not _activate(tree, parent, active, flows, REACH * near):
            return SOLVED, flows, straight_cost(parent, is_asset, start, pieces, flows), proven
        if spent(budget, count // 4):
            return STOPPED, flows, np.inf, proven
