"""Entanglement fidelity from M, the weighted Gram tensor as an AK by AK matrix.

The columns of S = sqrt(M) are the vectors A_a|i> in orthonormal coordinates. A recovery is then a unitary R whose
row (r, i) is <i|R_r, and F = ||Tr_K(R S)||^2 / K^2. The transpose (Petz) channel is R = 1.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np
from jax.scipy.sparse.linalg import cg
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
    """The best R, by polar iteration from the Petz map."""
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
    if optimal and not isinstance(matrix, np.ndarray):
        return _optimal_fidelity(positive_sqrt(matrix), dimension)
    return recovered(matrix, dimension, optimal)[0]


@partial(jax.custom_jvp, nondiff_argnums=(1,))
def _optimal_fidelity(root: Array, dimension: int) -> Any:
    return entanglement_fidelity(matmul(optimal_recovery(root, dimension), root), dimension)


@_optimal_fidelity.defjvp
def _(dimension: int, primals: tuple[Array], tangents: tuple[Array]) -> tuple[Any, Any]:
    """F is stationary in R, so its slope holds R fixed. Only a second derivative asks how R moves."""
    rotation = _moving_recovery(primals[0], dimension)
    return jax.jvp(lambda root: entanglement_fidelity(matmul(rotation, root), dimension), primals, tangents)


@partial(jax.custom_jvp, nondiff_argnums=(1,))
def _moving_recovery(root: Array, dimension: int) -> Array:
    """The best R on the support of S, and zero off it."""
    root = stop_gradient(root)
    values, vectors = factorise("eigh", root)
    support = from_spectrum((values > epsilon(root) ** 0.6 * values[-1]).astype(values.dtype), vectors)
    return matmul(optimal_recovery(root, dimension), support)


@_moving_recovery.defjvp
def _(dimension: int, primals: tuple[Array], tangents: tuple[Array]) -> tuple[Any, Any]:
    """T = Tr_K(R S) is a fixed point of the polar step, which is a gradient, so conjugate gradients give its change."""
    (root,), rotation = primals, _moving_recovery(primals[0], dimension)
    traces = logical_trace(matmul(rotation, root), dimension)

    def polar(traces: Array, root: Array) -> Array:
        direction = _gradient(traces, root)
        return matmul(direction, inverse_sqrt(matmul(adjoint(direction), direction)))

    def step(parts: Array, root: Array) -> Array:
        return _real_parts(logical_trace(matmul(polar(_from_parts(parts), root), root), dimension))

    def solve(operator: Callable[[Array], Array], right: Array) -> Array:
        return cg(operator, right, tol=epsilon(root) ** 0.6, maxiter=_MOST_ITERATIONS)[0]

    parts = _real_parts(traces)
    linear = jax.linearize(lambda own: step(own, root), parts)[1]
    pushed = jax.jvp(lambda own: step(parts, own), primals, tangents)[1]
    # The shift pins down the turns T -> U T, which change nothing.
    shift = epsilon(root) ** 0.6
    change = jax.lax.custom_linear_solve(lambda own: (1 + shift) * own - linear(own), pushed, solve, symmetric=True)
    return rotation, jax.jvp(polar, (traces, root), (_from_parts(change), tangents[0]))[1]


def _real_parts(matrix: Array) -> Array:
    return namespace(matrix).stack([matrix.real, matrix.imag]) if np.iscomplexobj(matrix) else matrix[None]


def _from_parts(parts: Array) -> Array:
    return parts[0] if len(parts) == 1 else jax.lax.complex(parts[0], parts[1])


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
