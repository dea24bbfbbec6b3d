"""Seeds for tests that hunt for faults. Every run tries the first ones, and `pytest -m long` the others."""

import pytest


def seeds(count, always):
    """`count` seeds, a test for each, of which the first `always` are in every run."""
    return [*range(always), *(pytest.param(seed, marks=pytest.mark.long) for seed in range(always, count))]


def batches(count, always):
    """The same as two ranges, for a test that goes through many seeds itself."""
    return [
        pytest.param(range(always), id="first"),
        pytest.param(range(always, count), id="others", marks=pytest.mark.long),
    ]
