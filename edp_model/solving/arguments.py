"""Reading the arguments that `solve`, `plan` and their like have in common."""

import math
import numbers
import sys
import time
from collections.abc import Mapping
from typing import Any

from ..errors import SiteError
from ..io.text import quote
from ..io.values import as_float
from .interface import DEFAULT_GAP, Settings


def is_scenario(given: object) -> bool:
    """Whether it is a `Scenario`. Only then has that class been imported, which takes pandas."""
    module = sys.modules.get("edp_model.model.scenarios.scenario")
    return module is not None and isinstance(given, module.Scenario)


def is_model(given: object) -> bool:
    """Whether it is a Pyomo model, without importing Pyomo."""
    module = sys.modules.get("pyomo.core.base.block")
    return module is not None and isinstance(given, module.BlockData)


def non_negative(what: str, value: Any, default: float, example: str) -> float:
    """An argument that must be a number of at least 0, or None for its default."""
    if value is None:
        return default
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not as_float(value) >= 0:
        raise SiteError(f"The {what} is {quote(value)}. Give a number that is not negative, like {example}.")
    return as_float(value)


def settings_for(
    time_limit: float | None, gap: float | None = None, options: Mapping[str, Any] | None = None
) -> Settings:
    """Checked settings, whose time limit starts now."""
    if options is not None and not isinstance(options, Mapping):
        raise SiteError(f"The options are {quote(options)}. Give a mapping of names to values.")
    seconds = non_negative("time limit", time_limit, math.inf, "10 (seconds)")
    gap = non_negative("gap", gap, DEFAULT_GAP, "0.01 for 1%")
    if gap == math.inf:
        raise SiteError("The gap is infinite. Give a number like 0.01 for 1%.")
    return Settings(gap, time.perf_counter() + seconds, dict(options or {}))
