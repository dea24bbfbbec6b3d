"""One node's function: the convolution of its members, as far as its reduced cost is at most `threshold`."""

from typing import Any, NamedTuple

import numpy as np

from ..compiling.jit import routine, step
from ..curves.layout import FEW_ULPS, Flags, Ints, Rows
from .bundle import bundle
from .combine import Cut, add_own, convolve, thin
from .items import can_move, copy_child, copy_curve, gang_up, keep_item, sort_items
from .spans import REACH, Space, is_full, noise, spent, value_at

# What the search knows of a node. Its costs are reduced, and leave out the least costs of its inner members.
STATE = np.dtype(
    [
        ("host", "i8"),  # the nearest active node above it; -1 for a top
        ("first_member", "i8"),  # its range in `Tree.members`
        ("end_member", "i8"),
        ("ceiling", "f8"),  # no flows of its subtree cost more
        ("threshold", "f8"),  # its next function holds every flow that costs at most this; 0 before a guess
        ("margin_needed", "f8"),  # its host needs every flow that costs at most least_cost plus this
        ("margin_built", "f8"),  # its function has them up to least_cost plus this; -1 before it has one
        ("bound", "f8"),  # proven: bound <= least_cost
        ("first", "i8"),  # its function in the pool
        ("end", "i8"),
        ("least_cost", "f8"),  # the least on its function; infinite if that is empty
        ("best_move", "f8"),  # the kW that its members move for that, from their own cheapest flows
        ("flow", "f8"),  # its flow after that move
        ("best_span", "i8"),  # the span of its members' convolution that holds best_move
    ]
)


class Tree(NamedTuple):
    """The problem, its reduced costs, the search's state, and scratch space for one node."""

    is_asset: Flags
    start: Ints
    pieces: Rows
    reduced: Rows  # of REDUCED
    states: Rows  # of STATE
    members: Ints  # grouped by host
    convex: Ints  # the members that go into the bundle, and from the far end the others
    items: Rows  # of ITEM
    rest: Rows  # of ITEM


@step
def members_flow(tree: Tree, state: Any) -> float:
    """The sum of the members' flows, each at its own least cost."""
    total = 0.0
    for k in range(state["first_member"], state["end_member"]):
        m = tree.members[k]
        total += tree.reduced[m]["zero"] if tree.is_asset[m] else tree.states[m]["flow"]
    return total


@routine
def _gather(space: Space, tree: Tree, n: int, end: int) -> tuple[int, int, int]:
    """Write the bundle at `end`, and then the items. Return the bundle's end, their count and their end.

    A top node's own curve is one more member, whose flow counts against the others'. Any other node's
    own curve comes after the items, in `tree.items[count]`.
    """
    state = tree.states[n]
    threshold = tree.states[n]["threshold"]
    is_top = state["host"] < 0
    count = 0
    others = len(tree.convex)
    for k in range(state["first_member"], state["end_member"] + is_top):
        m = tree.members[k] if k < state["end_member"] else n
        if (m == n or tree.is_asset[m]) and tree.reduced[m]["other_runs"] > threshold:
            tree.convex[count] = m
            count += 1
        else:
            others -= 1
            tree.convex[others] = m
    end, down, up = bundle(space, tree.reduced, tree.pieces, tree.convex, count, n, threshold, end)
    bundle_end = end
    count = 0
    for k in range(len(tree.convex) - 1, others - 1 - (not is_top), -1):
        m = tree.convex[k] if k >= others else n
        if m == n or tree.is_asset[m]:
            spans = copy_curve(space, tree.reduced[m], m, tree.start, tree.pieces, m == n, threshold)
        else:
            spans = copy_child(space, tree.states[m], m, threshold)
        if is_full(space.front, spans, space.budget) or spent(space.budget, 4 + spans):
            break
        if k < others:
            down = up = np.inf
        end = keep_item(space, spans, down, up, tree.items[count], end)
        count += k >= others and can_move(tree.items[count])
    return bundle_end, count, end


