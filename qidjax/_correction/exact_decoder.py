"""The decoder of a set code in fractions, as section 6 of the paper prints it."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from .._channels.operators import Operators
from .._codes.sets import WordSets
from .._errors import TooLargeError

# Fractions grow with every step, so the work grows much faster than the cube of this.
_MOST_OPERATORS = 600


@dataclass(frozen=True)
class ExactOutcome:
    """u^i = sqrt(scale_squared) sum_a coefficients[a] A_a|i>, and p = sum_a shares[a] weight_a."""

    scale_squared: Fraction
    coefficients: dict[int, Fraction]
    shares: dict[int, Fraction]


def exact_outcomes(sets: WordSets, operators: Operators) -> list[ExactOutcome]:
    """Ordered Gram-Schmidt for a code that corrects all of `operators`: mu = L D L^T, and the coefficients are L^-1."""
    if operators.count > _MOST_OPERATORS:
        raise TooLargeError(
            f"a basis in fractions is limited to {_MOST_OPERATORS} Kraus operators, and there are {operators.count:,}; "
            "recovery and simulate compute it in floating point"
        )
    size = int(sets.sizes[0])
    # For each outcome so far: its coefficients, and its overlaps with every error.
    found: list[tuple[int, dict[int, Fraction], dict[int, Fraction]]] = []
    first_set = WordSets(sets.symbols[:size], sets.owners[:size], sets.sizes[:1], sets.levels)
    for a, counts in enumerate(first_set.gram(operators)[:, :, 0, 0]):
        coefficients = {a: Fraction(1)}
        overlaps = {int(b): Fraction(int(counts[b]), size) for b in np.flatnonzero(counts)}
        for pivot, earlier_coefficients, earlier_overlaps in found:
            if a in earlier_overlaps:
                factor = earlier_overlaps[a] / earlier_overlaps[pivot]
                _subtract(coefficients, factor, earlier_coefficients)
                _subtract(overlaps, factor, earlier_overlaps)
        if a in overlaps:
            found.append((a, coefficients, overlaps))
    return [
        ExactOutcome(
            1 / overlaps[pivot],
            dict(sorted(coefficients.items())),
            {b: overlap**2 / overlaps[pivot] for b, overlap in sorted(overlaps.items())},
        )
        for pivot, coefficients, overlaps in found
    ]


def _subtract(target: dict[int, Fraction], factor: Fraction, source: dict[int, Fraction]) -> None:
    for index, value in source.items():
        target[index] = target.get(index, 0) - factor * value
        if not target[index]:
            del target[index]
