"""What a controller remembers besides its site, and the file in which both are kept."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from pydantic import ConfigDict, TypeAdapter, ValidationError

from ..errors import SiteError
from ..files.atomic import PathLike
from ..files.decode import decode, read_bytes
from ..files.text import printable, quote, shorten
from .balance import Minute

STATE_VERSION = 1


@dataclass
class Memory:
    """Times are in seconds since 1970; everything is by node name."""

    __pydantic_config__ = ConfigDict(allow_inf_nan=False, extra="forbid")

    time: float | None = None  # of the last step
    set_points: dict[str, float] = field(default_factory=dict)
    values: dict[str, dict[str, Any]] = field(default_factory=dict)  # filled only to save
    seen: dict[str, dict[str, float]] = field(default_factory=dict)  # when each reading last came
    switched: dict[str, float] = field(default_factory=dict)
    forecast_start: dict[str, float] = field(default_factory=dict)
    cut_kwh: dict[str, float] = field(default_factory=dict)
    owed: dict[str, float] = field(default_factory=dict)  # `cut_kwh` as the quarter began
    balance: list[Minute] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, with the format's version."""
        return {
            "state_version": STATE_VERSION,
            **asdict(self),
            "balance": [list(row) for row in self.balance],
        }


def read_memory(state: Mapping[str, Any] | PathLike) -> Memory:
    """The memory in a state, or in the file that holds one."""
    source, data = "The state", state
    if not isinstance(state, Mapping):
        source = printable(str(state))
        try:
            data = json.loads(decode(read_bytes(state), source))
        except (json.JSONDecodeError, RecursionError) as error:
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
