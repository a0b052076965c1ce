"""Solving a system of quadratic equations on the host, where small products are done before XLA has compiled."""

from collections import deque

import numpy as np

from .quadratic import Equations
from .result import Report

SOLVED = 1e-29
_MOST_NEWTON_UNKNOWNS, _MOST_UNKNOWNS_TO_FINISH = 160, 700
_MEMORY = 6
_MOST_STEPS = 24_000
_STEPS_BETWEEN_REPORTS = 50


def solve(equations: Equations, vector: np.ndarray, report: Report) -> tuple[np.ndarray, float]:
    """Drive the residuals to machine precision, or stop where progress does."""
    x = vector.reshape(equations.rows, equations.size)
    loss, can_finish = 0.0, x.size <= _MOST_UNKNOWNS_TO_FINISH
    if x.size > _MOST_NEWTON_UNKNOWNS:
        x, loss = _quasi_newton(equations, x, report, _MOST_STEPS // (16 if can_finish else 1))
    # L-BFGS crawls towards a double root, which a code beyond the count of unknowns usually is.
    if x.size <= _MOST_NEWTON_UNKNOWNS or (can_finish and 1e-26 < loss < 1e-5):
        x, loss = _newton(equations, x, report)
    report(x.reshape(-1), loss)
    return x.reshape(-1), loss


def _best_step(residuals: np.ndarray, linear: np.ndarray, square: np.ndarray) -> float:
    """Along a line the residuals are quadratic, so the loss is a quartic whose least value is known."""
    terms = np.array([residuals.reshape(-1), linear.reshape(-1), square.reshape(-1)])
    (_, ab, ac), (_, bb, bc), (_, _, cc) = (terms @ terms.T).tolist()
    step = -ab / (bb + 2 * ac) if bb + 2 * ac > 0 else 0.0
    if step and 3 * abs(bc * step) + 2 * cc * step**2 < 0.05 * (bb + 2 * ac):
        return step
    steps = np.roots([2 * cc, 3 * bc, bb + 2 * ac, ab]).real
    return float(min(steps, key=lambda s: s * (2 * ab + s * (bb + 2 * ac + s * (2 * bc + s * cc))), default=0))


def _newton(equations: Equations, x: np.ndarray, report: Report) -> tuple[np.ndarray, float]:
    """Levenberg-Marquardt, with the damping in proportion to the residual."""
    losses: list[float] = []
    for step in range(400):
        residuals = equations.conditions(x @ equations.applied(x), 1).reshape(-1)
        losses.append(float(residuals @ residuals))
        if not losses[-1] > SOLVED or (step > 6 and losses[-1] > (0.97 if losses[-1] > 1e-24 else 0.5) * losses[-7]):
            break
        if step % 10 == 0:
            report(x.reshape(-1), losses[-1])
        jacobian = equations.jacobian(x)
        normal = jacobian.T @ jacobian
        normal.flat[:: x.size + 1] += 0.1 * losses[-1] ** 0.6 + 1e-14
        change = -np.linalg.solve(normal, residuals @ jacobian)
        direction = change.reshape(x.shape)
        square = equations.conditions(direction @ equations.applied(direction))
        x = x + _best_step(residuals, jacobian @ change, square) * direction
    return x, losses[-1]


def _quasi_newton(equations: Equations, x: np.ndarray, report: Report, steps: int) -> tuple[np.ndarray, float]:
    """L-BFGS. With exact line searches, each step applies the operators once."""
    rows, signs = equations.rows, equations.signs[:, None, None]
    history: deque[tuple[np.ndarray, np.ndarray, float]] = deque(maxlen=_MEMORY)
    losses: list[float] = []
    moved = previous = None
    for step in range(steps + 1):
        if step % _STEPS_BETWEEN_REPORTS == 0:
            # Between these, the products are only updated, and collect rounding.
            applied = equations.applied(x)
            residuals = equations.conditions(x @ applied, 1)
            losses.append(float(np.vdot(residuals, residuals)))
            report(x.reshape(-1), losses[-1])
            if not losses[-1] > SOLVED or _has_stalled(losses):
                break
        pulled = (equations.whitening.T @ residuals).reshape(-1, rows, rows).swapaxes(0, 1).reshape(rows, -1)
        gradient = (pulled @ applied.T).reshape(-1)
        if moved is not None and (curvature := moved @ (gradient - previous)) > 0:
            history.append((moved, gradient - previous, 1 / curvature))
        direction = _two_loops(gradient, history).reshape(x.shape)
        along = equations.applied(direction)
        half = equations.conditions(x @ along).reshape(-1, rows, rows)
        linear, square = (
            (half + signs * half.swapaxes(1, 2)).reshape(len(half), -1),
            equations.conditions(direction @ along),
        )
        length = _best_step(residuals, linear, square)
        along *= length
        applied += along
        x, residuals = x + length * direction, residuals + length * (linear + length * square)
        moved, previous = length * direction.reshape(-1), gradient
    return x, losses[-1]


def _two_loops(gradient: np.ndarray, history: deque[tuple[np.ndarray, np.ndarray, float]]) -> np.ndarray:
    direction, shares = -gradient, []
    for moved, change, inverse in reversed(history):
        shares.append(inverse * (moved @ direction))
        direction -= shares[-1] * change
    if history:
        direction /= history[-1][2] * (history[-1][1] @ history[-1][1])
    for (moved, change, inverse), share in zip(history, reversed(shares), strict=True):
        direction += (share - inverse * (change @ direction)) * moved
    return direction


def _has_stalled(losses: list[float]) -> bool:
    """The longer a start has run, the longer it may take to halve its loss."""
    window = 2 if losses[-1] < 1e-25 else max(4, len(losses) // 3)
    return len(losses) > window and losses[-1] > 0.6 * losses[-window - 1]
