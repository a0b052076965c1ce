"""Violations of many small dense codes at once."""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Float, Inexact

from .arrays import Array, abs_squared, einsum, matmul, take
from .edits import deletion_table


def dense_deletion_violations(
    states: Inexact[Array, "B K word"], length: int, levels: int
) -> tuple[Float[Array, " B"], Inexact[Array, "B K K"]]:
    """The violation under one deletion, and <i|j>. It works on Re G + Im G, which takes two real products."""
    batch, dimension, words = states.shape
    symbol, position = np.divmod(np.arange(levels * length)[:, None], length)
    entries = np.arange(dimension * words, dtype=np.int32).reshape(dimension, words)
    table = entries[:, deletion_table(position, symbol, length, levels)].reshape(dimension * len(symbol), -1)
    flat = states.reshape(batch, -1)

    def product(first: Array, second: Array) -> Array:
        # Gathering the transpose is faster than having the product transpose.
        return matmul(take(first, table, 1), take(second, table.T, 1))

    if jnp.iscomplexobj(states):
        real, imaginary, both = lax.optimization_barrier((flat.real, flat.imag, flat.real + flat.imag))
        packed = product(both, both) - 2 * product(imaginary, real)
    else:
        packed = product(flat, flat)
    blocks = packed.reshape(batch, *(dimension, levels * length) * 2)
    mu = sum(blocks[:, i, :, i] for i in range(dimension)) / dimension
    residual = (blocks - jnp.expand_dims(mu, (1, 3)) * np.eye(dimension)[:, None, :, None]).reshape(packed.shape)
    overlaps = sum(blocks[:, :, b * length, :, b * length] for b in range(levels))
    mirrored = jnp.swapaxes(overlaps, 1, 2)
    squares = (residual**2 + residual.swapaxes(1, 2) ** 2).max(axis=(1, 2)) / 2
    return jnp.sqrt(squares), lax.complex(overlaps + mirrored, overlaps - mirrored) / 2


def largest_entries(arrays: Array) -> Array:
    return jnp.sqrt(abs_squared(arrays).reshape(len(arrays), -1).max(axis=1))


def overlap_matrices(states: Inexact[Array, "B K word"]) -> Inexact[Array, "B K K"]:
    return einsum("bix,bjx->bij", states.conj(), states)
