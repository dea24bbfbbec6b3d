"""What a policy is given at each step."""

from collections.abc import Callable, Iterator, Mapping
from copy import deepcopy
from dataclasses import MISSING, dataclass, field, replace
from datetime import datetime
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, TypeVar
from zoneinfo import ZoneInfo

import numpy as np

from ...errors import SiteError, suggest
from ...io.clock import QUARTER, local_time
from ...io.frozen import plain
from ...io.text import printable, quote, shorten
from ...kernels.curves.layout import Floats
from ...model.devices.keys import Node, by_class, keys_of
from ...model.site.compiled import Compiled
from ...model.site.site import Site, from_compiled
from ..forecast.keys import Path, path_of, quarters_ahead
from ..forecast.knowledge import without_gaps
from ..forecast.own import quarter_index
from ..observe.precautions import Precautions
from ..state.asset_history import Powers
from ..state.key_history import DAY
from .moment import Moment

if TYPE_CHECKING:
    import pandas as pd

Value = TypeVar("Value")


def quarters_in_view(site: Compiled) -> int:
    """How far a policy's forecasts reach."""
    return quarters_ahead(site) or DAY


@by_class
def _defaults(node: type[Node]) -> dict[str, object]:
    return {name: key.default for name, key in keys_of(node).items() if key.default not in (MISSING, None)}


