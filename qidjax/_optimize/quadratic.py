"""The Knill-Laflamme conditions within a symmetry, as independent quadratic equations in its real parameters.

The parameters are a matrix X of K rows and m columns. Each condition is about a K by K block X O X^T, where the
operator O is the symmetric or the antisymmetric part of a product of two errors.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Inexact
from scipy import sparse

from .._kernels.arrays import Array, einsum, matmul, namespace

# Relative to the largest, a smaller pivot is that of a dependent equation.
_DEPENDENT = 1e-9
# The operators are held as a dense array if that is small, or if one entry in so many is nonzero. Both are estimates
# of where BLAS overtakes a sparse product.
_ALWAYS_DENSE_ENTRIES = 2**17
_DENSE_FROM_ONE_IN = 6


class Counts(NamedTuple):
    """The unknowns that do more than change the code's basis, and the independent equations."""

    unknowns: int
    equations: int


class System(ABC):
    """Find orthonormal rows X for which X O X^T is a multiple of the identity, for each operator O.

    X has shape (`rows`, `size`). Usually a row is a codeword. If the codewords are tied to each other, one row stands
    for the whole code, and X O X^T must be zero.
    """

    is_tied: bool
    rows: int
    size: int
    # A sparse matrix of states by columns. The columns are real and orthonormal, and span every codeword.
    basis: Any

    @property
    @abstractmethod
    def counts(self) -> Counts: ...

    @abstractmethod
    def operators(self) -> tuple[Any, Float[np.ndarray, "R R"]]:
        """The R operators, stacked as (R size, size); and the whitening matrix, which makes them orthonormal."""

    @abstractmethod
    def amplitudes(self, parameters: Float[np.ndarray, "rows size"]) -> Inexact[np.ndarray, "K state"]:
        """The codewords. The map is linear, and takes orthonormal rows to codewords of norm one on average."""

    @abstractmethod
    def pulled(self, slope: Inexact[np.ndarray, "K state"]) -> Float[np.ndarray, "rows size"]:
        """The adjoint of `amplitudes`, which takes a gradient in the codewords to one in the parameters."""

    def parameters(self, amplitudes: Inexact[np.ndarray, "K state"]) -> Float[np.ndarray, "rows size"]:
        """Those of the nearest code with the symmetry."""
        return self.pulled(amplitudes) * (self.rows / len(amplitudes))


