"""Running HiGHS so that Ctrl-C stops it, and a command's status line shows how far it is."""

import math
from typing import Any

import highspy

from ..io import status_line
from ..io.interrupts import run_interruptibly

# An LP with fewer entries takes well under a second. A back-test solves thousands, so they get no thread.
_ENTRIES_OF_A_QUICK_LP = 20_000
_Kind = highspy.cb.HighsCallbackType


class _Run:
    """HiGHS would call back at every iteration, and wait for the GIL each time.

    So a callback turns itself off, and `listen` turns it on again.
    """

    def __init__(self, highs: Any) -> None:
        self._highs = highs
        self._is_stopped = False
        self._progress = "HiGHS"
        self._callbacks = [
            highs.cbSimplexInterrupt,
            highs.cbIpmInterrupt,
            highs.cbPdlpInterrupt,
            highs.cbMipInterrupt,
        ]

    def _called_back(self, event: Any) -> None:
        kind = _Kind(event.callback_type)
        data = event.data_out
        event.interrupt(self._is_stopped)
        if not self._is_stopped:
            self._highs.stopCallback(kind)
        if kind == _Kind.kCallbackSimplexInterrupt:
            self._progress = f"HiGHS at iteration {data.simplex_iteration_count:,}"
        elif kind == _Kind.kCallbackMipInterrupt and math.isfinite(data.mip_gap):
            self._progress = f"HiGHS at node {data.mip_node_count:,}, gap {100 * data.mip_gap:.3g}%"

    def describe(self) -> str:
        return self._progress

    def listen(self) -> None:
        for callback in self._callbacks:
            if callback.callbacks:
                self._highs.startCallback(callback.callback_type)

    def stop(self) -> None:
        self._is_stopped = True
        self.listen()

    def solve(self) -> None:
        for callback in self._callbacks:
            callback.subscribe(self._called_back)
        try:
            self._highs.run()
        finally:
            for callback in self._callbacks:
                callback.unsubscribe(self._called_back)
            # HiGHS keeps a pool of workers for each thread that has called it.
            highspy.Highs.resetGlobalScheduler(False)


def run_highs(highs: Any, is_simplex: bool = False) -> None:
    """`highs.run()`. With `is_simplex`, it holds an LP under our own options, whose size tells its time."""
    if is_simplex and highs.getNumNz() < _ENTRIES_OF_A_QUICK_LP:
        highs.run()
        return
    run = _Run(highs)
    with status_line.stage(run.describe):
        run_interruptibly(run.solve, run.stop, run.listen)
