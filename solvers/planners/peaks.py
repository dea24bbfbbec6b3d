"""Finding the best peaks for a site with one store, by cutting planes.

For given peaks, dynamic programming finds the best course, with a steep price on any flow above its peak.
Its duals give, for each week, month or year, a plane under that period's cost as a function of its peak and
of the contents with which it begins and ends. A small LP over those planes gives a bound, and the next peaks.
"""

import math

import highspy
import numpy as np

from edp_model import Answer, Settings
from edp_model.kernels.dynamic import duals

from .one_store import OneStore

_MOST_PASSES = 200


def search_peaks(site: OneStore, settings: Settings) -> Answer:
    """The best plan under the root's peak tariff. It has a message unless it is proven."""
    problem = site.problem
    rows = site.rows
    (_, _, periods, weights, prices, reached) = site.problem.peaks[0]
    count = len(prices)
    firsts = np.searchsorted(periods, np.arange(len(prices)))
    # A kW more of the peak costs its price once, so twice that price at a single step is never worth paying.
    site.penalties = (2 * prices[periods] + 1e-3) * weights / problem.hours
    least = np.append(reached, np.zeros(count - 1))
    lowest, highest = (
        np.maximum(np.maximum.reduceat(weights * ends[:, 0], firsts), least) for ends in problem.ranges
    )
    master = highspy.Highs()  # type: ignore[no-untyped-call]
    master.setOptionValue("output_flag", False)
    master.setOptionValue("presolve", "off")
    # Its columns, for each period: the peak, the rest of the cost, and the content before it.
    before = rows[firsts - 1]
    free = np.full(count, np.inf)
    master.addVars(
        3 * count,
        np.concatenate([lowest, -free, before["floor"]]),
        np.concatenate([highest, free, before["ceiling"]]),
    )
    master.changeColsCost(2 * count, np.arange(2 * count, dtype=np.int32), np.append(prices, np.ones(count)))
    numbers = np.arange(count)
    constant = problem.constant - float(prices[0]) * reached
    columns = np.column_stack(
        [numbers + count, numbers, numbers + 2 * count, (numbers + 1) % count + 2 * count]
    )[:, : 4 if count > 1 else 2]
    peaks = (lowest + highest) / 2
    best = None
    cost = math.inf
    bound = -math.inf
    was_exact = True
    for _ in range(_MOST_PASSES):
        with np.errstate(divide="ignore", invalid="ignore"):
            site.caps = np.where(weights > 0, peaks[periods] / weights, np.inf)
        value, given, contents, is_exact = site.best_schedule()
        if math.isnan(value):
            return Answer(bound=math.inf)
        if (value := value + constant + float(prices @ peaks)) < cost:
            best = (given, site.caps)
            cost = value
            was_exact = is_exact
        slopes, miss = duals.content_slopes(site.costs, rows, site.ends, given, contents)
        if miss > 1e-7:
            break  # These duals prove nothing.
        at_root = site.work._replace(path=site.path[:1])
        priced, saved = np.empty((2, len(rows)))
        duals.cap_prices(
            site.curves,
            at_root,
            site.store,
            rows,
            problem.hours,
            slopes,
            site.caps,
            site.penalties,
            priced,
            saved,
        )
        held = np.maximum(contents, rows["empty"])
        own = priced + slopes * given + rows["miss_cost"] * (held - contents)
        own += rows["due"] * np.maximum(np.where(rows["due"] > 0, rows["target"], held) - held, 0.0)
        own[-1] += (gap := site.ends.content - held[-1]) * (site.ends.lost if gap > 0 else site.ends.gained)
        saves = np.add.reduceat(saved / np.where(weights > 0, weights, 1.0), firsts)
        into = np.where(np.isnan(rows["reset"][firsts]), slopes[firsts] * rows["keep"][firsts], 0.0)
        planes = np.column_stack([np.ones(count), saves, -into, np.roll(into, -1)])
        level = (
            np.add.reduceat(own, firsts)
            + saves * peaks
            - into * held[firsts - 1]
            + np.roll(into * held[firsts - 1], -1)
        )
        width = columns.shape[1]
        master.addRows(
            count,
            level,
            free,
            columns.size,
            (width * numbers).astype(np.int32),
            columns.ravel().astype(np.int32),
            planes[:, :width].ravel(),
        )
        master.run()
        if master.getModelStatus().name != "kOptimal":
            break
        bound, last, peaks = (
            constant + master.getObjectiveValue(),
            peaks,
            np.array(master.getSolution().col_value[:count]),
        )
        if (
            cost - bound <= settings.slack(cost) / 4
            or np.array_equal(last, peaks)
            or not settings.seconds_left()
        ):
            break
    assert best is not None
    site.caps = best[1]
    flows = site.flows(best[0])
    is_proven = settings.proves(cost if was_exact else problem.cost(flows), bound)
    return Answer(flows, bound, "" if is_proven else "The search for the peak stopped short of a proof.")
