"""Asking a policy for its set-points, and checking what it returns."""

import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, Protocol, cast

import numpy as np

from ...errors import SiteError, suggest
from ...io.text import cause, printable, quote, shorten
from ...kernels.curves.layout import Floats
from ...notices import Notice
from .rules import Rules
from .seen import Seen

Policy = Callable[[Seen], Any]


class Decides(Protocol):
    def decide(self, seen: Seen) -> Any: ...


PolicyLike = str | Policy | Decides
LOOKAHEAD = "lookahead"
NAMES = (LOOKAHEAD, "rules", "none")
# A set-point is cut to this many kW. It is beyond any asset, and small enough to tell which flow is nearest.
_MOST_KW = 1e10


class PolicyFailed(Exception):
    """A policy gave no set-points. If it raised, that is the cause."""

    def __init__(self, why: str, node: str | None = None) -> None:
        super().__init__(why)
        self.why = why
        self.node = node


def no_control(seen: Seen) -> dict[str, float]:
    return {}


def name_of(policy: PolicyLike) -> str:
    """What results call a policy."""
    if isinstance(policy, str):
        return policy
    name = getattr(policy, "name", None)
    if not isinstance(name, str):
        name = getattr(getattr(policy, "func", policy), "__name__", type(policy).__name__)
    return str(name)


def check_policy(policy: object) -> None:
    """Raise `SiteError` if this is no policy."""
    if isinstance(policy, str):
        if policy not in NAMES:
            raise SiteError(f"There is no policy {quote(policy)}. {suggest(policy, NAMES)}")
    elif isinstance(policy, type):
        raise SiteError(f"The policy is the class {shorten(policy.__name__)}. Give an object of it.")
    elif not callable(getattr(policy, "decide", policy)):
        raise SiteError(
            f"The policy is {quote(policy)}. Give a function of what is seen, an object with a method "
            f"decide, or one of: {', '.join(NAMES)}."
        )


def started(policy: PolicyLike) -> Policy | None:
    """The function to call at each step of a new run; None for the look-ahead, which is no such function."""
    check_policy(policy)
    if isinstance(policy, str):
        return None if policy == LOOKAHEAD else Rules() if policy == "rules" else no_control
    if callable(reset := getattr(policy, "reset", None)):
        try:
            reset()
        except (Exception, SystemExit) as error:
            text = f"The policy {quote(name_of(policy))} failed in reset: {cause(error)}."
            raise SiteError(Notice(text, "policy_failed")) from error
    return cast(Policy, getattr(policy, "decide", policy))


def _kilowatts(name: str, value: object) -> float:
    """A number as a float. An infinite one stands for as much as the asset can."""
    if type(value) is float and abs(value) < _MOST_KW:
        return value
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bool | np.bool_) or not isinstance(value, Real) or value != value:
        raise PolicyFailed(f"it returned {quote(value)} for {quote(name)}, and not a number of kW", name)
    return float(min(max(cast(float, value), -_MOST_KW), _MOST_KW))


def read_set_points(answer: Any, assets: Mapping[str, int], index: Mapping[str, int]) -> Floats:
    """An answer as set-points by node, with NaN where it has none. Raises `PolicyFailed`."""
    is_series = hasattr(answer, "items") and getattr(answer, "ndim", 0) == 1
    if not (type(answer) is dict or isinstance(answer, Mapping) or is_series):
        raise PolicyFailed(f'it returned {quote(answer)}, and not kW by name, like {{"battery": -5}}')
    set_points = [math.nan] * len(index)
    for name, value in answer.items():
        if name not in assets:
            what = "no asset" if name in index else "no node"
            hint = printable(suggest(name, assets)).removesuffix(".")
            raise PolicyFailed(f"it returned a set-point for {quote(name)}, which is {what}. {hint}")
        set_points[assets[name]] = _kilowatts(name, value)
    return np.array(set_points)


def ask(policy: Policy, seen: Seen) -> Floats:
    """The policy's set-points by node, with NaN where it has none. Raises `PolicyFailed`."""
    try:
        answer = policy(seen)
    except (Exception, SystemExit) as error:
        raise PolicyFailed(cause(error)) from error
    return read_set_points(answer, seen.sight.assets, seen.sight.moment.site.index)
