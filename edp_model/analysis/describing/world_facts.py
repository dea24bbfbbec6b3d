"""A world's meters, slow assets and drivers in words."""

from collections.abc import Iterator

from ...model.scenarios.contents import Meters
from ...model.scenarios.scenario import Scenario


def _minutes(minutes: float) -> str:
    return "1 minute" if minutes == 1 else f"{minutes:,g} minutes"


def _faults(meters: Meters, step_minutes: float) -> Iterator[str]:
    if meters.delay_minutes:
        yield f"{_minutes(meters.delay_minutes)} late"
    if meters.noise:
        yield f"with {meters.noise:g} kW of noise"
    if silent := int(meters.is_silent.sum()):
        yield f"and not at all for {_minutes(silent * step_minutes)} in total"


def differences(scenario: Scenario) -> Iterator[str]:
    """A sentence for each way in which the world differs, apart from its nodes' true values."""
    if (world := scenario.world) is None:
        return
    if faults := list(_faults(world.meters, scenario.period.step_minutes)):
        yield f"The meters report {', '.join(faults).removeprefix('and ')}."
    if world.response_minutes:
        yield f"Assets follow a new set-point after {_minutes(world.response_minutes)}."
    sessions = [session for stays in world.real.sessions.values() for session in stays]
    if said := sum(session.said is not None for session in sessions):
        yield (
            f"In {said:,} of {len(sessions):,} sessions, the policy has only the driver's word for the need "
            "or the departure, or no word at all."
        )
