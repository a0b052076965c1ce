"""The decoder of a set code in fractions, as section 6 of the paper prints it."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from .._channels.operators import Operators
from .._codes.sets import WordSets
from .._errors import TooLargeError

# Fractions grow with every step, so the work grows much faster than the cube of this. The limit is a choice.
_MOST_OPERATORS = 600


@dataclass(frozen=True)
class ExactOutcome:
    """u^i = sqrt(scale_squared) sum_a coefficients[a] A_a|i>, and p = sum_a shares[a] weight_a."""

    scale_squared: Fraction
    coefficients: dict[int, Fraction]
    shares: dict[int, Fraction]


@dataclass(frozen=True)
class _Vector:
    """v = sum_a coefficients[a] A_a|0>, with overlaps[b] = <v|A_b|0>. Neither lists a zero."""

    # The operator that it started from.
    pivot: int
    coefficients: dict[int, Fraction]
    overlaps: dict[int, Fraction]

    @property
    def squared_norm(self) -> Fraction:
        """v is A_pivot|0> less vectors that are orthogonal to v, so <v|v> = <v|A_pivot|0>."""
        return self.overlaps.get(self.pivot, Fraction(0))


def exact_outcomes(sets: WordSets, operators: Operators) -> list[ExactOutcome]:
    """The decoder's outcomes for a code that corrects all of `operators`, by Gram-Schmidt in their order.

    In such a code, <A_a i|A_b i> = mu[a, b] for every i. So the coefficients that make the A_a|0> orthogonal serve
    every logical state. The vectors v are left unnormalised, which keeps all numbers fractions. Then u = v / |v|, and
    operator b has the share <v|A_b|0>^2 / <v|v>.
    """
    if operators.count > _MOST_OPERATORS:
        raise TooLargeError(
            f"a basis in fractions is limited to {_MOST_OPERATORS} Kraus operators, and there are {operators.count:,}; "
            "recovery and simulate compute it in floating point"
        )
    size = int(sets.sizes[0])
    first_set = WordSets(
        symbols=sets.symbols[:size], owners=sets.owners[:size], sizes=sets.sizes[:1], levels=sets.levels
    )
    found: list[_Vector] = []
    for a, counts in enumerate(first_set.gram(operators)[:, :, 0, 0]):
        row_of_mu = {int(b): Fraction(int(counts[b]), size) for b in np.flatnonzero(counts)}
        vector = _orthogonal_part(a, row_of_mu, found)
        if vector.squared_norm:
            found.append(vector)
    return [_outcome_of(vector) for vector in found]


def _orthogonal_part(a: int, row_of_mu: dict[int, Fraction], found: list[_Vector]) -> _Vector:
    """A_a|0> - sum_v v <v|A_a|0> / <v|v>, over the vectors v found so far."""
    vector = _Vector(pivot=a, coefficients={a: Fraction(1)}, overlaps=dict(row_of_mu))
    for earlier in found:
        if a in earlier.overlaps:
            factor = earlier.overlaps[a] / earlier.squared_norm
            _subtract(vector.coefficients, factor, earlier.coefficients)
            _subtract(vector.overlaps, factor, earlier.overlaps)
    return vector


def _outcome_of(vector: _Vector) -> ExactOutcome:
    squared_norm = vector.squared_norm
    return ExactOutcome(
        scale_squared=1 / squared_norm,
        coefficients=dict(sorted(vector.coefficients.items())),
        shares={b: overlap**2 / squared_norm for b, overlap in sorted(vector.overlaps.items())},
    )


def _subtract(target: dict[int, Fraction], factor: Fraction, source: dict[int, Fraction]) -> None:
    """target -= factor * source, in place. Entries that become zero are removed."""
    for index, value in source.items():
        target[index] = target.get(index, 0) - factor * value
        if not target[index]:
            del target[index]
