"""Violations of many small dense codes at once.

Under deletions a kernel works on the *packed* Gram matrix P = Re G + Im G. G is Hermitian, so Re G = (P + P^T) / 2 and
Im G = (P - P^T) / 2. With the images as the rows of W = A + iB,

    G = conj(W) W^T = A A^T + B B^T + i (A B^T - B A^T),   and so   P = (A + B)(A + B)^T - 2 B A^T.

That takes two real products, one of them symmetric, where G takes four.
"""

from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from jax import lax
from jaxtyping import Bool, Float, Inexact, Int

from .arrays import Array, abs_squared, matmul, namespace, take
from .blocks_blas import UNPACKED_PRODUCTS, aligned_empty
from .gram import kl_residual

# The images of the codes that one NumPy call takes fit a cache.
_STEP_BYTES = 2**21
# Up to this K, a loop over pairs of logical states beats one pass over the whole matrix.
_MOST_STATES_IN_TURN = 4
# In doubles.
_CACHE_LINE = 8
# Up to this K, NumPy's dot products beat BLAS, which needs a conjugated copy.
_MOST_STATES_FOR_DOTS = 8


def packed_grams(states: Inexact[Array, "B K word"], table: Int[np.ndarray, "A out"]) -> Float[Array, "A K A K B"]:
    """P for each code, with the batch last. `table` is the input word that each deletion takes to each output word."""
    packed = _packed_by_blas(states, table) if isinstance(states, np.ndarray) else _packed_by_xla(states, table)
    return packed.reshape(*(len(table), states.shape[1]) * 2, len(states))


