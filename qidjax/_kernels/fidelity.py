"""Recoveries, and their entanglement fidelity, from `rows`: the bras <i|A_a^† as an AK by d matrix.

Any orthonormal coordinates on the output will do. A recovery is an isometry R whose row (r, i) is <i|R_r. Its *traces*
are T = Tr_K(R rows^†), so that T[r, a] = tr(R_r A_a V) for the encoding V, and F = |T|^2 / K^2.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.scipy.sparse.linalg import cg
from jaxtyping import Inexact

from .arrays import Array, Scalar, abs_squared, adjoint, epsilon, iterate, matmul, multiply, namespace, stop_gradient
from .outputs import column_overlaps
from .spectral import Eigenframe, factorise, from_spectrum, inverse_sqrt, positive_sqrt

_MOST_ITERATIONS = 4000
_FEW_ITERATIONS = 100
# Relative to the largest singular value, the shifts that `optimal_bounds` tries.
_SHIFTS = np.logspace(-16, -3, 14).tolist()


def logical_traces(
    recovery: Inexact[Array, "RK d"], rows: Inexact[Array, "AK d"], dimension: int
) -> Inexact[Array, "R A"]:
    """T = Tr_K(R rows^†)."""
    width = dimension * rows.shape[1]
    return matmul(recovery.reshape(-1, width), adjoint(rows.reshape(-1, width)))


def fidelity_under(recovery: Inexact[Array, "RK d"], rows: Inexact[Array, "AK d"], dimension: int) -> Scalar:
    """F = |T|^2 / K^2."""
    return abs_squared(logical_traces(recovery, rows, dimension)).sum() / dimension**2


def petz_recovery(rows: Inexact[Array, "AK d"]) -> Inexact[Array, "AK d"]:
    """The transpose channel, rows (rows^† rows)^(-1/2): the polar factor on its support, with derivatives."""
    frame = Eigenframe(column_overlaps(rows))
    return matmul(frame.over_root(matmul(rows, frame.vectors)), adjoint(frame.vectors))


def _polar(matrix: Array) -> Array:
    """The nearest isometry. It has no derivative where singular values coincide."""
    left, _, right = factorise("svd", matrix)
    return matmul(left, right)


def _ascent(traces: Array, rows: Array) -> Array:
    """(T (x) 1) rows, the direction in which F grows with R."""
    return matmul(traces, rows.reshape(traces.shape[1], -1)).reshape(-1, rows.shape[1])


def best_recovery_for(
    traces: Inexact[Array, "R A"], rows: Inexact[Array, "AK d"], dimension: int
) -> Inexact[Array, "RK d"]:
    """One polar step: the R whose traces have the largest overlap with these. F is convex in R, so it never falls."""
    return _polar(_ascent(traces, rows))


class _Iteration(NamedTuple):
    traces: Any
    previous: Any
    # The steps since the extrapolation was last restarted.
    momentum: Any
    change: Any
    count: Any


def optimal_recovery(rows: Inexact[Array, "AK d"], dimension: int, steps: int | None = None) -> Inexact[Array, "AK d"]:
    """The best R, by polar steps from the Petz map. Nesterov's extrapolation restarts whenever it fails to help."""
    rows = stop_gradient(rows)
    xp = namespace(rows)

    def step(state: _Iteration) -> _Iteration:
        ahead = state.traces + multiply(state.traces - state.previous, state.momentum / (state.momentum + 3))
        better = logical_traces(best_recovery_for(ahead, rows, dimension), rows, dimension)
        is_no_worse = abs_squared(better).sum() >= abs_squared(state.traces).sum() * (1 - 8 * epsilon(rows))
        helped = is_no_worse | (state.momentum == 0)
        return _Iteration(
            traces=xp.where(helped, better, state.traces),
            previous=state.traces,
            momentum=xp.where(helped, state.momentum + 1, 0),
            change=xp.where(helped, abs(better - state.traces).max(), 1),
            count=state.count + 1,
        )

    def unfinished(state: _Iteration) -> Any:
        return (state.change > epsilon(rows) ** 0.7) & (state.count < (steps or _MOST_ITERATIONS))

    petz = logical_traces(_polar(rows), rows, dimension)
    zero = xp.zeros((), rows.real.dtype)
    start = _Iteration(traces=petz, previous=petz, momentum=zero, change=zero + 1, count=0)
    return best_recovery_for(iterate(step, start, unfinished).traces, rows, dimension)