class Equations:
    """A system, ready to evaluate. The identity is added as its last operator, and stands for orthonormality.

    Whitening would fill the sparse operators in, so it is applied to their small blocks instead.
    """

    def __init__(self, system: System) -> None:
        stack, whitening = system.operators()
        self.rows = system.rows
        self.size = system.size
        self.count = len(whitening) + 1
        self.stack = sparse.vstack([sparse.csr_array(stack), sparse.eye_array(self.size)], format="csr")
        if self.stack.shape[0] * self.size <= max(_ALWAYS_DENSE_ENTRIES, _DENSE_FROM_ONE_IN * self.stack.nnz):
            self.stack = self.stack.toarray()
        self.whitening = np.eye(self.count)
        self.whitening[:-1, :-1] = whitening
        # For each operator, whether its block may be any multiple of the identity.
        self.is_free = np.full(self.count, not system.is_tied)
        self.is_free[-1] = False

    def applied(self, x: Float[np.ndarray, "K m"]) -> Float[np.ndarray, "m RK"]:
        """O X^T for every O, side by side."""
        images = (self.stack @ x.T).reshape(self.count, self.size, self.rows)
        return np.ascontiguousarray(images.swapaxes(0, 1)).reshape(self.size, -1)

    def conditions(self, products: Float[np.ndarray, "K RK"], squared_norm: float = 0) -> Float[np.ndarray, "R KK"]:
        """The blocks in `products`, whitened and less their targets.

        A free block's target is its mean diagonal entry, and the last block's is `squared_norm`, each times the
        identity. So with the default this is a linear map.
        """
        blocks = products.reshape(self.rows, self.count, self.rows).swapaxes(0, 1).reshape(self.count, -1)
        blocks = self.whitening @ blocks
        # A view, through which the blocks change.
        diagonals = blocks[:, :: self.rows + 1]
        diagonals -= diagonals.sum(axis=1, keepdims=True) * (self.is_free[:, None] / self.rows)
        diagonals[-1] -= squared_norm
        return blocks

    def residuals(self, x: Float[np.ndarray, "K m"]) -> Float[np.ndarray, "R KK"]:
        """r(X). Along a direction D, r(X + s D) = r(X) + s linear_part + s^2 quadratic_part."""
        return self.conditions(x @ self.applied(x), squared_norm=1)

    def linear_part(
        self, x: Float[np.ndarray, "K m"], applied_to_direction: Float[np.ndarray, "m RK"]
    ) -> Float[np.ndarray, "R KK"]:
        """From X O D^T + D O X^T. The second term is the transpose of the first, times the sign of O."""
        first = self.conditions(x @ applied_to_direction).reshape(self.count, self.rows, self.rows)
        return (first + self.signs[:, None, None] * first.swapaxes(1, 2)).reshape(self.count, -1)

    def quadratic_part(self, direction: Float[np.ndarray, "K m"]) -> Float[np.ndarray, "R KK"]:
        return self.conditions(direction @ self.applied(direction))

    def gradient(
        self, residuals: Float[np.ndarray, "R KK"], applied: Float[np.ndarray, "m RK"]
    ) -> Float[np.ndarray, "K m"]:
        """A quarter of the gradient of |r|^2: the sum over O of its unwhitened residual block times X O^T."""
        blocks = (self.whitening.T @ residuals).reshape(self.count, self.rows, self.rows)
        return blocks.swapaxes(0, 1).reshape(self.rows, -1) @ applied.T

    def jacobian(self, x: Float[np.ndarray, "K m"]) -> Float[np.ndarray, "RKK Km"]:
        """Of r. Entry (i, j) of X O X^T has the slope O x_j in the row x_i, and O^T x_i in the row x_j."""
        images = (self.dense @ x.T).swapaxes(1, 2)
        transposed_images = images * self.signs[:, None, None]
        identity = np.eye(self.rows)
        # The axes are the operator, i, j, the row that changes, and the column that changes.
        in_row_i = identity[:, None, :, None] * images[:, None, :, None]
        in_row_j = identity[:, :, None] * transposed_images[:, :, None, None]
        of_mean = (images + transposed_images) * (self.is_free / self.rows)[:, None, None]
        return (in_row_i + in_row_j - identity[:, :, None, None] * of_mean[:, None, None]).reshape(-1, x.size)

    @cached_property
    def dense(self) -> Float[np.ndarray, "R m m"]:
        """The whitened operators."""
        stack = self.stack if isinstance(self.stack, np.ndarray) else self.stack.toarray()
        return np.tensordot(self.whitening, stack.reshape(self.count, self.size, self.size), 1)

    @cached_property
    def signs(self) -> Float[np.ndarray, " R"]:
        """1 for a symmetric operator and -1 for an antisymmetric one, from u O v and v O u for random u and v."""
        probes = np.random.default_rng(0).normal(size=(2, self.size))
        products = np.einsum("ix,rxj->rij", probes, (self.stack @ probes.T).reshape(self.count, self.size, 2))
        return np.sign(products[:, 0, 1] * products[:, 1, 0])


def loss(x: Float[Array, " Km"], operators: Float[Array, "R m m"], is_free: Bool[Array, " R"]) -> Any:
    """|r|^2 in JAX, for a device. The last two arguments are `Equations.dense` and `Equations.is_free`."""
    rows = x.reshape(-1, operators.shape[1])
    blocks = einsum("ix,rxj->rij", rows, matmul(operators, rows.T))
    means = blocks.trace(axis1=1, axis2=2) / len(rows)
    targets = namespace(x).where(is_free, means, 0).at[-1].set(1)
    return ((blocks - targets[:, None, None] * np.eye(len(rows))[None]) ** 2).sum()


def independent_rows(matrix: Float[np.ndarray, "row column"], scale: float) -> list[int]:
    """The numbers of rows that form a basis, by QR with pivoting. What is far below `scale` is rounding."""
    from scipy.linalg import qr

    if not matrix.size:
        return []
    triangle, order = qr(matrix.T, mode="r", pivoting=True, check_finite=False)
    rank = np.count_nonzero(abs(triangle.diagonal()) > _DEPENDENT * scale)
    return [int(row) for row in order[:rank]]
