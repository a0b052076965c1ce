"""The Knill-Laflamme conditions of a word code whose amplitudes are roots of fractions, in exact arithmetic."""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from .._channels.operators import Operators
from .._kernels.residuals import Entries, Residuals
from .._kernels.words import Meetings
from .amplitudes import independent_roots
from .sets import WordSets

_MOST_PRODUCTS = 2_000_000


def with_exact_failures(
    residuals: Residuals, words: WordSets, squares: Sequence[Fraction], operators: Operators
) -> Residuals:
    """`squares` are the signed squares of the amplitudes. The residuals come back as they are if it would take long."""
    if words.image_count(operators.edits) > _MOST_PRODUCTS:
        return residuals
    images, source, operator = words.images(operators.edits)
    meetings = Meetings.of(images, words.levels)
    if meetings.pair_count > _MOST_PRODUCTS:
        return residuals
    distinct = list(set(squares))
    number = {square: k for k, square in enumerate(distinct)}
    kinds = np.array([number[square] for square in squares])
    bra, ket = meetings.pairs()
    pairs = operator[bra] * operators.count + operator[ket]
    columns = pairs, words.owners[source[bra]], words.owners[source[ket]], kinds[source[bra]], kinds[source[ket]]
    rows, counts = np.unique(np.stack(columns, axis=1), axis=0, return_counts=True)
    if len(rows) > _MOST_PRODUCTS // 20:
        return residuals

    terms: dict[tuple[int, int, int], list[Fraction]] = defaultdict(list)
    for (pair, i, j, first, second), count in zip(rows.tolist(), counts.tolist(), strict=True):
        terms[pair, i, j].append(distinct[first] * distinct[second] * count**2)
    for pair in [pair for pair, i, j in terms if i == j == 0]:
        subtracted = [-square for square in terms.pop((pair, 0, 0))]
        for i in range(1, len(words.sizes)):
            terms[pair, i, i] += subtracted
    failing = {key for key, own in terms.items() if any(sum(like.values()) for like in independent_roots(own))}
    listed = residuals.first * operators.count + residuals.second

    def entries(pair: int) -> Entries:
        found = residuals.entries(pair)
        keys = zip(found.rows.tolist(), found.columns.tolist(), strict=True)
        return found._replace(failures=np.array([(listed[pair], i, j) in failing for i, j in keys]))

    return residuals._replace(failures=np.isin(listed, [key[0] for key in failing]), entries=entries)
