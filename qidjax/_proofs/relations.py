"""Cutting a space down to the kernel of a code's null relations.

A null relation is a sum of deletions, sum_a c_a D_a, that annuls the code. Its squared norm is among the conditions,
and a square has a double root, at which the Newton-Kantorovich test must fail. If the c_a are whole numbers, the
kernel has a basis of whole numbers. In that basis the square vanishes by itself, and the root can be simple.
"""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np
import scipy.linalg
from flint import fmpz_mat
from scipy import sparse

from .checker.claims import Claim
from .checker.equations import Conditions, Pattern
from .checker.system import Sector

# Lattice reduction takes seconds at this many unknowns in a sector.
_WIDEST_SECTOR = 400
_LARGEST_DENOMINATOR = 12
# Fractions with such denominators are at least 1/132 apart.
_NEAR_A_FRACTION = 1e-3
# A coefficient c in the kernel's basis costs |c| terms in the proof.
_LARGEST_COEFFICIENT = 50
# Makes every vector outside the kernel far longer than the short ones in it.
_PENALTY = 2**30


def within_null_relations(
    claim: Claim, states: np.ndarray, codewords: np.ndarray, spaces: list[list[Sector]], tol: float
) -> Iterator[list[Sector]]:
    """Those of the spaces that the code's integer null relations make smaller, cut down."""
    narrow = [sectors for sectors in spaces if all(sector.vectors.shape[1] <= _WIDEST_SECTOR for sector in sectors)]
    # On a symmetric code, deletions that act alike are one operator already.
    if claim.symmetric or not narrow:
        return
    conditions = Conditions(claim, claim.deletions, states)
    relations = integer_null_relations(conditions, codewords, tol)
    if not len(relations):
        return
    for sectors in narrow:
        bases = [_kernel(conditions, relations, sector) for sector in sectors]
        is_smaller = any(basis.shape[1] < len(basis) for basis in bases)
        if is_smaller and all(0 < abs(basis).max(initial=0) <= _LARGEST_COEFFICIENT for basis in bases):
            yield [_restricted(sector, basis) for sector, basis in zip(sectors, bases, strict=True)]


def integer_null_relations(conditions: Conditions, codewords: np.ndarray, tol: float) -> np.ndarray:
    """Rows c of whole numbers for which sum_a c_a D_a nearly annuls the code."""
    images = np.zeros((len(conditions.targets), len(conditions.sizes), len(codewords)), complex)
    operator, state = np.nonzero(conditions.targets >= 0)
    images[operator, conditions.targets[operator, state]] = codewords.T[state]
    flat = images.reshape(len(images), -1)
    squared_norms, vectors = np.linalg.eigh((flat.conj() @ flat.T).real / len(codewords))
    null = vectors[:, squared_norms < tol].T
    if not len(null):
        return null.astype(int)
    # A space that has a rational basis shows it in reduced echelon form.
    _, _, order = scipy.linalg.qr(null, pivoting=True)
    echelon = np.linalg.solve(null[:, order[: len(null)]], null)
    return np.array([whole for row in echelon if (whole := _as_whole_numbers(row))], int)


def _as_whole_numbers(row: np.ndarray) -> list[int] | None:
    fractions = [Fraction(entry).limit_denominator(_LARGEST_DENOMINATOR) for entry in row]
    if abs(row - np.array(fractions, float)).max() > _NEAR_A_FRACTION:
        return None
    common = math.lcm(*(fraction.denominator for fraction in fractions))
    return [int(fraction * common) for fraction in fractions]


def _kernel(conditions: Conditions, relations: np.ndarray, sector: Sector) -> np.ndarray:
    """Short columns of whole numbers, which span the vectors whose codewords obey every relation."""
    width = sector.vectors.shape[1]
    squares = np.zeros((width, width), np.int64)
    for pattern in sector.patterns:
        images = conditions.images(pattern, 0, width)
        for relation in relations:
            summing = sparse.kron(relation[:, None], sparse.eye_array(width, dtype=int), format="csr")
            for part in (images.real @ summing, images.imaginary @ summing):
                squares += (part.T @ part).toarray().astype(np.int64)
    echelon, _, rank = fmpz_mat(squares.tolist()).rref()
    constraints = [[int(entry) for entry in row] for row in echelon.tolist()[:rank]]
    constraints = [[entry // math.gcd(*row) for entry in row] for row in constraints]
    # In the lattice of the rows (v, penalty * constraints v), the shortest are those with constraints v = 0.
    lattice = [
        [*unit, *(_PENALTY * row[unknown] for row in constraints)]
        for unknown, unit in enumerate(np.eye(width, dtype=int).tolist())
    ]
    short = [list(map(int, row[:width])) for row in fmpz_mat(lattice).lll().tolist() if not any(row[width:])]
    return np.array(short, object).reshape(-1, width).T


def _restricted(sector: Sector, basis: np.ndarray) -> Sector:
    """The sector with one unknown for each column. A coefficient c becomes |c| equal terms."""
    basis = basis.astype(int)
    patterns = []
    for pattern in sector.patterns:
        coefficients = basis[pattern.unknowns]
        term, unknown = np.nonzero(coefficients)
        copies = abs(coefficients[term, unknown])
        turns = (pattern.turns[term] + 2 * (coefficients[term, unknown] < 0)) % 4
        patterns.append(Pattern(*(np.repeat(column, copies) for column in (pattern.states[term], unknown, turns))))
    return Sector(patterns, np.linalg.lstsq(basis, sector.vectors.T)[0].T)
