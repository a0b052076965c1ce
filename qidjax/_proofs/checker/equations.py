"""The Knill-Laflamme conditions on a space of codes, as quadratic forms with whole coefficients.

A state is a word or, for a symmetric code, the plain sum of all words with given symbol counts. A pattern gives a
codeword as a sum of terms i^turns x[unknown] |state>, for a real vector x.
"""

import math
from collections.abc import Iterator
from itertools import combinations, combinations_with_replacement, pairwise
from typing import NamedTuple

import numpy as np
from flint import fmpz_mat
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..._errors import TooLargeError
from .claims import Claim

MAX_OPERATORS = 200
MAX_FORMS = 2500
# The real and the imaginary part of i^turns.
_REAL = np.array([1, 0, -1, 0])
_IMAGINARY = np.array([0, 1, 0, -1])


class Pattern(NamedTuple):
    states: np.ndarray
    unknowns: np.ndarray
    turns: np.ndarray


class Images(NamedTuple):
    """What the deletions leave of a pattern. A row is a state that is left, and a column is (operator, unknown)."""

    real: sparse.csr_array
    imaginary: sparse.csr_array
    unknowns: int


# A set of forms is sum_g g * matrix_g, where g is the number of words in a state that is left. Each row of a matrix is
# one form, flattened. The sum is put off because g can be far beyond 64 bits.
Forms = dict[int, sparse.csr_array]


def operator_count(claim: Claim, t: int) -> int:
    if claim.symmetric:
        return math.comb(t + claim.levels - 1, t)
    return int(math.comb(claim.length, t) * claim.levels**t)


def word_count(counts: list[int]) -> int:
    """How many words have these symbol counts."""
    return math.factorial(sum(counts)) // math.prod(map(math.factorial, counts))


