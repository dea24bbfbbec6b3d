"""The last step: from a flow on a span back to the assets' moves."""

from ..compiling.jit import kernel, step
from ..curves.layout import Floats, Rows
from ..curves.pieces import clamp
from .spans import BUNDLE, LEAF


@step
def _unbundle(pool: Rows, k: int, x: float, flows: Floats) -> None:
    """Every move between the bundle's middle and span k is made in full, and span k's in part."""
    x = clamp(x, pool[k]["lo"], pool[k]["hi"])
    while x != 0:
        span = pool[k]
        inner = span["lo"] if x > 0 else span["hi"]
        flows[span["right"]] += x - inner
        k = k - 1 if x > 0 else k + 1
        x = inner


@kernel
def trace(pool: Rows, states: Rows, n: int, flows: Floats) -> None:
    """Add to `flows` the moves behind node n's answer. Entries of inner nodes mean nothing.

    An inner member that has to leave its own cheapest flow gets a new answer, to be traced in its turn.
    """
    waiting = [(int(states[n]["best_span"]), states[n]["best_move"])]
    while waiting:
        k, x = waiting.pop()
        span = pool[k]
        # Adding 0 widens them to 64 bits.
        left = span["left"] + 0
        right = span["right"] + 0
        if left == LEAF:
            flows[right] += clamp(x, span["lo"], span["hi"])
        elif left == BUNDLE:
            _unbundle(pool, k, x, flows)
        elif right < 0:
            states[-1 - right]["best_span"] = left
            states[-1 - right]["best_move"] += x
        else:
            a = pool[left]
            b = pool[right]
            lo = max(b["lo"], x - a["hi"])
            hi = min(b["hi"], x - a["lo"])
            share = hi if b["slope"] < a["slope"] else lo if b["slope"] > a["slope"] else clamp(0.0, lo, hi)
            share = clamp(share, b["lo"], b["hi"])
            waiting.append((left, x - share))
            waiting.append((right, share))
