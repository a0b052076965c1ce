"""Seeded random codes."""

from itertools import pairwise

import numpy as np

from .._codes.code import MPSCode


def random_codes(count: int, length: int, dimension: int, levels: int, real: bool = False) -> np.ndarray:
    """Orthonormal by Gram-Schmidt in place, so that no second array of that size is needed."""
    states = np.empty((count, dimension, levels**length), float if real else complex)
    np.random.default_rng(0).standard_normal(out=states.view(float))
    for i in range(dimension):
        for j in range(i):
            states[:, i] -= np.vecdot(states[:, j], states[:, i])[:, None] * states[:, j]
        states[:, i] /= np.sqrt(np.vecdot(states[:, i], states[:, i]).real)[:, None]
    return states.reshape(count, dimension, *[levels] * length)


def random_mps(length: int, bond: int, levels: int = 2) -> MPSCode:
    """Two complex codewords. Each site has orthonormal rows, which makes the codewords orthonormal."""
    generator = np.random.default_rng(0)
    bonds = [2, *(min(bond, levels**rest) for rest in reversed(range(length)))]
    sites = []
    for left, right in pairwise(bonds):
        real, imaginary = generator.normal(size=(2, levels * right, left))
        columns, _ = np.linalg.qr(real + 1j * imaginary)
        sites.append(columns.T.reshape(left, levels, right))
    return MPSCode(sites)