def _deletions(states: np.ndarray, claim: Claim, t: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each operator: which states it applies to, and what it leaves of those."""
    if claim.symmetric:
        for symbols in combinations_with_replacement(range(claim.levels), t):
            rest = states - np.bincount(np.array(symbols, int), minlength=claim.levels)
            applies = (rest >= 0).all(axis=1)
            yield applies, rest[applies]
        return
    for places in map(list, combinations(range(claim.length), t)):
        for symbols in np.ndindex(*[claim.levels] * t):
            applies = (states[:, places] == symbols).all(axis=1)
            yield applies, np.delete(states[applies], places, axis=1)


class Conditions:
    """<first|D_a^† D_b|second> for all a and b, between any two patterns on these states."""

    def __init__(self, claim: Claim, t: int, states: np.ndarray) -> None:
        if t > MAX_OPERATORS or operator_count(claim, t) > MAX_OPERATORS:
            raise TooLargeError(f"a proof is limited to {MAX_OPERATORS} deletion operators")
        applies, rests = zip(*_deletions(states, claim, t), strict=True)
        distinct, index = np.unique(np.concatenate(rests), axis=0, return_inverse=True)
        # The number of what each operator leaves of each state, or -1 where that is zero.
        self.targets = np.full((len(applies), len(states)), -1)
        self.targets[np.array(applies)] = index.reshape(-1)
        # The squared norm of each state that is left.
        self.sizes = np.array([word_count(rest) if claim.symmetric else 1 for rest in distinct.tolist()], object)

    def images(self, pattern: Pattern, offset: int, unknowns: int) -> Images:
        """`offset` is where the pattern's unknowns start among all the `unknowns`."""
        operator, term = np.nonzero(self.targets[:, pattern.states] >= 0)
        rows = self.targets[operator, pattern.states[term]]
        columns = operator * unknowns + offset + pattern.unknowns[term]
        shape = len(self.sizes), len(self.targets) * unknowns
        turns = pattern.turns[term]
        return Images(
            real=sparse.csr_array((_REAL[turns], (rows, columns)), shape),
            imaginary=sparse.csr_array((_IMAGINARY[turns], (rows, columns)), shape),
            unknowns=unknowns,
        )

    def forms(self, bra: Images, ket: Images, is_same_vector: bool) -> Forms:
        """The real parts for all (a, b), and then the imaginary parts.

        If both sides take the same vector, only a form's symmetric part counts, so F + F^T stands for F.
        """
        operators = len(self.targets)
        shape = 2 * operators**2, bra.unknowns * ket.unknowns
        forms = {}
        for size in set(self.sizes):
            rests = self.sizes == size
            # (A + iB)^† (C + iD) = (A^T C + B^T D) + i (A^T D - B^T C)
            a, b, c, d = (part[rests] for part in (bra.real, bra.imaginary, ket.real, ket.imaginary))
            both = sparse.vstack([a.T @ c + b.T @ d, a.T @ d - b.T @ c], format="coo")
            first_operator, row = divmod(both.row.astype(np.int64), bra.unknowns)
            second_operator, column = divmod(both.col.astype(np.int64), ket.unknowns)
            form = first_operator * operators + second_operator
            forms[size] = sparse.csr_array((both.data, (form, row * ket.unknowns + column)), shape)
            if is_same_vector:
                forms[size] += sparse.csr_array((both.data, (form, column * ket.unknowns + row)), shape)
        return forms


def form_count(forms: Forms) -> int:
    return int(next(iter(forms.values())).shape[0])


def stacked(parts: list[Forms]) -> Forms:
    return {size: sparse.vstack([part[size] for part in parts], format="csr") for size in parts[0]}


def independent(forms: Forms) -> Forms:
    """Forms of which all the others are rational combinations, found in exact arithmetic.

    Forms are dependent in just the ways that the columns of their Gram matrix are, and that matrix is small.
    """
    forms = _distinct(forms)
    count = form_count(forms)
    rows, columns, products = _inner_products(forms)
    _, blocks = connected_components(sparse.coo_array((np.ones(len(rows)), (rows, columns)), (count, count)))
    kept = []
    for block in np.unique(blocks[rows]):
        members = np.flatnonzero(blocks == block)
        inside = blocks[rows] == block
        gram = np.zeros((len(members), len(members)), object)
        np.add.at(gram, (members.searchsorted(rows[inside]), members.searchsorted(columns[inside])), products[inside])
        kept += [members[pivot] for pivot in _pivot_columns(fmpz_mat(gram.tolist()))]
    return _chosen(forms, kept)


def _distinct(forms: Forms) -> Forms:
    side_by_side = sparse.hstack(list(forms.values()), format="csr")
    side_by_side.sum_duplicates()
    first_rows: dict[tuple[bytes, bytes], int] = {}
    for row, (start, end) in enumerate(pairwise(side_by_side.indptr)):
        content = side_by_side.indices[start:end].tobytes(), side_by_side.data[start:end].tobytes()
        first_rows.setdefault(content, row)
    if len(first_rows) > MAX_FORMS:
        raise TooLargeError(f"{len(first_rows):,} conditions between two codewords are too many for exact elimination")
    return _chosen(forms, list(first_rows.values()))


def _chosen(forms: Forms, rows: list[int]) -> Forms:
    return {size: matrix[np.array(rows, int)] for size, matrix in forms.items()}


def _inner_products(forms: Forms) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The forms' Gram matrix as rows, columns and Python integers. Entries at the same place add up."""
    together = sparse.vstack(list(forms.values()), format="csr")
    if together.nnz * float(abs(together.data).max(initial=0)) ** 2 > 2**62:
        raise TooLargeError("the coefficients of the equations are too large")
    # Most columns are empty, and the product would take memory for each of them.
    used, renumbered = np.unique(together.indices, return_inverse=True)
    together = sparse.csr_array((together.data, renumbered, together.indptr), (together.shape[0], len(used)))
    pairs = (together @ together.T).tocoo()
    first_size, rows = divmod(pairs.row, form_count(forms))
    second_size, columns = divmod(pairs.col, form_count(forms))
    sizes = np.array(list(forms), object)
    return rows, columns, sizes[first_size] * sizes[second_size] * pairs.data.astype(object)


def _pivot_columns(matrix: fmpz_mat) -> list[int]:
    echelon, _, rank = matrix.rref()
    return [next(column for column in range(row, matrix.ncols()) if echelon[row, column]) for row in range(rank)]
