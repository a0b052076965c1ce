"""From the evidence to yes or no."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from .._channels.operators import Operators
from .._routes.evidence import Evidence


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


def decide(evidence: Evidence, operators: Operators, tol: float, is_orthogonal: bool) -> Decision:
    """Only errors that can occur count, however unlikely they are."""
    first, second, sizes, failures, _ = evidence.residuals
    support, factors = operators.support(), operators.single_word_factors()
    possible = support[first] & support[second]
    misses = np.where(possible, sizes, 0)
    violation = float((misses * factors[first] * factors[second]).max(initial=0))
    if evidence.scales is not None:
        misses = misses / evidence.scales[first] / evidence.scales[second]
    miss, exact = float(misses.max(initial=0)), failures is not None
    if (miss <= tol and is_orthogonal) if failures is None else not (failures & possible).any():
        if evidence.moments and (moments := evidence.moments(tol)).miss > tol and moments.shift:
            involved = np.isin(
                first * operators.count + second, moments.shift.first * operators.count + moments.shift.second
            )
            faults = np.where(involved, np.maximum(misses, np.finfo(float).tiny), 0)
            return Decision(False, False, violation, moments.miss, faults, moments.miss <= moments.rounding)
        return Decision(True, exact, 0.0 if exact else violation, miss, np.zeros_like(misses))
    # Exact failures are those of the bare operators, which are not the pairs to show once sigma has mixed them.
    faulty = misses >= min(np.nextafter(tol, 1), miss)
    if failures is not None and operators.inserts_symbols:
        faulty = failures & possible
    return Decision(False, exact, violation, miss, np.where(faulty, np.maximum(misses, np.finfo(float).tiny), 0))
