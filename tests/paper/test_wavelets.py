import pytest

from wavelets import study


@pytest.mark.parametrize(("family", "rate"), [("Ulam", 1), ("Daubechies 2", 2)])
def test_local_bases_converge_at_their_order(family, rate):
    assert study(family, "smooth", [32, 64]).rate == pytest.approx(rate, abs=0.1)


def test_legendre_is_held_to_the_smoothness_of_the_source():
    assert study("Legendre", "edged", [64, 128]).rate == pytest.approx(2, abs=0.1)
