"""Exact verdicts for a stack of word sets, in this process. A malformed candidate goes to `verify` for its message."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial, reduce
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

# Comparing all pairs of images loses to sorting them beyond these sizes.
MOST_WORDS = 12
_MOST_COMPARISONS = 2**21
# NumPy makes this many comparisons while XLA compiles one written-out comparison. XLA then runs ten times as fast.
_COMPARISONS_IN_A_COMPILE = 2**25
_CPU_TILE = 256


@dataclass
class WordKernel:
    on_devices: ChunkedKernel
    comparisons: int
    compile_cost: int
    candidates_seen: int = 0

    def __call__(self, words: Array, job: Job, expected: int) -> Columns:
        """NumPy does the work until that has cost as much as compiling would, or is known to."""
        rows, dtype = np.arange(len(words)), np.dtype(words.dtype).newbyteorder("=")
        self.candidates_seen += len(words)
        is_worth_compiling = max(self.candidates_seen, expected) * self.comparisons > self.compile_cost
        if stays_on_host(words, len(words) * self.comparisons):
            if not (is_worth_compiling and may_compile()):
                return map_on_host(self.in_numpy, words, rows, dtype, self.on_devices.item_bytes // 2, job.budget)
            words = to_host(words)
        return self.on_devices(words, rows, dtype, job.budget)

    def in_numpy(self, words: np.ndarray) -> Any:
        return reduce(lambda state, one_pass: one_pass(state), self.on_devices.passes, words)


def word_verdicts(words: Integer[Array, "B K M n"], levels: int, job: Job, expected: int = 0) -> BatchVerdict:
    """`expected` is how many candidates of this shape there will be in all, if that is known."""
    result, unsettled = BatchVerdict._blank(len(words)), np.ones(len(words), bool)
    kernel = word_kernel(job.key, words.shape[1:], levels)
    # A few candidates are verified before the kernel's many small steps are through.
    if kernel and len(words) > words.shape[1] * words.shape[2] ** 2 // 16:
        result.violation[:], unsettled = kernel(words, job, expected)
        result.correctable[:] = result.violation == 0
    return result._decide_singly(
        np.flatnonzero(unsettled), lambda row: job.verdict(padded_sets(to_host(row_of(words, row)), levels))
    )


@lru_cache(maxsize=32)
def word_kernel(key: ChannelKey, shape: tuple[int, ...], levels: int) -> WordKernel | None:
    dimension, size, length = shape
    operators, *others = operators_of(key.channel, length, levels)
    if others or not operators.edits or not operators.inserts_symbols or operators.out_levels > levels:
        return None
    comparisons = (operators.count * dimension * size) ** 2
    if size > MOST_WORDS or comparisons > _MOST_COMPARISONS or operators.out_size > 2**63 or dimension > 8:
        return None
    needs, slots, possible = operators.word_action()
    used = possible & operators.support()
    passes: list[Callable[[Any], Any]] = [
        partial(batched_words.by_position, levels=levels),
        partial(batched_words.number_images, needs=needs[used], slots=slots[used], levels=levels),
        batched_words.count_matches,
        batched_words.worst_counts,
        batched_words.largest_violation,
    ]
    item_bytes = 16 * dimension * size * (length + operators.count) + (operators.count * dimension) ** 2
    written_out = 2 * dimension * size**2 + length
    kernel = ChunkedKernel(passes, item_bytes, _CPU_TILE)
    return WordKernel(kernel, comparisons, written_out * _COMPARISONS_IN_A_COMPILE)
