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
    Table,
)
from ...kernels.curves.pieces import clamp, put
from .assets import (
    add_bands,
    add_points,
    add_side,
    add_startup,
    add_steadiness,
    limit_bands,
    lock_bands,
    nearest,
)
from .rows import (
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
    is_on,
    stated,
)
from .stores import keep_to_room, restart_cost, worth_from_forecast, worth_of_flows
from .tariffs import TAX, add_charge, add_charges, add_limits, meter_of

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
        sizes = (2 * pairs + 9 * count, pairs + count, 7 * count, 4 * count, pairs)
        starts = np.zeros((5, count + 1), np.int64)
        flows = np.zeros((4, count))
        tables = map(Table, starts, map(np.empty, sizes, (PIECE, BAND, CHARGE, LIMIT, TERM)))
        fields = (flows[0], flows[1], *tables, flows[2], flows[3], np.zeros(count, VERDICT))
        return cls(site.parent, site.nodes["kind"] == ASSET, *fields, np.empty((pairs + 5, 2)))  # type: ignore[call-arg,arg-type]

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


@step
def _asset(site: SiteArrays, n: int, out: Tables, tax: float, view: int) -> None:
    node = site.nodes[n]
    at = site.start[LISTS * n :]
    pairs = site.pairs
    down = pairs[at[DOWN] : at[DOWN + 1]]
    up = pairs[at[UP] : at[UP + 1]]
    points = pairs[at[POINTS] : at[POINTS + 1]]
    allowed = pairs[at[ALLOWED] : at[ALLOWED + 1]]
    pieces = out.deviation.rows
    bands = out.bands.rows
    charges = out.charges.rows
    piece = out.deviation.start[n]
    band = out.bands.start[n]
    charge = out.charges.start[n]
    term = out.terms.start[n]

    band_end = add_bands(bands, band, allowed)
    optimum = node["optimum"]
    running_power = node["running_power"]
    if has_store(node) and view != TIMELESS:
        band_end, running_power = keep_to_room(
            node, site.nodes[0]["step_minutes"] / 60, bands, band, band_end
        )
    # Costs are stated from `least` to `most`. Their lengths reach from `low` to `high`.
    least = -np.inf
    most = np.inf
    low = 0.0
    high = 0.0
    if has_store(node) and view == STEERED:
        optimum = clamp(optimum, bands[band]["lo"], bands[band_end - 1]["hi"])
        piece_end = _store_pieces(site, n, out, optimum, band_end)
    elif len(points):
        piece_end, cheapest = add_points(pieces, piece, points)
        optimum = stated(optimum, cheapest)
        least = points[0, 0]
        most = points[-1, 0]
        low = least
        high = most
    else:
        piece_end, low = add_side(pieces, piece, down, optimum, -1.0)
        piece_end, high = add_side(pieces, piece_end, up, optimum, 1.0)
        least = -np.inf if len(down) else optimum
        most = np.inf if len(up) else optimum
    band_end, fits = limit_bands(node, bands, band, band_end, low, high)
    low = bands[band]["lo"]
    high = bands[band_end - 1]["hi"]

    fault = SOUND
    if _is_disordered(allowed, points):
        fault = DISORDERED
    elif not fits:
        fault = NO_FLOW
    elif max(-low, high) > MOST_KW:
        fault = TOO_FAR
    elif (low < least or high > most) and (low < high or len(points) > 0):
        fault = NO_COST_DOWN if low < least else NO_COST_UP
    elif running_power:
        on = band + (low == 0 and bands[band]["hi"] == 0)
        if on != band_end - 1 or not 0 < bands[on]["lo"] == high:
            fault = SOUND if has_store(node) else NOT_ON_OFF
            running_power = 0.0
    out.verdicts[n]["fault"] = fault
    out.verdicts[n]["low"] = low
    out.verdicts[n]["high"] = high

    if tax and node["taxed"]:
        charge = add_charge(charges, charge, 0.0, 0.0, 0.0, tax, TAX)
    if view == STEERED:
        start_cost = restart_cost(node, running_power) if is_on(node["last_import"]) else node["startup_cost"]
        if start_cost:
            piece_end = add_startup(node, pieces, piece, piece_end, high, start_cost)
    if view != TIMELESS and not np.isnan(node["last_import"]):
        if view == STEERED:
            charge = add_steadiness(node, charges, charge, bands, band, band_end)
        if node["locked"] > 0:
            band_end = lock_bands(node["last_import"], bands, band, band_end)
    for k in range(at[TERMS], at[TERMS + 1]):
        if pairs[k, 1]:
            row = out.terms.rows[term]
            term = term + 1
            row["side"] = np.sign(pairs[k, 0])
            row["power"] = abs(pairs[k, 0])
            row["coefficient"] = pairs[k, 1]
    out.deviation.start[n + 1] = piece_end
    out.bands.start[n + 1] = band_end
    out.charges.start[n + 1] = charge
    out.terms.start[n + 1] = term
    out.limits.start[n + 1] = out.limits.start[n]
    out.optimum[n] = optimum
    out.baseline[n] = nearest(bands, band, band_end, optimum)
    out.running_power[n] = running_power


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
