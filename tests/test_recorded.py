"""Results stay as recorded. After an intended change, run `python tests/support/recording.py write`."""

from functools import cache

import pytest
import recording

CASES = [(kind, number) for kind, (_, count) in recording.KINDS.items() for number in range(count)]
recorded = cache(recording.read)


@pytest.mark.parametrize(("kind", "number"), CASES)
def test_the_result_is_as_recorded(kind, number):
    if difference := recording.first_difference(kind, number, recorded(kind)[number]):
        pytest.fail(difference, pytrace=False)


def test_a_difference_is_found_and_placed():
    old = {"step 3": {"kw": {"van": 4.0, "roof": -9.0}, "warnings": []}}
    new = {"step 3": {"kw": {"van": 4.0000001, "roof": -9.00001}}}
    assert list(recording.differences(old, new, "case")) == [
        "case > step 3 > kw > roof: recorded -9.0, now -9.00001",
        "case > step 3 > warnings: recorded [], now '<absent>'",
    ]
