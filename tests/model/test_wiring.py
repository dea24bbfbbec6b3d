"""Writing new numbers into a running site gives what reading its nodes again gives."""

import pickle
import random

import numpy as np
import pytest

import edp_model as edp
from edp_model.model.site.site import compiled


def outcome(change, changes):
    try:
        return change(changes)
    except edp.SiteError as error:
        return error.problems


@pytest.mark.parametrize("example", ["depot", "campus", "business-park", "solar-farm"])
def test_written_numbers_equal_those_read_again(example):
    rng, site, were_wired = random.Random(0), compiled(edp.example(example)).running(), set()
    for _ in range(400):
        changes = {}
        for n in rng.sample(range(len(site.names)), 2):
            changes[site.names[n]] = {
                key: rng.choice([value * rng.uniform(0.8, 1.2)] * 20 + [0, -value, "1", 1e12, None])
                for key, value in site.stated[n].items()
                if type(value) is float and rng.random() < 0.4
            }
        written, read = outcome(site.changed, changes), outcome(site._read_again, changes)
        if not hasattr(read, "arrays"):
            assert written == read
            continue
        np.testing.assert_array_equal(written.arrays.nodes.view(float), read.arrays.nodes.view(float))
        np.testing.assert_array_equal(written.arrays.pairs, read.arrays.pairs)
        assert all(written.values(n) == read.values(n) for n in range(len(site.names)))
        site = written
        were_wired |= {key for known in site.wired.values() for key in known}
    assert were_wired


def test_a_decisions_site_can_be_pickled_and_outlives_later_steps():
    meter = edp.EAN("meter", assets=[edp.Solar("roof", available=1)])
    controller = edp.Controller(edp.Site(edp.Location("site", eans=[meter])))
    sites = [controller.step(f"2025-06-01T12:0{k}Z", {"roof": {"available": k}}).site for k in (2, 3, 4)]
    assert [edp.solve(pickle.loads(pickle.dumps(site))).imports["roof"] for site in sites] == [-2, -3, -4]
