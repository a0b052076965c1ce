"""The set conditions for many small word-set candidates at once, in integers.

Candidates lie along the last axis, so that every comparison is a vector instruction. The steps run as separate
passes, because XLA stops vectorising once it fuses them.
"""

import math
from functools import reduce
from itertools import product
from operator import add, and_, or_
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int, Integer

from .arrays import Array, namespace

PADDING = -1


class Images(NamedTuple):
    """`keys` numbers each word's image under each operator. `factors` bring the ratios to a common denominator."""

    keys: Integer[Array, "A K M B"]
    factors: Int[Array, "K B"]
    sizes: Int[Array, "K B"]
    malformed: Bool[Array, " B"]


class Counts(NamedTuple):
    """For pairs of operators, the failure of the ratios, and the words shared by sets i and i + gap."""

    ratio: Int[Array, "... B"]
    distances: list[Int[Array, "... _sets B"]]
    multiple: Int[Array, " B"]
    sizes: Int[Array, "K B"]
    malformed: Bool[Array, " B"]


def _holding(largest: int, signed: bool) -> np.dtype:
    """The narrowest integers that do, because a vector instruction takes more of them."""
    return np.dtype(np.min_scalar_type(-largest - 1 if signed else largest).name)


def by_position(words: Integer[Array, "B K M n"], levels: int) -> Int[Array, "n K M B"]:
    """Symbols that are out of range stay so, however narrow the type."""
    limits = np.iinfo(words.dtype)
    narrow = words.clip(max(limits.min, PADDING - 1), min(limits.max, levels)).astype(_holding(levels, signed=True))
    return narrow.transpose(3, 1, 2, 0).copy()


def number_images(symbols: Int[Array, "n K M B"], needs: np.ndarray, slots: np.ndarray, levels: int) -> Images:
    """`needs` and `slots` are from `Operators.word_action`."""
    xp, (length, dimension, size, _) = namespace(symbols), symbols.shape
    absent = reduce(and_, symbols == PADDING)
    flawed = reduce(or_, (symbols < 0) | (symbols >= levels))
    for gap in range(1, size):
        repeated = reduce(and_, symbols[:, :, gap:] == symbols[:, :, :-gap])
        flawed = flawed | xp.pad(repeated, ((0, 0), (gap, 0), (0, 0)))
    sizes = reduce(add, (~absent).astype(np.int8).swapaxes(0, 1))
    malformed = (flawed & ~absent).any(axis=(0, 1)) | (sizes == 0).any(axis=0)

    key_type = _holding(levels ** slots.shape[1] + 1, signed=False)
    place_values = np.array([levels**power for power in reversed(range(slots.shape[1]))], key_type)
    keys = (slots.clip(0).astype(key_type) * place_values).sum(axis=1, dtype=key_type)[:, None, None, None]
    applies = ~absent[None]
    for p in range(length):
        factor = ((slots == -1 - p) * place_values).sum(axis=1, dtype=key_type)[:, None, None, None]
        need = needs[:, p, None, None, None].astype(symbols.dtype)
        keys = keys + factor * symbols[p][None].astype(key_type)
        applies = applies & ((need < 0) | (need == symbols[p][None]))
    keys = xp.where(applies, keys, key_type.type(np.iinfo(key_type).max))
    sizes = xp.maximum(sizes, 1)
    multiple = math.lcm(*range(1, size + 1))
    factors = (multiple // sizes.astype(np.int32)).astype(_holding(dimension * multiple, signed=True))
    return Images(keys, factors, sizes, malformed)


def count_matches(images: Images) -> Counts:
    keys, factors = images.keys, images.factors
    xp, (_, dimension, size, _) = namespace(keys), keys.shape
    # The two sides mark "no image" differently, so that it never counts as a match.
    others = xp.minimum(keys, keys.dtype.type(np.iinfo(keys.dtype).max - 1))

    def matches(first: Array, second: Array) -> Any:
        # XLA vectorises written-out comparisons, and not a loop over them.
        equal = (first[:, None, ..., u, :] == second[None, :, ..., v, :] for u, v in product(range(size), repeat=2))
        return reduce(add, (xp.asarray(one, np.int8) for one in equal))

    ratios = [matches(keys[:, i], others[:, i]).astype(factors.dtype) * factors[i] for i in range(dimension)]
    total = reduce(add, ratios)
    return Counts(
        reduce(xp.maximum, (abs(dimension * ratio - total) for ratio in ratios)),
        [matches(keys[:, :-gap], others[:, gap:]) for gap in range(1, dimension)],
        factors[0] * images.sizes[0].astype(factors.dtype),
        images.sizes,
        images.malformed,
    )


def worst_counts(counts: Counts) -> Counts:
    """For each operator, the worst over its partners."""
    return counts._replace(ratio=counts.ratio.max(axis=0), distances=[own.max(axis=0) for own in counts.distances])


def largest_violation(counts: Counts) -> tuple[Float[Array, " B"], Bool[Array, " B"]]:
    """The violation of each candidate, which is zero exactly when the ratio and distance conditions hold."""
    xp, sizes = namespace(counts.sizes), counts.sizes.astype(float)
    violation = counts.ratio.max(axis=0).astype(float) / (len(sizes) * counts.multiple.astype(float))
    for gap, shared in enumerate(counts.distances, 1):
        scaled = shared.max(axis=0).astype(float) / xp.sqrt(sizes[:-gap] * sizes[gap:])
        violation = reduce(xp.maximum, scaled, violation)
    return violation, counts.malformed
