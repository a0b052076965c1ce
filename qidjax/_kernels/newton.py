"""Damped Gauss-Newton steps on the host, for equations r(x) = 0 whose solutions form a manifold."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

# A step length from the quadratic part alone is taken where the higher terms change its slope by less than this share.
_NEARLY_QUADRATIC = 0.05


class Iterate(NamedTuple):
    """A point x, and r(x)."""

    point: Float[np.ndarray, " unknown"]
    residuals: Float[np.ndarray, " equation"]


def damped_change(
    jacobian: Float[np.ndarray, "equation unknown"], residuals: Float[np.ndarray, " equation"], damping: float
) -> Float[np.ndarray, " unknown"]:
    """The d that minimises |r + J d|^2 + damping |d|^2, which is -(J^T J + damping)^-1 J^T r."""
    normal = jacobian.T @ jacobian
    normal.flat[:: len(normal) + 1] += damping
    return -np.linalg.solve(normal, residuals @ jacobian)


def gauss_newton(
    point: Float[np.ndarray, " unknown"],
    residuals_at: Callable[[np.ndarray], np.ndarray],
    jacobian_at: Callable[[np.ndarray], np.ndarray],
    damping_for: Callable[[float], float],
    quadratic_part: Callable[[np.ndarray], np.ndarray] | None = None,
) -> Iterator[Iterate]:
    """The iterates, from `point` itself on and without end. The caller decides when to stop.

    On a manifold of solutions J^T J is singular, so a step needs damping. `damping_for` gives it from the loss |r|^2,
    and must shrink with the loss for the last digits to come quickly.

    Quadratic equations have r(x + d) = r(x) + J d + q(d). If `quadratic_part` gives q, each step has the best length.
    """
    while True:
        residuals = residuals_at(point)
        yield Iterate(point, residuals)
        jacobian = jacobian_at(point)
        change = damped_change(jacobian, residuals, damping_for(float(residuals @ residuals)))
        if quadratic_part is not None:
            change = best_step_length(residuals, jacobian @ change, quadratic_part(change)) * change
        point = point + change


def best_step_length(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> float:
    """The s that minimises |a + s b + s^2 c|^2, for three real arrays of one size.

    With `ab` for the dot product of a and b, the loss changes by 2 ab s + (bb + 2 ac) s^2 + 2 bc s^3 + cc s^4. Its
    least value is at a root of the cubic that is its slope.
    """
    terms = np.array([a.reshape(-1), b.reshape(-1), c.reshape(-1)])
    (_, ab, ac), (_, bb, bc), (_, _, cc) = (terms @ terms.T).tolist()
    curvature = bb + 2 * ac

    # Finding the roots is slow beside the rest of a small step, and close to a solution a parabola does as well.
    if curvature > 0 and ab:
        length = -ab / curvature
        if 3 * abs(bc * length) + 2 * cc * length**2 < _NEARLY_QUADRATIC * curvature:
            return float(length)

    def change_in_loss(s: float) -> float:
        return float(s * (2 * ab + s * (curvature + s * (2 * bc + s * cc))))

    stationary = np.roots([2 * cc, 3 * bc, curvature, ab]).real
    return float(min(stationary, key=change_in_loss, default=0))
