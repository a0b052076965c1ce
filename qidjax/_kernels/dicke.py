"""Deletions in the Dicke basis. A Dicke state is named by its symbol counts."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Inexact, Int, Shaped

from .arrays import Array, multiply
from .words import row_keys


def multinomial(counts: Sequence[int]) -> int:
    """How many words have these symbol counts."""
    total, words = 0, 1
    for count in counts:
        total += count
        words *= math.comb(total, count)
    return words


def symbol_counts(length: int, levels: int) -> np.ndarray:
    """Every way to share `length` among the symbols; for qubits, in order of weight."""
    bars = np.array(list(combinations(range(length + levels - 1), levels - 1)), np.int64)[::-1]
    return np.diff(bars, axis=1, prepend=-1, append=length + levels - 1) - 1


def falling_factorials(
    counts: Int[np.ndarray, "state l"], lost: Int[np.ndarray, "error l"]
) -> Shaped[np.ndarray, "error state"]:
    """prod_s c_s (c_s - 1) ... (c_s - e_s + 1), in Python's integers, which cannot overflow."""
    result = np.ones((len(lost), len(counts)), object)
    for own, taken in zip(counts.T, lost.T, strict=True):
        factors = (own - np.arange(-1, taken.max())[:, None]).clip(0).astype(object)
        factors[0] = 1
        result *= factors.cumprod(axis=0)[taken]
    return result


class Shift(NamedTuple):
    """The pairs of merged deletions (e, e') with one difference, and the Dicke states (c, c') that they bring together.

    With `common` = min(e, e'), a pair's entry is sum conj(x[c]) x[c'] sqrt(`ways`) falling_factorials(`rest`, common)
    times a constant. Over the pairs, those last factors span the polynomials in c of degree sum(common).
    """

    first: Int[np.ndarray, " pair"]
    second: Int[np.ndarray, " pair"]
    common: Int[np.ndarray, "pair l"]
    bra: Int[np.ndarray, " term"]
    ket: Int[np.ndarray, " term"]
    rest: Int[np.ndarray, "term l"]
    ways: Shaped[np.ndarray, " term"]


def shifts(support: tuple[tuple[int, ...], ...], t: int) -> Iterator[Shift]:
    """Those that bring any states together, and of e - e' and e' - e only one."""
    counts = np.array(support)
    errors = symbol_counts(t, counts.shape[1])
    first, second = np.triu_indices(len(errors))
    difference = np.unique(row_keys(errors[first] - errors[second]), return_inverse=True)[1]
    order = np.argsort(difference, kind="stable")
    for pairs in np.split(order, np.flatnonzero(np.diff(difference[order])) + 1):
        step = errors[first[pairs[0]]] - errors[second[pairs[0]]]
        partners = find_rows(counts, counts - step)
        bra = np.flatnonzero(partners < len(counts))
        if len(bra):
            ket, ahead, behind = partners[bra], step.clip(0), (-step).clip(0)
            ways = falling_factorials(counts[bra], ahead[None]) * falling_factorials(counts[ket], behind[None])
            yield Shift(
                first[pairs], second[pairs], errors[first[pairs]] - ahead, bra, ket, counts[bra] - ahead, ways[0]
            )


class DeletionTable(NamedTuple):
    """Entry m: deleting the counts `error[m]` takes Dicke state `source[m]` to the state numbered `target[m]`.

    The merged operator does so with the root of a hypergeometric probability as its amplitude.
    """

    error: Int[np.ndarray, " m"]
    source: Int[np.ndarray, " m"]
    target: Int[np.ndarray, " m"]
    probabilities: Float[np.ndarray, " m"]
    shape: tuple[int, int]


@lru_cache(maxsize=4)
def deletion_table(support: tuple[tuple[int, ...], ...], t: int) -> DeletionTable:
    counts = np.array(support)
    errors = symbol_counts(t, counts.shape[1])
    error, source = np.nonzero((errors[:, None] <= counts[None]).all(axis=2))
    targets, target = np.unique(row_keys(counts[source] - errors[error]), return_inverse=True)
    orders = np.array([multinomial(lost) for lost in errors.tolist()], object)
    ways = falling_factorials(counts, errors)[error, source] * orders[error]
    probabilities = (ways / math.perm(sum(support[0]), t)).astype(float)
    return DeletionTable(error, source, target, probabilities, (len(errors), len(targets)))


def deletion_images(amplitudes: Inexact[Array, "K support"], table: DeletionTable) -> Inexact[Array, "A K target"]:
    source, factor = np.zeros(table.shape, np.int32), np.zeros(table.shape)
    source[table.error, table.target] = table.source
    factor[table.error, table.target] = np.sqrt(table.probabilities)
    return multiply(amplitudes[:, source], factor).swapaxes(0, 1)


def words_with_counts(counts: Sequence[int]) -> list[tuple[int, ...]]:
    """The words of one Dicke state, in lexicographic order."""
    partial: list[tuple[tuple[int, ...], tuple[int, ...]]] = [((), tuple(counts))]
    for _ in range(sum(counts)):
        partial = [
            ((*word, symbol), (*left[:symbol], count - 1, *left[symbol + 1 :]))
            for word, left in partial
            for symbol, count in enumerate(left)
            if count
        ]
    return [word for word, _ in partial]


def find_rows(table: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Where each of `rows` stands in `table`, or len(table) if nowhere."""
    keys, wanted = row_keys(table.astype(np.int64)), row_keys(rows.astype(np.int64))
    order = np.argsort(keys)
    found = order[np.searchsorted(keys, wanted, sorter=order).clip(max=len(table) - 1)]
    return np.where(keys[found] == wanted, found, len(table))


def word_classes(support: Sequence[Sequence[int]]) -> np.ndarray:
    """For each of the l^n words, which Dicke state of `support` it belongs to, or len(support) if none."""
    length, levels = sum(support[0]), len(support[0])
    classes, counts = np.zeros(1, np.int32), np.zeros((1, levels), np.int64)
    for done in range(1, length + 1):
        longer = np.array(support) if done == length else symbol_counts(done, levels)
        successors = find_rows(longer, (counts[:, None] + np.eye(levels, dtype=np.int64)).reshape(-1, levels))
        classes, counts = successors.astype(np.int32).reshape(-1, levels)[classes].reshape(-1), longer
    return classes


def paired_deletions(deleted: np.ndarray, inserted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Reduce <A_a i|A_b j> on symmetric states to one overlap of deletions.

    Operator a removes the counts `deleted[a]` and leaves the symbols `inserted[a]`, negative for a code qudit. Where
    both operators inserted, their symbols must agree. Where only b did, its symbol is in effect deleted from a's side.
    Returns whether the pair agrees, and the counts lost on a's side, (A, A, l).
    """
    symbols = (inserted[..., None] == np.arange(deleted.shape[1])).astype(np.float32)
    occupied, flat = symbols.sum(axis=2), symbols.reshape(len(symbols), -1)
    agree = flat @ flat.T == occupied @ occupied.T
    return agree, deleted[:, None] + np.einsum("ap,bps->abs", 1 - occupied, symbols, optimize=True).astype(np.int64)
