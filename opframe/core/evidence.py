"""What a bound or a fact rests on."""

import enum

from opframe.core.errors import UnboundedError


class Evidence(enum.IntEnum):
    """What a bound or a fact rests on, from the strongest kind to the weakest.

    Attributes
    ----------
    EXACT
        Algebra alone.
    ENCLOSED
        Interval or ball arithmetic, or floats together with a bound on their rounding.
    ASSUMED
        The word of the user, such as a `norm_bound`. A verdict lists it.
    SAMPLED
        Values at some points, a quadrature or an interpolant.
    """

    EXACT = enum.auto()
    ENCLOSED = enum.auto()
    ASSUMED = enum.auto()
    SAMPLED = enum.auto()

    @property
    def decides(self) -> bool:
        """Whether it may prove or refute a claim."""
        return self <= Evidence.ASSUMED

    @property
    def certifies(self) -> bool:
        """Whether it holds without any assumption."""
        return self <= Evidence.ENCLOSED


def weakest(*parts: Evidence) -> Evidence:
    """The evidence for something that follows from all these parts."""
    return max(parts, default=Evidence.EXACT)


def unbounded(message: str, evidence: Evidence) -> UnboundedError:
    """The error for an operator that is found to have no bound, with what that rests on."""
    error = UnboundedError(message)
    vars(error)["_evidence"] = evidence
    return error


def evidence_of(error: UnboundedError) -> Evidence:
    """An error that does not say what it rests on decides nothing."""
    evidence: Evidence = vars(error).get("_evidence", Evidence.SAMPLED)
    return evidence
