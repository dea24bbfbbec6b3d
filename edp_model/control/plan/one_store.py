"""The arrays on which the kernel `plan_one_store` works."""

import numpy as np

from ...kernels.compiling.repeated import repeated
from ...kernels.curves.layout import PIECE, Ints
from ...kernels.dynamic.convex import StepCosts
from ...kernels.dynamic.layout import STORE_STEP
from ...kernels.dynamic.segments import Scratch
from ...model.arrays.rows import LISTS, WIDTH, WORTH, NodeRow, SiteArrays
from ...model.compiled.soft_limits import SoftLimits
from ...model.compiled.steps import most_pieces
from ...model.compiled.tabulate import Tables
from ...model.couplings.registry import keyed_assets
from ...model.site.compiled import Compiled
from ..compiled.expecting import Expected, Outlook
from ..compiled.one_store import CACHED, Cache, Span, Workspace, plan_one_store
from ..compiled.worths import LIMIT_PRICE
from .horizon import NoPlan, at_quarter_start

# What a controller carries from step to step, and no quarter ahead reads. Any other field clears the cache.
_OF_THIS_STEP = (
    *("import_kwh", "export_kwh", "elapsed_minutes", "step_minutes"),
    *("last_import", "locked", "favour", "window_low", "window_high"),
    *("state", "hours_left", "hours_away", "was_away"),
    *("worth_origin", "worth_count", "worth_from"),
)
_IS_READ = np.array([name not in _OF_THIS_STEP for name in NodeRow._fields])


def has_one_store(site: Compiled) -> bool:
    """Whether the content of one store, and peaks, are all that links the site's quarters."""
    has_rules = not all(rule.is_implied for rule in site.rules)
    return len(site.state_keys) == 1 and not has_rules and not any(keyed_assets(site.arrays, site.stated))


def _workspace(arrays: SiteArrays, store: int, horizon: int) -> Workspace:
    site = at_quarter_start(arrays)
    site.nodes["hours_away"] = 0.0
    count = len(site.nodes)
    tables = Tables.empty(site)
    soft = SoftLimits.of(tables, LIMIT_PRICE, LIMIT_PRICE, keeps_peak=True)
    room = most_pieces(tables, soft.charges)
    path = [store]
    while path[0]:
        path.insert(0, int(site.parent[path[0]]))
    return Workspace(
        site=site,
        numbers=site.nodes.view(np.float64),
        tables=tables,
        soft=soft,
        windows=np.empty((2, count)),
        start=np.zeros(count + 1, np.int64),
        pieces=np.empty(room, PIECE),
        # A segment is copied once for each sibling that joins it, at each level of the tree.
        scratch=Scratch(np.empty((5 * room * (count + 1), 2)), np.empty((count, 4)), np.array(path)),
        segments=np.empty((2, horizon * (room + 2) + 4, 2)),
    )


def _fixed_slots(arrays: SiteArrays, store: int, outlook: Outlook) -> Ints:
    worth = 2 * arrays.start[LISTS * store + WORTH : LISTS * store + WORTH + 2]
    in_pairs = np.append(np.arange(worth[0]), np.arange(worth[1], arrays.pairs.size))
    in_rows = np.arange(WIDTH * len(arrays.nodes))[np.tile(_IS_READ, len(arrays.nodes))]
    return np.asarray(np.setdiff1d(np.append(in_rows, ~in_pairs), outlook.slots["slot"], assume_unique=True))


def _cache(work: Workspace, outlook: Outlook, horizon: int) -> Cache:
    room = len(work.pieces)
    notes = np.zeros(horizon, CACHED)
    notes["quarter"] = -1
    fixed_slots = _fixed_slots(work.site, work.scratch.path[-1], outlook)
    fixed_levels = np.where(
        fixed_slots < 0,
        work.site.pairs.ravel()[~np.minimum(fixed_slots, -1)],
        work.numbers[np.maximum(fixed_slots, 0)],
    )
    return Cache(
        notes=notes,
        made_from=Expected(
            np.zeros((horizon, len(outlook.slots))), np.zeros((horizon, len(work.site.nodes)))
        ),
        costs=StepCosts(
            lo=np.empty(horizon),
            value=np.empty(horizon),
            used=np.zeros(horizon, np.int64),
            segments=np.empty((horizon, room, 2)),
            marks=np.empty((horizon, room)),
        ),
        rows=np.zeros(horizon, STORE_STEP),
        fixed_slots=fixed_slots,
        fixed_levels=fixed_levels,
    )


class OneStore:
    """Plans on one outlook for a site that `has_one_store`, and writes that store's worth into `arrays`."""

    def __init__(self, site: Compiled, arrays: SiteArrays, outlook: Outlook, horizon: int) -> None:
        [store] = site.state_keys
        self._arrays = arrays
        self._numbers = arrays.nodes.view(np.float64)
        self._outlook = outlook
        self._kernel = repeated(plan_one_store)
        self._work = _workspace(arrays, store, horizon)
        self._cache = _cache(self._work, outlook, horizon)

    def plan(self, span: Span) -> bool:
        """Plan this span, and say whether the plan wants a higher peak. Raises `NoPlan`."""
        has_plan, wants_higher_peak = self._kernel(
            self._arrays, self._numbers, self._work, self._outlook, self._cache, span
        )
        if not has_plan:
            raise NoPlan("a store cannot keep its own limits")
        return wants_higher_peak
