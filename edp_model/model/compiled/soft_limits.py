"""Shared limits as prices: steep beyond a limit, and mild in the room that an uncertain flow may need."""

from typing import NamedTuple

import numpy as np

from ...kernels.compiling.jit import routine, step
from ...kernels.curves.layout import CHARGE, FLOW, Floats, Rows, Table
from ..arrays.charges import add_charge
from ..arrays.rows import DUST, SiteArrays, has_store
from ..couplings.peak import PEAK_PART
from .tabulate import Tables

# Room is kept for one, two and three times this share of a flow's usual error.
_RESERVE_STEP = 0.7
# The first of those costs this many EUR/kWh under a limit, or this share of the rate of a peak. Each next one
# costs a fifth of the one before. They were chosen on months of public data that no test uses.
_RESERVE_PRICE = 0.2
_RESERVE_SHARE_OF_PEAK = 0.03
_RESERVE_FALL = 0.2
# EUR/kWh more on a store's later flows, where they rest on a forecast.
_UNSURE_PREMIUM = 0.004
# An LP does not see that a vehicle's last kWh need room for its least power. So that room has this price in
# EUR/kWh, once the vehicle leaves within these hours.
_LAST_ROOM_PRICE = 0.2
LAST_ROOM_HOURS = 0.25 + DUST


class SoftLimits(NamedTuple):
    """The prices on the limits of one step, and room to work in. Arrays are by node."""

    penalty: float  # EUR/kWh beyond a limit on an average
    flow_penalty: float
    keeps_peak: bool  # whether the peak stays a charge; if not, a coupling states it
    variance: Floats  # of the node's flow, in kW squared
    last_power: Floats  # the least power of a vehicle that is about to leave
    needed: Floats
    charges: Table

    @classmethod
    def of(
        cls, tables: Tables, penalty: float, flow_penalty: float, keeps_peak: bool = False
    ) -> "SoftLimits":
        count = len(tables.parent)
        room = 5 * (len(tables.charges.rows) + len(tables.limits.rows))
        charges = Table(np.zeros(count + 1, np.int64), np.empty(room, CHARGE))
        return cls(
            penalty, flow_penalty, keeps_peak, np.zeros(count), np.zeros(count), np.zeros(count), charges
        )


@step
def _sum_needs(site: SiteArrays, tables: Tables, soft: SoftLimits) -> None:
    """Fill in each node's flow that cannot give way. A battery that merely charges can."""
    for n in range(len(site.nodes)):
        soft.needed[n] = tables.other_load[n]
    for n in range(len(site.nodes) - 1, 0, -1):
        node = site.nodes[n]
        if node["hours_left"] > 0 or node["drain"] > 0:
            soft.needed[n] = tables.bands.rows[tables.bands.start[n + 1] - 1]["hi"]
        elif tables.is_asset[n] and not has_store(node):
            least = tables.bands.rows[tables.bands.start[n]]["lo"]
            soft.needed[n] = min(tables.baseline[n], max(least, 0.0))
        soft.needed[tables.parent[n]] += soft.needed[n]
        soft.last_power[tables.parent[n]] += soft.last_power[n]


@step
def _add_reserve(charges: Rows, end: int, level: float, needed: float, error: float, rate: float) -> int:
    """Price the room under `level` that errors could take from the flow that is `needed`."""
    for times in range(1, 4 if error > 1e-6 else 1):
        kink = level - times * _RESERVE_STEP * error
        if kink < needed:
            end = add_charge(charges, end, kink, 0.0, 0.0, rate, 0)
        rate *= _RESERVE_FALL
    return end


@step
def _add_own_charges(tables: Tables, soft: SoftLimits, n: int, end: int) -> int:
    charges = soft.charges.rows
    for k in range(tables.charges.start[n], tables.charges.start[n + 1]):
        charge = tables.charges.rows[k]
        if charge["part"] == PEAK_PART:
            rate = charge["above"] * _RESERVE_SHARE_OF_PEAK
            end = _add_reserve(charges, end, charge["kink"], soft.needed[n], np.sqrt(soft.variance[n]), rate)
        if charge["part"] != PEAK_PART or soft.keeps_peak:
            charges[end] = charge
            end += 1
    return end


@step
def _add_limit_charges(tables: Tables, soft: SoftLimits, n: int, end: int) -> int:
    charges = soft.charges.rows
    for k in range(tables.limits.start[n], tables.limits.start[n + 1]):
        limit = tables.limits.rows[k]
        bound = limit["bound"]
        rate = limit["side"] * (soft.flow_penalty if limit["tier"] == FLOW else soft.penalty)
        end = add_charge(charges, end, bound, 0.0, min(rate, 0.0), max(rate, 0.0), 0)
        if limit["side"] < 0:
            continue
        end = _add_reserve(charges, end, bound, soft.needed[n], np.sqrt(soft.variance[n]), _RESERVE_PRICE)
        if soft.last_power[n]:
            end = add_charge(charges, end, bound - soft.last_power[n], 0.0, 0.0, _LAST_ROOM_PRICE, 0)
    return end


@routine
def soften(site: SiteArrays, tables: Tables, soft: SoftLimits, premium: float) -> None:
    """Turn the tables' limits into `soft.charges`, beside the nodes' own. Stores pay `premium` EUR/kWh more.

    `soft.last_power` has the assets' own, and is cleared for the next step.
    """
    _sum_needs(site, tables, soft)
    if premium and soft.variance[0] > 1e-6:
        premium += _UNSURE_PREMIUM
    end = 0
    for n in range(len(site.nodes)):
        end = _add_limit_charges(tables, soft, n, _add_own_charges(tables, soft, n, end))
        if premium and has_store(site.nodes[n]):
            end = add_charge(soft.charges.rows, end, 0.0, 0.0, -premium, premium, 0)
        soft.charges.start[n + 1] = end
        soft.last_power[n] = 0.0
    for n in range(len(site.nodes)):
        tables.limits.start[n + 1] = 0