@routine
def _sum_up_rest(items: Rows, rest: Rows, count: int) -> None:
    """Describe in `rest[k]` all that can still follow item k."""
    lo = 0.0
    hi = 0.0
    down = np.inf
    up = np.inf
    for k in range(count - 1, -1, -1):
        after = rest[k]
        after["lo"] = lo
        after["hi"] = hi
        after["down"] = down
        after["up"] = up
        lo = lo + items[k]["lo"]
        hi = hi + items[k]["hi"]
        down = min(down, items[k]["down"])
        up = min(up, items[k]["up"])


@step
def _cut(rest: Any, target: float, threshold: float, reach: float) -> Cut:
    up = rest["up"] if rest["up"] < np.inf else 0.0
    down = rest["down"] if rest["down"] < np.inf else 0.0
    reach += FEW_ULPS * (rest["hi"] - rest["lo"])
    return Cut(threshold, target - rest["hi"] - reach, target - rest["lo"] + reach, target, up, down)


@step
def _note_answer(pool: Rows, first: int, end: int, target: float, reach: float, state: Any) -> None:
    """If a top node's function reaches `target` more cheaply than any before, keep that answer."""
    for k in range(first, end):
        x = min(max(target, pool[k]["lo"]), pool[k]["hi"])
        if abs(x - target) <= reach:
            # Stopping short of the target earns nothing.
            value = value_at(pool[k], x) + abs(pool[k]["slope"] * (x - target))
            if value + noise(value) < state["least_cost"]:
                state["least_cost"] = value
                state["best_move"] = x
                state["best_span"] = k


@step
def _note_least(pool: Rows, state: Any) -> None:
    for k in range(state["first"], state["end"]):
        x = pool[k]["lo"] if pool[k]["slope"] > 0 else pool[k]["hi"]
        if value_at(pool[k], x) < state["least_cost"]:
            state["least_cost"] = value_at(pool[k], x)
            state["best_move"] = x
            state["best_span"] = pool[k]["left"]


@routine
def build(space: Space, tree: Tree, n: int, slack: float, width: int, end: int) -> int:
    """Make node n's function at `end` in the pool, note its least cost, and return the new end.

    A top node only needs its least cost, to within `slack`. If `width` is not 0, no function keeps more
    spans than that, and the result is just a good guess.
    """
    state = tree.states[n]
    pool = space.pool
    reach = REACH * space.near
    is_top = state["host"] < 0
    threshold = state["threshold"]
    base = members_flow(tree, state)
    target = tree.reduced[n]["zero"] - base
    first = end
    state["least_cost"] = np.inf
    last, count, end = _gather(space, tree, n, end)
    sort_items(tree.items, count, tree.rest)
    count, end = gang_up(pool, tree.items, count, end)
    is_full(pool, end, space.budget)
    _sum_up_rest(tree.items, tree.rest, count + (not is_top))
    for k in range(count + 1):
        if is_top:  # With the other items where they are, this is already an answer.
            _note_answer(pool, first, last, target, reach, state)
            if state["least_cost"] < np.inf:
                threshold = min(threshold, state["least_cost"] - slack - noise(state["least_cost"]))
        if k == count or first == last or threshold < 0 or spent(space.budget, 4):
            break
        item = tree.items[k]
        cut = _cut(tree.rest[k], target, threshold, reach)
        last = convolve(space, first, last, item["first"], item["end"], cut, end)
        first = end
        end = last = thin(pool, first, last, cut, width) if 0 < width < last - first else last
    if not is_top and not spent(space.budget, last - first):
        own = tree.items[count]
        cut = _cut(tree.items[count], target, threshold, 0.0)
        state["first"] = end
        state["end"] = end = add_own(space, first, last, own["first"], own["end"], cut, end)
        _note_least(pool, state)
    state["flow"] = base + state["best_move"]
    return end
