"""The Knill-Laflamme conditions of a symmetric code in exact arithmetic, at a cost that follows its terms and t."""

import math
from collections import defaultdict
from fractions import Fraction

import numpy as np
from jaxtyping import Bool

from .._kernels import dicke
from .amplitudes import Root, independent_roots

_MOST_PRODUCTS = 5_000_000


def exact_failures(
    roots: list[dict[tuple[int, ...], Root]], support: tuple[tuple[int, ...], ...], t: int
) -> Bool[np.ndarray, "A A K K"] | None:
    """Where the merged deletions break a condition, the diagonal judged against state 0. None if it would take long."""
    dimension, number = len(roots), {counts: index for index, counts in enumerate(support)}
    held: list[list[tuple[int, Fraction]]] = [[] for _ in support]
    for state, row in enumerate(roots):
        for counts, root in row.items():
            held[number[counts]] += [(state, root.signed_square)] if root.signed_square else []
    holders, shifts, products = np.array([len(own) for own in held]), [], 0
    for shift in dicke.shifts(support, t):
        shifts.append(shift)
        if (products := products + len(shift.first) * int(holders[shift.bra] @ holders[shift.ket])) > _MOST_PRODUCTS:
            return None

    count = math.comb(t + len(support[0]) - 1, t)
    failures = np.zeros((count, count, dimension, dimension), bool)
    for shift in shifts:
        terms: dict[tuple[int, int], list[tuple[int, Fraction]]] = defaultdict(list)
        for index, (bra, ket, ways) in enumerate(zip(shift.bra, shift.ket, shift.ways, strict=True)):
            for i, first in held[bra]:
                for j, second in held[ket]:
                    terms[i, j].append((index, first * second * ways))
        subtracted = [(index, -square) for index, square in terms.pop((0, 0), [])]
        for i in range(1, dimension) if subtracted else ():
            terms[i, i] += subtracted
        polynomials = dicke.falling_factorials(shift.rest, shift.common)
        for (i, j), own in terms.items():
            failing = np.zeros(len(polynomials), bool)
            for multiples in independent_roots([square for _, square in own]):
                columns = polynomials[:, [own[term][0] for term in multiples]]
                failing |= columns @ np.array(list(multiples.values()), object) != 0
            failures[shift.first, shift.second, i, j] = failures[shift.second, shift.first, j, i] = failing
    return failures
