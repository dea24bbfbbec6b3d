"""A back-test in which something else takes each step: a policy, or the agent of an environment."""

from collections.abc import Iterator
from typing import Protocol

from ...errors import SiteError
from ...io.text import quote
from ...kernels.curves.layout import Floats
from ...model.scenarios.period import Period
from ...notices import Notice
from ..policies.asking import Policy, PolicyFailed, ask
from ..policies.seen import Seen


class Turns(Protocol):
    """Call `see` and then `act` for each step in order. `flows` then has every node's true kW, by step."""

    flows: Floats

    def see(self, step: int) -> Seen: ...

    def act(self, step: int, set_points: Floats) -> None:
        """Take set-points by node, in which NaN leaves an asset to itself."""


def no_set_points(period: Period, step: int, why: str) -> SiteError:
    time = period.edges[step]
    return SiteError(
        Notice(f"No set-points at {period.label(time)}. {why}", "no_decision", time=period.time(time))
    )


def taken_by(policy: Policy, name: str, turns: Turns, period: Period) -> Iterator[int]:
    """Let a policy take every step, and yield 1 for each."""
    for step in range(period.steps):
        try:
            turns.act(step, ask(policy, turns.see(step)))
        except PolicyFailed as failure:
            time = period.edges[step]
            why = failure.why if failure.why.endswith((".", "?")) else f"{failure.why}."
            text = f"The policy {quote(name)} failed at step {step}, {period.label(time)}: {why}"
            raise SiteError(
                Notice(text, "policy_failed", failure.node, period.time(time))
            ) from failure.__cause__
        yield 1
