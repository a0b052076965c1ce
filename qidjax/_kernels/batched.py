"""Violations of many small dense codes at once.

Under deletions a kernel works on the packed matrix P = Re G + Im G, which takes two real products: for W = A + iB it is
(A + B)(A + B)^T - 2 B A^T, and |G|^2 is the mean of P^2 and its transpose.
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
_MOST_STATES_IN_TURN = 4
_CACHE_LINE = 8


def packed_grams(states: Inexact[Array, "B K word"], table: Int[np.ndarray, "A out"]) -> Float[Array, "A K A K B"]:
    """`table` is the input word that each deletion takes to each output word. The batch comes last."""
    packed = _packed_by_blas(states, table) if isinstance(states, np.ndarray) else _packed_by_xla(states, table)
    return packed.reshape(*(len(table), states.shape[1]) * 2, len(states))


def _packed_by_blas(states: Inexact[np.ndarray, "B K word"], table: Int[np.ndarray, "A out"]) -> Any:
    batch, dimension, words = states.shape
    parts = (states.real, states.imag) if np.iscomplexobj(states) else (states,)
    side, out = len(table) * dimension, table.shape[1]
    step = min(max(_STEP_BYTES // (8 * len(parts) * side * out), 1), batch)
    # With the logical index innermost, the gather moves K entries at a time.
    planes, images = np.empty((len(parts), step, words, dimension)), aligned_empty((len(parts), step, out, side))
    gathered, real, rows = images.reshape(*images.shape[:3], -1, dimension), images[0], images[0].swapaxes(1, 2)
    # The result is turned at the end of a step, and rows of a power of two would all share one place in the cache.
    flat, flat_mixed = aligned_empty((2, step, side**2 + _CACHE_LINE))
    square, mixed = (own[:, : side**2].reshape(step, side, side) for own in (flat, flat_mixed))
    flat[:, side**2 :], flat_mixed[:, side**2 :], packed = 0, 0, np.empty((side**2, batch))
    # BLAS's triangular product packs its operand, which on small matrices costs more than it saves. NumPy
    # chooses it for any product of a matrix with its own transpose, so the lower half takes one row more.
    half = side // 2 if side**2 * out <= 2 * UNPACKED_PRODUCTS else side
    for start in (*range(0, batch - step, step), batch - step):
        for plane, part in zip(planes, parts, strict=True):
            for i in range(dimension):
                plane[:, :, i] = part[start : start + step, i]
        planes.take(table.T, 2, gathered, "clip")
        if len(parts) > 1:
            np.matmul(images[1].swapaxes(1, 2), real, mixed)
            real += images[1]
        np.matmul(rows[:, :half], real, square[:, :half])
        if half < side:
            np.matmul(rows[:, half - 1 :], real[:, :, half:], square[:, half - 1 :, half:])
            square[:, half:, :half] = square[:, :half, half:].swapaxes(1, 2)
        if len(parts) > 1:
            flat -= flat_mixed
            flat -= flat_mixed
        packed[:, start : start + step] = flat[:, : side**2].T
    return packed


def _packed_by_xla(states: Inexact[Array, "B K word"], table: Int[np.ndarray, "A out"]) -> Any:
    batch, dimension, words = states.shape
    entries = (table[:, None] + np.arange(dimension)[:, None] * words).reshape(-1, table.shape[1]).astype(np.int32)
    flat = states.reshape(batch, -1)

    def product(first: Array, second: Array) -> Any:
        # Gathering the transpose is faster than having the product transpose.
        return matmul(take(first, entries, 1), take(second, entries.T, 1))

    if not np.iscomplexobj(states):
        return product(flat, flat).transpose(1, 2, 0)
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
    """For any channel, from its images."""
    count, batch, dimension, _ = images.shape
    grams = overlap_matrices(images.swapaxes(0, 1).reshape(batch, count * dimension, -1))
    return largest_entries(kl_residual(grams.reshape(batch, count, dimension, count, dimension).swapaxes(2, 3)))


def largest_entries(arrays: Inexact[Array, " B *entries"]) -> Float[Array, " B"]:
    return namespace(arrays).sqrt(abs_squared(arrays).reshape(len(arrays), -1).max(axis=1))


def overlap_matrices(states: Inexact[Array, "B K word"]) -> Inexact[Array, "B K K"]:
    if isinstance(states, np.ndarray) and states.shape[1] <= 8:
        # This needs no copy for the conjugate.
        return np.vecdot(states[:, :, None], states[:, None])
    return matmul(states.conj(), states.swapaxes(1, 2))


def overlap_defects(overlaps: Inexact[Array, "B K K"]) -> Float[Array, " B"]:
    return largest_entries(overlaps - np.eye(overlaps.shape[1], dtype=overlaps.dtype))
