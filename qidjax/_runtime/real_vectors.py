"""The traced leaves of a pytree as one real vector, which is all that a custom derivative then has to know."""

import math
from typing import Any

import jax
import numpy as np

from .._kernels.arrays import Array, common, is_traced, namespace


class TracedLeaves:
    """It keeps the other leaves, and of the traced ones only their shapes, so a function may close over it."""

    def __init__(self, tree: Any) -> None:
        leaves, self._structure = jax.tree.flatten(tree)
        self._shapes = {index: leaf.shape for index, leaf in enumerate(leaves) if is_traced(leaf)}
        self._complex = {index for index in self._shapes if np.iscomplexobj(leaves[index])}
        self._constants = [None if index in self._shapes else leaf for index, leaf in enumerate(leaves)]

    def vector(self, tree: Any) -> Array:
        """Those leaves of a tree of the same structure. A complex one gives its real part, then its imaginary part."""
        leaves = jax.tree.leaves(tree)
        parts = []
        for index in self._shapes:
            parts.append(leaves[index].real.reshape(-1))
            if index in self._complex:
                parts.append(leaves[index].imag.reshape(-1))
        return namespace(*parts).concatenate(common(*parts))

    def tree(self, vector: Array) -> Any:
        """The inverse of `vector`."""
        leaves = list(self._constants)
        used = 0
        for index, shape in self._shapes.items():
            size = math.prod(shape)
            leaf = vector[used : used + size]
            used += size
            if index in self._complex:
                imaginary = vector[used : used + size]
                used += size
                leaf = leaf + 1j * imaginary if isinstance(vector, np.ndarray) else jax.lax.complex(leaf, imaginary)
            leaves[index] = leaf.reshape(shape)
        return jax.tree.unflatten(self._structure, leaves)
