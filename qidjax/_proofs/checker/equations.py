"""The Knill-Laflamme conditions on a space of codes, as quadratic forms with whole coefficients.

A state is a word or, for a symmetric code, the plain sum of all words with given symbol counts. A pattern gives a
codeword as a sum of terms i^turns x[unknown] |state>, for a real vector x.
"""

import math
from collections.abc import Iterator
from itertools import combinations, combinations_with_replacement
from typing import NamedTuple

import numpy as np
from flint import fmpz_mat
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..._errors import TooLargeError
from .claims import Claim

MAX_OPERATORS, MAX_FORMS = 200, 2500


class Pattern(NamedTuple):
    states: np.ndarray
    unknowns: np.ndarray
    turns: np.ndarray


class Images(NamedTuple):
    """What each deletion leaves of each unknown's state: real and imaginary part, as (rest, operator x unknown)."""

    real: sparse.csr_array
    imaginary: sparse.csr_array
    unknowns: int


# A set of forms is sum_g g * matrix_g, where g is the number of words in a state that is left. Each row of a matrix is
# one form, flattened. The sum is put off because g can be far beyond 64 bits.
Forms = dict[int, sparse.csr_array]


def operator_count(claim: Claim, t: int) -> int:
    return math.comb(t + claim.levels - 1, t) if claim.symmetric else math.comb(claim.length, t) * claim.levels**t


def word_count(counts: list[int]) -> int:
    return math.factorial(sum(counts)) // math.prod(map(math.factorial, counts))


def _deletions(states: np.ndarray, claim: Claim, t: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each operator: which states it applies to, and what it leaves of every state."""
    if claim.symmetric:
        for symbols in combinations_with_replacement(range(claim.levels), t):
            rest = states - np.bincount(np.array(symbols, int), minlength=claim.levels)
            yield (rest >= 0).all(axis=1), rest
        return
    for places in map(list, combinations(range(claim.length), t)):
        for symbols in np.ndindex(*[claim.levels] * t):
            yield (states[:, places] == symbols).all(axis=1), np.delete(states, places, axis=1)


class Conditions:
    """<first|D_a^† D_b|second> for all a and b, between any two of the patterns."""

    def __init__(self, claim: Claim, t: int, states: np.ndarray) -> None:
        if t > MAX_OPERATORS or operator_count(claim, t) > MAX_OPERATORS:
            raise TooLargeError(f"a proof is limited to {MAX_OPERATORS} deletion operators")
        applies, rests = zip(*_deletions(states, claim, t), strict=True)
        left = np.concatenate([rest[own] for own, rest in zip(applies, rests, strict=True)])
        distinct, index = np.unique(left, axis=0, return_inverse=True)
        self.targets = np.full((len(applies), len(states)), -1)
        self.targets[np.array(applies)] = index.reshape(-1)
        self.sizes = np.array([word_count(rest) if claim.symmetric else 1 for rest in distinct.tolist()], object)

    def images(self, pattern: Pattern, offset: int, unknowns: int) -> Images:
        """`offset` is where the pattern's own unknowns start among `unknowns`."""
        operator, term = np.nonzero(self.targets[:, pattern.states] >= 0)
        place = self.targets[operator, pattern.states[term]], operator * unknowns + offset + pattern.unknowns[term]
        shape = len(self.sizes), len(self.targets) * unknowns
        real, imaginary = (np.array(part)[pattern.turns[term]] for part in ([1, 0, -1, 0], [0, 1, 0, -1]))
        return Images(sparse.csr_array((real, place), shape), sparse.csr_array((imaginary, place), shape), unknowns)

    def forms(self, first: Images, second: Images, is_same_vector: bool) -> Forms:
        """Real parts, then imaginary parts. On one vector only the symmetric part of a form counts, and is doubled."""
        forms, count, p, q = {}, len(self.targets), first.unknowns, second.unknowns
        for size in set(self.sizes):
            a, b, c, d = (part[self.sizes == size] for part in (*first[:2], *second[:2]))
            both = sparse.vstack([a.T @ c + b.T @ d, a.T @ d - b.T @ c], format="coo")
            (bra, row), (ket, column) = divmod(both.row.astype(np.int64), p), divmod(both.col.astype(np.int64), q)
            shape = 2 * count**2, p * q
            forms[size] = sparse.csr_array((both.data, (bra * count + ket, row * q + column)), shape)
            if is_same_vector:
                forms[size] += sparse.csr_array((both.data, (bra * count + ket, column * q + row)), shape)
        return forms


def stacked(parts: list[Forms]) -> Forms:
    return {size: sparse.vstack([part[size] for part in parts], format="csr") for size in parts[0]}


def _distinct(forms: Forms) -> Forms:
    side_by_side = sparse.hstack(list(forms.values()), format="csr")
    firsts: dict[tuple[bytes, bytes], int] = {}
    side_by_side.sum_duplicates()
    for row, own in enumerate(map(slice, side_by_side.indptr, side_by_side.indptr[1:])):
        firsts.setdefault((side_by_side.indices[own].tobytes(), side_by_side.data[own].tobytes()), row)
    rows = list(firsts.values())
    if len(rows) > MAX_FORMS:
        raise TooLargeError(f"{len(rows):,} conditions between two codewords are too many for exact elimination")
    return {size: matrix[np.array(rows, int)] for size, matrix in forms.items()}


def independent(forms: Forms) -> Forms:
    """Rows of which all the others are rational combinations, found in exact arithmetic."""
    forms = _distinct(forms)
    together = sparse.vstack(list(forms.values()), format="csr")
    if together.nnz * float(abs(together.data).max(initial=0)) ** 2 > 2**62:
        raise TooLargeError("the coefficients of the equations are too large")
    sizes, count = np.array(list(forms), object), together.shape[0] // len(forms)
    used, columns = np.unique(together.indices, return_inverse=True)
    together = sparse.csr_array((together.data, columns, together.indptr), (together.shape[0], len(used)))
    # Rows are dependent in just the ways that the columns of their Gram matrix are.
    pairs = (together @ together.T).tocoo()
    (first, row), (second, column) = divmod(pairs.row, count), divmod(pairs.col, count)
    _, labels = connected_components(sparse.coo_array((np.ones(pairs.nnz), (row, column)), (count, count)))
    values, kept = sizes[first] * sizes[second] * pairs.data.astype(object), []
    for label in np.unique(labels[row]):
        members, own = np.flatnonzero(labels == label), labels[row] == label
        gram = np.zeros((len(members),) * 2, object)
        np.add.at(gram, (members.searchsorted(row[own]), members.searchsorted(column[own])), values[own])
        echelon, _, rank = fmpz_mat(gram.tolist()).rref()
        kept += [members[next(k for k in range(r, len(members)) if echelon[r, k])] for r in range(rank)]
    return {size: matrix[np.array(kept, int)] for size, matrix in forms.items()}
