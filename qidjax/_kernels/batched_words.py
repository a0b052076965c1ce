"""The set conditions for many small word-set candidates at once, in integers.

Candidates lie along the last axis, so that every comparison is a vector instruction. The four steps run as separate
passes, because XLA stops vectorising once it fuses them.
"""

import math
from collections.abc import Callable
from functools import partial, reduce
from itertools import product
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int, Integer

PADDING = -1
# XLA vectorises written-out comparisons better than a loop over them, but compiles them slowly.
_MOST_WRITTEN_OUT = 800


class Images(NamedTuple):
    """`keys` numbers each word's image under each operator. `factors` bring the ratios to a common denominator."""

    keys: Integer[Array, "A K M B"]
    factors: Int[Array, "K B"]
    sizes: Int[Array, "K B"]
    malformed: Bool[Array, " B"]


class Counts(NamedTuple):
    """For each operator, its worst failure against any other: of the ratios, and between sets i and i + gap."""

    ratio: Int[Array, "A B"]
    distances: list[Int[Array, "A K-gap B"]]
    multiple: Int[Array, " B"]
    sizes: Int[Array, "K B"]
    malformed: Bool[Array, " B"]


def _holding(largest: int, signed: bool) -> np.dtype:
    """The narrowest integers that do, because a vector instruction takes more of them."""
    return np.dtype(np.min_scalar_type(-largest - 1 if signed else largest).name)


def by_position(words: Integer[Array, "B K M n"], levels: int) -> Int[Array, "n K M B"]:
    """Symbols that are out of range stay so, however narrow the type."""
    limits = jnp.iinfo(words.dtype)
    narrow = words.clip(max(limits.min, PADDING - 1), min(limits.max, levels)).astype(_holding(levels, signed=True))
    return narrow.transpose(3, 1, 2, 0)


def number_images(symbols: Int[Array, "n K M B"], needs: np.ndarray, slots: np.ndarray, levels: int) -> Images:
    """`needs` and `slots` are from `Operators.word_action`."""
    length, dimension, size, _ = symbols.shape
    absent = reduce(jnp.logical_and, symbols == PADDING)
    flawed = reduce(jnp.logical_or, (symbols < 0) | (symbols >= levels))
    for gap in range(1, size):
        repeated = reduce(jnp.logical_and, symbols[:, :, gap:] == symbols[:, :, :-gap])
        flawed = flawed | jnp.pad(repeated, ((0, 0), (gap, 0), (0, 0)))
    sizes = reduce(jnp.add, (~absent).astype(jnp.int8).swapaxes(0, 1))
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
    keys = jnp.where(applies, keys, key_type.type(np.iinfo(key_type).max))
    sizes = jnp.maximum(sizes, 1)
    multiple = math.lcm(*range(1, size + 1))
    factors = (multiple // sizes.astype(jnp.int32)).astype(_holding(dimension * multiple, signed=True))
    return Images(keys, factors, sizes, malformed)


def count_matches(images: Images) -> Counts:
    keys, factors = images.keys, images.factors
    count, dimension, size, _ = keys.shape
    # The two sides mark "no image" differently, so that it never counts as a match.
    others = jnp.minimum(keys, keys.dtype.type(np.iinfo(keys.dtype).max - 1))

    def matches(first: Array, second: Array) -> Array:
        pairs = product(range(size), repeat=2)
        return reduce(jnp.add, ((first[..., u, :] == second[..., v, :]).astype(factors.dtype) for u, v in pairs))

    def unevenness(first: Array) -> Array:
        ratios = [matches(first[..., i, :, :], others[:, i]) * factors[i] for i in range(dimension)]
        total = reduce(jnp.add, ratios)
        return reduce(jnp.maximum, (abs(dimension * ratio - total) for ratio in ratios))

    def shared(first: Array, gap: int) -> Array:
        return matches(first[..., :-gap, :, :], others[:, gap:])

    def over_first_operator(measure: Callable[[Array], Array]) -> Array:
        if count * dimension * size**2 <= _MOST_WRITTEN_OUT:
            return reduce(jnp.maximum, (measure(keys[a : a + 1]) for a in range(count)))
        return lax.scan(lambda most, first: (jnp.maximum(most, measure(first[None])), None), measure(keys[:1]), keys)[0]

    distances = [over_first_operator(partial(shared, gap=gap)) for gap in range(1, dimension)]
    return Counts(
        over_first_operator(unevenness),
        distances,
        factors[0] * images.sizes[0].astype(factors.dtype),
        images.sizes,
        images.malformed,
    )


def largest_violation(counts: Counts) -> tuple[Float[Array, " B"], Bool[Array, " B"]]:
    """The violation of each candidate, which is zero exactly when the ratio and distance conditions hold."""
    sizes = counts.sizes.astype(float)
    violation = counts.ratio.max(axis=0).astype(float) / (len(sizes) * counts.multiple.astype(float))
    for gap, shared in enumerate(counts.distances, 1):
        scaled = shared.max(axis=0).astype(float) / jnp.sqrt(sizes[:-gap] * sizes[gap:])
        violation = reduce(jnp.maximum, scaled, violation)
    return violation, counts.malformed
