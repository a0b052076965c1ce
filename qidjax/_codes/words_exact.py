"""The Knill-Laflamme conditions of a word code with exact amplitudes, in exact arithmetic.

<i|A_a^† A_b|j> is a sum with one product of two amplitudes for each two images that are the same word.
"""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from .._channels.operators import Operators
from .._kernels.residuals import Entries, Residuals
from .._kernels.words import Meetings
from .amplitudes import Exact
from .radicals import sum_is_zero
from .sets import WordSets

# About a second of sorting, and a few seconds of work with fractions.
_MOST_MEETINGS = 2_000_000
_MOST_PRODUCTS = 100_000

# For each (a * A + b, i, j), the signed squares of the roots that its matrix element is the sum of.
Elements = dict[tuple[int, int, int], list[Fraction]]


def with_exact_failures(
    residuals: Residuals, words: WordSets, amplitudes: Sequence[Exact], operators: Operators
) -> Residuals:
    """The residuals, marked with which of them are not zero. They come back as they are if that would take long."""
    elements = _matrix_elements(words, amplitudes, operators)
    if elements is None:
        return residuals
    # The diagonal is judged against codeword 0.
    for pair in [pair for pair, i, j in elements if i == j == 0]:
        subtracted = [-square for square in elements.pop((pair, 0, 0))]
        for i in range(1, len(words.sizes)):
            elements[pair, i, i] += subtracted
    failing = {key for key, roots in elements.items() if not sum_is_zero(roots)}
    pairs = residuals.first * operators.count + residuals.second

    def entries(index: int) -> Entries:
        found = residuals.entries(index)
        places = zip(found.rows.tolist(), found.columns.tolist(), strict=True)
        return found._replace(failures=np.array([(pairs[index], i, j) in failing for i, j in places]))

    return residuals._replace(failures=np.isin(pairs, [pair for pair, _, _ in failing]), entries=entries)


def _matrix_elements(words: WordSets, amplitudes: Sequence[Exact], operators: Operators) -> Elements | None:
    if words.image_count(operators.edits) > _MOST_MEETINGS:
        return None
    images, source, operator = words.images(operators.edits)
    meetings = Meetings.of(images, words.levels)
    if meetings.pair_count > _MOST_MEETINGS:
        return None

    # Few amplitudes differ, so equal products are counted in NumPy and worked out once.
    numbers: dict[tuple[Fraction, ...], int] = {}
    kind_of_word = np.array([numbers.setdefault(amplitude.roots, len(numbers)) for amplitude in amplitudes])
    roots_of_kind = list(numbers)
    bra, ket = meetings.pairs()
    columns = [
        operator[bra] * operators.count + operator[ket],
        words.owners[source[bra]],
        words.owners[source[ket]],
        kind_of_word[source[bra]],
        kind_of_word[source[ket]],
    ]
    products, counts = np.unique(np.stack(columns, axis=1), axis=0, return_counts=True)
    root_counts = np.array([len(roots) for roots in roots_of_kind])
    if root_counts[products[:, 3]] @ root_counts[products[:, 4]] > _MOST_PRODUCTS:
        return None

    elements: Elements = defaultdict(list)
    for (pair, i, j, first, second), count in zip(products.tolist(), counts.tolist(), strict=True):
        elements[pair, i, j] += [count**2 * x * y for x in roots_of_kind[first] for y in roots_of_kind[second]]
    return elements
