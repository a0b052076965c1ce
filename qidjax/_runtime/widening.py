"""Double precision for a function of a few traced numbers, in a program that otherwise runs in single."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_batching import custom_vmap

from .._kernels.arrays import is_traced
from .real_vectors import TracedLeaves

FEW_NUMBERS = 64


def in_double_precision(function: Callable[[Any], Any], argument: Any) -> Any:
    """`function(argument)`, a real number, and its derivatives of any order: found in double, and given in single.

    An argument that is not traced in single precision, or that has many traced numbers, is passed on as it is.
    """
    leaves = [leaf for leaf in jax.tree.leaves(argument) if is_traced(leaf)]
    is_single = all(leaf.dtype in (np.float32, np.complex64) for leaf in leaves)
    if not leaves or not is_single or sum(leaf.size for leaf in leaves) > FEW_NUMBERS:
        return function(argument)
    traced = TracedLeaves(argument)
    return _widened(lambda vector: function(traced.tree(vector)), jax.grad)(traced.vector(argument))


def _widened(function: Callable[[jax.Array], Any], derivative: Callable[..., Any]) -> Callable[[Any], Any]:
    """JAX would transpose a derivative outside `enable_x64`, so it gets a finished Jacobian."""

    @jax.custom_jvp
    def value(vector: jax.Array) -> Any:
        return _evaluated(function, vector)

    @value.defjvp
    def _(primals: tuple[jax.Array], tangents: tuple[jax.Array]) -> tuple[Any, Any]:
        jacobian = _widened(derivative(function), jax.jacfwd)(*primals)
        return value(*primals), (jacobian * jnp.broadcast_to(tangents[0], jacobian.shape)).sum(axis=-1)

    return value


def _evaluated(function: Callable[[jax.Array], Any], vector: jax.Array) -> Any:
    """A later `vmap` would also work outside `enable_x64`, so it is brought back here."""

    def direct(vector: jax.Array) -> Any:
        with jax.enable_x64(True):
            return jnp.asarray(function(vector.astype(np.float64))).astype(np.float32)

    if not is_traced(vector):
        return direct(vector)
    mappable = custom_vmap(direct)
    mappable.def_vmap(lambda size, is_mapped, vectors: (_evaluated(jax.vmap(function), vectors), True))
    return mappable(vector)
