"""From a site's numbers to its ledger. Loading a site, changing it and each step in time all come here."""

from typing import Any, NamedTuple

import numpy as np

from ...kernels.compiling.jit import bare_kernel, step
from ...kernels.curves.layout import (
    BAND,
    CHARGE,
    LIMIT,
    PIECE,
    TERM,
    Flags,
    Floats,
    Functions,
    Ints,
    Ledger,
    Rows,
    Table,
)
from ...kernels.curves.pieces import clamp, put
from ..arrays.asset_curves import add_bands, add_points, add_side, keep_to_window, limit_bands, nearest
from ..arrays.charges import add_charge
from ..arrays.rows import (
    ALLOWED,
    ASSET,
    DOWN,
    LISTS,
    LOCATION,
    POINTS,
    PRICES,
    TERMS,
    UP,
    WORTH,
    SiteArrays,
    has_store,
    stated,
)
from ..couplings.limit import add_limits
from ..couplings.moves import add_move_cost
from ..couplings.netting import meter_of
from ..couplings.store import keep_to_room
from ..couplings.switching import add_favour, add_startup, add_switch_cost, lock_bands, start_cost
from .tariffs import TAX, add_charges
from .worth import worth_from_forecast, worth_of_flows

# Why an asset's keys do not fit together. Only a series can make them DISORDERED.
SOUND, NO_FLOW, TOO_FAR, NO_COST_DOWN, NO_COST_UP, NOT_ON_OFF, DISORDERED = range(7)
MOST_KW = 1e9
# A node's fault, and the range of an asset's flow before any lock.
VERDICT = np.dtype([("fault", "i8"), ("low", "f8"), ("high", "f8")])
_NO_VERDICTS = np.empty(0, VERDICT)
_NO_PAIRS = np.empty((0, 2))

# What a curve includes: all that steers the asset now; only the money that it costs, on the flows that its
# store and its lock allow now; or only that money, on all its flows.
STEERED, MONEY, TIMELESS = range(3)


class Tables(NamedTuple):
    """A ledger that kernels can take and fill. Its tables have rows to spare."""

    parent: Ints
    is_asset: Flags
    optimum: Floats
    baseline: Floats
    deviation: Table
    bands: Table
    charges: Table
    limits: Table
    terms: Table
    other_load: Floats
    running_power: Floats
    verdicts: Any
    spare: Floats  # pairs, for one store at a time

    @classmethod
    def empty(cls, site: SiteArrays) -> "Tables":
        """Tables with room for any values of the site's numbers."""
        count = len(site.parent)
        pairs = len(site.pairs)
        starts = np.zeros((5, count + 1), np.int64)
        flows = np.zeros((4, count))
        return cls(
            parent=site.parent,
            is_asset=site.nodes["kind"] == ASSET,
            optimum=flows[0],
            baseline=flows[1],
            deviation=Table(starts[0], np.empty(2 * pairs + 9 * count, PIECE)),
            bands=Table(starts[1], np.empty(pairs + count, BAND)),
            charges=Table(starts[2], np.empty(8 * count, CHARGE)),
            limits=Table(starts[3], np.empty(4 * count, LIMIT)),
            terms=Table(starts[4], np.empty(pairs, TERM)),
            other_load=flows[2],
            running_power=flows[3],
            verdicts=np.zeros(count, VERDICT),
            spare=np.empty((pairs + 5, 2)),
        )

    @classmethod
    def of(cls, ledger: Ledger) -> "Tables":
        """The tables of a ledger, to be read only."""
        return cls(*ledger[:9], ledger.other_load, ledger.running_power, _NO_VERDICTS, _NO_PAIRS)

    def ledger(self, functions: Functions) -> Ledger:
        """The ledger that shares these arrays."""
        used = (Table(start, rows[: start[-1]]) for start, rows in self[4:9])
        return Ledger(*self[:4], *used, functions, self.other_load, self.running_power)  # type: ignore[call-arg,arg-type]


