import io
import json
import random
import zipfile
from pathlib import Path

import numpy as np
import pytest
import sympy as sp

import opframe as of
from common import close, omega, t, unit

RELEASES = Path(__file__).parent / "releases"
ring = of.Domain(φ=of.Periodic(-sp.sqrt(2), sp.pi / 3))
BASES = [
    of.Legendre(unit, 9),
    of.Legendre(unit, 3, breakpoints=[0.1, 1 / 3]),
    of.Chebyshev(of.Domain(t=of.Interval(-0.1, 1e3)), 5),
    of.Ulam(unit, 9),
    of.Daubechies(ring, 16, 2),
    of.Fourier(omega, (2, 3)),
    of.Fourier(omega, 2).transformed([[1, 1], [0, 1]]),
    of.Fourier(omega, indices=[(0, 0), (3, -1)]),
    of.Fourier(ring, 3) * of.Ulam(unit, 4),
]


def solved(basis):
    return of.Galerkin(basis).solve(
        2 * of.Identity(basis.domain), basis.series(np.arange(basis.size) + 1j)
    )


@pytest.fixture
def path(tmp_path):
    solved(BASES[0]).save(tmp_path / "f.npz")
    return tmp_path / "f.npz"


def rewrite(path, **changes):
    with np.load(path) as file:
        fields = dict(file) | changes
    np.savez(path, **fields)


@pytest.mark.parametrize("basis", BASES, ids=repr)
def test_solution_comes_back_whole(basis, tmp_path):
    solution = solved(basis)
    solution.save(tmp_path / "no suffix")
    of.load(tmp_path / "no suffix").save(tmp_path / "again")
    again = of.load(tmp_path / "again")
    assert (again.basis, again.function) == (basis, solution.function)
    assert (again.residual, again.iterations) == (solution.residual, solution.iterations)
    assert repr(again.operator) == repr(solution.operator)


def test_stored_file_of_format_2_still_opens():
    """It holds the solution of (2 + t) f = (2 + t) t² cos φ."""
    solution = of.load(RELEASES / "format_2.npz")
    close(solution.function(0.7, 0.4), 0.16 * np.cos(0.7), 1e-10)
    assert solution.truncation_error < 1e-9


@pytest.mark.parametrize("file", sorted(RELEASES.glob("*/*.npz")), ids=str)
def test_files_of_the_command_open_with_their_problem(file):
    solution = of.load(file)
    with np.load(file) as fields:
        close(solution.coefficients, fields["coefficients"], 0)
        assert solution.residual == fields["residual"]
    again = of.Galerkin(solution.basis).solve(solution.operator, solution.source)
    close(again.coefficients, solution.coefficients, 1e-6)


def test_own_basis_is_refused_and_the_old_file_stays(path):
    class Mine(of.Legendre):
        pass

    before = path.read_bytes()
    with pytest.raises(of.InputError, match="basis of your own"):
        solved(Mine(unit, 3)).save(path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_failed_write_leaves_the_old_file(path, monkeypatch):
    def write_half(file, **_):
        file.write(b"PK")
        raise OSError(28, "No space left on device")

    before = path.read_bytes()
    monkeypatch.setattr(np, "savez", write_half)
    with pytest.raises(of.InputError, match="No space"):
        solved(BASES[3]).save(path)
    assert path.read_bytes() == before


AXIS = {"name": "t", "kind": "Interval", "ends": [["Rational", 0, 1], ["__import__", "os"]]}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"format_version": 99}, "later format 99"),
        ({"coefficients": np.ones(12)}, "9 functions"),
        ({"coefficients": np.array([t], dtype=object)}, "wrong type"),
        ({"residual": np.ones(2)}, "single value"),
        ({"basis": json.dumps([{"kind": "Ulam", "size": 9, "axes": [AXIS]}])}, "damaged"),
    ],
)
def test_wrong_fields_are_refused_by_name(path, changes, cause):
    rewrite(path, **changes)
    with pytest.raises(of.InputError, match=rf"f\.npz.*{cause}"):
        of.load(path)


def test_oversized_array_is_refused_before_it_is_read(path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (10**13,)}
    )
    np.savez(path, format_version=2)
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("coefficients.npy", header.getvalue())
    with pytest.raises(of.TooLargeError, match=r"'coefficients' of .*f\.npz"):
        of.load(path)


def test_damaged_byte_is_refused_or_harmless(path):
    whole, expected, refusals = path.read_bytes(), of.load(path), 0
    for place in random.Random(0).sample(range(len(whole)), 300):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
        try:
            assert of.load(path) == expected
        except of.InputError:
            refusals += 1
    assert refusals > 150
