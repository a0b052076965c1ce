"""The refinements of a start in a plain ansatz.

Levenberg-Marquardt is one jitted step under a Python loop rather than Optimistix's solver: bench/search.py times
both. Each refinement reports every step, so that a search can stop or keep its best at any moment.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import cho_factor, cho_solve
from jax.scipy.sparse.linalg import cg

from .._kernels.arrays import Array, Scalar, matmul, namespace
from .._runtime.threads import one_blas_thread
from .objectives import Problem
from .result import Report
from .small import SmallProblem

SOLVED = 1e-28
_MOST_STEPS = 400
_CG_STEPS = 120
_LARGEST_JACOBIAN_BYTES = 4 * 2**30
_NEARLY_SOLVED = 1e-7
# Exact codes are mostly double roots, where a Gauss-Newton step goes half the way.
_STEP_LENGTHS = (1.0, 1.5, 1.8, 1.95, 2.0)


@partial(jax.jit, static_argnames=("problem", "matrix_free"))
def damped_step(vector: Array, free: Array, damping: Array, problem: Problem, matrix_free: bool) -> tuple[Array, Array]:
    """One Levenberg-Marquardt step in the entries where `free` is 1."""
    residuals, forward = jax.linearize(lambda change: problem.residuals(vector + free * change), jnp.zeros_like(vector))
    shift = _shift(damping, residuals)
    if matrix_free:
        backward = jax.linear_transpose(forward, vector)
        change = -cg(
            lambda v: backward(forward(v))[0] + shift * v, backward(residuals)[0], tol=1e-3, maxiter=_CG_STEPS
        )[0]
        linear = forward(change)
    else:
        identity = jnp.eye(len(vector))
        transposed = jax.vmap(forward)(identity)
        factor = cho_factor(matmul(transposed, transposed.T) + shift * identity)
        change = -cho_solve(factor, matmul(transposed, residuals))
        linear = matmul(change, transposed)
    change = free * change
    return _best_length(vector, change, residuals, linear, problem.residuals, jax.vmap)


def _small_step(vector: np.ndarray, free: np.ndarray, damping: float, small: SmallProblem) -> tuple[Any, Any]:
    residuals, jacobian, change = small.residuals(vector), small.jacobian(vector)[:, free > 0], np.zeros(len(vector))
    normal = jacobian.T @ jacobian + _shift(damping, residuals) * np.eye(jacobian.shape[1])
    with suppress(np.linalg.LinAlgError):
        change[free > 0] = -np.linalg.solve(normal, residuals @ jacobian)
    each = partial(np.vectorize, signature="(x)->(r)")
    return _best_length(vector, change, residuals, jacobian @ change[free > 0], small.residuals, each)


def _shift(damping: Scalar, residuals: Array) -> Array:
    """Damping in proportion to the residual keeps convergence fast where the solutions form a manifold."""
    return damping * (residuals**2).sum() ** 0.5 + 1e-15


def _best_length(
    vector: Array,
    change: Array,
    residuals: Array,
    linear: Array,
    residuals_at: Callable[[Any], Array],
    for_each: Callable[..., Callable[[Array], Array]],
) -> tuple[Array, Array]:
    """The best multiple of the step; and the losses before, as predicted, after the plain step, and after that one."""
    trials = vector + np.array(_STEP_LENGTHS)[:, None] * change
    losses = (for_each(residuals_at)(trials) ** 2).sum(axis=1)
    figures = [(residuals**2).sum(), ((residuals + linear) ** 2).sum(), losses[0], losses.min()]
    return trials[losses.argmin()], namespace(losses).stack(figures)


def levenberg_marquardt(
    problem: Problem, vector: np.ndarray, report: Report, free: np.ndarray | None = None
) -> tuple[np.ndarray, float]:
    """Drive the KL residuals to machine precision, or stop where progress does."""
    size, damping = len(vector), 0.1
    free = np.ones(size) if free is None else free.astype(float)
    small = SmallProblem.of(problem)
    fits = size * max(problem.working_bytes // 2, 24 * size) <= _LARGEST_JACOBIAN_BYTES
    explicit, losses = problem.has_cheap_jacobian and fits, [np.inf]
    for _ in range(_MOST_STEPS):
        if small:
            with one_blas_thread():
                trial, figures = _small_step(vector, free, damping, small)
        else:
            trial, figures = jax.device_get(damped_step(vector, free, damping, problem, not explicit))
        before, predicted, plain, after = figures.tolist()
        gain = (before - plain) / max(before - predicted, 1e-300)
        damping *= 0.25 if gain > 0.6 else 1 if gain > 0.2 else 4
        if after < before:
            vector = trial
        losses.append(after if after < before else before)
        report(vector, losses[-1])
        # Close to a solution slow progress is still worth having, and conjugate gradients are what slows it.
        close = losses[-1] < _NEARLY_SOLVED
        window = 24 if 1e-25 < losses[-1] < _NEARLY_SOLVED else 8
        if not losses[-1] > SOLVED:
            break
        if close and fits and not explicit and len(losses) > 4 and losses[-1] > 0.1 * losses[-4]:
            explicit, losses = True, losses[-1:]
        elif len(losses) > window and losses[-1] > 0.9 * losses[-window - 1]:
            break
    return vector, losses[-1]


@partial(jax.jit, static_argnames="problem")
def infidelity_and_gradient(vector: Array, problem: Problem) -> tuple[Array, Array]:
    return jax.value_and_grad(problem.loss)(vector)


def quasi_newton(
    problem: Problem, vector: np.ndarray, report: Report, tick: Callable[[], None]
) -> tuple[np.ndarray, float]:
    """Climb the fidelity with L-BFGS. `tick` is called at each point of a line search."""
    from scipy.optimize import OptimizeResult, minimize

    def after_step(intermediate_result: OptimizeResult) -> None:
        report(intermediate_result.x.copy(), float(intermediate_result.fun))

    def value_and_slope(point: np.ndarray) -> Any:
        tick()
        return jax.device_get(infidelity_and_gradient(point, problem))

    result = minimize(
        value_and_slope,
        vector,
        jac=True,
        method="L-BFGS-B",
        callback=after_step,
        options={"maxiter": _MOST_STEPS, "ftol": 1e-13, "gtol": 1e-9, "maxcor": 30},
    )
    report(result.x, float(result.fun))
    return result.x, float(result.fun)
