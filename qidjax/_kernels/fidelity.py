"""Entanglement fidelity from `rows`, the vectors A_a|i> as bras in any orthonormal coordinates, an AK by d matrix.

That is the images themselves where the output is small, and else the root of M, the weighted Gram tensor as an AK by AK
matrix. A recovery is an isometry R whose row (r, i) is <i|R_r. With T = Tr_K(R rows^†), F = ||T||^2 / K^2, and the
transpose (Petz) channel is the polar factor of `rows`.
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

_MOST_ITERATIONS, _FEW_ITERATIONS = 4000, 100


def logical_traces(
    recovery: Inexact[Array, "RK d"], rows: Inexact[Array, "AK d"], dimension: int
) -> Inexact[Array, "R A"]:
    """T."""
    width = dimension * rows.shape[1]
    return matmul(recovery.reshape(-1, width), adjoint(rows.reshape(-1, width)))


def _fidelity(traces: Array, dimension: int) -> Scalar:
    return abs_squared(traces).sum() / dimension**2


def _gradient(traces: Array, rows: Array) -> Array:
    """(T (x) 1) rows, the direction in which F grows with R."""
    return matmul(traces, rows.reshape(traces.shape[1], -1)).reshape(-1, rows.shape[1])


def _polar(matrix: Array) -> Array:
    left, _, right = factorise("svd", matrix)
    return matmul(left, right)


def _smooth_polar(matrix: Array) -> Array:
    """The same on the support, with derivatives."""
    return matmul(matrix, inverse_sqrt(matmul(adjoint(matrix), matrix)))


def best_recovery_for(
    traces: Inexact[Array, "R A"], rows: Inexact[Array, "AK d"], dimension: int
) -> Inexact[Array, "RK d"]:
    """One polar step: the R whose traces have the largest overlap with these. It never lowers F."""
    return _polar(_gradient(traces, rows))


def optimal_recovery(rows: Inexact[Array, "AK d"], dimension: int, steps: int | None = None) -> Inexact[Array, "AK d"]:
    """The best R, by polar iteration from the Petz map."""
    rows = stop_gradient(rows)
    xp = namespace(rows)

    def improve(traces: Array) -> Array:
        return logical_traces(best_recovery_for(traces, rows, dimension), rows, dimension)

    def value(traces: Array) -> Scalar:
        return abs_squared(traces).sum()

    def step(state: tuple[Any, ...]) -> tuple[Any, ...]:
        traces, previous, momentum, _, count = state
        # Nesterov's extrapolation, restarted whenever it fails to help.
        better = improve(traces + multiply(traces - previous, momentum / (momentum + 3)))
        helped = (value(better) >= value(traces) * (1 - 8 * epsilon(rows))) | (momentum == 0)
        change = xp.where(helped, abs(better - traces).max(), 1)
        return xp.where(helped, better, traces), traces, xp.where(helped, momentum + 1, 0), change, count + 1

    def unfinished(state: tuple[Any, ...]) -> Any:
        return (state[3] > epsilon(rows) ** 0.7) & (state[4] < (steps or _MOST_ITERATIONS))

    start, real = logical_traces(_polar(rows), rows, dimension), rows.real.dtype
    traces = iterate(step, (start, start, xp.zeros((), real), xp.ones((), real), 0), unfinished)[0]
    return best_recovery_for(traces, rows, dimension)


def petz_fidelity_of_matrix(matrix: Inexact[Array, "AK AK"], dimension: int) -> Scalar:
    """In the coordinates of sqrt(M) the transpose channel is R = 1."""
    return _fidelity(as_tensor(positive_sqrt(matrix), dimension).trace(axis1=2, axis2=3), dimension)


def petz_fidelity_of_rows(rows: Inexact[Array, "AK d"], dimension: int) -> Scalar:
    """With more operators than K d, by the Choi matrix C: F = tr[(C N^(-1/2))^2] / K^2, where N = rows^† rows."""
    width = rows.shape[1]
    flat = rows.reshape(-1, dimension * width)
    if len(flat) <= dimension * width:
        return _fidelity(logical_traces(_smooth_polar(rows), rows, dimension), dimension)
    choi = matmul(adjoint(flat), flat)
    output = choi.reshape(dimension, width, dimension, width).trace(axis1=0, axis2=2)
    scaled = matmul(choi.reshape(-1, width), inverse_sqrt(output)).reshape(choi.shape)
    return (scaled * scaled.T).sum().real / dimension**2


def shortened(rows: Inexact[Array, "AK d"], dimension: int) -> Inexact[Array, "BK d"]:
    """The same channel with no more than K d operators: the rows of the root of its Choi matrix."""
    flat = rows.reshape(-1, dimension * rows.shape[1])
    return rows if len(flat) <= flat.shape[1] else positive_sqrt(matmul(adjoint(flat), flat)).reshape(-1, rows.shape[1])


def optimal_fidelity(rows: Inexact[Array, "AK d"], dimension: int) -> Scalar:
    return (_optimal_fidelity.fun if isinstance(rows, np.ndarray) else _optimal_fidelity)(rows, dimension)


def nearly_optimal_fidelity(rows: Inexact[Array, "AK d"], dimension: int) -> Scalar:
    """Without the thousands of iterations that the last digits can take, and without derivatives."""
    return _fidelity(logical_traces(optimal_recovery(rows, dimension, _FEW_ITERATIONS), rows, dimension), dimension)


@partial(jax.custom_jvp, nondiff_argnums=(1,))
def _optimal_fidelity(rows: Array, dimension: int) -> Any:
    return _fidelity(logical_traces(optimal_recovery(rows, dimension), rows, dimension), dimension)


@_optimal_fidelity.defjvp
def _(dimension: int, primals: tuple[Array], tangents: tuple[Array]) -> tuple[Any, Any]:
    """F is stationary in R, so its slope holds R fixed. Only a second derivative asks how R moves."""
    recovery = _moving_recovery(primals[0], dimension)
    return jax.jvp(lambda rows: _fidelity(logical_traces(recovery, rows, dimension), dimension), primals, tangents)


@partial(jax.custom_jvp, nondiff_argnums=(1,))
def _moving_recovery(rows: Array, dimension: int) -> Array:
    """The best R on the span of the rows, and zero off it."""
    rows = stop_gradient(rows)
    _, values, vectors = factorise("svd", rows)
    support = from_spectrum((values > epsilon(rows) ** 0.6 * values[0]).astype(values.dtype), adjoint(vectors))
    return matmul(optimal_recovery(rows, dimension), support)


@_moving_recovery.defjvp
def _(dimension: int, primals: tuple[Array], tangents: tuple[Array]) -> tuple[Any, Any]:
    """T is a fixed point of the polar step, which is a gradient, so conjugate gradients give its change."""
    (rows,), recovery = primals, _moving_recovery(primals[0], dimension)
    traces = logical_traces(recovery, rows, dimension)

    def polar(traces: Array, rows: Array) -> Array:
        return _smooth_polar(_gradient(traces, rows))

    def step(parts: Array, rows: Array) -> Array:
        return _real_parts(logical_traces(polar(_from_parts(parts), rows), rows, dimension))

    def solve(operator: Callable[[Array], Array], right: Array) -> Array:
        return cg(operator, right, tol=epsilon(rows) ** 0.6, maxiter=_MOST_ITERATIONS)[0]

    parts = _real_parts(traces)
    linear = jax.linearize(lambda own: step(own, rows), parts)[1]
    pushed = jax.jvp(lambda own: step(parts, own), primals, tangents)[1]
    # The shift pins down the turns T -> U T, which change nothing.
    shift = epsilon(rows) ** 0.6
    change = jax.lax.custom_linear_solve(lambda own: (1 + shift) * own - linear(own), pushed, solve, symmetric=True)
    return recovery, jax.jvp(polar, (traces, rows), (_from_parts(change), tangents[0]))[1]


def _real_parts(matrix: Array) -> Array:
    return namespace(matrix).stack([matrix.real, matrix.imag]) if np.iscomplexobj(matrix) else matrix[None]


def _from_parts(parts: Array) -> Array:
    return parts[0] if len(parts) == 1 else jax.lax.complex(parts[0], parts[1])


def approximate_decoder(
    matrix: Inexact[Array, "AK AK"], dimension: int, optimal: bool
) -> tuple[Inexact[Array, "AK AK"], Inexact[Array, "AK AK"]]:
    """R S, and R S^-1, which writes the decoder's bras in terms of the images; S is the root of M."""
    root, inverse = positive_sqrt(matrix), inverse_sqrt(matrix)
    if not optimal:
        return root, inverse
    recovery = optimal_recovery(root, dimension)
    return matmul(recovery, root), matmul(recovery, inverse)


def optimal_bounds(rows: Inexact[Array, "AK d"], dimension: int) -> tuple[Scalar, Scalar]:
    """What the best recovery that was found reaches, and a bound on every recovery whether or not that converged.

    For any Y > 0, lambda Y is feasible in the dual semidefinite program when lambda is the largest eigenvalue of
    Tr_K(rows Y^-1 rows^†). The Y that the recovery suggests may be singular, so several shifts are tried.
    """
    xp, traces = namespace(rows), logical_traces(optimal_recovery(rows, dimension), rows, dimension)
    _, values, vectors = factorise("svd", _gradient(traces, rows))
    coordinates, bounds = matmul(rows, adjoint(vectors)), [xp.ones(())]
    for shifted in (values + shift * values[0] for shift in np.logspace(-16, -3, 14).tolist()):
        scale = factorise("eigh", logical_traces(multiply(coordinates, 1 / shifted), coordinates, dimension))[0][-1]
        bounds.append(scale * shifted.sum() / dimension**2)
    return _fidelity(traces, dimension), xp.stack(bounds).min()
