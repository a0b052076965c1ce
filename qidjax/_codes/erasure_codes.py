"""Families of erasure codes. Tags or markers turn them into deletion codes."""

import math

import numpy as np

from .._errors import InputError, TooLargeError, whole_number
from .._runtime.memory import require_memory
from .code import Code, code_of
from .dense import Dense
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
    """K = l^(n - 2) logical states that survive one erasure; somewhat fewer in an odd number of qubits.

    No two of the words differ at just one position, and a codeword is the sum of one word's l shifts, which add one
    symbol to every position. So an operator on one qudit connects no two words, and meets each symbol equally often.
    """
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


def five_qudit(levels: int) -> Code:
    """K = l in five qudits, for two erasures: the graph state of a ring, with Z^k on every qudit for codeword k."""
    levels = whole_number(levels, "levels", 2)
    require_memory(64 * levels**6, "the amplitudes of this code", "take fewer levels")
    words = _all_words(5, levels)
    ring = (words * np.roll(words, 1, axis=1)).sum(axis=1)
    turns = (ring + np.outer(np.arange(levels), words.sum(axis=1))) % levels
    codewords = np.exp(2j * np.pi * turns / levels) / levels**2.5
    form = Dense(codewords.reshape((levels,) * 6))
    return code_of(form).named(f"five-qudit:{levels}", {"source": "the five-qubit code, for any number of levels"})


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
