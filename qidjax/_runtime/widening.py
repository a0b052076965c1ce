"""Double precision for a function of a few traced numbers, in a program that otherwise runs in single."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_batching import custom_vmap

from .._kernels.arrays import is_traced

_MOST_NUMBERS = 64


def in_double_precision(function: Callable[[Any], Any], argument: Any) -> Any:
    """`function(argument)`, a real number, and its derivatives of any order: found in double, and given in single.

    An argument that is not traced in single precision, or that has many traced numbers, is passed on as it is.
    """
    leaves, structure = jax.tree.flatten(argument)
    traced = {k: leaf for k, leaf in enumerate(leaves) if is_traced(leaf)}
    is_single = all(leaf.dtype in (np.float32, np.complex64) for leaf in traced.values())
    if not traced or not is_single or sum(leaf.size for leaf in traced.values()) > _MOST_NUMBERS:
        return function(argument)
    # The function below must not hold on to the traced values themselves.
    kinds = {k: (leaf.shape, jnp.iscomplexobj(leaf)) for k, leaf in traced.items()}
    constants = [None if k in kinds else leaf for k, leaf in enumerate(leaves)]

    def of_vector(vector: jax.Array) -> Any:
        rebuilt, start = list(constants), 0
        for k, (shape, is_complex) in kinds.items():
            size = (1 + is_complex) * int(np.prod(shape))
            parts, start = vector[start : start + size].reshape(-1, *shape), start + size
            rebuilt[k] = jax.lax.complex(*parts) if is_complex else parts[0]
        return function(jax.tree.unflatten(structure, rebuilt))

    parts = [part for k, leaf in traced.items() for part in ((leaf.real, leaf.imag) if kinds[k][1] else (leaf,))]
    return _widened(of_vector, jax.grad)(jnp.concatenate([part.reshape(-1) for part in parts]))


def _widened(function: Callable[[jax.Array], Any], derivative: Callable[..., Any]) -> Callable[[jax.Array], Any]:
    """JAX would transpose a derivative outside `enable_x64`, so it gets a finished Jacobian."""

    @jax.custom_jvp
    def value(vector: jax.Array) -> Any:
        return _evaluated(function, vector)

    @value.defjvp
    def _(primals: tuple[jax.Array], tangents: tuple[jax.Array]) -> tuple[Any, Any]:
        return value(*primals), (_widened(derivative(function), jax.jacfwd)(*primals) * tangents[0]).sum(axis=-1)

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
