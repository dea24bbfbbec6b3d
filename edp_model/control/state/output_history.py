"""What the measured output of a roof or a turbine has shown."""

from dataclasses import dataclass, field


@dataclass
class OutputHistory:
    """Times are in seconds since 1970, and output is in kW, positive."""

    limits: list[tuple[float, float]] = field(default_factory=list)  # recent curtailed steps' end and limit
    held_since: float | None = None  # since when its output has been at its limit
    sent: float | None = None  # when `available` last came as a value
    is_followed: bool = False  # whether the output has since taken the place of that value
    tells_available: bool = False  # whether that value has ever been more than a curtailed output
    is_searching: bool = False  # whether its limit is raised step by step, and not lifted at once
