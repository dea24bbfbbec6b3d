"""A long hunt for disagreements, outside the test run: python tests/support/stress.py FIRST_SEED LAST_SEED

Whole-number sites are checked against brute force, at a scale that the seed picks. Sites with assets of
very different sizes, and larger ones, are checked against HiGHS. Each disagreement is saved as a site file.
"""

import math
import sys
from collections import Counter
from unittest.mock import patch

from awkward import lopsided_site, rescaled, whole_site
from reference import brute_force

import edp_model as edp
from edp_solvers import convolve

SCALES = [1, 0.1, 0.001, 1 / 3, 7.7, 31415.9]


def excess(solution):
    return sum(violation.by for violation in solution.violations)


def trial(seed):
    """The site, and "agree" or what went wrong."""
    kind = seed % 5
    if kind < 3:
        data, scale = whole_site(seed, size=3 + 2 * kind), SCALES[seed // 5 % len(SCALES)]
        site = edp.Site.from_dict(rescaled(data, scale))
        over, cost = (scale * figure for figure in brute_force(data))
    else:
        data = lopsided_site(seed, size=4) if kind == 3 else rescaled(whole_site(seed, size=12), 1.1)
        site = edp.Site.from_dict(data)
        other = edp.solve(site, "highs", time_limit=10, gap=1e-9)
        over, cost = excess(other), other.cost
    # Half of the sites get almost no work for the first search, so that the later ones are tried too.
    with patch.object(convolve, "FIRST_WORK", (40, 0) if seed // 30 % 2 else convolve.FIRST_WORK):
        ours = edp.solve(site, "convolve", time_limit=10, gap=0)
    if ours.status not in ("optimal", "infeasible") or "not proven" in ours.message:
        return site, "not proven"
    if not math.isclose(excess(ours), over, rel_tol=1e-9, abs_tol=5e-6):
        return site, "convolve breaks more" if excess(ours) > over else "the other breaks more"
    if not math.isclose(ours.cost, cost, rel_tol=2e-9, abs_tol=3e-6):
        return site, "convolve is dearer" if ours.cost > cost else "the other is dearer"
    return site, "agree"


def main(first, last):
    outcomes = Counter()
    for seed in range(first, last):
        site, outcome = trial(seed)
        outcomes[outcome] += 1
        if outcome != "agree":
            print(seed, outcome, flush=True)
            site.save(f"disagreement-{seed}.yaml")
    print(dict(outcomes))
    return outcomes.keys() != {"agree"}


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
