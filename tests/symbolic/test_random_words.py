import pytest

from common import slow
from random_words import judge


@pytest.mark.parametrize("first", [0, *slow(15)])
def test_random_claims_against_matrices(first):
    statuses, faults = zip(*map(judge, range(first, first + 15)), strict=True)
    assert not any(faults)
    assert sum(status in {"proved", "refuted"} for status in statuses) >= 10
    assert {"proved", "refuted"} <= set(statuses)
