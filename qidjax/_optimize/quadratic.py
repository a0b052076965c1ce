"""The Knill-Laflamme conditions within a symmetry, as independent quadratic equations in its real parameters."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from jaxtyping import Float, Inexact
from scipy import sparse

from .._kernels.arrays import Array, einsum, matmul, namespace

# Relative to the largest, a smaller singular value is that of a dependent equation.
_DEPENDENT = 1e-9
_DENSE_ENTRIES = 2**17


class System(ABC):
    """Find K orthonormal rows X with X O X^T a multiple of the identity for each O, or zero if `is_tied`."""

    is_tied: bool
    rows: int
    size: int

    @property
    @abstractmethod
    def surplus(self) -> tuple[int, int]:
        """How many unknowns there are beyond mere changes of basis, and how many independent equations."""

    @abstractmethod
    def operators(self) -> tuple[Any, Float[np.ndarray, "R R"]]:
        """R matrices, each symmetric or antisymmetric, stacked as (R size, size); and what makes them orthonormal."""

    @abstractmethod
    def amplitudes(self, parameters: Float[np.ndarray, "rows size"]) -> Inexact[np.ndarray, "K state"]:
        """A linear map, which takes orthonormal rows to codewords of norm one on average."""

    @abstractmethod
    def pulled(self, slope: Inexact[np.ndarray, "K state"]) -> Float[np.ndarray, "rows size"]:
        """The adjoint of `amplitudes`."""

    def parameters(self, amplitudes: Inexact[np.ndarray, "K state"]) -> Float[np.ndarray, "rows size"]:
        """Those of the nearest code with the symmetry."""
        return self.pulled(amplitudes) * (self.rows / len(amplitudes))


class Equations:
    """A system, ready to evaluate. The identity is its last operator, and stands for orthonormality."""

    def __init__(self, system: System) -> None:
        stack, whitening = system.operators()
        self.rows, self.size, self.count = system.rows, system.size, len(whitening) + 1
        self.stack = sparse.vstack([sparse.csr_array(stack), sparse.eye_array(self.size)], format="csr")
        if self.stack.shape[0] * self.size <= max(_DENSE_ENTRIES, 6 * self.stack.nnz):
            self.stack = self.stack.toarray()
        self.whitening = np.eye(self.count)
        self.whitening[:-1, :-1] = whitening
        self.is_free = (np.arange(self.count) < len(whitening)) & (not system.is_tied)

    def applied(self, x: Float[np.ndarray, "K m"]) -> Float[np.ndarray, "m RK"]:
        """O X^T for every O, side by side."""
        images = (self.stack @ x.T).reshape(self.count, self.size, self.rows)
        return np.ascontiguousarray(images.swapaxes(0, 1)).reshape(self.size, -1)

    def conditions(self, products: Float[np.ndarray, "K RK"], target: float = 0.0) -> Float[np.ndarray, "R KK"]:
        """From X O X^T, the residuals. With a `target` of 0 this is linear."""
        blocks = self.whitening @ products.reshape(self.rows, -1, self.rows).swapaxes(0, 1).reshape(self.count, -1)
        diagonals = blocks[:, :: self.rows + 1]
        diagonals -= diagonals.sum(axis=1, keepdims=True) * (self.is_free[:, None] / self.rows)
        diagonals[-1] -= target
        return blocks

    @cached_property
    def dense(self) -> Float[np.ndarray, "R m m"]:
        stack = self.stack if isinstance(self.stack, np.ndarray) else self.stack.toarray()
        return np.tensordot(self.whitening, stack.reshape(self.count, self.size, self.size), 1)

    @cached_property
    def signs(self) -> Float[np.ndarray, " R"]:
        """1 for a symmetric operator, and -1 for an antisymmetric one."""
        probes = np.random.default_rng(0).normal(size=(2, self.size))
        products = np.einsum("ix,rxj->rij", probes, (self.stack @ probes.T).reshape(self.count, self.size, 2))
        return np.sign(products[:, 0, 1] * products[:, 1, 0])

    def jacobian(self, x: Float[np.ndarray, "K m"]) -> Float[np.ndarray, "RKK Km"]:
        right = (self.dense @ x.T).swapaxes(1, 2)
        identity, left = np.eye(self.rows), right * self.signs[:, None, None]
        slopes = identity[:, None, :, None] * right[:, None, :, None] + identity[:, :, None] * left[:, :, None, None]
        means = (right + left) * (self.is_free / self.rows)[:, None, None]
        return (slopes - identity[:, :, None, None] * means[:, None, None]).reshape(-1, x.size)


def loss(x: Float[Array, " Km"], operators: Float[Array, "R m m"], is_free: Array) -> Any:
    """The sum of the squared residuals, for a device."""
    rows = x.reshape(-1, operators.shape[1])
    xp, blocks = namespace(x), einsum("ix,rxj->rij", rows, matmul(operators, rows.T))
    targets = xp.where(is_free, blocks.trace(axis1=1, axis2=2) / len(rows), 0).at[-1].set(1)
    return ((blocks - targets[:, None, None] * np.eye(len(rows))) ** 2).sum()


def independent_rows(matrix: Float[np.ndarray, "row column"], scale: float) -> list[int]:
    """A basis among the rows, by pivoted Gram-Schmidt. What is far below `scale` is rounding."""
    from scipy.linalg import qr

    if not matrix.size:
        return []
    triangle, order = qr(matrix.T, mode="r", pivoting=True, check_finite=False)
    return [int(row) for row in order[: np.count_nonzero(abs(triangle.diagonal()) > _DEPENDENT * scale)]]
