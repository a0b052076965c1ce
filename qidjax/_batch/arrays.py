"""Verdicts for a stack of dense codes or of word sets, in this process.

A kernel settles the clear cases. Whatever is malformed, or within rounding of the tolerance, goes to `verify` itself,
so that the two never disagree.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .._channels.channel import Channel
from .._channels.operators import Operators
from .._channels.stages import Deletions, Insertions
from .._codes.dense import DenseCode
from .._codes.states import UNBLOCKED_ENTRIES
from .._codes.words import WordCode
from .._correction.overlaps import overlap_tolerance
from .._correction.theorem import is_unrestricted
from .._correction.verdict import verify
from .._kernels import batched, batched_words
from .._kernels.gram import gram_of_images, kl_residual
from .._runtime.devices import vectorising_options
from .devices import ChunkedKernel
from .verdicts import BatchVerdict

_ROUNDING = 1e-13
_CACHE_BYTES = 2**20
# Comparing all pairs of images loses to sorting them beyond these sizes.
MOST_WORDS = 12
_MOST_COMPARISONS = 2**21


@dataclass(frozen=True)
class _ChannelKey:
    """Equal channels share a compiled kernel, even when they are separate objects."""

    structure: Any
    values: tuple[tuple[Any, ...], ...]
    channel: Channel = field(compare=False)

    @classmethod
    def of(cls, channel: Channel) -> "_ChannelKey":
        leaves, structure = jax.tree.flatten(channel)
        return cls(
            structure, tuple((leaf.shape, leaf.dtype, leaf.tobytes()) for leaf in map(np.asarray, leaves)), channel
        )


def dense_verdicts(stack: np.ndarray, channel: Channel, tol: float, budget: int) -> BatchVerdict:
    """`stack` is (B, K, l, ..., l)."""
    count, dimension, levels, length = len(stack), stack.shape[1], stack.shape[2], stack.ndim - 2
    result, unsettled = BatchVerdict._blank(count), np.ones(count, bool)
    kernel = _dense_kernel(_ChannelKey.of(channel), dimension, length, levels, budget)
    if kernel and count:
        violations, defects = kernel(stack.reshape(count, dimension, -1), complex if np.iscomplexobj(stack) else float)
        failing = violations > tol
        # As in `verify`, the first output length that fails gives the violation.
        first = violations[np.arange(count), failing.argmax(axis=1)]
        result.correctable[:] = ~failing.any(axis=1)
        result.violation[:] = np.where(result.correctable, violations.max(axis=1), first)
        unsettled = ~(abs(violations - tol) > _ROUNDING).all(axis=1) | ~(
            defects < overlap_tolerance(tol) - _ROUNDING / 2
        )
    return result._decide_singly(np.flatnonzero(unsettled), lambda row: verify(DenseCode(stack[row]), channel, tol=tol))


@lru_cache(maxsize=32)
def _dense_kernel(key: _ChannelKey, dimension: int, length: int, levels: int, budget: int) -> ChunkedKernel | None:
    """None where a single code is large enough to fill the device by itself."""
    sectors = key.channel._by_length(length, levels)[: None if dimension > 1 else 1]
    entries = sum(sector.image_entries(dimension) + (sector.count * dimension) ** 2 for sector in sectors)
    if entries > 4 * UNBLOCKED_ENTRIES:
        return None
    item_bytes = 24 * entries
    tile = 2 ** max(_CACHE_BYTES // item_bytes, 1).bit_length() // 2
    return ChunkedKernel([partial(dense_violations, sectors=sectors)], item_bytes, tile, 64, budget)


def dense_violations(states: jax.Array, sectors: list[Operators]) -> tuple[jax.Array, jax.Array]:
    """The violation for each candidate and output length, and each candidate's distance from orthonormal."""
    first, identity = sectors[0], np.eye(states.shape[1])
    inserts = first.is_single(Insertions) and all(stage.inserts_symbols for stage in first.insertions)
    if len(sectors) == 1 and (inserts or first.is_single(Deletions)) and is_unrestricted(first):
        violation, overlaps = batched.dense_deletion_violations(states, first.length, first.levels)
        if inserts:
            # The insertion tensor holds the deletion tensor's entries, and <i|j>.
            violation = jnp.maximum(violation, batched.largest_entries(kl_residual(overlaps)))
        return violation[:, None], batched.largest_entries(overlaps - identity.astype(overlaps.dtype))

    def residual(sector: Operators, one: jax.Array) -> jax.Array:
        return kl_residual(gram_of_images(sector.unweighted(sector.images(one), sides=1)[sector.support()]))

    violations = [batched.largest_entries(jax.vmap(partial(residual, sector))(states)) for sector in sectors]
    defects = batched.largest_entries(batched.overlap_matrices(states) - identity.astype(states.dtype))
    return jnp.stack(violations, axis=1), defects


def word_code(words: np.ndarray, levels: int) -> WordCode:
    """One candidate of a word stack, without its padding."""
    return WordCode([[word for word in own if set(word) != {batched_words.PADDING}] for own in words.tolist()], levels)


def word_verdicts(words: np.ndarray, channel: Channel, levels: int, tol: float, budget: int) -> BatchVerdict:
    """`words` is (B, K, M, n)."""
    result, unsettled = BatchVerdict._blank(len(words)), np.ones(len(words), bool)
    kernel = word_kernel(channel, words.shape[1:], levels, budget)
    if kernel and len(words):
        result.violation[:], unsettled = kernel(words, words.dtype.newbyteorder("="))
        result.correctable[:] = result.violation == 0
    return result._decide_singly(
        np.flatnonzero(unsettled), lambda row: verify(word_code(words[row], levels), channel, tol=tol)
    )


def word_kernel(channel: Channel, shape: tuple[int, ...], levels: int, budget: int) -> ChunkedKernel | None:
    return _word_kernel(_ChannelKey.of(channel), shape, levels, budget)


@lru_cache(maxsize=32)
def _word_kernel(key: _ChannelKey, shape: tuple[int, ...], levels: int, budget: int) -> ChunkedKernel | None:
    dimension, size, length = shape
    operators, *others = key.channel._by_length(length, levels)
    if others or not operators.edits or not all(stage.inserts_symbols for stage in operators.insertions):
        return None
    if size > MOST_WORDS or (operators.count * dimension * size) ** 2 > _MOST_COMPARISONS:
        return None
    if levels**operators.out_length > 2**63 or dimension > 8:
        return None
    needs, slots, possible = operators.word_action()
    used = possible & operators.support()
    passes: list[Callable[[Any], Any]] = [
        partial(batched_words.by_position, levels=levels),
        partial(batched_words.number_images, needs=needs[used], slots=slots[used], levels=levels),
        batched_words.count_matches,
        batched_words.largest_violation,
    ]
    item_bytes = 16 * dimension * size * (length + operators.count)
    return ChunkedKernel(passes, item_bytes, 128, 64, budget, vectorising_options(jax.local_devices()[0]))
