"""Lower bounds on the violation under one deletion, at a fraction of the cost of the Gram tensor."""

from functools import lru_cache
from typing import Any

import numpy as np
from jaxtyping import Complex, Float, Inexact

from .arrays import Array, matmul
from .batched import largest_entries, overlap_defects, overlap_matrices
from .edits import deletion_table
from .gram import kl_residual

# The combined deletion acts as one small matrix on each group of qudits with about this many words.
_GROUP_WORDS = 16


def first_position_bound(
    states: Inexact[Array, "B K word"], levels: int
) -> tuple[Float[Array, " B"], Float[Array, " B"]]:
    """The violation among the deletions at the first position, and the distance from orthonormal.

    Deleting the symbol a there leaves the a-th of l equal slices of a codeword, so no image needs gathering.
    """
    batch, dimension, _ = states.shape
    gram = overlap_matrices(states.reshape(batch, dimension * levels, -1))
    gram = gram.reshape(batch, dimension, levels, dimension, levels).transpose(0, 2, 4, 1, 3)
    return largest_entries(kl_residual(gram)), overlap_defects(gram.trace(axis1=1, axis2=2))


def combined_bound(states: Inexact[Array, "B K word"], length: int, levels: int) -> Float[Array, " B"]:
    """The residual of the one operator E = sum_a c_a D_a, divided by (n l)^2.

    <i|E^† E|j> = sum_ab conj(c_a) c_b G[a, b, i, j], and the n l coefficients have size one. So this is at most the
    violation. Their phases are generic, so that a fault in any entry of G shows.
    """
    batch, dimension, words = states.shape
    images: Any = 0
    for start, matrix in _combined_deletion(length, levels):
        view = states.reshape(batch * dimension * levels**start, matrix.shape[1], -1)
        # At the end of the word, one large product replaces many with a single column.
        of_group = matmul(view[..., 0], matrix.T) if view.shape[2] == 1 else matmul(matrix, view)
        images = images + of_group.reshape(batch, dimension, words // levels)
    return largest_entries(kl_residual(overlap_matrices(images))) / (length * levels) ** 2


@lru_cache(maxsize=8)
def _combined_deletion(length: int, levels: int) -> list[tuple[int, Complex[np.ndarray, "_out _word"]]]:
    """For each group of positions, where it starts and its part of E."""
    generator = np.random.default_rng(0)
    # The half keeps rounding from losing a qudit where the words are a power of l.
    size = max(int(np.log(_GROUP_WORDS + 0.5) / np.log(levels)), 1)
    groups = []
    for stop in range(length, 0, -size):
        digits = min(size, stop)
        symbol, position = np.divmod(np.arange(levels * digits)[:, None], digits)
        matrix = np.zeros((levels ** (digits - 1), levels**digits), complex)
        for words in deletion_table(position, symbol, digits, levels):
            matrix[np.arange(len(matrix)), words] += np.exp(2j * np.pi * generator.random())
        groups.append((stop - digits, matrix))
    return groups
