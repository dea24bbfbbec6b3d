"""From a scenario to an environment."""

import math
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

from ...errors import SiteError
from ...io.text import quote
from ...model.scenarios.actuals import actuals_of
from ...model.scenarios.episodes import spans_of_days
from ...model.scenarios.loading import ScenarioLike, load_scenario
from ...model.scenarios.period import Period, PeriodLike
from ...model.site.site import Site
from ..forecast.own import ForecasterLike, check_forecaster
from .actions import Actions
from .observations import Observations

if TYPE_CHECKING:
    from .site_env import SiteEnv

_NO_GYMNASIUM = "gym_env needs Gymnasium. Run `pip install gymnasium`, or install the extra edp-model[gym]."


def _whole_number(name: str, value: object, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise SiteError(f"{name} is {quote(value)}. Give a whole number from {least} up.")
    return int(value)


def _price(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise SiteError(f"breach_price is {quote(value)}. Give a finite number of EUR/kWh from 0 up.")
    return float(value)


def _spans(period: Period, days: int | None) -> list[range]:
    if days is None:
        return []
    if spans := spans_of_days(period, _whole_number("days", days, 1)):
        return spans
    start, end = period.labels
    raise SiteError(f"days is {days:,}, but the period from {start} to {end} is shorter. Lengthen it.")


def gym_env(  # noqa: PLR0913 - all but the scenario are keywords
    scenario: ScenarioLike | Site,
    *,
    period: PeriodLike | None = None,
    series: Mapping[str, Mapping[str, Any]] | None = None,
    days: int | None = None,
    assets: Iterable[str] | None = None,
    breach_price: float = 10.0,
    forecast_hours: int = 6,
    forecaster: ForecasterLike | None = None,
) -> "SiteEnv":
    """A Gymnasium environment, in which an agent takes each step of a back-test.

    The rewards of an episode add up to minus its bill, less the price of any broken limits. It needs the
    extra `gym`.

    Parameters
    ----------
    scenario
        A `Scenario`, or what `load_scenario` takes.
    period
        Keys that add to or change the scenario's `period`, or a `DatetimeIndex` of the steps' starts; none by
        default.
    series
        For a `Site`, the series by node and key, each in its key's unit; none by default.
    days
        The length of an episode, whose first day is then drawn at each `reset`. By default an episode is the
        whole period.
    assets
        The names of the assets that the agent steers; by default all that can be steered. The others run as
        in the baseline.
    breach_price
        The EUR for each kWh beyond a limit, a phase's fuse or a rule; 10 by default.
    forecast_hours
        The hours of forecast in an observation; 6 by default, and no more than the site's `lookahead`.
    forecaster
        A function that takes the place of the forecast from history, as for `simulate`; none by default.

    Returns
    -------
    gymnasium.Env
        With flat boxes as spaces, whose entries are named in `observation_names` and `action_names`.

    Raises
    ------
    SiteError
        If Gymnasium is not installed; if the scenario or an argument is wrong; or if no asset can be steered.
    """
    try:
        from .site_env import Design, SiteEnv
    except ModuleNotFoundError as error:
        if error.name != "gymnasium":
            raise
        raise SiteError(_NO_GYMNASIUM) from None
    check_forecaster(forecaster)
    price = _price(breach_price)
    hours = _whole_number("forecast_hours", forecast_hours, 0)
    loaded = load_scenario(scenario, period=period, series=series)
    actuals_of(loaded)  # It refuses a series that is out of range, in any episode.
    actions = Actions(loaded, assets)
    observations = Observations(loaded, actions.names, hours)
    return SiteEnv(Design(loaded, _spans(loaded.period, days), actions, observations, price, forecaster))
