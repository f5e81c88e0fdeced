"""Families of functions of one variable, which take any domain by tensor products."""

from typing import Self, cast

from opframe.bases.basis import Basis, tensor_product
from opframe.core.domains import Domain
from opframe.core.errors import InputError


class OnEachAxis(Basis):
    """A family of functions of one variable. On more axes, its constructor gives their product."""

    def __new__(cls, *args: object, **kwargs: object) -> Self:
        self = super().__new__(cls, *args, **kwargs)
        domain = args[0] if args else kwargs.get("domain")
        if not isinstance(domain, Domain) or domain.dimension == 1:
            return self
        options = self._arguments().arguments
        size = options["size"]
        sizes = size if isinstance(size, list | tuple) else [size] * domain.dimension
        if len(sizes) != domain.dimension:
            raise InputError(f"size must be one number, or one for each axis of {domain!r}.")
        del options["self"]
        pairs = zip(domain.symbols, sizes, strict=True)
        factors = (cls(**options | {"domain": domain.axis(s), "size": n}) for s, n in pairs)
        return cast("Self", tensor_product(*factors))
