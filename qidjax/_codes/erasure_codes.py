"""Codes for one erasure, of any length and levels. Tags or markers turn them into deletion codes.

Take a set of words in which no two differ at just one position, and which is closed under adding one symbol to every
position. Let a codeword be the sum of one word's l shifts. An operator on one qudit then connects no two words, and
each symbol has the chance 1 / l at each position. So the code corrects one erasure.
"""

import math

import numpy as np

from .._errors import InputError, TooLargeError, whole_number
from .._runtime.memory import require_memory
from .code import Code, code_of
from .spelling import MAX_LEVELS, symbol_type
from .words import Words

_MOST_WORD_BITS = 40


def one_erasure_dimension(length: int, levels: int) -> int | None:
    """The K of `one_erasure`, or None if the family has no member of these sizes."""
    if length % 2 == 0 or levels % 2 == 1:
        return int(levels ** (length - 2))
    if levels == 2:
        return sum(math.comb(length, weight) for weight in _light_weights(length))
    is_power_of_two = levels.bit_count() == 1
    return int(levels ** (length - 2)) if is_power_of_two else None


def one_erasure(length: int, levels: int) -> Code:
    """K = l^(n - 2) logical states that survive one erasure; somewhat fewer in an odd number of qubits."""
    length = whole_number(length, "length", 3)
    levels = whole_number(levels, "levels", 2)
    if levels > MAX_LEVELS or (length - 1) * math.log2(levels) > _MOST_WORD_BITS:
        raise TooLargeError(f"this code has about {levels}^{length - 1} words, which are too many to list")
    if one_erasure_dimension(length, levels) is None:
        raise InputError(f"for an odd length the levels must be odd or a power of two, got {levels}")
    require_memory(levels ** (length - 1) * (24 * length + 100), "the words of this code", "take a shorter one")

    shifts = np.arange(levels)[:, None]
    if length % 2 == 0 or levels % 2 == 1:
        words = (_leaders_mod_levels(length, levels)[:, None] + shifts) % levels
    elif levels == 2:
        words = _light_words(length)[:, None] ^ shifts
    else:
        words = _leaders_of_bit_strings(length, levels)[:, None] ^ shifts
    form = Words(words.reshape(-1, length).astype(symbol_type(levels)), [levels] * len(words), levels)
    return code_of(form).named(f"one-erasure:{length},{levels}", {"source": "shifts of the words of a parity check"})


def _all_words(length: int, levels: int) -> np.ndarray:
    return np.indices((levels,) * length).reshape(length, -1).T


def _leaders_mod_levels(length: int, levels: int) -> np.ndarray:
    """The words that start with 0 and have sum_p c_p w_p = 0 mod l, for units c_p that add up to 0."""
    weights = np.resize([1, -1], length)
    if length % 2:
        weights[-3:] = [-2, 1, 1]
    free = _all_words(length - 2, levels)
    # The last weight is 1 or -1, and so is its own inverse.
    last = -weights[-1] * (free @ weights[1:-1]) % levels
    return np.column_stack([np.zeros_like(last), free, last])


def _leaders_of_bit_strings(length: int, levels: int) -> np.ndarray:
    """The same for l = 2^E and an odd length, with symbols as polynomials over GF(2) modulo x^E + x + 1.

    The weights are 1 + x, x, 1, ..., 1. Both x and 1 + x are units, since neither divides the modulus.
    """
    free = _all_words(length - 2, levels)
    times_x = free[:, 0] << 1
    times_x[times_x >= levels] ^= levels | 0b11
    last = np.bitwise_xor.reduce(np.column_stack([times_x, free[:, 1:]]), axis=1)
    return np.column_stack([np.zeros_like(last), free, last])


def _light_weights(length: int) -> range:
    """Every second weight from (n - 3) / 2 down. With those of the complements, no two are neighbours."""
    return range((length - 3) // 2, -1, -2)


def _light_words(length: int) -> np.ndarray:
    words = _all_words(length, 2)
    return np.asarray(words[np.isin(words.sum(axis=1), _light_weights(length))])
