"""Solving a system of quadratic equations on the host, where small products are done before XLA has compiled.

The loss is the sum of the squared residuals. The thresholds here were set by trial on searches for the catalog's
codes. None is derived, and they change how soon a start ends, never whether a code counts as found.
"""

from collections import deque
from itertools import islice
from typing import NamedTuple

import numpy as np

from .._kernels.newton import best_step_length, gauss_newton
from .quadratic import Equations
from .result import Report

# Residuals of a few roundings each.
SOLVED = 1e-29

# A Newton step costs the cube of the unknowns. It makes a whole start of a small system, and ends a middling one.
_MOST_NEWTON_UNKNOWNS = 160
_MOST_UNKNOWNS_TO_FINISH = 700
# L-BFGS crawls towards a double root, which a code with more equations than unknowns usually is. Newton's method takes
# over if L-BFGS ends with a loss in this range.
_WORTH_FINISHING = (1e-26, 1e-5)

_MOST_NEWTON_STEPS = 400
_NEWTON_STEPS_BETWEEN_REPORTS = 10

_MOST_LBFGS_STEPS = 24_000
_MOST_LBFGS_STEPS_BEFORE_NEWTON = 1_500
_LBFGS_STEPS_BETWEEN_REPORTS = 50
_LBFGS_MEMORY = 6


def solve(equations: Equations, vector: np.ndarray, report: Report) -> tuple[np.ndarray, float]:
    """The end point and its loss. The residuals are driven to machine precision, or to where progress stops."""
    if vector.size <= _MOST_NEWTON_UNKNOWNS:
        vector, loss = _newton(equations, vector, report)
    elif vector.size <= _MOST_UNKNOWNS_TO_FINISH:
        vector, loss = _lbfgs(equations, vector, report, _MOST_LBFGS_STEPS_BEFORE_NEWTON)
        if _WORTH_FINISHING[0] < loss < _WORTH_FINISHING[1]:
            vector, loss = _newton(equations, vector, report)
    else:
        vector, loss = _lbfgs(equations, vector, report, _MOST_LBFGS_STEPS)
    report(vector, loss)
    return vector, loss


def _newton(equations: Equations, vector: np.ndarray, report: Report) -> tuple[np.ndarray, float]:
    shape = (equations.rows, equations.size)
    iterates = gauss_newton(
        vector,
        residuals_at=lambda point: equations.residuals(point.reshape(shape)).reshape(-1),
        jacobian_at=lambda point: equations.jacobian(point.reshape(shape)),
        damping_for=lambda loss: 0.1 * loss**0.6 + 1e-14,
        quadratic_part=lambda change: equations.quadratic_part(change.reshape(shape)),
    )
    losses: list[float] = []
    for step, (vector, residuals) in enumerate(islice(iterates, _MOST_NEWTON_STEPS)):
        losses.append(float(residuals @ residuals))
        if _is_over(losses[-1]) or _newton_has_stalled(losses):
            break
        if step % _NEWTON_STEPS_BETWEEN_REPORTS == 0:
            report(vector, losses[-1])
    return vector, losses[-1]


def _is_over(loss: float) -> bool:
    """Solved, or not a number."""
    return not loss > SOLVED


def _newton_has_stalled(losses: list[float]) -> bool:
    """Six steps must gain 3%. Where only rounding is left to gain, they must halve the loss."""
    if len(losses) < 8:
        return False
    share_left = 0.97 if losses[-1] > 1e-24 else 0.5
    return losses[-1] > share_left * losses[-7]


class _Secant(NamedTuple):
    """What L-BFGS remembers of one step."""

    move: np.ndarray
    gradient_change: np.ndarray
    inverse_curvature: float


def _lbfgs(equations: Equations, vector: np.ndarray, report: Report, steps: int) -> tuple[np.ndarray, float]:
    """L-BFGS with an exact line search.

    A step applies the operators once, to the direction D: O X^T is linear in the step length and the residuals are
    quadratic, so both are updated.

    SciPy's L-BFGS-B, which the fidelity uses, takes as many steps and as long, to within a fifth, on the systems for
    (10, 5) and (11, 9). This one stays because the commands stored with the catalog's codes depend on its steps.
    """
    x = vector.reshape(equations.rows, equations.size)
    secants: deque[_Secant] = deque(maxlen=_LBFGS_MEMORY)
    losses: list[float] = []
    move = None
    last_gradient = None
    for step in range(steps + 1):
        if step % _LBFGS_STEPS_BETWEEN_REPORTS == 0:
            # The updates collect rounding, so now and then both are computed afresh.
            applied = equations.applied(x)
            residuals = equations.conditions(x @ applied, squared_norm=1)
            losses.append(float(np.vdot(residuals, residuals)))
            report(x.reshape(-1), losses[-1])
            if _is_over(losses[-1]) or _lbfgs_has_stalled(losses):
                break

        gradient = equations.gradient(residuals, applied).reshape(-1)
        if move is not None:
            gradient_change = gradient - last_gradient
            curvature = move @ gradient_change
            if curvature > 0:
                secants.append(_Secant(move, gradient_change, 1 / curvature))
        direction = _lbfgs_direction(gradient, secants).reshape(x.shape)

        applied_to_direction = equations.applied(direction)
        linear = equations.linear_part(x, applied_to_direction)
        quadratic = equations.conditions(direction @ applied_to_direction)
        length = best_step_length(residuals, linear, quadratic)

        x = x + length * direction
        residuals = residuals + length * (linear + length * quadratic)
        # In place, since these are the largest arrays.
        applied_to_direction *= length
        applied += applied_to_direction
        move = length * direction.reshape(-1)
        last_gradient = gradient
    return x.reshape(-1), float(np.vdot(residuals, residuals))


def _lbfgs_direction(gradient: np.ndarray, secants: deque[_Secant]) -> np.ndarray:
    """Minus the gradient times the inverse Hessian that the secants imply, by the two-loop recursion."""
    direction = -gradient
    shares = []
    for secant in reversed(secants):
        shares.append(secant.inverse_curvature * (secant.move @ direction))
        direction -= shares[-1] * secant.gradient_change
    if secants:
        latest = secants[-1]
        direction /= latest.inverse_curvature * (latest.gradient_change @ latest.gradient_change)
    for secant, share in zip(secants, reversed(shares), strict=True):
        direction += (share - secant.inverse_curvature * (secant.gradient_change @ direction)) * secant.move
    return direction


def _lbfgs_has_stalled(losses: list[float]) -> bool:
    """The last third of a start must gain 40%, so the longer it has run, the slower it may be."""
    is_at_rounding = losses[-1] < 1e-25
    window = 2 if is_at_rounding else max(4, len(losses) // 3)
    return len(losses) > window and losses[-1] > 0.6 * losses[-window - 1]
