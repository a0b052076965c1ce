"""How far each pair of errors is from the Knill-Laflamme condition, from a full Gram tensor or a sparse one."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Inexact, Int, Shaped

from .gram import kl_residual


class Entries(NamedTuple):
    """The entries G[a, b, i, j] of one pair: the whole diagonal first, then any others that may not be zero."""

    rows: Int[np.ndarray, " entry"]
    columns: Int[np.ndarray, " entry"]
    values: Inexact[np.ndarray, " entry"]
    # Which entries fail in exact arithmetic. None if that was not used.
    failures: Bool[np.ndarray, " entry"] | None


class Residuals(NamedTuple):
    """For pairs (a, b) in order, the largest entry of |G[a, b] - mu_ab I|. It is 0 for any pair that is not listed."""

    first: Int[np.ndarray, " pair"]
    second: Int[np.ndarray, " pair"]
    sizes: Float[np.ndarray, " pair"]
    # Which pairs fail in exact arithmetic. None if that was not used.
    failures: Bool[np.ndarray, " pair"] | None
    # The entries of the pair with this place in the list.
    entries: Callable[[int], Entries]

    @classmethod
    def of_exact_code(cls) -> "Residuals":
        """No pair at all, for a code that is known to meet every condition exactly."""
        return dense_residuals(np.zeros((0, 0, 1, 1)), np.zeros((0, 0, 1, 1), bool))


def dense_residuals(gram: Inexact[np.ndarray, "A A K K"], failures: Bool[np.ndarray, "A A K K"] | None) -> Residuals:
    """The residuals of every pair of a full Gram tensor. `failures` marks the entries that fail exactly."""
    count, dimension = gram.shape[1:3]

    def entries(pair: int) -> Entries:
        diagonal_first = np.argsort(~np.eye(dimension, dtype=bool), axis=None, kind="stable")
        rows, columns = np.divmod(diagonal_first, dimension)
        at = (*divmod(pair, count), rows, columns)
        failing_entries = None if failures is None else failures[at]
        return Entries(rows=rows, columns=columns, values=gram[at], failures=failing_entries)

    sizes = np.abs(kl_residual(gram)).max(axis=(2, 3)).reshape(-1)
    failing_pairs = None if failures is None else failures.any(axis=(2, 3)).reshape(-1)
    first, second = np.divmod(np.arange(count**2), count)
    return Residuals(first=first, second=second, sizes=sizes, failures=failing_pairs, entries=entries)


class SparseGram(NamedTuple):
    """G[first, second] for each pair that has an entry: its diagonal in full, and the rest as a list sorted by pair."""

    first: Int[np.ndarray, " pair"]
    second: Int[np.ndarray, " pair"]
    diagonal: Shaped[np.ndarray, "pair K"]
    # Off the diagonal, G[first[pair], second[pair], row, column] = value.
    pairs: Int[np.ndarray, " entry"]
    rows: Int[np.ndarray, " entry"]
    columns: Int[np.ndarray, " entry"]
    values: Shaped[np.ndarray, " entry"]


def sparse_residuals(gram: SparseGram, uneven: Bool[np.ndarray, "pair K"] | None) -> Residuals:
    """The residuals of the listed pairs of a sparse Gram tensor.

    `uneven` is given for sets of words, and marks the diagonal entries that fail exactly. No terms can cancel in such a
    code, so every listed entry off the diagonal then fails too.
    """
    states = np.arange(gram.diagonal.shape[1])
    sizes = abs(gram.diagonal - gram.diagonal.mean(axis=1, keepdims=True)).max(axis=1)
    np.maximum.at(sizes, gram.pairs, abs(gram.values))

    def entries(pair: int) -> Entries:
        start, stop = np.searchsorted(gram.pairs, [pair, pair + 1])
        failing_entries = None
        if uneven is not None:
            failing_entries = np.concatenate([uneven[pair], np.ones(stop - start, bool)])
        return Entries(
            rows=np.concatenate([states, gram.rows[start:stop]]),
            columns=np.concatenate([states, gram.columns[start:stop]]),
            values=np.concatenate([gram.diagonal[pair], gram.values[start:stop]]),
            failures=failing_entries,
        )

    failing_pairs = None
    if uneven is not None:
        has_off_diagonal = np.bincount(gram.pairs, minlength=len(sizes)) > 0
        failing_pairs = uneven.any(axis=1) | has_off_diagonal
    return Residuals(first=gram.first, second=gram.second, sizes=sizes, failures=failing_pairs, entries=entries)
