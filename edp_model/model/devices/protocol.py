"""The device protocol: typed keys, a curve, and a store if the device has one."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Self

from ...io.values import Choice, ramp
from ...kernels.curves.layout import Convex
from .checks import check_class
from .keys import Node, Number, key
from .registry import check_owner, declare

Pairs = Sequence[Sequence[float | str]]
Deviation = float | str | Pairs | Convex | Mapping[str, Any]
Allowed = Sequence[float | str | Sequence[float | str]]


@dataclass(kw_only=True, slots=True)
class Curve:
    """Where a device can run, and the money that running there costs.

    The first four parameters take the forms of the `Asset` keys with those names. A device with a store
    gives `optimum`, `allowed` and plain rates in `deviation`, as if its store were neither full nor empty.

    Parameters
    ----------
    optimum
        The kW at which it runs without control. With `cost_points`, the default is the cheapest flow.
    allowed
        The flows at which it can run, in kW: numbers and (low, high) bands. By default, what its costs cover.
    deviation
        EUR/kWh for moving from the optimum. By default no cost is stated, so it cannot move without a store.
    cost_points
        (kW, EUR/h) points, in place of `deviation`; none by default.
    startup_cost
        EUR for each start; 0 by default.
    running_power
        The kW that it draws while on, if that is more than its mean flow; 0 by default.
    taxed
        Whether its import pays `consumption_tax` unless the user says otherwise; False by default.
    part
        The part of a back-test's bill that its cost belongs to: "deviation" (the default) or "wear".
    """

    optimum: float | None = None
    allowed: Allowed | None = None
    deviation: Deviation | None = None
    cost_points: Pairs | None = None
    startup_cost: float = 0.0
    running_power: float = 0.0
    taxed: bool = False
    part: Literal["deviation", "wear"] = "deviation"


@dataclass(kw_only=True, slots=True)
class Store:
    """A content, in kWh, that links a device's flows from step to step.

    Over `h` hours at a flow of `x` kW, the content is multiplied by `(1 - standing_loss) ** h`, loses
    `drain * h`, and gains `x * h * efficiency_in`, or `x * h / efficiency_out` if `x` is negative.

    Parameters
    ----------
    content
        The name of the state key that holds the content.
    kwh_per_unit
        The content for each unit of that key; 1 by default. It is negative for a key that counts a need.
    least, most
        The range of content that the device uses, in kWh; 0 and no limit by default.
    empty, full
        The range that the content can have at all, in kWh; `least` and `most` by default.
    efficiency_in, efficiency_out
        kWh of content for a kWh imported, and kWh exported for a kWh of content; 1 by default.
    standing_loss
        The share of the content that is lost in an hour; 0 by default.
    drain
        The kW of content that are taken out, such as a demand for heat; 0 by default.
    deadline
        The name of a state key with the hours left to reach `target`; none by default. After the deadline
        the device is off. In a scenario, such a device takes `sessions`.
    target
        The content that is due at the deadline, in kWh; `most` by default.
    miss_cost
        EUR for each kWh of `target` or `drain` that is not met; none by default. A store with either
        needs it.
    value
        What content is worth, in EUR/kWh, or as (kWh, EUR/kWh) pieces from `empty` upward. This only steers
        the device, and is not money paid. There is none by default.
    forecast
        A battery's `forecast` of prices, from which the value follows if none is given; none by default.
    unplanned_value
        Without `value` and `forecast`, a rolling plan says what content is worth. This is the EUR/kWh where
        no plan runs, as in `solve`; none by default, which makes that an error.
    """

    content: str
    kwh_per_unit: float = 1.0
    least: float = 0.0
    most: float = math.inf
    empty: float | None = None
    full: float | None = None
    efficiency_in: float = 1.0
    efficiency_out: float = 1.0
    standing_loss: float = 0.0
    drain: float = 0.0
    deadline: str | None = None
    target: float | None = None
    miss_cost: float | None = None
    value: float | str | Pairs | None = None
    forecast: Mapping[str, Any] | None = None
    unplanned_value: float | None = None


@dataclass(frozen=True, kw_only=True)
class AnyAsset(Node):
    """What assets and devices both have."""

    # Whether the methods also work with NumPy arrays, a value for each step, in place of numbers.
    accepts_arrays: ClassVar[bool] = False

    taxed: bool | None = key("switch", "Whether its import pays the consumption tax.", None)
    last_import: Number = key("kW", "Its set-point until now.", None, role="state")
    move_cost: Number = key("EUR/kWh", "The cost of any move from last_import.", 0.0, low=0)
    switch_cost: Number = key("EUR", "The cost of going on or off.", 0.0)
    locked: bool | None = key("switch", "Whether it must stay on, or off, as it is.", None)
    min_on_minutes: Number = key("min", "How long a controller keeps it on after a start.", None)
    min_off_minutes: Number = key("min", "How long a controller keeps it off after a stop.", None)
    max_ramp: Number = key(
        "number",
        "The most kW by which its flow may change in a minute.",
        None,
        low=0,
        constant="Give a number.",
        read=ramp,
    )

    phase: int | None = key(
        "number",
        "The phase that it is on, 1, 2 or 3. Without one it loads all three equally.",
        None,
        read=Choice((1, 2, 3)),
        constant="Give 1, 2 or 3.",
    )

    def phase_count(self) -> int | None:
        """On how many phases it runs, from `phase` on.

        Returns
        -------
        int or None
            By default None: one if it has a `phase`, and else three.
        """
        return None

    def curve(self) -> Curve:
        """Where it can run now, and at what cost.

        Returns
        -------
        Curve
            Its flows in kW, and the money that they cost.

        Raises
        ------
        ValueError
            If its keys do not fit together. The text becomes a problem of the site's `SiteError`.
        """
        raise NotImplementedError("it has no method curve")

    def store(self) -> Store | None:
        """Its store, if it has one.

        Returns
        -------
        Store or None
            The content that links its steps, in kWh. None by default.
        """
        return None

    def rating(self) -> float | None:
        """The most kW that it can ever take or deliver, if its keys tell. It exposes faulty measurements.

        Returns
        -------
        float or None
            The kW, as a positive number. None by default.
        """
        return None


@dataclass(frozen=True, kw_only=True)
class Device(AnyAsset):
    """An asset that is described by what it is.

    A subclass is a frozen dataclass that sets `type`, declares its keys with `key`, and gives its `curve`
    and, if it has one, its `store`. In those methods each key is a number in its unit, or its default.
    They cannot read state keys, whose effect follows from the store.
    """

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "accepts_arrays" not in vars(cls) and not {"curve", "store", "rating"}.isdisjoint(vars(cls)):
            cls.accepts_arrays = False
        if isinstance(vars(cls).get("type"), str):
            declare(cls)

    def __new__(cls, *names: Any, **keys: Any) -> Self:
        check_class(cls)
        return super().__new__(cls)

    type: ClassVar[str]

    def stated(self) -> dict[str, Any]:
        check_owner(self.__class__)
        return {"name": self.name, "type": self.type} | super().stated()
