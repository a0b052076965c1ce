"""The upper bound that sees deletions: inequalities for X = P (x) P, where P is the code's projector.

X[i, k, j, l] = P[i, j] P[k, l]. A function that is linear in X is held as its coefficients, in whole numbers.
"""

from itertools import combinations, product
from typing import Any

import numpy as np
from flint import fmpz_mat
from scipy.sparse.csgraph import connected_components

from ..._errors import TooLargeError
from .claims import Claim, NotProved, integers, listed, require

# With these limits no sum below leaves 64 bits.
MAX_LENGTH = 5
MAX_WORDS = 32
ENTRY_LIMIT = 2**42
# A Cholesky factor is rounded to this many binary places, to make it whole numbers.
_FACTOR_BITS = 30


def error_products(length: int, levels: int, t: int) -> np.ndarray:
    """The sum of |E>><<E| over E = D_a^T D_b."""
    unit = np.eye(levels**length, dtype=np.int64).reshape(*[levels] * length, -1)
    deletions = [
        np.moveaxis(unit, places, range(t))[symbols].reshape(-1, levels**length)
        for places in combinations(range(length), t)
        for symbols in product(range(levels), repeat=t)
    ]
    products = np.array([(first.T @ second).reshape(-1) for first in deletions for second in deletions])
    # Sums of a few thousand zeros and ones are exact in floating point, which multiplies far faster.
    return np.asarray(products.T.astype(float) @ products.astype(float)).astype(np.int64)


def combination(k: int, errors: np.ndarray, duals: list[np.ndarray], multiplier: np.ndarray) -> np.ndarray:
    """Coefficients of a function of X that is at least 0 for every code of dimension k, if the duals are positive.

    `errors` is any multiple of `error_products`.
    """
    size = len(multiplier)
    unit = np.eye(size, dtype=np.int64)
    # Each dual is named for the positive matrix that it multiplies, in the five lines below.
    omega, rest, overlap, gap, turned_rest = (matrix.reshape((size,) * 4) for matrix in (errors, *duals))

    def on_p(z: np.ndarray) -> np.ndarray:
        """<z, k P>, since k P is a partial trace of X."""
        return np.einsum("ij,kl->ikjl", z, unit)

    def on_t(z: np.ndarray) -> np.ndarray:
        """<z, T> for T = P (x) P^T."""
        return z.transpose(0, 3, 2, 1)

    def on_a(z: np.ndarray) -> np.ndarray:
        """<z, A> for A = |P>><<P|."""
        return z.transpose(0, 3, 1, 2)

    total = on_p(np.einsum("ikjk->ij", rest)) - k * rest  # P (x) (I - P) >= 0
    total += on_a(overlap)  # A >= 0
    total += k * on_t(gap - omega) - on_a(gap - omega)  # k T - A >= 0, and it annuls the errors
    total += on_p(np.einsum("ikjk->ij", turned_rest)) - k * on_t(turned_rest)  # P (x) (I - P)^T >= 0
    total += k * np.einsum("il,kj->ikjl", multiplier, unit) - on_p(multiplier)  # P^2 = P
    # X is Hermitian, and its two factors are equal.
    matrix = (total + total.transpose(1, 0, 3, 2)).reshape(size**2, -1)
    return np.asarray(matrix + matrix.T)


def check_semidefinite_program(claim: Claim, error_weight: Any, duals: Any, multiplier: Any) -> None:
    """Refute a code of one dimension more than is claimed."""
    if claim.length > MAX_LENGTH or (size := claim.levels**claim.length) > MAX_WORDS:
        raise TooLargeError(f"a semidefinite program is checked up to {MAX_WORDS} words")
    require(claim.dimension < size, "the dimension is out of range")
    (weight,) = integers([error_weight], "error_weight", 0, ENTRY_LIMIT)
    matrices = [_symmetric(dual, size**2, "a dual matrix") for dual in listed(duals, "duals", 4)]
    for matrix in matrices:
        require_positive(matrix, "a dual matrix is not positive definite")
    errors = weight * error_products(claim.length, claim.levels, claim.deletions)
    total = combination(claim.dimension + 1, errors, matrices, _symmetric(multiplier, size, "multiplier"))
    # X is positive and not zero, so a negative definite total gives a negative value.
    require_positive(-total, "the inequalities do not add up to a contradiction")


def _symmetric(lower_triangle: Any, size: int, name: str) -> np.ndarray:
    matrix = np.zeros((size, size), np.int64)
    rows, columns = np.tril_indices(size)
    entries = integers(listed(lower_triangle, name, len(rows)), name, -ENTRY_LIMIT, ENTRY_LIMIT)
    matrix[rows, columns] = matrix[columns, rows] = entries
    return matrix


def require_positive(matrix: np.ndarray, failure: str) -> None:
    """Show that each block is positive definite: it is a square F F^T plus a diagonally dominant rest.

    Floating point only suggests F, and the rest is exact. Half of the least eigenvalue is kept out of the square, so
    that the rest's diagonal outweighs the rounding.
    """
    count, labels = connected_components(matrix != 0)
    for label in range(count):
        block = matrix[np.ix_(labels == label, labels == label)]
        shift = abs(np.linalg.eigvalsh(block)[0]) / 2
        try:
            factor = np.linalg.cholesky(block - shift * np.eye(len(block))) * 2.0**_FACTOR_BITS
        except np.linalg.LinAlgError:
            raise NotProved(failure) from None
        root = fmpz_mat([list(map(int, row)) for row in factor.tolist()])
        rest = fmpz_mat(block.tolist()) * 4**_FACTOR_BITS - root * root.transpose()
        require(all(2 * row[k] > sum(map(abs, row)) for k, row in enumerate(rest.tolist())), failure)
