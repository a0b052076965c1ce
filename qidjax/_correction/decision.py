"""From the evidence to yes or no. Only errors that can occur count, however unlikely they are."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from .._channels.operators import Operators
from .._kernels.moments import MomentMiss
from .._routes.evidence import Evidence

# A relative miss below this is within the rounding of a Gram tensor in double precision.
_DOUBLE_ROUNDING = 1e-14


class Decision(NamedTuple):
    correctable: bool
    exact: bool
    violation: float
    # What the tolerance is applied to: the violation, relative to the size of its two errors where those are tiny.
    miss: float
    # For each listed pair of errors: positive if it breaks the condition, and larger the worse it does.
    faults: Float[np.ndarray, " pair"]
    # Whether rounding alone could account for this no.
    is_undecided: bool = False
    # For an undecided miss that the uncertainty of the channel's own operators could cause: the most that it could.
    channel_margin: float = 0.0


class _Misses(NamedTuple):
    """For each listed pair of errors. Those of a pair that cannot occur are zero."""

    is_possible: Bool[np.ndarray, " pair"]
    # Relative to the size of the two errors, where the evidence gives that.
    sizes: Float[np.ndarray, " pair"]
    violation: float

    @property
    def largest(self) -> float:
        return float(self.sizes.max(initial=0))

    def above(self, tol: float) -> Bool[np.ndarray, " pair"]:
        """The pairs that miss by more than `tol`, or the worst ones if none does."""
        return np.asarray(self.sizes >= min(np.nextafter(tol, 1), self.largest))


def decide(evidence: Evidence, operators: Operators, tol: float, is_orthogonal: bool) -> Decision:
    misses = _misses_of_possible_errors(evidence, operators)
    failures = evidence.residuals.failures
    if failures is not None:
        return _decide_exactly(misses, failures, operators, tol)
    if misses.largest > tol and is_orthogonal and (uncertainties := operators.uncertainties()) is not None:
        return _no_unless_uncertain(misses, uncertainties, evidence, tol)
    if misses.largest > tol or not is_orthogonal or np.isnan(misses.largest):
        is_undecided = evidence.moments is not None and misses.largest < _DOUBLE_ROUNDING
        return _no(misses, faulty=misses.above(tol), exact=False)._replace(is_undecided=is_undecided)
    if evidence.moments is not None:
        moments = evidence.moments(tol)
        if moments.miss > tol:
            return _no_by_moments(misses, moments, evidence, operators)
    return _yes(misses, exact=False)


def _misses_of_possible_errors(evidence: Evidence, operators: Operators) -> _Misses:
    first = evidence.residuals.first
    second = evidence.residuals.second
    support = np.asarray(operators.support())
    is_possible = support[first] & support[second]
    sizes = np.where(is_possible, evidence.residuals.sizes, 0)
    # The violation is that of single operators, also where several are merged.
    factors = operators.single_word_factors()
    violation = float((sizes * factors[first] * factors[second]).max(initial=0))
    if evidence.scales is not None:
        sizes = sizes / evidence.scales[first] / evidence.scales[second]
    return _Misses(is_possible=is_possible, sizes=sizes, violation=violation)


def _decide_exactly(misses: _Misses, failures: Bool[np.ndarray, " pair"], operators: Operators, tol: float) -> Decision:
    faulty = failures & misses.is_possible
    if not faulty.any():
        return _yes(misses, exact=True)
    if not operators.inserts_symbols:
        # Exact failures are those of the bare operators, which are not the pairs to show once sigma has mixed them.
        faulty = misses.above(tol)
    return _no(misses, faulty=faulty, exact=True)


def residual_margin(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The most that the residual of two operators of norm one moves, if they are off by these amounts in norm.

    An entry of A^† B moves by at most u + v + u v, and so does the mean that is taken from it.
    """
    return np.asarray(2 * (first + second + first * second))


def _no_unless_uncertain(
    misses: _Misses, uncertainties: Float[np.ndarray, " A"], evidence: Evidence, tol: float
) -> Decision:
    """A no needs a pair that misses by more than the errors of its two operators could account for."""
    margins = residual_margin(uncertainties[evidence.residuals.first], uncertainties[evidence.residuals.second])
    is_certain = misses.sizes > tol + margins
    if is_certain.any():
        return _no(misses, faulty=is_certain, exact=False)
    decision = _no(misses, faulty=misses.above(tol), exact=False)
    return decision._replace(is_undecided=True, channel_margin=float(margins[misses.sizes.argmax()]))


def _no_by_moments(misses: _Misses, moments: MomentMiss, evidence: Evidence, operators: Operators) -> Decision:
    """No single pair misses by much, but a combination of those in one shift does."""
    assert moments.shift is not None
    listed = evidence.residuals.first * operators.count + evidence.residuals.second
    in_shift = moments.shift.first * operators.count + moments.shift.second
    decision = _no(misses, faulty=np.isin(listed, in_shift), exact=False)
    return decision._replace(miss=moments.miss, is_undecided=moments.miss <= max(moments.rounding, _DOUBLE_ROUNDING))


def _yes(misses: _Misses, exact: bool) -> Decision:
    violation = 0.0 if exact else misses.violation
    faults = np.zeros_like(misses.sizes)
    return Decision(correctable=True, exact=exact, violation=violation, miss=misses.largest, faults=faults)


def _no(misses: _Misses, faulty: Bool[np.ndarray, " pair"], exact: bool) -> Decision:
    # Exact arithmetic can find a fault that floating point shows as zero.
    faults = np.where(faulty, np.maximum(misses.sizes, np.finfo(float).tiny), 0)
    return Decision(correctable=False, exact=exact, violation=misses.violation, miss=misses.largest, faults=faults)
