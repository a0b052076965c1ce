"""Exact verdicts for a stack of word sets, in this process. A malformed candidate goes to `verify` for its message."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
from jaxtyping import Integer

from .._channels.channel import ChannelKey, operators_of
from .._codes.words import padded_sets
from .._kernels import batched_words
from .._kernels.arrays import Array
from .._runtime.chunks import ChunkedKernel, Columns, map_on_host, row_of, stays_on_host
from .._runtime.forks import may_compile
from .._runtime.placement import to_host
from .job import Job
from .verdicts import BatchVerdict

# The kernel compares all pairs of images. Beyond these sizes that loses to sorting them, as `verify` does.
MOST_WORDS = 12
_MOST_SETS = 8
_MOST_COMPARISONS = 2**21
# An image is numbered by a 64-bit integer. This limit leaves room for the two values that the kernel reserves.
_MOST_IMAGES = 2**63
# NumPy makes this many comparisons while XLA compiles one written-out comparison. XLA then runs ten times as fast.
_COMPARISONS_IN_A_COMPILE = 2**25
# The kernel takes about K M^2 steps however few candidates there are, and `verify` on one takes as long as this many.
_STEPS_IN_A_VERDICT = 16
_CPU_TILE = 256


@dataclass
class WordKernel:
    """`comparisons` is the work for one candidate, and `compile_cost` that of compiling, in the same unit."""

    on_devices: ChunkedKernel
    comparisons: int
    compile_cost: int
    candidates_seen: int = 0

    def __call__(self, words: Array, job: Job, expected: int) -> Columns:
        """The violations, and which candidates are malformed.

        NumPy does the work until that has cost as much as compiling would, or until `expected` shows that it will.
        """
        rows = np.arange(len(words))
        dtype = np.dtype(words.dtype).newbyteorder("=")
        self.candidates_seen += len(words)
        is_worth_compiling = max(self.candidates_seen, expected) * self.comparisons > self.compile_cost
        if stays_on_host(words, len(words) * self.comparisons):
            if not (is_worth_compiling and may_compile()):
                return map_on_host(self.in_numpy, words, rows, dtype, self.on_devices.item_bytes // 2, job.budget)
            words = to_host(words)
        return self.on_devices(words, rows, dtype, job.budget)

    def in_numpy(self, words: np.ndarray) -> Any:
        state: Any = words
        for one_pass in self.on_devices.passes:
            state = one_pass(state)
        return state


def word_verdicts(words: Integer[Array, "B K M n"], levels: int, job: Job, expected: int = 0) -> BatchVerdict:
    """`expected` is how many candidates of this shape there will be in all, if that is known."""
    count, dimension, size, _ = words.shape
    result = BatchVerdict._blank(count)
    rows = np.arange(count)
    kernel = word_kernel(job.key, words.shape[1:], levels)
    if kernel and count > dimension * size**2 // _STEPS_IN_A_VERDICT:
        violations, is_malformed = kernel(words, job, expected)
        result.violation[:] = violations
        result.correctable[:] = violations == 0
        rows = np.flatnonzero(is_malformed)
    return result._decide_singly(rows, lambda row: job.verdict(padded_sets(to_host(row_of(words, row)), levels)))


@lru_cache(maxsize=32)
def word_kernel(key: ChannelKey, shape: tuple[int, ...], levels: int) -> WordKernel | None:
    """For candidates of shape (K, M, n). None unless the channel takes words to words, and there are few images."""
    dimension, size, length = shape
    operators, *others = operators_of(key.channel, length, levels)
    if others or not operators.edits or not operators.inserts_symbols:
        return None
    comparisons = (operators.count * dimension * size) ** 2
    is_small = size <= MOST_WORDS and dimension <= _MOST_SETS and comparisons <= _MOST_COMPARISONS
    if not is_small or operators.out_size > _MOST_IMAGES:
        return None
    needs, slots, possible = operators.word_action()
    used = possible & operators.support()
    number_images = partial(
        batched_words.number_images, needs=needs[used], slots=slots[used], levels=levels, base=operators.out_levels
    )
    passes: list[Callable[[Any], Any]] = [
        partial(batched_words.by_position, levels=levels),
        number_images,
        batched_words.count_matches,
        batched_words.worst_counts,
        batched_words.largest_violation,
    ]
    # Two copies of each symbol and image, in up to 8 bytes, and a byte for each count.
    item_bytes = 16 * dimension * size * (length + operators.count) + (operators.count * dimension) ** 2
    written_out = 2 * dimension * size**2 + length
    return WordKernel(
        on_devices=ChunkedKernel(passes, item_bytes, _CPU_TILE),
        comparisons=comparisons,
        compile_cost=written_out * _COMPARISONS_IN_A_COMPILE,
    )
