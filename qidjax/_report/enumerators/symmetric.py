"""Enumerators of a symmetric code, from the purity p_j of P / K on any j of its qudits:

    A_w = sum_j (-1)^(w - j) C(n - j, w - j) C(n, j) l^j p_j,      and B_w is the same sum with K p_(n - j) for p_j.

These sums cancel to hundreds of digits on a long code, so all of it is done in Python's integers.
"""

import math
from fractions import Fraction

import numpy as np

from ..._codes.amplitudes import Root
from ..._codes.symmetric import Symmetric
from ..._kernels.dicke import find_rows, multinomial
from ..budget import Budget

# One entry of a reduced state, in long integers, takes about as long as this many multiplications. Fitted on gnu:15,15.
_COST_OF_AN_ENTRY = 2000
# Bits beyond those that the sums can use up.
_SPARE_BITS = 80
# Of amplitudes that are doubles, relative to an entry.
_ROUNDING = 1e-14


def enumerators(form: Symmetric, budget: Budget) -> tuple[np.ndarray, np.ndarray]:
    """A and B as two rows, and their rounding errors."""
    purities = _purities(form, budget)
    first = _by_weight(purities, form.levels)
    second = _by_weight([form.dimension * purity for purity in reversed(purities)], form.levels)
    values = np.array([first, second], float)
    return values, _ROUNDING * np.maximum(values, 1)


def _by_weight(purities: list[Fraction], levels: int) -> list[Fraction]:
    """The sum above. Its last three factors make C(n, w) times the w-th difference of l^j p_j."""
    length = len(purities) - 1
    denominator = math.lcm(*(purity.denominator for purity in purities))
    differences = np.array([int(levels**kept * purity * denominator) for kept, purity in enumerate(purities)], object)
    sums = []
    for weight in range(length + 1):
        sums.append(Fraction(math.comb(length, weight) * differences[0], denominator))
        differences = np.diff(differences)
    return sums


def _purities(form: Symmetric, budget: Budget) -> list[Fraction]:
    """p_0 to p_n. A reduced state is held as its entry between any two words, which depends only on their counts.

    Tracing out a qudit is then r'[a, b] = sum_s r[a + s, b + s].
    """
    reached = _reached_counts(form, budget)
    real, imaginary = _word_amplitudes(form)
    parts = [real.T @ real + imaginary.T @ imaginary]
    if imaginary.any():
        parts.append(imaginary.T @ real - real.T @ imaginary)

    squared_norms = []
    for counts, shorter in zip(reached, [*reached[1:], None], strict=True):
        words = np.array([multinomial(row) for row in counts.tolist()], object)
        squared_norms.append(sum(words @ (part * part) @ words for part in parts))
        if shorter is not None:
            origins = [find_rows(counts, shorter + symbol) for symbol in np.eye(form.levels, dtype=int)]
            parts = [_traced(part, origins) for part in parts]
    return [Fraction(norm, squared_norms[-1]) for norm in reversed(squared_norms)]


def _traced(state: np.ndarray, origins: list[np.ndarray]) -> np.ndarray:
    """An origin past the end is a Dicke state that the code does not have."""
    padded = np.zeros((len(state) + 1,) * 2, object)
    padded[:-1, :-1] = state
    return np.sum([padded[np.ix_(origin, origin)] for origin in origins], axis=0)


def _reached_counts(form: Symmetric, budget: Budget) -> list[np.ndarray]:
    """The symbol counts that occur on n qudits, on n - 1, and so on down to none."""
    reached = [np.array(form.counts)]
    entries = form.dimension * len(form.counts) ** 2
    for _ in range(form.length):
        budget.require(_COST_OF_AN_ENTRY * entries, "tracing out qudits in exact arithmetic", is_least=True)
        shorter = (reached[-1][:, None] - np.eye(form.levels, dtype=int)).reshape(-1, form.levels)
        reached.append(np.unique(shorter[(shorter >= 0).all(axis=1)], axis=0))
        entries += len(reached[-1]) ** 2
    return reached


def _word_amplitudes(form: Symmetric) -> tuple[np.ndarray, np.ndarray]:
    """The real and imaginary amplitude of one word of each Dicke state, (K, counts), as multiples of 2^-bits.

    Rounding them moves a codeword by l^(n / 2) 2^-bits at most, and the entries of B sum to K l^n.
    """
    bits = math.ceil(1.5 * form.length * math.log2(form.levels)) + _SPARE_BITS

    def in_units(value: float, words: int) -> int:
        square = abs(value.signed_square) if isinstance(value, Root) else Fraction(value) ** 2
        size = math.isqrt(square.numerator * 4**bits // (square.denominator * words))
        return -size if value < 0 else size

    real = np.zeros((form.dimension, len(form.counts)), object)
    imaginary = np.zeros_like(real)
    for codeword, row in enumerate(form.rows()):
        for column, counts in enumerate(form.counts):
            value = row.get(counts, 0.0)
            # A Root's `real` is a plain float, which has forgotten the fraction.
            real[codeword, column] = in_units(value if isinstance(value, Root) else value.real, multinomial(counts))
            imaginary[codeword, column] = in_units(value.imag, multinomial(counts))
    return real, imaginary
