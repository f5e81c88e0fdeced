"""What a word of operators does to a Fourier mode e_k, where it gives a multiple of one mode."""

from typing import NamedTuple

import numpy as np
import sympy as sp

from opframe.bases.modes import Modes
from opframe.core.arrays import Flags, Integers, Reals
from opframe.core.domains import Domain
from opframe.maps.lattice import LatticeMap
from opframe.maps.map import lattice_of
from opframe.operators.algebra import Operator
from opframe.operators.composition import Composition
from opframe.operators.elementary import Derivative, is_fourier_projection, projected_modes
from opframe.operators.expansion import Word, exact_words
from opframe.operators.multipliers import symbol_of


class ModeImage(NamedTuple):
    """e_k ↦ factor(k) · (e_k ∘ lattice), if k passes all the projections, and else 0.

    Attributes
    ----------
    factor
        A formula in the domain's wavenumbers.
    cuts
        For each projection, the modes that it keeps, and the matrix that takes k there.
    """

    lattice: LatticeMap
    factor: sp.Expr
    cuts: list[tuple[Modes, sp.ImmutableMatrix]]

    def reach(self) -> Reals:
        """A box outside which a word with a projection vanishes."""
        boxes = [np.abs(np.array(m.inv(), float)) @ modes.reach for modes, m in self.cuts]
        return np.asarray(np.min(boxes, axis=0))

    def passes(self, k: Integers) -> Flags:
        """Which of these modes, one in each column, pass all projections."""
        inside = [modes.locate(np.array(m, np.int64) @ k) >= 0 for modes, m in self.cuts]
        return np.asarray(np.all(inside, axis=0))


def mode_image(word: Word, domain: Domain) -> ModeImage | None:
    """A word's image of e_k, if each factor is a lattice map, keeps modes, or has a symbol."""
    k = sp.Matrix(domain.wavenumbers)
    lattice, factor, cuts = LatticeMap.identity(domain.dimension), sp.S.One, []
    for operator in reversed(word):
        matrix = lattice.matrix.T
        if isinstance(operator, Composition) and (step := lattice_of(operator.map)):
            lattice = lattice.after(step)
        elif modes := projected_modes(operator):
            cuts.append((modes, matrix))
        elif (symbol := symbol_of(operator)) is not None:
            factor *= symbol.xreplace(dict(zip(k, matrix * k, strict=True)))
        else:
            return None
    return ModeImage(lattice, factor, cuts)


def is_shift(factor: Operator) -> bool:
    """Whether it sends distinct modes to distinct modes, with a polynomial in k as the factor."""
    if isinstance(factor, Composition):
        return (lattice := lattice_of(factor.map)) is not None and lattice.matrix.det() != 0
    return is_fourier_projection(factor) or isinstance(factor, Derivative)


def shift_images(operator: Operator) -> list[tuple[sp.Expr, ModeImage]] | None:
    """Each word's coefficient and image, if every factor `is_shift`."""
    found = []
    for word, c in exact_words(operator).items():
        if not all(map(is_shift, word)) or (image := mode_image(word, operator.domain)) is None:
            return None
        found.append((c, image))
    return found


def keeps_modes(operator: Operator) -> bool:
    """Whether every mode is an eigenfunction."""
    same = LatticeMap.identity(operator.domain.dimension).matrix
    images = shift_images(operator) if operator.domain.is_torus else None
    return images is not None and all(image.lattice.matrix == same for _, image in images)