def _packed_by_blas(states: Inexact[np.ndarray, "B K word"], table: Int[np.ndarray, "A out"]) -> Any:
    """(AK AK, B), in steps of as many codes as fit a cache.

    `blocks_blas.py` has a similar loop, which sums many products into one code's matrix. It multiplies a triangle, and
    mirrors it once. Here every code has its own matrix, so each would have to be mirrored. With that loop, this took
    1.2 times as long on complex 8-qubit codes, 1.5 times on real ones, and 1.6 times on 4-qubit codes.
    """
    batch, dimension, words = states.shape
    is_complex = np.iscomplexobj(states)
    parts = (states.real, states.imag) if is_complex else (states,)
    count, out = table.shape
    side = count * dimension
    step = min(max(_STEP_BYTES // (8 * len(parts) * side * out), 1), batch)
    # With the logical index innermost, the gather moves K entries at a time. So `images` holds A^T and B^T.
    planes = np.empty((len(parts), step, words, dimension))
    images = aligned_empty((len(parts), step, out, side))
    gathered = images.reshape(len(parts), step, out, count, dimension)
    # The result is transposed at the end of a step. Rows of a power of two would all share one place in the cache.
    padded = aligned_empty((2, step, side**2 + _CACHE_LINE))
    padded[..., side**2 :] = 0
    square, mixed = padded[..., : side**2].reshape(2, step, side, side)
    packed = np.empty((side**2, batch))
    # The last step overlaps the one before it, so that all have one size.
    for start in (*range(0, batch - step, step), batch - step):
        for plane, part in zip(planes, parts, strict=True):
            for i in range(dimension):
                plane[:, :, i] = part[start : start + step, i]
        planes.take(table.T, 2, gathered, "clip")
        if is_complex:
            np.matmul(images[1].swapaxes(1, 2), images[0], mixed)
            images[0] += images[1]
        _symmetric_product(images[0], square)
        if is_complex:
            # Twice in place, which needs no array for 2 B A^T.
            padded[0] -= padded[1]
            padded[0] -= padded[1]
        packed[:, start : start + step] = padded[0, :, : side**2].T
    return packed


def _symmetric_product(columns: np.ndarray, result: np.ndarray) -> None:
    """Put X^T X in `result`, for each matrix X of `columns`."""
    _, out, side = columns.shape
    rows = columns.swapaxes(1, 2)
    if side**2 * out > 2 * UNPACKED_PRODUCTS:
        np.matmul(rows, columns, result)
        return
    # BLAS's triangular product packs its operand, which on small matrices costs more than it saves. So the upper half
    # and the lower right quarter are general products. NumPy would choose the triangular one for that quarter, as for
    # any matrix times its own transpose, unless it takes one row more.
    half = side // 2
    np.matmul(rows[:, :half], columns, result[:, :half])
    np.matmul(rows[:, half - 1 :], columns[:, :, half:], result[:, half - 1 :, half:])
    result[:, half:, :half] = result[:, :half, half:].swapaxes(1, 2)


def _packed_by_xla(states: Inexact[Array, "B K word"], table: Int[np.ndarray, "A out"]) -> Any:
    """(AK, AK, B)."""
    batch, dimension, words = states.shape
    flat = states.reshape(batch, -1)
    # Where each entry of W stands in a code's row of `flat`.
    entries = (table[:, None] + np.arange(dimension)[:, None] * words).reshape(-1, table.shape[1]).astype(np.int32)

    def product(first: Array, second: Array) -> Any:
        # Gathering the transpose is faster than having the product transpose.
        return matmul(take(first, entries, 1), take(second, entries.T, 1))

    if not np.iscomplexobj(states):
        return product(flat, flat).transpose(1, 2, 0)
    # The barrier keeps XLA from splitting the complex numbers anew within each gather.
    real, imaginary, both = lax.optimization_barrier((flat.real, flat.imag, flat.real + flat.imag))
    return (product(both, both) - 2 * product(imaginary, real)).transpose(1, 2, 0)


def packed_overlaps(packed: Float[Array, "A K A K B"], places: int) -> Inexact[Array, "B K K"]:
    """<i|j> = sum_a G[a, a, i, j] over the deletions at the first place, which are a complete set."""
    summed = packed[::places, :, ::places].trace(axis1=0, axis2=2).transpose(2, 0, 1)
    return (summed + summed.swapaxes(1, 2)) / 2 + 0.5j * (summed - summed.swapaxes(1, 2))


def packed_violations(packed: Float[Array, "A K A K B"], pairs: Bool[np.ndarray, "A A"]) -> Float[Array, " B"]:
    """The largest entry of |G - mu (x) I|, over the `pairs` of operators that count.

    G - mu (x) I is Hermitian too, and its packed matrix R is P less the same mean. An entry's squared size is then
    (R^2 + (R^T)^2) / 2.
    """
    xp = namespace(packed)
    dimension = packed.shape[1]
    if not pairs.all():
        packed = packed * pairs[:, None, :, None, None]
    mu = sum(packed[:, i, :, i] for i in range(dimension)) / dimension
    if dimension > _MOST_STATES_IN_TURN:
        squares = (packed - xp.expand_dims(mu, (1, 3)) * np.eye(dimension)[:, None, :, None]) ** 2
        return xp.sqrt((squares + squares.transpose(2, 3, 0, 1, 4)).max(axis=(0, 1, 2, 3)) / 2)
    largest = []
    for i, j in combinations_with_replacement(range(dimension), 2):
        if i == j:
            squares = mirrored = (packed[:, i, :, i] - mu) ** 2
        else:
            squares = packed[:, i, :, j] ** 2
            mirrored = packed[:, j, :, i] ** 2
        largest.append((squares + mirrored.swapaxes(0, 1)).max(axis=(0, 1)))
    return xp.sqrt(xp.stack(largest).max(axis=0) / 2)


def image_violations(images: Inexact[Array, "A B K out"]) -> Float[Array, " B"]:
    """The largest entry of |G - mu (x) I| for each code, from its images under any operators."""
    count, batch, dimension, _ = images.shape
    grams = overlap_matrices(images.swapaxes(0, 1).reshape(batch, count * dimension, -1))
    return largest_entries(kl_residual(grams.reshape(batch, count, dimension, count, dimension).swapaxes(2, 3)))


def largest_entries(arrays: Inexact[Array, " B *entries"]) -> Float[Array, " B"]:
    return namespace(arrays).sqrt(abs_squared(arrays).reshape(len(arrays), -1).max(axis=1))


def overlap_matrices(states: Inexact[Array, "B K word"]) -> Inexact[Array, "B K K"]:
    """<i|j> for each code."""
    if isinstance(states, np.ndarray) and states.shape[1] <= _MOST_STATES_FOR_DOTS:
        return np.vecdot(states[:, :, None], states[:, None])
    return matmul(states.conj(), states.swapaxes(1, 2))


def overlap_defects(overlaps: Inexact[Array, "B K K"]) -> Float[Array, " B"]:
    """The largest entry of |<i|j> - I| for each code."""
    return largest_entries(overlaps - np.eye(overlaps.shape[1], dtype=overlaps.dtype))