@step
def _store_pieces(site: SiteArrays, n: int, out: Tables, optimum: float, band_end: int) -> int:
    """The pieces of a device whose content steers it: its own rates, and the worth of that content."""
    node = site.nodes[n]
    at = site.start[LISTS * n :]
    pairs = site.pairs
    spare = out.spare
    own_down = pairs[at[DOWN], 1]
    own_up = pairs[at[UP], 1]
    worth = pairs[at[WORTH] : at[WORTH + 1]]
    if not np.isnan(node["forecast_next"]) and node["forecast_next"] != node["worth_from"]:
        worth_from_forecast(node, own_down, pairs[at[PRICES] : at[PRICES + 1]], worth)
    low = out.bands.rows[out.bands.start[n]]["lo"]
    high = out.bands.rows[band_end - 1]["hi"]
    below, count = worth_of_flows(node, worth, site.nodes[0]["step_minutes"] / 60, low, optimum, high, spare)
    for k in range(count):
        spare[k, 1] = spare[k, 1] + own_down if k < below else own_up - spare[k, 1]
    for k in range(below // 2):
        for j in range(2):
            spare[k, j], spare[below - 1 - k, j] = spare[below - 1 - k, j], spare[k, j]
    end = add_side(out.deviation.rows, out.deviation.start[n], spare[:below], optimum, -1.0)[0]
    return add_side(out.deviation.rows, end, spare[below:count], optimum, 1.0)[0]


@step
def _is_disordered(allowed: Floats, points: Floats) -> bool:
    for k in range(len(allowed)):
        if allowed[k, 0] > allowed[k, 1]:
            return True
    for k in range(1, len(points)):
        width = points[k, 0] - points[k - 1, 0]
        if width != 0 and not abs(points[k, 1] - points[k - 1, 1]) <= 1e9 * width:
            return True
    return False


class _Costs(NamedTuple):
    """An asset's pieces end at `end`. They hold from `least` to `most`."""

    end: int
    optimum: float
    least: float
    most: float
    low: float  # the flows at which their stated lengths end
    high: float


@step
def _add_costs(site: SiteArrays, n: int, out: Tables, band_end: int, view: int) -> _Costs:
    node = site.nodes[n]
    at = site.start[LISTS * n :]
    pieces = out.deviation.rows
    optimum = node["optimum"]
    if has_store(node) and view == STEERED:
        bands = out.bands.rows
        optimum = clamp(optimum, bands[out.bands.start[n]]["lo"], bands[band_end - 1]["hi"])
        return _Costs(_store_pieces(site, n, out, optimum, band_end), optimum, -np.inf, np.inf, 0.0, 0.0)
    points = site.pairs[at[POINTS] : at[POINTS + 1]]
    if len(points):
        end, cheapest = add_points(pieces, out.deviation.start[n], points)
        return _Costs(
            end, stated(optimum, cheapest), points[0, 0], points[-1, 0], points[0, 0], points[-1, 0]
        )
    down = site.pairs[at[DOWN] : at[DOWN + 1]]
    up = site.pairs[at[UP] : at[UP + 1]]
    end, low = add_side(pieces, out.deviation.start[n], down, optimum, -1.0)
    end, high = add_side(pieces, end, up, optimum, 1.0)
    return _Costs(end, optimum, -np.inf if len(down) else optimum, np.inf if len(up) else optimum, low, high)


@step
def _fault(allowed: Floats, points: Floats, costs: _Costs, fits: bool, low: float, high: float) -> int:
    """Why an asset whose flows reach from `low` to `high` has no sound curve."""
    if _is_disordered(allowed, points):
        return DISORDERED
    if not fits:
        return NO_FLOW
    if max(-low, high) > MOST_KW:
        return TOO_FAR
    if (low < costs.least or high > costs.most) and (low < high or len(points) > 0):
        return NO_COST_DOWN if low < costs.least else NO_COST_UP
    return SOUND


@step
def _is_on_off(bands: Rows, first: int, end: int) -> bool:
    """Whether the bands hold one flow above 0, and perhaps 0."""
    on = first + (bands[first]["lo"] == 0 and bands[first]["hi"] == 0)
    return bool(on == end - 1 and 0 < bands[on]["lo"] == bands[on]["hi"])


@step
def _add_bends(site: SiteArrays, n: int, terms: Table) -> None:
    end = terms.start[n]
    for k in range(site.start[LISTS * n + TERMS], site.start[LISTS * n + TERMS + 1]):
        if site.pairs[k, 1]:
            row = terms.rows[end]
            row["side"] = np.sign(site.pairs[k, 0])
            row["power"] = abs(site.pairs[k, 0])
            row["coefficient"] = site.pairs[k, 1]
            end += 1
    terms.start[n + 1] = end


@step
def _add_couplings(node: Any, n: int, out: Tables, view: int) -> None:
    """Add what the last step makes of an asset's curve, whose rows are the last in each table."""
    bands = out.bands.rows
    first = out.bands.start[n]
    end = out.bands.start[n + 1]
    cost = start_cost(node, out.running_power[n])
    if view == STEERED and cost:
        pieces = out.deviation
        high = bands[end - 1]["hi"]
        pieces.start[n + 1] = add_startup(node, pieces.rows, pieces.start[n], pieces.start[n + 1], high, cost)
    if view == STEERED and node["favour"]:
        out.charges.start[n + 1] = add_favour(
            node, out.charges.rows, out.charges.start[n + 1], bands, first, end
        )
    has_last = not np.isnan(node["last_import"])
    if has_last and view == STEERED:
        charge = add_move_cost(node, out.charges.rows, out.charges.start[n + 1])
        out.charges.start[n + 1] = add_switch_cost(node, out.charges.rows, charge, bands, first, end)
    if has_last and node["locked"] > 0:
        end = lock_bands(node["last_import"], bands, first, end)
    out.bands.start[n + 1] = keep_to_window(node, bands, first, end) if view == STEERED else end


@step
def _asset(site: SiteArrays, n: int, out: Tables, tax: float, view: int) -> None:
    node = site.nodes[n]
    at = site.start[LISTS * n :]
    allowed = site.pairs[at[ALLOWED] : at[ALLOWED + 1]]
    bands = out.bands.rows
    first = out.bands.start[n]

    end = add_bands(bands, first, allowed)
    running_power = node["running_power"]
    if has_store(node) and view != TIMELESS:
        end, running_power = keep_to_room(node, site.nodes[0]["step_minutes"] / 60, bands, first, end)
    costs = _add_costs(site, n, out, end, view)
    end, fits = limit_bands(node, bands, first, end, costs.low, costs.high)

    verdict = out.verdicts[n]
    verdict["low"] = bands[first]["lo"]
    verdict["high"] = bands[end - 1]["hi"]
    points = site.pairs[at[POINTS] : at[POINTS + 1]]
    verdict["fault"] = _fault(allowed, points, costs, fits, verdict["low"], verdict["high"])
    if verdict["fault"] == SOUND and running_power and not _is_on_off(bands, first, end):
        verdict["fault"] = SOUND if has_store(node) else NOT_ON_OFF
        running_power = 0.0

    charge = out.charges.start[n]
    if tax and node["taxed"]:
        charge = add_charge(out.charges.rows, charge, 0.0, 0.0, 0.0, tax, TAX)
    out.deviation.start[n + 1] = costs.end
    out.bands.start[n + 1] = end
    out.charges.start[n + 1] = charge
    out.limits.start[n + 1] = out.limits.start[n]
    out.optimum[n] = costs.optimum
    out.running_power[n] = running_power
    _add_bends(site, n, out.terms)
    if view != TIMELESS:
        _add_couplings(node, n, out, view)
    out.baseline[n] = nearest(bands, first, out.bands.start[n + 1], costs.optimum)


@step
def _junction(site: SiteArrays, n: int, out: Tables) -> None:
    node = site.nodes[n]
    meter = meter_of(site.nodes, n)
    band = out.bands.rows[out.bands.start[n]]
    put(out.deviation.rows, out.deviation.start[n], -np.inf, np.inf, 0.0, 0.0, 0.0)
    band["lo"] = -np.inf
    band["hi"] = np.inf
    out.deviation.start[n + 1] = out.deviation.start[n] + 1
    out.bands.start[n + 1] = out.bands.start[n] + 1
    state = stated(site.nodes[0]["regulation_state"], 0.0)
    out.charges.start[n + 1] = add_charges(out.charges.rows, out.charges.start[n], node, meter, state)
    out.limits.start[n + 1] = add_limits(out.limits.rows, out.limits.start[n], node, meter)
    out.terms.start[n + 1] = out.terms.start[n]
    out.other_load[n] = node["other_load"]
    out.verdicts[n]["fault"] = SOUND


@bare_kernel
def tabulate(site: SiteArrays, out: Tables, view: int) -> bool:
    """Fill `out`, and say whether every node is sound."""
    tax = 0.0
    is_sound = True
    for n in range(len(site.nodes)):
        node = site.nodes[n]
        if node["kind"] == ASSET:
            _asset(site, n, out, tax, view)
        else:
            _junction(site, n, out)
            tax = node["consumption_tax"] if node["kind"] == LOCATION else tax
        if node["min_import"] > node["max_import"]:
            out.verdicts[n]["fault"] = DISORDERED
        is_sound &= out.verdicts[n]["fault"] == SOUND
    return is_sound


@step
def tabulate_assets(site: SiteArrays, out: Tables) -> None:
    """Fill in the assets' own money and flows, and the other loads. There are no charges and no limits."""
    for n in range(len(site.nodes)):
        if site.nodes[n]["kind"] == ASSET:
            _asset(site, n, out, 0.0, MONEY)
        else:
            out.deviation.start[n + 1] = out.deviation.start[n]
            out.bands.start[n + 1] = out.bands.start[n]
            out.terms.start[n + 1] = out.terms.start[n]
            out.other_load[n] = site.nodes[n]["other_load"]
