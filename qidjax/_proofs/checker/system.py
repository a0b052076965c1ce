"""The equations that a proof of existence solves: an independent set, from which all the conditions follow.

A sector has some patterns and some vectors, and gives a codeword for each pair of a pattern and a vector.
"""

from itertools import combinations, combinations_with_replacement, product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .claims import Claim
from .equations import Conditions, Forms, Pattern, independent, stacked


class Sector(NamedTuple):
    patterns: list[Pattern]
    vectors: np.ndarray


class Family(NamedTuple):
    """For each entry of `terms`, the equations: sum of sign * x[left]^T form x[right] = constant, for every form."""

    forms: Forms
    terms: list[list[tuple[int, np.ndarray, np.ndarray]]]
    constant: int = 0


def places(sectors: list[Sector]) -> list[np.ndarray]:
    """Where each vector of each sector stands in x."""
    starts = np.cumsum([0] + [sector.vectors.size for sector in sectors])
    return [
        start + np.arange(own.vectors.size).reshape(own.vectors.shape)
        for start, own in zip(starts, sectors, strict=False)
    ]


def families(claim: Claim, states: np.ndarray, sectors: list[Sector]) -> list[Family]:
    conditions, at = Conditions(claim, claim.deletions, states), places(sectors)
    widths = [sector.vectors.shape[1] for sector in sectors]
    images = [
        [conditions.images(own, 0, d) for own in sector.patterns] for sector, d in zip(sectors, widths, strict=True)
    ]
    found = []
    # Codewords of different vectors: every matrix element is zero.
    for s, r in combinations_with_replacement(range(len(sectors)), 2):
        if pairs := list(combinations(at[s], 2) if s == r else product(at[s], at[r])):
            forms = stacked([conditions.forms(bra, ket, False) for bra, ket in product(images[s], images[r])])
            found.append(Family(independent(forms), [[(1, left, right)] for left, right in pairs]))
    # Codewords of one vector: every matrix element is as for the sector's first vector.
    for own, (first, *others) in zip(images, at, strict=True):
        if others:
            forms = stacked([conditions.forms(bra, ket, True) for bra, ket in combinations_with_replacement(own, 2)])
            found.append(Family(independent(forms), [[(1, other, other), (-1, first, first)] for other in others]))
    # Codewords of a first vector: the elements are zero off the diagonal, and on it as for the very first codeword.
    firsts, offsets, parts = np.concatenate([own[0] for own in at]), np.cumsum([0, *widths]), []
    reference = conditions.images(sectors[0].patterns[0], 0, len(firsts))
    diagonal = conditions.forms(reference, reference, True)
    for sector, offset in zip(sectors, offsets, strict=False):
        own = [conditions.images(pattern, offset, len(firsts)) for pattern in sector.patterns]
        for bra, ket in combinations_with_replacement(own, 2):
            forms = conditions.forms(bra, ket, True)
            parts.append({size: forms[size] - diagonal[size] for size in forms} if bra is ket else forms)
    found.append(Family(independent(stacked(parts)), [[(1, firsts, firsts)]]))
    # The identity is a sum of the D_a^† D_b, so one codeword of norm 1 makes them all orthonormal.
    norm = {size: matrix[:1] for size, matrix in overlap_forms(claim, states, sectors[0], 0).items()}
    found.append(Family(norm, [[(1, at[0][0], at[0][0])]], 1))
    return [family for family in found if next(iter(family.forms.values())).shape[0]]


def overlap_forms(claim: Claim, states: np.ndarray, sector: Sector, pattern: int) -> Forms:
    """Row 0 is the squared norm of a pattern's codeword."""
    untouched = Conditions(claim, 0, states)
    images = untouched.images(sector.patterns[pattern], 0, sector.vectors.shape[1])
    return untouched.forms(images, images, False)


def in_doubles(forms: Forms, left: np.ndarray, right: np.ndarray, absolute: bool = False) -> sparse.csr_array:
    """The forms for unknowns that are divided by the powers of two `left` and `right`."""
    total = sum(float(size) * (abs(matrix) if absolute else matrix) for size, matrix in forms.items())
    total = sparse.csr_array(total)
    row, column = divmod(total.indices, len(right))
    total.data = total.data * left[row] * right[column]
    return total
