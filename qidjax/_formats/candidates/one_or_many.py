"""Whether an array of shape (B, l, ..., l) is one code with B codewords, or a stack of B codes.

Every other command reads it as one code. So it is a stack only if it makes no sense as one code, and it is refused if
it makes sense as both.
"""

import numpy as np

from ..._codes.words import padded_sets
from ..._errors import InputError, plural

# A norm that is this close to 1 was meant to be 1.
_NORM_SLACK = 1e-3
# No tolerance of `verify` passes codewords with a larger overlap.
_LOOSEST_OVERLAP = 1e-2
# Long random codes are nearly orthogonal to each other. So the entries of a stack of normalised codes count as
# orthogonal only up to the rounding of single precision.
_ROUNDED_OVERLAP = 1e-6
# Up to so many unit vectors are taken for one code even if they overlap, and `verify` then says what is wrong with it.
FEW_CODEWORDS = 64


def may_start_one_code(entries: np.ndarray) -> bool:
    """False if these first entries already show that the array is not one code."""
    return _are_unit_vectors(entries) or _are_codewords(entries)


def is_one_dense_code(array: np.ndarray) -> bool:
    """One code, rather than a stack of dense codes."""
    if _are_unit_vectors(array):
        # The entries of a stack of normalised codes have the squared norm K.
        return len(array) <= FEW_CODEWORDS or _are_codewords(array)
    if not _are_codewords(array):
        return False
    if any(_largest_overlap(entry) < _LOOSEST_OVERLAP for entry in array):
        raise InputError(
            f"its array of shape {array.shape} could be one code of {plural(array.ndim - 1, 'qudit')} that is not "
            f"normalised, or a stack of {len(array)} codes of {plural(array.ndim - 2, 'qudit')}; for one code, "
            "normalise it, as qidjax convert does; for a stack, reshape it to (B, K, l^n) and give --levels"
        )
    return True


def is_one_integer_code(array: np.ndarray, levels: int | None) -> bool:
    """One code of three qudits with integer amplitudes, rather than a stack of word sets."""
    if levels not in (None, array.shape[1]) or not _are_codewords(array):
        return False
    if levels is not None and any(_are_word_sets(entry, levels) for entry in array):
        raise InputError(
            f"its integer array of shape {array.shape} could be one code of 3 qudits, or a stack of word sets; for one "
            "code, save it as floats; for word sets, add a word of -1 to every set"
        )
    return True


def _are_codewords(entries: np.ndarray) -> bool:
    """Whether the entries are orthogonal. A lone entry does not count: one logical state stores nothing."""
    if len(entries) < 2:
        return False
    is_normalised_stack = all(map(_are_unit_vectors, entries))
    return _largest_overlap(entries) < (_ROUNDED_OVERLAP if is_normalised_stack else _LOOSEST_OVERLAP)


def _are_word_sets(words: np.ndarray, levels: int) -> bool:
    try:
        padded_sets(words, levels)
    except InputError:
        return False
    return True


def _are_unit_vectors(states: np.ndarray) -> bool:
    with np.errstate(all="ignore"):
        return all(abs(np.linalg.norm(state) - 1) < _NORM_SLACK for state in states)


def _largest_overlap(states: np.ndarray) -> float:
    """The largest |<i|j>| for i != j, once the states are normalised. NaN if one of them cannot be."""
    vectors = states.reshape(len(states), -1).astype(np.result_type(states, float))
    with np.errstate(all="ignore"):
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
        return float(abs(vectors.conj() @ vectors.T - np.eye(len(vectors))).max())