def has_surplus_operators(rows: Inexact[Array, "AK d"], dimension: int) -> bool:
    """Whether there are more than the K d operators that any such channel can do with."""
    return len(rows) // dimension > dimension * rows.shape[1]


def shortened(rows: Inexact[Array, "AK d"], dimension: int) -> Inexact[Array, "BK d"]:
    """The same channel with no more than K d operators: the rows of the root of its Choi matrix."""
    if not has_surplus_operators(rows, dimension):
        return rows
    return positive_sqrt(column_overlaps(rows.reshape(-1, dimension * rows.shape[1]))).reshape(-1, rows.shape[1])


def optimal_recovery_of_many(rows: Inexact[Array, "AK d"], dimension: int) -> Inexact[Array, "AK d"]:
    """`optimal_recovery`, found on the shortened rows.

    The rows are (U (x) 1) times the shortened ones, for an isometry U. Each polar step commutes with that.
    """
    recovery = optimal_recovery(shortened(rows, dimension), dimension)
    if not has_surplus_operators(rows, dimension):
        return recovery
    isometry = petz_recovery(rows.reshape(len(rows) // dimension, -1))
    return matmul(isometry, recovery.reshape(isometry.shape[1], -1)).reshape(rows.shape)


def optimal_fidelity(rows: Inexact[Array, "AK d"], dimension: int) -> Scalar:
    """F under the best recovery, with derivatives of any order."""
    if isinstance(rows, np.ndarray):
        return _optimal_fidelity.fun(rows, dimension)
    return _optimal_fidelity(rows, dimension)


def nearly_optimal_fidelity(rows: Inexact[Array, "AK d"], dimension: int) -> Scalar:
    """Without the thousands of iterations that the last digits can take, and without derivatives."""
    return fidelity_under(optimal_recovery(rows, dimension, _FEW_ITERATIONS), rows, dimension)


@partial(jax.custom_jvp, nondiff_argnums=(1,))
def _optimal_fidelity(rows: Array, dimension: int) -> Any:
    return fidelity_under(optimal_recovery(rows, dimension), rows, dimension)


@_optimal_fidelity.defjvp
def _(dimension: int, primals: tuple[Array], tangents: tuple[Array]) -> tuple[Any, Any]:
    """F is stationary in R, so its slope holds R fixed. Only a second derivative asks how R moves."""
    recovery = _moving_recovery(primals[0], dimension)
    return jax.jvp(lambda rows: fidelity_under(recovery, rows, dimension), primals, tangents)


@partial(jax.custom_jvp, nondiff_argnums=(1,))
def _moving_recovery(rows: Array, dimension: int) -> Array:
    """The best R on the span of the rows, and zero off it."""
    rows = stop_gradient(rows)
    _, values, vectors = factorise("svd", rows)
    support = from_spectrum((values > epsilon(rows) ** 0.6 * values[0]).astype(values.dtype), adjoint(vectors))
    return matmul(optimal_recovery(rows, dimension), support)


@_moving_recovery.defjvp
def _(dimension: int, primals: tuple[Array], tangents: tuple[Array]) -> tuple[Any, Any]:
    """T is a fixed point of the polar step P(T, rows), so (1 - dP/dT) dT = dP/drows drows.

    P is the gradient of a function of T. So dP/dT is symmetric on the real parts, and conjugate gradients solve that.
    """
    (rows,) = primals
    recovery = _moving_recovery(rows, dimension)
    traces = logical_traces(recovery, rows, dimension)
    tolerance = epsilon(rows) ** 0.6

    def recovery_for(traces: Array, rows: Array) -> Array:
        return petz_recovery(_ascent(traces, rows))

    def step(parts: Array, rows: Array) -> Array:
        return _real_parts(logical_traces(recovery_for(_from_parts(parts), rows), rows, dimension))

    def solve(operator: Callable[[Array], Array], right: Array) -> Array:
        return cg(operator, right, tol=tolerance, maxiter=_MOST_ITERATIONS)[0]

    parts = _real_parts(traces)
    in_traces = jax.linearize(lambda moved: step(moved, rows), parts)[1]
    in_rows = jax.jvp(lambda moved: step(parts, moved), primals, tangents)[1]

    def one_minus_slope(change: Array) -> Array:
        # The shift by `tolerance` pins down the turns T -> U T, which change nothing.
        return (1 + tolerance) * change - in_traces(change)

    change = jax.lax.custom_linear_solve(one_minus_slope, in_rows, solve, symmetric=True)
    return recovery, jax.jvp(recovery_for, (traces, rows), (_from_parts(change), tangents[0]))[1]


def _real_parts(matrix: Array) -> Array:
    return namespace(matrix).stack([matrix.real, matrix.imag]) if np.iscomplexobj(matrix) else matrix[None]


def _from_parts(parts: Array) -> Array:
    return parts[0] if len(parts) == 1 else jax.lax.complex(parts[0], parts[1])


def approximate_decoder(
    matrix: Inexact[Array, "AK AK"], dimension: int, optimal: bool, out_size: int
) -> tuple[Inexact[Array, "AK AK"], Inexact[Array, "AK AK"]]:
    """R X and R X^-1, where X is the root of the Gram matrix and R the Petz or the optimal recovery.

    The first holds the amplitudes <i|R_r A_a|j>. The second writes the decoder's bras in terms of the images.
    """
    root = positive_sqrt(matrix)
    inverse = inverse_sqrt(matrix)
    if not optimal:
        return root, inverse
    # The images span at most `out_size` dimensions, and the iteration needs no others.
    if out_size < len(matrix):
        span = factorise("eigh", stop_gradient(matrix))[1][:, -out_size:]
        recovery = matmul(optimal_recovery_of_many(matmul(stop_gradient(root), span), dimension), adjoint(span))
    else:
        recovery = optimal_recovery(root, dimension)
    return matmul(recovery, root), matmul(recovery, inverse)


def optimal_bounds(rows: Inexact[Array, "AK d"], dimension: int) -> Inexact[Array, "2"]:
    """What the best recovery that was found reaches, and a bound on every recovery whether or not that converged.

    For any Y > 0, let lambda be the largest eigenvalue of Tr_K(rows Y^-1 rows^†). Then lambda Y is feasible in the dual
    semidefinite program, so F <= lambda tr(Y) / K^2. At the optimum, Y is the positive factor of (T (x) 1) rows. That
    may be singular, so several shifts of it are tried.
    """
    xp = namespace(rows)
    recovery = optimal_recovery(rows, dimension)
    _, values, vectors = factorise("svd", _ascent(logical_traces(recovery, rows, dimension), rows))
    coordinates = matmul(rows, adjoint(vectors))
    # The probability of this part of the channel is a bound too.
    bounds = [abs_squared(rows).sum() / dimension]
    largest = xp.where(values[0] > 0, values[0], 1)
    for shift in _SHIFTS:
        shifted = values + shift * largest
        scale = factorise("eigh", logical_traces(multiply(coordinates, 1 / shifted), coordinates, dimension))[0][-1]
        bounds.append(scale * shifted.sum() / dimension**2)
    return xp.stack([fidelity_under(recovery, rows, dimension), xp.stack(bounds).min()])
