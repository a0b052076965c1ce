"""Entanglement fidelity from M, the weighted Gram tensor as an AK by AK matrix.

The columns of S = sqrt(M) are the vectors A_a|i> in orthonormal coordinates. A recovery is then a unitary R whose
row (r, i) is <i|R_r, and F = ||Tr_K(R S)||^2 / K^2. The transpose (Petz) channel is R = 1.
"""

from typing import Any

import numpy as np
from jaxtyping import Inexact

from .arrays import Array, Scalar, abs_squared, adjoint, epsilon, iterate, matmul, multiply, namespace, stop_gradient
from .gram import as_tensor
from .spectral import factorise, from_spectrum, inverse_sqrt, positive_sqrt

_MOST_ITERATIONS = 4000


def logical_trace(matrix: Inexact[Array, "AK AK"], dimension: int) -> Inexact[Array, "A A"]:
    return as_tensor(matrix, dimension).trace(axis1=2, axis2=3)


def entanglement_fidelity(transfer: Inexact[Array, "AK AK"], dimension: int) -> Scalar:
    """F for transfer = R S."""
    return abs_squared(logical_trace(transfer, dimension)).sum() / dimension**2


def _gradient(traces: Array, root: Array) -> Array:
    """(T (x) 1) S, the direction in which F grows with R."""
    return matmul(traces, root.reshape(len(traces), -1)).reshape(root.shape)


def _polar(matrix: Array) -> Array:
    left, _, right = factorise("svd", matrix)
    return matmul(left, right)


def optimal_recovery(root: Inexact[Array, "AK AK"], dimension: int) -> Inexact[Array, "AK AK"]:
    """The best R, by polar iteration from the Petz map. F is stationary in R there, so R needs no gradient."""
    root = stop_gradient(root)
    xp = namespace(root)

    def improve(traces: Array) -> Array:
        return logical_trace(matmul(_polar(_gradient(traces, root)), root), dimension)

    def value(traces: Array) -> Scalar:
        return abs_squared(traces).sum()

    def step(state: tuple[Any, ...]) -> tuple[Any, ...]:
        traces, previous, momentum, _, count = state
        # Nesterov's extrapolation, restarted whenever it fails to help.
        better = improve(traces + multiply(traces - previous, momentum / (momentum + 3)))
        helped = (value(better) >= value(traces) * (1 - 8 * epsilon(root))) | (momentum == 0)
        change = xp.where(helped, abs(better - traces).max(), 1)
        return xp.where(helped, better, traces), traces, xp.where(helped, momentum + 1, 0), change, count + 1

    def unfinished(state: tuple[Any, ...]) -> Any:
        return (state[3] > epsilon(root) ** 0.7) & (state[4] < _MOST_ITERATIONS)

    start, real = logical_trace(root, dimension), root.real.dtype
    traces = iterate(step, (start, start, xp.zeros((), real), xp.ones((), real), 0), unfinished)[0]
    return _polar(_gradient(traces, root))


def recovered(
    matrix: Inexact[Array, "AK AK"], dimension: int, optimal: bool
) -> tuple[Scalar, Inexact[Array, "AK AK"], Inexact[Array, "AK AK"] | None]:
    """F, S and R. For the Petz map R is None."""
    root = positive_sqrt(matrix)
    rotation = optimal_recovery(root, dimension) if optimal else None
    return entanglement_fidelity(root if rotation is None else matmul(rotation, root), dimension), root, rotation


def recovered_fidelity(matrix: Inexact[Array, "AK AK"], dimension: int, optimal: bool) -> Scalar:
    return recovered(matrix, dimension, optimal)[0]


def approximate_decoder(
    matrix: Inexact[Array, "AK AK"], dimension: int, optimal: bool
) -> tuple[Inexact[Array, "AK AK"], Inexact[Array, "AK AK"]]:
    """R S, and R S^-1, which writes the decoder's bras in terms of the images."""
    _, root, rotation = recovered(matrix, dimension, optimal)
    inverse = inverse_sqrt(matrix)
    return (root, inverse) if rotation is None else (matmul(rotation, root), matmul(rotation, inverse))


def optimal_upper_bound(root: np.ndarray, recovery: np.ndarray, dimension: int) -> float:
    """A bound on every recovery, whether or not `recovery` has converged.

    For any Y > 0, lambda Y is feasible in the dual semidefinite program when lambda is the largest eigenvalue of
    Tr_K(S Y^-1 S). The Y that `recovery` suggests may be singular, so several shifts are tried.
    """
    _, values, vectors = np.linalg.svd(_gradient(logical_trace(recovery @ root, dimension), root))
    coordinates = adjoint(vectors @ root)
    bounds = []
    for shifted in (values + shift * values[0] for shift in np.logspace(-16, -3, 14)):
        scale = np.linalg.eigvalsh(logical_trace(from_spectrum(1 / shifted, coordinates), dimension))[-1]
        bounds.append(scale * shifted.sum() / dimension**2)
    return float(min(*bounds, 1))
