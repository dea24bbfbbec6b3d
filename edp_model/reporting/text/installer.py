"""What an installer asks of a back-test: minutes over each fuse, and how each vehicle was served."""

from typing import TYPE_CHECKING

from ...io.text import shorten
from .export import records
from .studies import Grid
from .terminal import number
from .wording import count

if TYPE_CHECKING:
    from ...control.back_test.simulate import Simulation


def fuse_name(node: str, phase: int) -> str:
    """Like "hall, phase 2"; phase 0 is a fuse on all phases together."""
    return f"{shorten(node)}, phase {phase}" if phase else shorten(node)


def overload_grid(result: "Simulation") -> Grid:
    """A row for each fuse and phase."""
    rows = [
        [
            fuse_name(row["node"], row["phase"]),
            f"{row['minutes']:,g}",
            f"{row['longest_minutes']:,g}",
            number(row["worst_kw"]),
        ]
        for row in records(result.overloads)
    ]
    return ["fuse", "minutes over", "longest stretch", "most kW over"], rows, "<>>>"


def session_grid(result: "Simulation") -> Grid:
    """A row for each session."""
    rows = [
        [
            shorten(row["node"]),
            f"{row['arrive']:%Y-%m-%d %H:%M}",
            f"{row['depart']:%Y-%m-%d %H:%M}",
            f"{row['needed_kwh']:,.1f}",
            f"{row['short_kwh']:,.1f}",
            f"{row['starts']:,}",
        ]
        for row in records(result.sessions)
    ]
    return ["session at", "arrives", "departs", "kWh needed", "kWh short", "starts"], rows, "<<<>>>"


def service(result: "Simulation") -> list[str]:
    """A sentence on the sessions, and one on all energy that was short."""
    lines = []
    if len(sessions := result.sessions):
        short = int((sessions["short_kwh"] > 0).sum())
        lines.append(
            f"Of {count(len(sessions), 'session')}, {short or 'none'} ended short. "
            f"A session had up to {count(int(sessions['starts'].max()), 'start')}."
        )
    if result.shortfall_kwh > 1e-6:
        lines.append(f"{number(result.shortfall_kwh)} kWh was needed and not delivered.")
    return lines
