"""What becomes of an objection, and of an attempt that cannot be made."""

import contextlib
import logging
from collections.abc import Iterator

import numpy as np

from opframe.core.errors import OpframeError, held_warnings, muted_warnings

#: The resolutions, from the coarsest. Most results are let through after the first.
LEVELS = range(4)


class NoOpinion(Exception):
    """A value cannot be found reliably, or not with little work."""


@contextlib.contextmanager
def attempt() -> Iterator[None]:
    """A block that gives no warning, and that ends quietly if a value cannot be found."""
    # SymPy raises a TypeError for a number that it cannot evaluate.
    failures = NoOpinion, OpframeError, ArithmeticError, RecursionError, TypeError, ValueError
    quiet = np.errstate(all="ignore")
    with contextlib.suppress(*failures), held_warnings(), muted_warnings(), quiet:
        yield


def disagreement(finding: str, rests_on_declarations: bool = False) -> str:
    """The reason for withholding a result. A fault of the library's also goes to its logger."""
    if rests_on_declarations:
        return (
            f"A numerical check disagrees: {finding}. Either what your own operator or map "
            "declares is wrong, or this is opframe's fault."
        )
    reason = f"A numerical check disagrees: {finding}. This is opframe's fault; please report it."
    logging.getLogger("opframe").error(reason)
    return reason
