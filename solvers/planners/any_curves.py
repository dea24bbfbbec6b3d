"""Dynamic programming over one store for any straight curves: running its kernels within memory and time."""

import math

import numpy as np

from edp_model import Answer, Settings
from edp_model.kernels.compiling import jit
from edp_model.kernels.convolution.spans import FULL, SPAN, Space
from edp_model.kernels.curves.layout import Flags, Floats
from edp_model.kernels.dynamic.forward import work_forward
from edp_model.kernels.dynamic.general import ABOVE, Recursion, work_back

from .one_store import OneStore

# These only affect the speed. A call of a kernel takes at most this many steps, so that Ctrl-C is heard.
_STEPS_AT_ONCE = 256
# Under a time limit, calls get fewer steps while one takes more seconds than this.
_SLOW_CALL = 0.02
# The guess at an interpreted step, which decides whether compiling pays.
_SECONDS_PER_STEP = 3e-3
# The first sizes, in spans. They grow when they run out.
_SPANS_PER_STEP = 64
_SCRATCH_SPANS = 4096

# Flows differ by rounding within this share of the greatest.
_ROUNDING = 1e-12


class OutOfMemory(Exception):
    """The value functions need more than the option `memory_mb`."""


class _Memory:
    """The `space` in which the kernels keep their functions."""

    def __init__(self, site: OneStore, megabytes: float) -> None:
        self._most = megabytes * 2**20 / SPAN.itemsize
        sizes = (_SPANS_PER_STEP * site.problem.steps + _SCRATCH_SPANS, _SCRATCH_SPANS, _SCRATCH_SPANS)
        pool, front, back = (np.empty(int(min(size, self._most / 3)) + 2, SPAN) for size in sizes)
        no_limit_on_work = np.array([0, np.iinfo(np.int64).max, 0])
        near = _ROUNDING * (1 + float(np.abs(site.problem.ranges).max()))
        self.space = Space(pool, front, back, no_limit_on_work, near)

    @property
    def ran_out(self) -> bool:
        """Whether the last call lacked room, and must be made again."""
        return bool(self.space.budget[FULL])

    def grow(self, used: int) -> None:
        """Make more room, and keep the first `used` spans of the pool."""
        space = self.space
        scratch = min(4 * len(space.front), len(space.pool))
        size = len(space.pool) * (2 if 2 * used + scratch > len(space.pool) else 1)
        if size + 2 * scratch > self._most:
            raise OutOfMemory
        pool = np.empty(size, SPAN)
        pool[:used] = space.pool[:used]
        space.budget[FULL] = 0
        self.space = space._replace(pool=pool, front=np.empty(scratch, SPAN), back=np.empty(scratch, SPAN))


def _go_back(site: OneStore, recursion: Recursion, memory: _Memory, settings: Settings) -> bool:
    """Work out every step's value function. Say whether that was done in time."""
    step = site.problem.steps - 1
    at_once = 1
    while step >= -1:
        if not (left := settings.seconds_left()):
            return False
        step = work_back(memory.space, recursion, site.ends, step, max(step - at_once + 1, -1))
        if memory.ran_out:
            memory.grow(int(recursion.value_end[step + 1]))
        is_slow = left < math.inf and left - settings.seconds_left() > _SLOW_CALL
        at_once = max(at_once // 4, 1) if is_slow else min(2 * at_once, _STEPS_AT_ONCE)
    return True


def _go_forward(site: OneStore, recursion: Recursion, memory: _Memory) -> Floats:
    """The flows that the value functions lead to."""
    steps = site.problem.steps
    flows = np.zeros(site.problem.baseline.shape)
    content = math.nan
    step = 0
    while step < steps:
        stop = min(step + _STEPS_AT_ONCE, steps)
        after = work_forward(memory.space, recursion, step, stop, content, flows)
        if memory.ran_out:
            memory.grow(int(recursion.value_end[0]))
        else:
            content = after
            step = stop
    return flows


def plan_any_curves(site: OneStore, may_fill_up: Flags, settings: Settings) -> Answer:
    """The exact answer, but for the room that the store needs in the steps in which it `may_fill_up`."""
    problem = site.problem
    recursion = Recursion(
        curves=problem.step_curves(),
        path=site.path,
        rows=site.rows,
        may_fill_up=may_fill_up,
        hours=problem.hours,
        ranges=np.zeros((len(problem.names), ABOVE + 2), np.int64),
        value_end=np.zeros(problem.steps + 2, np.int64),
        offset=np.zeros(problem.steps + 1),
        is_eager=site.is_eager,
    )
    memory = _Memory(site, settings.positive("memory_mb"))
    jit.prepare(work_back, work_forward, seconds=_SECONDS_PER_STEP * problem.steps)
    if not _go_back(site, recursion, memory, settings):
        return Answer(message="The time limit was reached.")
    cost = float(recursion.offset[-1])
    if not cost < math.inf:
        return Answer(bound=math.inf)
    return Answer(_go_forward(site, recursion, memory), problem.constant + cost)
