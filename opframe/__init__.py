"""Operators on Hilbert spaces: write one once, then prove, measure and solve with it.

The public names are those of this module, `billiards`, `paper`, `plot` and `testing`.
"""

import lazy_loader

__version__ = "0.2.0"

# Each name in __init__.pyi is imported at its first use, so that a program loads what it needs.
__getattr__, _, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if not name.startswith("_")]


def __dir__() -> list[str]:
    return list(__all__)