class _ByName(Mapping[str, Value]):
    """A value for each of some nodes, which is worked out when it is asked for."""

    def __init__(self, numbers: Mapping[str, int], value_of: Callable[[int], Value]) -> None:
        self._numbers = numbers
        self._value_of = value_of

    def __getitem__(self, name: str) -> Value:
        return self._value_of(self._numbers[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self._numbers)

    def __len__(self) -> int:
        return len(self._numbers)

    def __repr__(self) -> str:
        return repr(dict(self))


def asset_numbers(site: Compiled) -> dict[str, int]:
    return {site.names[n]: n for n in site.of_kind("asset")}


def _no_series(n: int, values: dict[str, Any]) -> None:
    """A live site's values are whole as they stand."""


def _numbers_in(value: object, path: Path = ()) -> Iterator[Path]:
    """The way to each number within a node's values."""
    if isinstance(value, dict | list):
        for turn, part in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _numbers_in(part, (*path, turn))
    elif isinstance(value, float | int):
        yield path


def _kept_forecast(kept: Mapping[tuple[int, Path], Floats], n: int, path: Path) -> Floats | None:
    return kept.get((n, path))


def _add_kept_values(kept: list[dict[str, Any]], n: int, values: dict[str, Any]) -> None:
    values.update(deepcopy(kept[n]))


@dataclass(slots=True)
class Sight:
    """All that a driver knows at a step.

    `Seen` is its public face, and the built-in policies read it directly.
    """

    now: float
    zone: ZoneInfo
    moment: Moment
    assets: Mapping[str, int]
    last_set_points: Floats  # by node; NaN before the first step
    expected: Callable[[int, Path], Floats | None]  # a number's forecast, from the running quarter on
    add_series: Callable[[int, dict[str, Any]], None] = _no_series  # It writes into a node's values.
    measured: Mapping[str, float] = field(default_factory=dict)
    precautions: Precautions = field(default_factory=Precautions)
    powers: Mapping[int, Powers] = field(default_factory=dict)

    def values(self, n: int) -> dict[str, Any]:
        site = self.moment.site
        values: dict[str, Any] = _defaults(site.classes[n]) | plain(site.values(n))
        self.add_series(n, values)
        if "quarter" in values:
            values["quarter"].setdefault("regulation_state", 0)
        return values

    def ahead(self, n: int, path: Path, present: float) -> Floats:
        """A number in each quarter in view. It stays as it is where nothing else is known."""
        levels = np.full(quarters_in_view(self.moment.site), np.nan)
        if (known := self.expected(n, path)) is not None:
            levels[:] = known[: len(levels)]
        levels[0] = present
        return without_gaps(levels) if np.isnan(levels).any() else levels

    def detached(self) -> "Sight":
        """The same knowledge as plain data, which no longer refers to the driver."""
        site = self.moment.site
        values = [self.values(n) for n in range(len(site.names))]
        forecasts = {
            (n, path): levels[: quarters_in_view(site)]
            for n, keys in enumerate(values)
            for path in _numbers_in(keys)
            if (levels := self.expected(n, path)) is not None
        }
        return replace(
            self, expected=partial(_kept_forecast, forecasts), add_series=partial(_add_kept_values, values)
        )


class Seen:
    """What a policy sees at a step: all that the controller knows, and no more.

    Parameters
    ----------
    sight
        What the controller knows, in its own terms. A back-test or a controller makes it.

    Attributes
    ----------
    time
        The start of the step, in the site's time zone.
    values
        By node, its keys as they stand now, with their defaults, its `kind` and a device's `type`. Behind a
        meter, `other_load` is the controller's estimate.
    ranges
        By asset, the least and the greatest kW that it can take now.
    baseline
        By asset, the kW that it takes if the policy leaves it out.
    measured
        By node, the mean kW that its meter reported for this step. It is empty where nothing is measured.
    set_points
        By asset, its set-point of the last step. It is empty at first.
    site
        The site as it stands now, for `edp.solve` and the like.
    """

    def __init__(self, sight: Sight) -> None:
        self.sight = sight
        self._site = sight.moment.site
        # A back-test writes the next step into the same tables.
        start, bands = self._site.tables.bands
        self._band_start: list[int] = start.tolist()
        self._bands = np.frombuffer(bands.tobytes())  # the ends of each band in turn
        self._baseline = sight.moment.baseline.copy()

    @cached_property
    def time(self) -> datetime:
        return local_time(self.sight.now, self.sight.zone)

    @property
    def values(self) -> Mapping[str, dict[str, Any]]:
        return _ByName(self._site.index, self.sight.values)

    def _range(self, n: int) -> tuple[float, float]:
        start = self._band_start
        return self._bands.item(2 * start[n]), self._bands.item(2 * start[n + 1] - 1)

    @property
    def ranges(self) -> Mapping[str, tuple[float, float]]:
        return _ByName(self.sight.assets, self._range)

    @property
    def baseline(self) -> Mapping[str, float]:
        return _ByName(self.sight.assets, self._baseline.item)

    @property
    def measured(self) -> dict[str, float]:
        return dict(self.sight.measured)

    @property
    def set_points(self) -> dict[str, float]:
        last = {name: self.sight.last_set_points.item(n) for name, n in self.sight.assets.items()}
        return {name: kw for name, kw in last.items() if not np.isnan(kw)}

    @cached_property
    def site(self) -> Site:
        site = self._site.running()
        changes = {}
        for n, name in enumerate(site.names):
            stated = site.values(n)
            values = self.sight.values(n)
            if changed := {key: values[key] for key in stated if values[key] != stated[key]}:
                changes[name] = changed
        return from_compiled(site.changed(changes))

    def forecast(self, node: str, key: str) -> "pd.Series[float]":
        """What the controller expects of a key: the forecast that it was given, or else one from history.

        Parameters
        ----------
        node
            A node's name.
        key
            One of its keys that is a number. A part follows a full stop, as in "imbalance.mid".

        Returns
        -------
        pandas.Series
            A value for each quarter-hour of the site's `lookahead`, from the running one on.

        Raises
        ------
        SiteError
            If the node is unknown, or has no such number.
        """
        import pandas as pd

        n = self._site.number(node)
        values = self.sight.values(n)
        present: Any = values
        try:
            for turn in path_of(key):
                present = present[turn]
            present = float(present)
        except (LookupError, TypeError, ValueError, AttributeError):
            numbers = [name for name, value in values.items() if isinstance(value, float)]
            raise SiteError(
                f"{shorten(node)} has no number {quote(key)}. {printable(suggest(key, numbers))}"
            ) from None
        levels = self.sight.ahead(n, path_of(key), present)
        return pd.Series(
            levels, quarter_index(int(self.sight.now // QUARTER), len(levels), self.sight.zone), name=key
        )

    def _facts(self) -> tuple[object, ...]:
        return self.sight.now, self.values, self.ranges, self.baseline, self.measured, self.set_points

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Seen) and self._facts() == other._facts()

    def __hash__(self) -> int:
        return hash(self.sight.now)

    def __deepcopy__(self, memo: object) -> "Seen":
        """It does not change, so it is its own copy. Libraries for learning copy it at every step."""
        return self

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"sight": self.sight.detached()}

    def __repr__(self) -> str:
        return f"<Seen at {self.time.isoformat(' ', 'minutes')}: {len(self.sight.assets):,} assets>"
