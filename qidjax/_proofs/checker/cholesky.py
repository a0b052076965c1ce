"""The Cholesky factor of J J^T - shift I, held as the dense tiles that are not zero.

Most equations involve two vectors, and two equations are coupled only if they share one. So the vectors are put into
bundles, and the equations into groups by the bundles that they involve. Groups inside one half of the bundles are
eliminated before those that join the halves, and so on within each half (nested dissection). With many vectors that
takes a third of the memory of a square matrix, and under half of the operations.

This is an ordinary Cholesky factorisation with its sums in another order. So for a matrix A of side m and the unit
roundoff u, the computed factor obeys |L L^T - A| <= g |L| |L^T| in each entry, where g = (m + 1) u / (1 - (m + 1) u).
The norm of the right side is at most g times `squared_norm`, and `System.require_singular_values` allows for that.
"""

from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack, solve_triangular

from ..._runtime.memory import require_memory

_BUNDLES = 8
# Below this many equations, bundles save nothing that can be felt.
_FEW_EQUATIONS = 1000
# With several threads, OpenBLAS can crash when it factorises about 15,000 rows at once.
_LARGEST_GROUP = 2048


class Cholesky:
    """L with L L^T = J J^T - shift I, up to the order of the equations. LinAlgError if that is not positive definite.

    `vectors` are the columns of J that belong to each vector of unknowns.
    """

    def __init__(self, jacobian: sparse.csr_array, vectors: list[slice], shift: float = 0.0) -> None:
        self.groups = _groups_in_order(jacobian, vectors)
        self.tiles: dict[tuple[int, int], np.ndarray] = {}
        by_column = jacobian.tocsc()
        for columns in vectors:
            self._add_square(by_column[:, columns].tocsr())
        del by_column
        for group, rows in enumerate(self.groups):
            self._tile(group, group)[np.diag_indices(len(rows))] -= shift
        for group in range(len(self.groups)):
            self._eliminate(group)

    def squared_norm(self) -> float:
        """The sum of the squares of all entries. It is not finite if an entry is not."""
        return float(sum(np.linalg.norm(tile) ** 2 for tile in self.tiles.values()))

    def solve(self, right_side: np.ndarray) -> np.ndarray:
        """(L L^T)^-1 times a vector."""
        parts = [right_side[rows] for rows in self.groups]
        for group in range(len(parts)):
            parts[group] = solve_triangular(self.tiles[group, group], parts[group], lower=True, check_finite=False)
            for later in self._below(group):
                parts[later] -= self.tiles[later, group] @ parts[group]
        solution = np.empty_like(right_side)
        for group in reversed(range(len(parts))):
            for later in self._below(group):
                parts[group] -= parts[later] @ self.tiles[later, group]
            pivot = self.tiles[group, group]
            parts[group] = solve_triangular(pivot, parts[group], lower=True, trans="T", check_finite=False)
            solution[self.groups[group]] = parts[group]
        return solution

    def _tile(self, row_group: int, column_group: int) -> np.ndarray:
        if (row_group, column_group) not in self.tiles:
            shape = len(self.groups[row_group]), len(self.groups[column_group])
            # BLAS works in place only on arrays in Fortran's order.
            self.tiles[row_group, column_group] = np.zeros(shape, order="F")
        return self.tiles[row_group, column_group]

    def _below(self, group: int) -> list[int]:
        return [later for later in range(group + 1, len(self.groups)) if (later, group) in self.tiles]

    def _add_square(self, part: sparse.csr_array) -> None:
        """Add part part^T, for the columns of one vector."""
        is_involved = np.diff(part.indptr) > 0
        pieces = []
        for group, rows in enumerate(self.groups):
            involved = np.flatnonzero(is_involved[rows])
            if len(involved):
                pieces.append((group, involved, part[rows[involved]].toarray()))
        for (early, columns, right), (late, rows, left) in combinations_with_replacement(pieces, 2):
            self._tile(late, early)[np.ix_(rows, columns)] += left @ right.T

    def _eliminate(self, group: int) -> None:
        pivot, failure = lapack.dpotrf(self.tiles[group, group], lower=True, clean=True, overwrite_a=True)
        if failure:
            raise np.linalg.LinAlgError("the matrix is not positive definite")
        self.tiles[group, group] = pivot
        below = self._below(group)
        for later in below:
            tile = self.tiles[later, group]
            self.tiles[later, group] = blas.dtrsm(1.0, pivot, tile, side=1, lower=True, trans_a=1, overwrite_b=True)
        for early, late in combinations_with_replacement(below, 2):
            left = self.tiles[late, group]
            right = self.tiles[early, group]
            target = self._tile(late, early)
            if early == late:
                self.tiles[late, early] = blas.dsyrk(-1.0, left, 1.0, target, lower=True, overwrite_c=True)
            else:
                self.tiles[late, early] = blas.dgemm(-1.0, left, right, 1.0, target, trans_b=1, overwrite_c=True)


def _groups_in_order(jacobian: sparse.csr_array, vectors: list[slice]) -> list[np.ndarray]:
    """The equations of each group, in the order of elimination."""
    count = jacobian.shape[0]
    bundles = _BUNDLES if count > _FEW_EQUATIONS else 1
    bit_of_column = np.zeros(jacobian.shape[1], np.uint8)
    for index, columns in enumerate(vectors):
        bit_of_column[columns] = 1 << (index * bundles // len(vectors))
    # Every equation has entries, so no range is empty.
    involved = np.bitwise_or.reduceat(bit_of_column[jacobian.indices], jacobian.indptr[:-1])

    groups = []
    masks = sorted(np.unique(involved).tolist(), key=_level)
    members = [np.flatnonzero(involved == mask) for mask in masks]
    _require_room(masks, [len(rows) for rows in members])
    for rows in members:
        groups += np.array_split(rows, -(-len(rows) // _LARGEST_GROUP))
    return groups


def _level(mask: int) -> int:
    """0 for the equations of one bundle, 1 for those within a pair of bundles, 2 for those within four, and so on."""
    lowest = (mask & -mask).bit_length() - 1
    highest = mask.bit_length() - 1
    return (lowest ^ highest).bit_length()


def _require_room(masks: list[int], sizes: list[int]) -> None:
    """Eliminating a group couples all the later ones that were coupled to it, which fixes the tiles."""
    coupled = np.bitwise_and.outer(masks, masks) != 0
    for group in range(len(masks)):
        later = coupled[group, group + 1 :]
        coupled[group + 1 :, group + 1 :] |= np.outer(later, later)
    entries = int((np.tril(coupled) * np.outer(sizes, sizes)).sum())
    require_memory(8 * entries, f"factorising {sum(sizes):,} equations")
