"""Erasures at one set of positions S at a time, which need neither flags nor pairs of sets.

The loss of S is correctable exactly when the traces of |j><i| over the other qudits are delta_ij times one state.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from .._kernels.gram import gram_of_images, kl_residual
from .chains import Sites


def violations(codewords: np.ndarray, count: int) -> Iterator[float]:
    """For each set of that many positions, the violation that `verify` would find for its erasure."""
    dimension, levels = codewords.shape[:2]
    for axes in combinations(range(1, codewords.ndim), count):
        images = np.moveaxis(codewords, axes, range(count)).reshape(levels**count, dimension, -1)
        yield float(np.abs(kl_residual(gram_of_images(images))).max())


def least_fatal_suffix(sites: Sites, tol: float) -> int:
    """A t for which the loss of the last t qudits has a violation above `tol`, and the least that this shows; or n.

    The residuals on those qudits are found in the basis of the bond, which keeps their Frobenius norm. With K^2 l^(2t)
    entries, the largest is at least that norm over K l^t.
    """
    dimension, levels, _ = sites[0].shape
    # For each cut, the overlaps [i, j, x, y] of what codewords i and j have to the left of the bond states x and y.
    lefts = [np.einsum("ix,jy->ijxy", np.eye(dimension), np.eye(dimension))]
    for site in sites[:-1]:
        lefts.append(sum(site[:, symbol].conj().T @ lefts[-1] @ site[:, symbol] for symbol in range(levels)))
    # The bond states to the right of the cut, in an orthonormal basis.
    right = np.ones((1, 1))
    largest_harmless = tol * dimension
    for count, (site, left) in enumerate(zip(reversed(sites), reversed(lefts), strict=True), 1):
        right = np.linalg.qr((site @ right).reshape(len(site), -1).T).R.T
        states = right.conj().T @ left @ right
        largest_harmless *= levels
        if np.linalg.norm(kl_residual(states.transpose(2, 3, 0, 1))) > largest_harmless:
            return count
    return len(sites)
