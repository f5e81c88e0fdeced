"""The basis that suits a domain when nothing else is known."""

from opframe.bases.basis import Basis, tensor_product
from opframe.bases.fourier import Fourier
from opframe.bases.polynomials import Legendre
from opframe.core.domains import Domain


def usual_basis(domain: Domain, size: int) -> Basis:
    """Fourier modes on periodic axes, and Legendre polynomials on intervals."""
    factors = [
        Fourier(line, (size + 1) // 2) if line.is_torus else Legendre(line, size)
        for line in map(domain.axis, domain.symbols)
    ]
    return tensor_product(*factors) if len(factors) > 1 else factors[0]
