"""Refining a start in a plain ansatz to an exact code, by Levenberg-Marquardt.

`_kernels/newton.py` has another loop, for quadratic residuals. The step here can be jitted, and can do without a
Jacobian. It adapts its damping, since an MPS has residuals of high degree and no exact line search. Optimistix's solver
is slower, as `bench/search.py` measures. The thresholds were set by trial.
"""

import operator
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import cho_factor, cho_solve
from jax.scipy.sparse.linalg import cg
from jaxtyping import Bool

from .._kernels.arrays import Array, Scalar, matmul
from .._kernels.newton import damped_change
from .._runtime.threads import one_blas_thread
from .objectives import Problem
from .result import Report
from .small import SmallProblem

# Losses, which are sums of squared residuals.
SOLVED = 1e-28
_AT_ROUNDING = 1e-25
_NEARLY_SOLVED = 1e-7

_MOST_STEPS = 400
_FIRST_DAMPING = 0.1
_CG_STEPS = 120
_LARGEST_JACOBIAN_BYTES = 4 * 2**30
# Exact codes are mostly double roots, where a Gauss-Newton step goes half the way.
_STEP_LENGTHS = (1.0, 1.5, 1.8, 1.95, 2.0)


class Step(NamedTuple):
    """The best point along a step. The rest are losses."""

    vector: Any
    before: Any
    # After the step of length 1: by the linear model, and in fact.
    predicted: Any
    plain: Any
    # At `vector`.
    after: Any


def levenberg_marquardt(
    problem: Problem,
    vector: np.ndarray,
    report: Report,
    free: Bool[np.ndarray, " size"] | None = None,
    call: Callable[..., Any] = operator.call,
) -> tuple[np.ndarray, float]:
    """The end point and its loss. The residuals are driven to machine precision, or to where progress stops.

    Only the `free` entries change. Each jitted step is made as `call(step, *arguments)`.
    """
    mask = np.ones(len(vector)) if free is None else free.astype(float)
    small = SmallProblem.of(problem)
    # The larger of two needs: an evaluation for each column, at half of `working_bytes`; or three square matrices.
    jacobian_bytes = len(vector) * max(problem.working_bytes // 2, 24 * len(vector))
    jacobian_fits = jacobian_bytes <= _LARGEST_JACOBIAN_BYTES
    matrix_free = not (jacobian_fits and problem.has_cheap_jacobian)
    damping = _FIRST_DAMPING
    losses = [np.inf]
    for _ in range(_MOST_STEPS):
        if small:
            with one_blas_thread():
                step = _small_step(vector, mask, damping, small)
        else:
            step = jax.device_get(call(damped_step, vector, mask, damping, problem, matrix_free))
        damping *= _damping_factor(step)
        if step.after < step.before:
            vector = step.vector
            losses.append(float(step.after))
        else:
            losses.append(float(step.before))
        report(vector, losses[-1])

        if not losses[-1] > SOLVED:
            break
        if matrix_free and jacobian_fits and _is_held_back(losses):
            matrix_free = False
            losses = losses[-1:]
        elif _has_stalled(losses):
            break
    return vector, losses[-1]


def _damping_factor(step: Step) -> float:
    """Less damping if the linear model foretold the gain well, and more if it did badly."""
    share_gained = float(step.before - step.plain) / max(float(step.before - step.predicted), 1e-300)
    if share_gained > 0.6:
        return 0.25
    if share_gained > 0.2:
        return 1
    return 4


def _is_held_back(losses: list[float]) -> bool:
    """Close to a solution three steps should gain a digit. If they do not, conjugate gradients are the cause."""
    return losses[-1] < _NEARLY_SOLVED and len(losses) > 4 and losses[-1] > 0.1 * losses[-4]


def _has_stalled(losses: list[float]) -> bool:
    """Eight steps must gain 10%. Close to a solution, progress is worth having at a third of that pace."""
    window = 24 if _AT_ROUNDING < losses[-1] < _NEARLY_SOLVED else 8
    return len(losses) > window and losses[-1] > 0.9 * losses[-window - 1]


@partial(jax.jit, static_argnames=("problem", "matrix_free"))
def damped_step(vector: Array, mask: Array, damping: Array, problem: Problem, matrix_free: bool) -> Step:
    """Along the d that solves (J^T J + shift) d = -J^T r, in the entries where `mask` is 1."""
    residuals, forward = jax.linearize(lambda change: problem.residuals(vector + mask * change), jnp.zeros_like(vector))
    shift = _shift(damping, residuals)
    if matrix_free:
        backward = jax.linear_transpose(forward, vector)

        def normal(direction: Array) -> Array:
            return backward(forward(direction))[0] + shift * direction

        change = -cg(normal, backward(residuals)[0], tol=1e-3, maxiter=_CG_STEPS)[0]
        linear = forward(change)
    else:
        identity = jnp.eye(len(vector))
        transposed = jax.vmap(forward)(identity)
        factor = cho_factor(matmul(transposed, transposed.T) + shift * identity)
        change = -cho_solve(factor, matmul(transposed, residuals))
        linear = matmul(change, transposed)
    trials = _trial_points(vector, mask * change)
    return _best_trial(trials, jax.vmap(problem.residuals)(trials), residuals, linear)


def _small_step(vector: np.ndarray, mask: np.ndarray, damping: float, small: SmallProblem) -> Step:
    """The same on the host."""
    is_free = mask > 0
    residuals = small.residuals(vector)
    jacobian = small.jacobian(vector)[:, is_free]
    change = np.zeros(len(vector))
    # A step of zero gains nothing, which raises the damping.
    with suppress(np.linalg.LinAlgError):
        change[is_free] = damped_change(jacobian, residuals, float(_shift(damping, residuals)))
    trials = _trial_points(vector, change)
    at_trials = np.array([small.residuals(trial) for trial in trials])
    return _best_trial(trials, at_trials, residuals, jacobian @ change[is_free])


def _shift(damping: Scalar, residuals: Array) -> Array:
    """Damping in proportion to |r| keeps convergence fast where the solutions form a manifold."""
    return damping * (residuals**2).sum() ** 0.5 + 1e-15


def _trial_points(vector: Array, change: Array) -> Array:
    return vector[None] + np.array(_STEP_LENGTHS)[:, None] * change[None]


def _best_trial(trials: Array, at_trials: Array, residuals: Array, linear: Array) -> Step:
    """`at_trials` are the residuals at the trial points, and `linear` is J d."""
    losses = (at_trials**2).sum(axis=1)
    return Step(
        vector=trials[losses.argmin()],
        before=(residuals**2).sum(),
        predicted=((residuals + linear) ** 2).sum(),
        plain=losses[0],
        after=losses.min(),
    )
