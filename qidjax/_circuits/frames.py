"""Vectors on many qudits, as coordinates in an orthonormal basis that is a matrix product state.

Every factorisation here is Gram-Schmidt on chosen rows. Unlike singular vectors, that keeps the zeros of a structured
code, and zeros save gates.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Inexact

from .._errors import TooLargeError

Sites = list[Inexact[np.ndarray, "_left l _right"]]

# A staircase passes its limit of CNOTs at half of this bond already.
_MOST_BOND = 1024
# Multiplications in one pass along the qudits: some seconds.
_MOST_WORK = 2**32
# A row that adds less than this share of the longest row adds only rounding.
_ROUNDING = 1e-13


class Frame(NamedTuple):
    """Vector r is the sum over x of `coordinates[r, x]` times basis state x.

    The basis states are the matrix product state `sites`. Each site, as a matrix (left, l * right), has orthonormal
    rows.
    """

    coordinates: Inexact[np.ndarray, "vector x"]
    sites: Sites

    @classmethod
    def of_dense(cls, vectors: Inexact[np.ndarray, "vector word"], length: int, levels: int) -> "Frame":
        rest = vectors.reshape(-1, 1)
        sites = []
        sweep = _Sweep()
        for _ in range(length):
            rest, rows = sweep.factorised(rest.reshape(-1, levels * rest.shape[1]))
            sites.append(rows.reshape(len(rows), levels, -1))
        return cls(rest, sites[::-1])

    @classmethod
    def of_chains(cls, chains: Sequence[Sites]) -> "Frame":
        """The vectors of several matrix product states of one length, one state after another."""
        levels = chains[0][0].shape[1]
        # For each chain, its bond at the cut in terms of the basis to the right of the cut.
        rests = [np.ones((1, 1))] * len(chains)
        sites = []
        sweep = _Sweep()
        for position in reversed(range(len(chains[0]))):
            lefts = [len(chain[position]) for chain in chains]
            sweep.require_room_for(sum(lefts), levels * rests[0].shape[1])
            stacked = np.concatenate([chain[position] @ rest for chain, rest in zip(chains, rests, strict=True)])
            rest, rows = sweep.factorised(stacked.reshape(len(stacked), -1))
            rests = np.split(rest, np.cumsum(lefts)[:-1])
            sites.append(rows.reshape(len(rows), levels, -1))
        return cls(np.concatenate(rests), sites[::-1])

    def sites_of(self, coordinates: np.ndarray) -> Sites:
        """The matrix product state of the vectors with these coordinates."""
        return [np.tensordot(coordinates, self.sites[0], 1), *self.sites[1:]]


def with_least_bonds(sites: Sites) -> Sites:
    """The same orthonormal vectors, without the bond states that none of them reaches. Rows stay orthonormal."""
    sites = list(sites)
    sweep = _Sweep()
    for position in range(len(sites) - 1):
        left, levels, right = sites[position].shape
        rest, columns = sweep.factorised(sites[position].reshape(-1, right).T)
        sites[position] = columns.T.reshape(left, levels, -1)
        sites[position + 1] = np.tensordot(rest.T, sites[position + 1], 1)
    frame = Frame.of_chains([sites])
    return frame.sites_of(frame.coordinates)


class _Sweep:
    """The factorisations of one pass along the qudits, which together may do a limited amount of work."""

    def __init__(self) -> None:
        self.work = 0

    def require_room_for(self, rows: int, columns: int) -> None:
        if self.work + _work(rows, columns) > _MOST_WORK:
            raise _too_entangled(f"matrices of {rows:,} by {columns:,}, which take too long to factorise")

    def factorised(self, matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """matrix = rest @ rows, with as few orthonormal rows as will do."""
        from scipy.linalg import qr

        self.require_room_for(*matrix.shape)
        self.work += _work(*matrix.shape)
        columns, triangle, order = qr(matrix.T, mode="economic", pivoting=True)
        pivots = np.abs(triangle.diagonal())
        rank = max(int((pivots > _ROUNDING * pivots[0]).sum()), 1)
        if rank > _MOST_BOND:
            raise _too_entangled(f"a bond of {rank:,}, above the limit of {_MOST_BOND:,}")
        return triangle[:rank, np.argsort(order)].T, columns[:, :rank].T


def _work(rows: int, columns: int) -> int:
    return rows * columns * min(rows, columns)


def _too_entangled(need: str) -> TooLargeError:
    return TooLargeError(
        f"as a matrix product state, the states of this circuit need {need}; use a shorter code or fewer errors"
    )
