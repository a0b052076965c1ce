"""The set conditions for many small word-set candidates at once, in integers.

Let N[a, b, i, j] count the words that are both an image of set i under operator a and one of set j under b. The Gram
tensor is N / sqrt(|A_i| |A_j|). So a candidate passes if N is zero for i != j (the distance condition), and if
N[a, b, i, i] / |A_i| is the same for all i (the ratio condition).

The functions here are passes, each of which takes the result of the one before it. They stay separate, because XLA
stops vectorising once it fuses them. Candidates lie along the last axis, so that every comparison is a vector
instruction. For the same reason short axes are reduced by `reduce`, which writes the loop out.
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
    # Each word's image under each operator, as a number. The largest value of the type stands for no image.
    keys: Integer[Array, "A K M B"]
    # L / |A_i|, where L is a multiple of every size. They bring the ratios to the common denominator L.
    factors: Int[Array, "K B"]
    sizes: Int[Array, "K B"]
    malformed: Bool[Array, " B"]


class Counts(NamedTuple):
    """For pairs of operators, how far the two conditions are missed."""

    # K L times the largest distance of a set's ratio from the mean ratio.
    ratio: Int[Array, "... B"]
    # For each gap from 1 to K - 1, N[a, b, i, i + gap].
    distances: list[Int[Array, "... _sets B"]]
    # L.
    multiple: Int[Array, " B"]
    sizes: Int[Array, "K B"]
    malformed: Bool[Array, " B"]


def _holding(largest: int, signed: bool) -> np.dtype:
    """The narrowest integers that do, because a vector instruction takes more of them."""
    return np.dtype(np.min_scalar_type(-largest - 1 if signed else largest).name)


def by_position(words: Integer[Array, "B K M n"], levels: int) -> Int[Array, "n K M B"]:
    """The symbols in a narrow type, with the candidates last. Those that are out of range stay so."""
    limits = np.iinfo(words.dtype)
    narrow = words.clip(max(limits.min, PADDING - 1), min(limits.max, levels)).astype(_holding(levels, signed=True))
    return narrow.transpose(3, 1, 2, 0).copy()


def number_images(
    symbols: Int[Array, "n K M B"], needs: np.ndarray, slots: np.ndarray, levels: int, base: int
) -> Images:
    """`needs` and `slots` are from `Operators.word_action`. An image's symbols are its digits in `base`."""
    _, dimension, size, _ = symbols.shape
    is_absent = reduce(and_, symbols == PADDING)
    sizes = reduce(add, (~is_absent).astype(np.int8).swapaxes(0, 1))
    malformed = (_are_flawed(symbols, levels) & ~is_absent).any(axis=(0, 1)) | (sizes == 0).any(axis=0)
    sizes = namespace(symbols).maximum(sizes, 1)
    multiple = math.lcm(*range(1, size + 1))
    factors = (multiple // sizes.astype(np.int32)).astype(_holding(dimension * multiple, signed=True))
    keys = _image_keys(symbols, is_absent, needs, slots, base)
    return Images(keys=keys, factors=factors, sizes=sizes, malformed=malformed)


def _are_flawed(symbols: Int[Array, "n K M B"], levels: int) -> Bool[Array, "K M B"]:
    """Which words have a symbol out of range, or repeat an earlier word of their set."""
    is_flawed = reduce(or_, (symbols < 0) | (symbols >= levels))
    for gap in range(1, symbols.shape[2]):
        is_repeated = reduce(and_, symbols[:, :, gap:] == symbols[:, :, :-gap])
        is_flawed = is_flawed | namespace(symbols).pad(is_repeated, ((0, 0), (gap, 0), (0, 0)))
    return is_flawed


def _image_keys(
    symbols: Int[Array, "n K M B"], is_absent: Bool[Array, "K M B"], needs: np.ndarray, slots: np.ndarray, base: int
) -> Integer[Array, "A K M B"]:
    """A key is linear in the word: what the operator writes, plus each kept symbol times its new place value."""
    out_length = slots.shape[1]
    key_type = _holding(base**out_length + 1, signed=False)
    place_values = np.array([base**power for power in reversed(range(out_length))], key_type)
    keys = (slots.clip(0).astype(key_type) * place_values).sum(axis=1, dtype=key_type)[:, None, None, None]
    has_image = ~is_absent[None]
    for position in range(len(symbols)):
        symbol = symbols[position]
        place_value = ((slots == -1 - position) * place_values).sum(axis=1, dtype=key_type)[:, None, None, None]
        need = needs[:, position, None, None, None].astype(symbols.dtype)
        keys = keys + place_value * symbol[None].astype(key_type)
        has_image = has_image & ((need < 0) | (need == symbol[None]))
    return namespace(symbols).where(has_image, keys, key_type.type(np.iinfo(key_type).max))


def count_matches(images: Images) -> Counts:
    keys = images.keys
    factors = images.factors
    _, dimension, size, _ = keys.shape
    xp = namespace(keys)
    # The two sides mark "no image" differently, so that it never counts as a match.
    others = xp.minimum(keys, keys.dtype.type(np.iinfo(keys.dtype).max - 1))

    def matches(first: Array, second: Array) -> Any:
        # XLA vectorises written-out comparisons, and not a loop over them.
        equal = (first[:, None, ..., u, :] == second[None, :, ..., v, :] for u, v in product(range(size), repeat=2))
        return reduce(add, (xp.asarray(one, np.int8) for one in equal))

    ratios = [matches(keys[:, i], others[:, i]).astype(factors.dtype) * factors[i] for i in range(dimension)]
    total = reduce(add, ratios)
    return Counts(
        ratio=reduce(xp.maximum, (abs(dimension * ratio - total) for ratio in ratios)),
        distances=[matches(keys[:, :-gap], others[:, gap:]) for gap in range(1, dimension)],
        multiple=factors[0] * images.sizes[0].astype(factors.dtype),
        sizes=images.sizes,
        malformed=images.malformed,
    )


def worst_counts(counts: Counts) -> Counts:
    """For each operator, the worst over its partners."""
    distances = [shared.max(axis=0) for shared in counts.distances]
    return counts._replace(ratio=counts.ratio.max(axis=0), distances=distances)


def largest_violation(counts: Counts) -> tuple[Float[Array, " B"], Bool[Array, " B"]]:
    """Each candidate's violation, which is zero exactly when both conditions hold, and whether it is malformed."""
    xp = namespace(counts.sizes)
    sizes = counts.sizes.astype(float)
    violation = counts.ratio.max(axis=0).astype(float) / (len(sizes) * counts.multiple.astype(float))
    for gap, shared in enumerate(counts.distances, 1):
        scaled = shared.max(axis=0).astype(float) / xp.sqrt(sizes[:-gap] * sizes[gap:])
        violation = reduce(xp.maximum, scaled, violation)
    return violation, counts.malformed
