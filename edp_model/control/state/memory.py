"""What a controller remembers besides its site, and the file in which both are kept."""

import json
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from math import nan
from typing import Annotated, Any

import numpy as np
from pydantic import ConfigDict, Field, TypeAdapter, ValidationError

from ...errors import SiteError
from ...io.atomic import PathLike
from ...io.decode import decode, read_bytes
from ...io.frozen import plain
from ...io.text import printable, quote, shorten
from ...kernels.curves.layout import Rows
from ...model.site.compiled import Compiled
from ..compiled.stepping import ASSET_PAST
from .asset_history import AssetHistory
from .balance import Minute
from .car import Car
from .counted import Counted
from .load_ranges import SavedWeek
from .lookahead import LookaheadState
from .meter_history import MeterHistory
from .output_history import OutputHistory
from .trouble import Trouble
from .visits import vehicles_of

STATE_VERSION = 1
_LEFT_OUT_IF_EMPTY = (
    "starts",
    "cars",
    "counted",
    "overridden",
    "outputs",
    "stand_ins",
    "went_back",
    "plugged",
    "overstaying",
    "uneven",
    "troubles",
    "load_ranges",
)

_Time = Annotated[float, Field(ge=0, le=253_402_000_000)]  # up to the year 9999
_Flow = Annotated[float, Field(ge=-1e18, le=1e18)]

Uneven = dict[str, list[tuple[float, float, float, float]]]  # by node: times, and each phase's extra kW


@dataclass
class Memory:
    """Times are in seconds since 1970; everything is by node name."""

    __pydantic_config__ = ConfigDict(allow_inf_nan=False, extra="forbid")

    time: _Time | None = None  # of the last step
    set_points: dict[str, _Flow] = field(default_factory=dict)
    values: dict[str, dict[str, Any]] = field(default_factory=dict)  # filled only to save
    # Also only to save: what the site file had for the limits that are among those values.
    overridden: dict[str, dict[str, Any]] = field(default_factory=dict)
    seen: dict[str, dict[str, _Time]] = field(default_factory=dict)  # when each reading last came
    switched: dict[str, _Time] = field(default_factory=dict)
    forecast_start: dict[str, _Time] = field(default_factory=dict)
    cut_kwh: dict[str, float] = field(default_factory=dict)
    owed: dict[str, float] = field(default_factory=dict)  # `cut_kwh` as the quarter began
    starts: dict[str, Annotated[float, Field(ge=0)]] = field(default_factory=dict)  # in a vehicle's stay
    balance: list[Minute] = field(default_factory=list)
    meters: dict[str, MeterHistory] = field(default_factory=dict)
    counted: dict[str, Counted] = field(default_factory=dict)  # once a meter's reading has been late
    assets: dict[str, AssetHistory] = field(default_factory=dict)
    outputs: dict[str, OutputHistory] = field(default_factory=dict)
    stand_ins: dict[str, str] = field(default_factory=dict)  # by location, the EAN that its meter measures
    cars: dict[str, Car] = field(default_factory=dict)
    outsized: list[str] = field(default_factory=list)  # the nodes whose last reading was suspiciously large
    # What a clock that was wrong must find again: recent periods' peaks, and the vehicles that it sent away.
    peaks: dict[str, dict[str, float]] = field(default_factory=dict)
    departed: dict[str, tuple[_Time, float]] = field(default_factory=dict)  # when it is due, and its need
    went_back: tuple[_Time, _Time] | None = None  # the clock's last long jump back: from when, to when
    # The vehicles that are known to be plugged in, with whether each has stated its need.
    plugged: dict[str, bool] = field(default_factory=dict)
    overstaying: list[str] = field(default_factory=list)  # those of them that only their current shows
    uneven: Uneven = field(default_factory=dict)
    troubles: list[Trouble] = field(default_factory=list)
    load_ranges: list[SavedWeek] = field(default_factory=list)  # filled only to save
    lookahead: LookaheadState = field(default_factory=LookaheadState)

    def asset_rows(self, site: Compiled) -> Rows:
        """What the kernels need of this, as a row for each node."""
        columns = (
            (self.set_points, nan),
            (self.switched, nan),
            (self.cut_kwh, 0.0),
            (self.owed, 0.0),
            (self.starts, 0.0),
        )
        return np.array(
            [tuple(known.get(name, none) for known, none in columns) for name in site.names], ASSET_PAST
        )

    def with_asset_rows(self, site: Compiled, rows: Rows) -> "Memory":
        """The memory with what the kernels have learnt, to be saved."""

        def by_name(column: str) -> dict[str, float]:
            numbers = np.nan_to_num(rows[column]).tolist()
            return {name: number for name, number in zip(site.names, numbers, strict=True) if number}

        vehicles = {site.names[n] for n in vehicles_of(site)}
        return replace(
            self,
            switched=by_name("switched"),
            cut_kwh=by_name("cut_kwh"),
            owed=by_name("owed"),
            starts={name: count for name, count in by_name("starts").items() if name in vehicles},
        )

    def to_dict(self) -> dict[str, Any]:
        """Plain data, with the format's version."""
        data = {"state_version": STATE_VERSION, **plain(asdict(replace(self, lookahead=LookaheadState())))}
        for key in _LEFT_OUT_IF_EMPTY:
            if not data[key]:
                del data[key]
        return data | {"lookahead": self.lookahead.to_dict()}


def read_memory(state: Mapping[str, Any] | PathLike) -> Memory:
    """The memory in a state, or in the file that holds one."""
    source = "The state"
    data = state
    if not isinstance(state, Mapping):
        if not isinstance(state, str | os.PathLike):
            raise SiteError(
                f"The state is {quote(state)}. Give a controller's state(), or the file that it saved."
            )
        source = printable(str(state))
        text = decode(read_bytes(state), source)
        try:
            data = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise SiteError(
                f"{source} is not a controller's state ({error}). Move it away to start afresh."
            ) from None
    version = data.get("state_version") if isinstance(data, Mapping) else None
    if not isinstance(data, Mapping) or version != STATE_VERSION:
        raise SiteError(
            f"{source} has the state_version {quote(version)}, but this release reads {STATE_VERSION}. "
            "Check that a controller wrote it, and upgrade edp-model if a later one did."
        )
    try:
        return TypeAdapter(Memory).validate_python({k: v for k, v in data.items() if k != "state_version"})
    except ValidationError as error:
        problems = [f"{shorten('.'.join(map(str, e['loc'])))}: {e['msg']}." for e in error.errors()]
        raise SiteError.listing(source, problems) from None
