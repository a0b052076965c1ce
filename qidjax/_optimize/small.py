"""Residuals and their Jacobian by formula, for real problems that NumPy solves before XLA has compiled them."""

from functools import lru_cache

import numpy as np

from .._kernels.gram import as_matrix, kl_residual
from .objectives import OVERLAP_WEIGHT, Problem, real_entries, upper_triangle


class SmallProblem:
    """`maps[a, x]` is the image of basis state x under operator a, so images and their derivatives are products."""

    def __init__(self, maps: np.ndarray, dimension: int) -> None:
        self.maps, self.dimension = np.ascontiguousarray(maps), dimension

    @classmethod
    @lru_cache(maxsize=4)
    def of(cls, problem: Problem) -> "SmallProblem | None":
        operators, *others = problem.errors
        if others or problem.ansatz.is_complex or not problem.has_cheap_jacobian:
            return None
        maps = problem.ansatz.image_maps(operators)
        return cls(maps, problem.ansatz.dimension) if maps is not None and np.isrealobj(maps) else None

    def residuals(self, vector: np.ndarray) -> np.ndarray:
        """The same as `Problem.residuals`."""
        states = vector.reshape(self.dimension, -1)
        rows = (states @ self.maps).reshape(-1, self.maps.shape[2])
        gram = (rows @ rows.T).reshape((len(self.maps), self.dimension) * 2).swapaxes(1, 2)
        overlaps = OVERLAP_WEIGHT * real_entries(states @ states.T - np.eye(self.dimension))
        return np.concatenate([overlaps, real_entries(as_matrix(kl_residual(gram)))])

    def jacobian(self, vector: np.ndarray) -> np.ndarray:
        states = vector.reshape(self.dimension, -1)
        # slopes[a, i, b] is the derivative of G[a, b, i, j] in codeword j.
        slopes = np.tensordot(states @ self.maps, self.maps, (2, 2))
        overlaps = _gram_jacobian(OVERLAP_WEIGHT * states[None, :, None], less_mean=False)
        return np.concatenate([overlaps, _gram_jacobian(slopes, less_mean=True)])


def _gram_jacobian(slopes: np.ndarray, less_mean: bool) -> np.ndarray:
    count, dimension, _, states = slopes.shape
    rows, columns, weights = upper_triangle(count * dimension)
    (a, i), (b, j), entry = np.divmod(rows, dimension), np.divmod(columns, dimension), np.arange(len(rows))
    jacobian = np.zeros((len(rows), dimension, states))
    jacobian[entry, j] = slopes[a, i, b]
    jacobian[entry, i] += slopes[b, j, a]
    if less_mean:
        a, b = a[i == j], b[i == j]
        jacobian[i == j] -= (slopes[a, :, b] + slopes[b, :, a]) / dimension
    return jacobian.reshape(len(rows), -1) * weights[:, None]
