"""A lasting trouble, as a controller remembers it."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

_Time = Annotated[float, Field(ge=0, le=253_402_000_000)]  # up to the year 9999


@dataclass
class Trouble:
    """All warnings of one `code` on one `node`. Times are in seconds since 1970."""

    code: str
    node: str | None
    sentences: list[str]  # of the last step that had it
    since: _Time
    last: _Time  # that step's time
    told: _Time  # when it was last among the warnings
    steps: int = 1  # how many have had it
