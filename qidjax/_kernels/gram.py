"""The Gram tensor G[a, b, i, j] = <i|A_a^† A_b|j> by its definition, and what is read off it."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Inexact, Shaped

from .arrays import Array, adjoint, matmul, multiply, namespace


def pairwise_gram(images: Inexact[Array, "A K word"]) -> Inexact[Array, "A A K K"]:
    """G by its definition, one pair (a, b) at a time, from images[a, i] = A_a|i>."""

    def overlaps(first: Array, second: Array) -> Array:
        return jnp.einsum("ix,jx->ij", first.conj(), second, precision="highest")

    return jax.vmap(jax.vmap(overlaps, (None, 0)), (0, None))(images, images)


def gram_of_images(images: Inexact[Array, "A K word"]) -> Inexact[Array, "A A K K"]:
    """G as one matrix product, conj(R) R^T, where row a * K + i of R is images[a, i] = A_a|i>."""
    count, dimension, words = images.shape
    rows = images.reshape(count * dimension, words)
    bras = rows.conj() if np.iscomplexobj(rows) else rows
    return as_tensor(matmul(bras, rows.T), dimension)


def as_matrix(gram: Shaped[Array, "A A K K"]) -> Shaped[Array, "A*K A*K"]:
    """G as a Hermitian matrix, with G[a, b, i, j] in row a * K + i and column b * K + j."""
    size = gram.shape[0] * gram.shape[2]
    return gram.swapaxes(1, 2).reshape(size, size)


def as_tensor(matrix: Shaped[Array, "AK AK"], dimension: int) -> Shaped[Array, "A A {dimension} {dimension}"]:
    """The inverse of `as_matrix`."""
    count = len(matrix) // dimension
    return matrix.reshape(count, dimension, count, dimension).swapaxes(1, 2)


def error_matrix(gram: Inexact[Array, "*pairs K K"]) -> Inexact[Array, "*pairs"]:
    """mu[a, b] = sum_i G[a, b, i, i] / K."""
    return namespace(gram).asarray(gram.trace(axis1=-2, axis2=-1) / gram.shape[-1])


def kl_residual(gram: Inexact[Array, "*pairs K K"]) -> Inexact[Array, "*pairs K K"]:
    """G[a, b, i, j] - mu[a, b] delta_ij, which is zero exactly when the code corrects the errors (Knill-Laflamme)."""
    return gram - multiply(error_matrix(gram)[..., None, None], np.eye(gram.shape[-1]))


def change_logical_basis(gram: Inexact[Array, "A A K K"], matrix: Inexact[Array, "K K"]) -> Inexact[Array, "A A K K"]:
    """G for the codewords |j'> = sum_i matrix[i, j] |i>, which is matrix^† G[a, b] matrix."""
    return matmul(matmul(adjoint(matrix), gram), matrix)


def insertion_from_deletion(deletion: Shaped[Array, "A A K K"], levels: int) -> Shaped[Array, "B B K K"]:
    """The Gram tensor of one insertion, read off that of one deletion.

    Insertion b * (n + 1) + p puts symbol b at position p, and deletion b * n + p takes it from there. The adjoint of
    I_{p,b} is D_{p,b}, and a deletion and an insertion at different positions can change their order. So

        <I_{p,b} i|I_{q,c} j> = <D_{q-1,c} i|D_{p,b} j>    for p < q,
                                <D_{q,c} i|D_{p-1,b} j>    for p > q,
                                delta_bc <i|j>             for p = q.
    """
    xp = namespace(deletion)
    length = len(deletion) // levels
    symbol, position = np.divmod(np.arange(levels * (length + 1)), length + 1)
    b = symbol[:, None]
    p = position[:, None]
    c = symbol[None]
    q = position[None]
    # The minimum only keeps the index in range for p = q = n, where the entry is not used.
    rows = c * length + np.minimum(q - (p < q), length - 1)
    columns = b * length + np.minimum(p - (q < p), length - 1)
    # <i|j> = sum_b <D_{0,b} i|D_{0,b} j>
    overlaps = deletion[::length, ::length].trace()
    same_position = xp.where((b == c)[..., None, None], overlaps, 0)
    return xp.where((p == q)[..., None, None], same_position, deletion[rows, columns])
