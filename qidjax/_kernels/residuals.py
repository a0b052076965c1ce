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
    # Where exact arithmetic says that the condition fails, if it has spoken.
    failures: Bool[np.ndarray, " entry"] | None


class Residuals(NamedTuple):
    """For pairs (a, b) in order, the largest entry of |G[a, b] - mu_ab I|. It is 0 for any pair that is not listed."""

    first: Int[np.ndarray, " pair"]
    second: Int[np.ndarray, " pair"]
    sizes: Float[np.ndarray, " pair"]
    failures: Bool[np.ndarray, " pair"] | None
    entries: Callable[[int], Entries]

    @classmethod
    def of_exact_code(cls) -> "Residuals":
        return dense_residuals(np.zeros((0, 0, 1, 1)), np.zeros((0, 0, 1, 1), bool))


def dense_residuals(gram: Inexact[np.ndarray, "A A K K"], failures: Bool[np.ndarray, "A A K K"] | None) -> Residuals:
    count, dimension = gram.shape[1:3]

    def entries(pair: int) -> Entries:
        rows, columns = np.divmod(np.argsort(~np.eye(dimension, dtype=bool), axis=None, kind="stable"), dimension)
        at = (*divmod(pair, count), rows, columns)
        return Entries(rows, columns, gram[at], None if failures is None else failures[at])

    sizes = np.abs(kl_residual(gram)).max(axis=(2, 3)).reshape(-1)
    failing = None if failures is None else failures.any(axis=(2, 3)).reshape(-1)
    return Residuals(*np.divmod(np.arange(count**2), count), sizes, failing, entries)


class SparseGram(NamedTuple):
    """G[first, second] for each pair that has an entry: its diagonal in full, and the rest as a list sorted by pair."""

    first: Int[np.ndarray, " pair"]
    second: Int[np.ndarray, " pair"]
    diagonal: Shaped[np.ndarray, "pair K"]
    pairs: Int[np.ndarray, " entry"]
    rows: Int[np.ndarray, " entry"]
    columns: Int[np.ndarray, " entry"]
    values: Shaped[np.ndarray, " entry"]


def sparse_residuals(gram: SparseGram, uneven: Bool[np.ndarray, "pair K"] | None) -> Residuals:
    """`uneven` marks the diagonal entries that fail exactly. With it, every entry off the diagonal fails too."""
    states = np.arange(gram.diagonal.shape[1])
    sizes = abs(gram.diagonal - gram.diagonal.mean(axis=1, keepdims=True)).max(axis=1)
    np.maximum.at(sizes, gram.pairs, abs(gram.values))

    def entries(pair: int) -> Entries:
        own = slice(*np.searchsorted(gram.pairs, [pair, pair + 1]))
        return Entries(
            np.concatenate([states, gram.rows[own]]),
            np.concatenate([states, gram.columns[own]]),
            np.concatenate([gram.diagonal[pair], gram.values[own]]),
            None if uneven is None else np.concatenate([uneven[pair], np.ones(own.stop - own.start, bool)]),
        )

    failures = None if uneven is None else uneven.any(axis=1) | (np.bincount(gram.pairs, minlength=len(sizes)) > 0)
    return Residuals(gram.first, gram.second, sizes, failures, entries)
