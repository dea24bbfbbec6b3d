"""Names that components of a period's model had in earlier releases. Programs can still read them."""

from typing import Any

import pyomo.environ as pyo

# For each former name: the components that it stood for, with what its index had after theirs.
_FORMER_NAMES: dict[str, dict[str, tuple[str | int, ...]]] = {
    "within_range": {"above_least": (0,), "below_most": (1,)},
    "locked": {"locked_off": (0,), "locked_on": (1,)},
    "one_way": {"bought_if_buys": ("quarter", 0), "sold_unless_buys": ("quarter", 1)},
}


class PeriodModel(pyo.ConcreteModel):  # type: ignore[misc]
    """A `ConcreteModel` in which a former name gives a view. It is no component, so it is not printed."""

    def __getattr__(self, name: str) -> Any:
        rows: dict[tuple[Any, ...], Any] = {}
        for present, suffix in _FORMER_NAMES.get(name, {}).items():
            component: Any = self.component(present)
            if component is not None:
                rows |= {(*key, *suffix): row for key, row in component.items()}
        return pyo.Reference(rows) if rows else super().__getattr__(name)
