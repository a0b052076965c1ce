"""Residuals and their Jacobian by formula, for real problems that NumPy solves before XLA has compiled them."""

from functools import lru_cache

import numpy as np
from jaxtyping import Float

from .._kernels.gram import as_matrix, kl_residual
from .objectives import OVERLAP_WEIGHT, Problem, real_entries, upper_triangle


class SmallProblem:
    """`maps[a, x]` is the image of basis state x under operator a, so images and their derivatives are products."""

    def __init__(self, maps: Float[np.ndarray, "A state out"], dimension: int) -> None:
        self.maps = np.ascontiguousarray(maps)
        self.dimension = dimension

    @classmethod
    @lru_cache(maxsize=4)
    def of(cls, problem: Problem) -> "SmallProblem | None":
        """None unless the problem is real and small, and has one output length."""
        if len(problem.errors) > 1 or problem.ansatz.is_complex or not problem.has_cheap_jacobian:
            return None
        maps = problem.ansatz.image_maps(problem.errors[0])
        if maps is None or np.iscomplexobj(maps):
            return None
        return cls(maps, problem.ansatz.dimension)

    def residuals(self, vector: np.ndarray) -> Float[np.ndarray, " residual"]:
        """The same as `Problem.residuals`."""
        codewords = vector.reshape(self.dimension, -1)
        images = (codewords @ self.maps).reshape(-1, self.maps.shape[2])
        gram = (images @ images.T).reshape((len(self.maps), self.dimension) * 2).swapaxes(1, 2)
        overlaps = OVERLAP_WEIGHT * real_entries(codewords @ codewords.T - np.eye(self.dimension))
        return np.concatenate([overlaps, real_entries(as_matrix(kl_residual(gram)))])

    def jacobian(self, vector: np.ndarray) -> Float[np.ndarray, "residual unknown"]:
        codewords = vector.reshape(self.dimension, -1)
        # The overlaps are the Gram tensor of one operator, the identity.
        of_overlaps = _gram_jacobian(OVERLAP_WEIGHT * codewords[None, :, None], less_mean=False)
        of_conditions = _gram_jacobian(np.tensordot(codewords @ self.maps, self.maps, (2, 2)), less_mean=True)
        return np.concatenate([of_overlaps, of_conditions])


def _gram_jacobian(slopes: Float[np.ndarray, "A K A state"], less_mean: bool) -> Float[np.ndarray, "residual unknown"]:
    """The Jacobian of `real_entries` of the Gram matrix, whose row is (a, i) and whose column is (b, j).

    G[a, b, i, j] has the gradient `slopes[a, i, b]` in codeword j, and `slopes[b, j, a]` in codeword i. With
    `less_mean`, the mean over i of G[a, b, i, i] is taken off wherever i = j.
    """
    count, dimension, _, states = slopes.shape
    rows, columns, weights = upper_triangle(count * dimension)
    a, i = np.divmod(rows, dimension)
    b, j = np.divmod(columns, dimension)
    entry = np.arange(len(rows))
    jacobian = np.zeros((len(rows), dimension, states))
    jacobian[entry, j] = slopes[a, i, b]
    jacobian[entry, i] += slopes[b, j, a]
    if less_mean:
        is_diagonal = i == j
        a = a[is_diagonal]
        b = b[is_diagonal]
        jacobian[is_diagonal] -= (slopes[a, :, b] + slopes[b, :, a]) / dimension
    return jacobian.reshape(len(rows), -1) * weights[:, None]
