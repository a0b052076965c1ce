"""The Gram tensor G[a, b, i, j] = <i|A_a^† A_b|j> by its definition, and what is read off it."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Inexact, Shaped

from .arrays import Array, adjoint, matmul, multiply, namespace


def pairwise_gram(images: Inexact[Array, "A K word"]) -> Inexact[Array, "A A K K"]:
    """The definition: for every pair (a, b), the overlaps of A_a|i> with A_b|j>."""

    def overlaps(first: Array, second: Array) -> Array:
        return jnp.einsum("ix,jx->ij", first.conj(), second, precision="highest")

    return jax.vmap(jax.vmap(overlaps, (None, 0)), (0, None))(images, images)


def gram_of_images(images: Inexact[Array, "A K word"]) -> Inexact[Array, "A A K K"]:
    """The same as one matrix product."""
    count, dimension, words = images.shape
    rows = images.reshape(count * dimension, words)
    return as_tensor(matmul(rows.conj() if np.iscomplexobj(rows) else rows, rows.T), dimension)


def as_matrix(gram: Shaped[Array, "A A K K"]) -> Shaped[Array, "A*K A*K"]:
    """With row a * K + i."""
    size = gram.shape[0] * gram.shape[2]
    return gram.swapaxes(1, 2).reshape(size, size)


def as_tensor(matrix: Shaped[Array, "AK AK"], dimension: int) -> Shaped[Array, "A A {dimension} {dimension}"]:
    count = len(matrix) // dimension
    return matrix.reshape(count, dimension, count, dimension).swapaxes(1, 2)


def error_matrix(gram: Inexact[Array, "*pairs K K"]) -> Inexact[Array, "*pairs"]:
    """mu, the mean over logical states of G[a, b, i, i]."""
    return namespace(gram).asarray(gram.trace(axis1=-2, axis2=-1) / gram.shape[-1])


def kl_residual(gram: Inexact[Array, "*pairs K K"]) -> Inexact[Array, "*pairs K K"]:
    """G - mu (x) I, which vanishes exactly when the code is correctable."""
    return gram - multiply(error_matrix(gram)[..., None, None], np.eye(gram.shape[-1]))


def change_logical_basis(gram: Inexact[Array, "A A K K"], matrix: Inexact[Array, "K K"]) -> Inexact[Array, "A A K K"]:
    return matmul(matmul(adjoint(matrix), gram), matrix)


def insertion_from_deletion(deletion: Shaped[Array, "A A K K"], levels: int) -> Shaped[Array, "B B K K"]:
    """For p < q, <I_{p,b} i|I_{q,c} j> = <D_{q-1,c} i|D_{p,b} j>; for p = q it is delta_bc <i|j>."""
    xp = namespace(deletion)
    length = len(deletion) // levels
    symbol, position = np.divmod(np.arange(levels * (length + 1)), length + 1)
    b, p, c, q = symbol[:, None], position[:, None], symbol[None], position[None]
    rows = c * length + np.minimum(q - (p < q), length - 1)
    columns = b * length + np.minimum(p - (q < p), length - 1)
    same_position = xp.where((b == c)[..., None, None], deletion[::length, ::length].trace(), 0)
    return xp.where((p == q)[..., None, None], same_position, deletion[rows, columns])
