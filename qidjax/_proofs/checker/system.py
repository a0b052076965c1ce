"""The equations that a proof of existence solves: an independent set, from which all the conditions follow.

A sector has some patterns and some vectors, and gives a codeword for each pair of a pattern and a vector. The vectors
of all sectors, one after another, make up the unknowns x.
"""

from collections.abc import Iterator
from itertools import combinations, combinations_with_replacement, product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .claims import Claim
from .equations import Conditions, Forms, Images, Pattern, form_count, independent, stacked


class Sector(NamedTuple):
    patterns: list[Pattern]
    vectors: np.ndarray


class Term(NamedTuple):
    """sign * x[left]^T F x[right], for a form F."""

    sign: int
    left: np.ndarray
    right: np.ndarray


class Family(NamedTuple):
    """One equation for each form and each of the `sums`: its terms add up to `constant`."""

    forms: Forms
    sums: list[list[Term]]
    constant: int = 0


def places(sectors: list[Sector]) -> list[np.ndarray]:
    """For each sector, where the entries of its vectors stand in x."""
    found = []
    start = 0
    for sector in sectors:
        found.append(start + np.arange(sector.vectors.size).reshape(sector.vectors.shape))
        start += sector.vectors.size
    return found


def families(claim: Claim, states: np.ndarray, sectors: list[Sector]) -> list[Family]:
    """Equations that imply <i|D_a^† D_b|j> = mu_ab delta_ij, and that the codewords are orthonormal."""
    conditions = Conditions(claim, claim.deletions, states)
    vectors = places(sectors)
    images = [
        [conditions.images(pattern, 0, sector.vectors.shape[1]) for pattern in sector.patterns] for sector in sectors
    ]
    found = [
        *_between_vectors(conditions, images, vectors),
        *_like_the_first_vector(conditions, images, vectors),
        _among_first_vectors(conditions, sectors, vectors),
        _norm(claim, states, sectors[0], vectors[0][0]),
    ]
    return [family for family in found if form_count(family.forms)]


def _between_vectors(conditions: Conditions, images: list[list[Images]], vectors: list[np.ndarray]) -> Iterator[Family]:
    """Between codewords of different vectors, every matrix element is zero."""
    for first, second in combinations_with_replacement(range(len(vectors)), 2):
        pairs = combinations(vectors[first], 2) if first == second else product(vectors[first], vectors[second])
        sums = [[Term(1, left, right)] for left, right in pairs]
        if sums:
            patterns = product(images[first], images[second])
            forms = stacked([conditions.forms(bra, ket, is_same_vector=False) for bra, ket in patterns])
            yield Family(independent(forms), sums)


def _like_the_first_vector(
    conditions: Conditions, images: list[list[Images]], vectors: list[np.ndarray]
) -> Iterator[Family]:
    """Between codewords of one vector, every matrix element is as for the first vector of its sector."""
    for sector_images, (first, *others) in zip(images, vectors, strict=True):
        if others:
            patterns = combinations_with_replacement(sector_images, 2)
            forms = stacked([conditions.forms(bra, ket, is_same_vector=True) for bra, ket in patterns])
            yield Family(independent(forms), [[Term(1, other, other), Term(-1, first, first)] for other in others])


def _among_first_vectors(conditions: Conditions, sectors: list[Sector], vectors: list[np.ndarray]) -> Family:
    """For a sector's first vector, the elements are zero off the diagonal, and on it as for the very first codeword."""
    firsts = np.concatenate([sector_vectors[0] for sector_vectors in vectors])
    very_first = conditions.images(sectors[0].patterns[0], 0, len(firsts))
    diagonal = conditions.forms(very_first, very_first, is_same_vector=True)
    parts = []
    offset = 0
    for sector in sectors:
        images = [conditions.images(pattern, offset, len(firsts)) for pattern in sector.patterns]
        for bra, ket in combinations_with_replacement(images, 2):
            forms = conditions.forms(bra, ket, is_same_vector=True)
            if bra is ket:
                forms = {size: forms[size] - diagonal[size] for size in forms}
            parts.append(forms)
        offset += sector.vectors.shape[1]
    return Family(independent(stacked(parts)), [[Term(1, firsts, firsts)]])


def _norm(claim: Claim, states: np.ndarray, sector: Sector, vector: np.ndarray) -> Family:
    """One codeword has norm 1. The identity is a sum of the D_a^† D_b, so then all of them are orthonormal."""
    return Family(norm_form(claim, states, sector, sector.patterns[0]), [[Term(1, vector, vector)]], constant=1)


def norm_form(claim: Claim, states: np.ndarray, sector: Sector, pattern: Pattern) -> Forms:
    """The squared norm of a pattern's codeword, as one form."""
    untouched = Conditions(claim, 0, states)
    images = untouched.images(pattern, 0, sector.vectors.shape[1])
    real_and_imaginary = untouched.forms(images, images, is_same_vector=False)
    return {size: matrix[:1] for size, matrix in real_and_imaginary.items()}


def in_doubles(forms: Forms, left: np.ndarray, right: np.ndarray, absolute: bool = False) -> sparse.csr_array:
    """The forms for unknowns that are divided by the powers of two `left` and `right`.

    With `absolute`, every coefficient is made positive before the sum.
    """
    parts = [float(size) * (abs(matrix) if absolute else matrix) for size, matrix in forms.items()]
    total = sparse.csr_array(sum(parts))
    row, column = divmod(total.indices, len(right))
    total.data = total.data * left[row] * right[column]
    return total
