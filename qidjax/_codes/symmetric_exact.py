"""The Knill-Laflamme conditions of a symmetric code in exact arithmetic, at a cost that follows its terms and t.

Pairs of deletions are taken together if they shift the symbol counts alike. Up to a factor that is not zero, a pair's
matrix element is then a sum over the Dicke states that the shift joins: a root that is the same for all those pairs,
times a whole number that depends on the pair.
"""

import math
from collections import defaultdict
from fractions import Fraction

import numpy as np
from jaxtyping import Bool

from .._kernels import dicke
from .amplitudes import Exact
from .radicals import independent_roots

# A few seconds of work with Python's integers.
_MOST_PRODUCTS = 5_000_000

Counts = tuple[int, ...]
# For each Dicke state, the roots in its amplitudes, as (codeword, signed square).
Held = list[list[tuple[int, Fraction]]]
# The roots of one matrix element, as (which of the shift's pairs of Dicke states, signed square).
Roots = list[tuple[int, Fraction]]


def exact_failures(
    rows: list[dict[Counts, Exact]], support: tuple[Counts, ...], t: int
) -> Bool[np.ndarray, "A A K K"] | None:
    """Where the merged deletions break a condition, the diagonal judged against state 0. None if it would take long."""
    held = _roots_by_state(rows, support)
    shifts = _affordable_shifts(held, support, t)
    if shifts is None:
        return None
    count = math.comb(t + len(support[0]) - 1, t)
    failures = np.zeros((count, count, len(rows), len(rows)), bool)
    for shift in shifts:
        factors = dicke.falling_factorials(shift.rest, shift.common)
        for (i, j), roots in _residuals(shift, held, len(rows)).items():
            failing = _is_not_zero(roots, factors)
            failures[shift.first, shift.second, i, j] = failing
            failures[shift.second, shift.first, j, i] = failing
    return failures


def _roots_by_state(rows: list[dict[Counts, Exact]], support: tuple[Counts, ...]) -> Held:
    held: dict[Counts, list[tuple[int, Fraction]]] = {counts: [] for counts in support}
    for codeword, row in enumerate(rows):
        for counts, amplitude in row.items():
            held[counts] += [(codeword, square) for square in amplitude.roots]
    return list(held.values())


def _affordable_shifts(held: Held, support: tuple[Counts, ...], t: int) -> list[dicke.Shift] | None:
    root_counts = np.array([len(roots) for roots in held])
    shifts = []
    products = 0
    for shift in dicke.shifts(support, t):
        products += len(shift.first) * int(root_counts[shift.bra] @ root_counts[shift.ket])
        if products > _MOST_PRODUCTS:
            return None
        shifts.append(shift)
    return shifts


def _residuals(shift: dicke.Shift, held: Held, dimension: int) -> dict[tuple[int, int], Roots]:
    """The roots of each element (i, j). Those of (0, 0) are subtracted from the rest of the diagonal."""
    elements: dict[tuple[int, int], Roots] = defaultdict(list)
    for index, (bra, ket, ways) in enumerate(zip(shift.bra, shift.ket, shift.ways, strict=True)):
        for i, first in held[bra]:
            for j, second in held[ket]:
                elements[i, j].append((index, first * second * ways))
    if subtracted := [(index, -square) for index, square in elements.pop((0, 0), [])]:
        for i in range(1, dimension):
            elements[i, i] += subtracted
    return elements


def _is_not_zero(roots: Roots, factors: np.ndarray) -> Bool[np.ndarray, " pair"]:
    """For each row of `factors`, whether the roots, each times the factor of its index, fail to cancel."""
    failing = np.zeros(len(factors), bool)
    for multiples in independent_roots([square for _, square in roots]):
        columns = factors[:, [roots[term][0] for term in multiples]]
        failing |= columns @ np.array(list(multiples.values()), object) != 0
    return failing
