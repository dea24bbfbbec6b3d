"""A user's policy in a study of several back-tests."""

from collections.abc import Collection, Mapping
from copy import deepcopy
from typing import Any, TypeVar

import pandas as pd

from ..control.policies.asking import Decides, Policy
from ..control.policies.seen import Seen
from ..errors import SiteError
from ..io.text import cause

Copied = TypeVar("Copied")


def fresh_copy(given: Copied, what: str = "policy") -> Copied:
    """A deep copy, so that no run starts with what another has learnt. A name or a function is itself."""
    try:
        return deepcopy(given)
    except Exception as error:
        raise SiteError(
            f"The {what} cannot be copied ({cause(error)}), and each run needs its own. "
            "Let it open its files or connections when it is first used."
        ) from error


class StandIn:
    """A user's policy under the `name` that a study gives it, on a site that may lack some assets.

    Set-points for the `absent` assets are dropped. A step at which the policy looks one of them up, and so
    cannot go on, leaves the site to itself. `missed` has the names of those.
    """

    def __init__(self, policy: Policy | Decides, name: str, absent: Collection[str] = ()) -> None:
        self.name = name
        self.reset = getattr(policy, "reset", None)
        self.missed: set[str] = set()
        self._decide: Any = getattr(policy, "decide", policy)
        self._absent = absent

    def decide(self, seen: Seen) -> Any:
        try:
            answer = self._decide(seen)
        except KeyError as error:
            missed = [name for name in self._absent if error.args == (name,)]
            if not missed:
                raise
            self.missed.update(missed)
            return {}
        if self._absent and isinstance(answer, Mapping | pd.Series):
            return {name: kw for name, kw in answer.items() if name not in self._absent}
        return answer
