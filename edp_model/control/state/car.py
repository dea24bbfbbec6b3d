"""What is remembered of the car at a measured charger, for as long as it stays."""

from dataclasses import dataclass
from typing import Literal

Phases = Literal[1, 2, 3]


@dataclass
class Car:
    """A charger offers one current on `offered` phases, of which the car takes `phases`."""

    since: float  # its arrival, in seconds since 1970
    offered: Phases
    phases: Phases
    guess: tuple[Phases, float] | None = None  # fewer phases that a flow has pointed to, and that flow
