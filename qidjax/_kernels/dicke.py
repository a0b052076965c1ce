"""Deletions in the Dicke basis.

The Dicke state |c> is the normalised sum of all words with the symbol counts c. On such states, all deletions that
remove the same counts e act alike, so they are *merged* into one operator D_e. For t deletions from n qudits,

    D_e|c> = sqrt(multinomial(e) (c)_e / (n)_t) |c - e>,

where (n)_t = n (n - 1) ... (n - t + 1) is a falling factorial, and (c)_e is the product of those over the symbols.
The number under the root is the chance that t symbols drawn from such a word have the counts e.
"""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Inexact, Int, Shaped

from .arrays import Array, multiply
from .words import row_keys


def multinomial(counts: Sequence[int]) -> int:
    """How many words have these symbol counts."""
    total = 0
    words = 1
    for count in counts:
        total += count
        words *= math.comb(total, count)
    return words


def symbol_counts(length: int, levels: int) -> np.ndarray:
    """Every way to share `length` among the symbols, in falling lexicographic order: for qubits, by rising weight.

    Each way is a choice of l - 1 bars among length + l - 1 slots, and the counts are the gaps between the bars.
    """
    bars = np.array(list(combinations(range(length + levels - 1), levels - 1)), np.int64)[::-1]
    return np.diff(bars, axis=1, prepend=-1, append=length + levels - 1) - 1


def falling_factorials(
    counts: Int[np.ndarray, "state l"], lost: Int[np.ndarray, "error l"]
) -> Shaped[np.ndarray, "error state"]:
    """(c)_e = prod_s c_s (c_s - 1) ... (c_s - e_s + 1) for each e in `lost` and c in `counts`, in Python's integers."""
    result = np.ones((len(lost), len(counts)), object)
    for present, taken in zip(counts.T, lost.T, strict=True):
        # The rows are 1, c_s, c_s - 1, ..., so row k of their running product is (c_s)_k.
        factors = (present - np.arange(-1, taken.max())[:, None]).clip(0).astype(object)
        factors[0] = 1
        result *= factors.cumprod(axis=0)[taken]
    return result


class Shift(NamedTuple):
    """The pairs of merged deletions (e, e') with one difference, and the Dicke states (c, c') that they bring together.

    D_e|c> meets D_e'|c'> if c - c' = e - e'. Let m = min(e, e'), symbol by symbol. Then e - m and e' - m depend on the
    difference alone, and (c)_e = (c)_{e-m} (r)_m with r = c - (e - m) = c' - (e' - m). So for the amplitudes x,

        G[e, e', i, j] = constant(e, e') * sum over (c, c') of conj(x_i[c]) x_j[c'] sqrt(ways) (r)_m,

    where ways = (c)_{e-m} (c')_{e'-m}. Only (r)_m differs between the pairs. All r have one total, so those factors
    span the polynomials in r of degree at most sum(m).
    """

    # For each pair: the rows of e and e' in `symbol_counts`, and m.
    first: Int[np.ndarray, " pair"]
    second: Int[np.ndarray, " pair"]
    common: Int[np.ndarray, "pair l"]
    # For each term of the sum: the rows of c and c' in the support, r, and ways.
    bra: Int[np.ndarray, " term"]
    ket: Int[np.ndarray, " term"]
    rest: Int[np.ndarray, "term l"]
    ways: Shaped[np.ndarray, " term"]


def shifts(support: tuple[tuple[int, ...], ...], t: int) -> Iterator[Shift]:
    """The shifts of t deletions that bring any states of `support` together.

    G is Hermitian, so only one of the differences e - e' and e' - e is listed.
    """
    counts = np.array(support)
    errors = symbol_counts(t, counts.shape[1])
    for first, second in _pairs_by_difference(errors):
        difference = errors[first[0]] - errors[second[0]]
        partners = find_rows(counts, counts - difference)
        bra = np.flatnonzero(partners < len(counts))
        if not len(bra):
            continue
        ket = partners[bra]
        # e - m and e' - m
        bra_only = difference.clip(0)
        ket_only = (-difference).clip(0)
        ways = falling_factorials(counts[bra], bra_only[None]) * falling_factorials(counts[ket], ket_only[None])
        yield Shift(
            first=first,
            second=second,
            common=errors[first] - bra_only,
            bra=bra,
            ket=ket,
            rest=counts[bra] - bra_only,
            ways=ways[0],
        )


def _pairs_by_difference(errors: Int[np.ndarray, "error l"]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each value of errors[first] - errors[second], all the pairs first <= second that have it."""
    first, second = np.triu_indices(len(errors))
    _, labels = np.unique(row_keys(errors[first] - errors[second]), return_inverse=True)
    order = np.argsort(labels, kind="stable")
    borders = np.flatnonzero(np.diff(labels[order])) + 1
    for pairs in np.split(order, borders):
        yield first[pairs], second[pairs]


class DeletionTable(NamedTuple):
    """Entry m: D_e takes Dicke state `source[m]` to the output state `target[m]`, for the e in row `error[m]`.

    Its amplitude is the root of `probabilities[m]`. `shape` is the number of errors and the number of output states.
    """

    error: Int[np.ndarray, " m"]
    source: Int[np.ndarray, " m"]
    target: Int[np.ndarray, " m"]
    probabilities: Float[np.ndarray, " m"]
    shape: tuple[int, int]


@lru_cache(maxsize=4)
def deletion_table(support: tuple[tuple[int, ...], ...], t: int) -> DeletionTable:
    """Every entry of the merged operators that is not zero on `support`. The outputs are only those that occur."""
    counts = np.array(support)
    errors = symbol_counts(t, counts.shape[1])
    error, source = np.nonzero((errors[:, None] <= counts[None]).all(axis=2))
    targets, target = np.unique(row_keys(counts[source] - errors[error]), return_inverse=True)
    orders = np.array([multinomial(lost) for lost in errors.tolist()], object)
    ways = falling_factorials(counts, errors)[error, source] * orders[error]
    probabilities = (ways / math.perm(sum(support[0]), t)).astype(float)
    shape = (len(errors), len(targets))
    return DeletionTable(error=error, source=source, target=target, probabilities=probabilities, shape=shape)


def deletion_images(amplitudes: Inexact[Array, "K support"], table: DeletionTable) -> Inexact[Array, "A K target"]:
    """D_e|i> for every e and i. Each output has at most one source, c = target + e, so this is a look-up."""
    source = np.zeros(table.shape, np.int32)
    factor = np.zeros(table.shape)
    source[table.error, table.target] = table.source
    factor[table.error, table.target] = np.sqrt(table.probabilities)
    return multiply(amplitudes[:, source], factor).swapaxes(0, 1)


def words_with_counts(counts: Sequence[int]) -> list[tuple[int, ...]]:
    """The words of one Dicke state, in lexicographic order."""
    # Each start of a word, with the counts that are left for its remainder.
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
    keys = row_keys(table.astype(np.int64))
    wanted = row_keys(rows.astype(np.int64))
    order = np.argsort(keys)
    found = order[np.searchsorted(keys, wanted, sorter=order).clip(max=len(table) - 1)]
    return np.where(keys[found] == wanted, found, len(table))


def word_classes(support: Sequence[Sequence[int]]) -> np.ndarray:
    """For each of the l^n words, which Dicke state of `support` it belongs to, or len(support) if none.

    The words grow by one symbol at a time. The class of a longer word follows from the class of its start and its last
    symbol, so no word is ever spelled out.
    """
    length = sum(support[0])
    levels = len(support[0])
    classes = np.zeros(1, np.int32)
    counts = np.zeros((1, levels), np.int64)
    for done in range(1, length + 1):
        longer = np.array(support) if done == length else symbol_counts(done, levels)
        with_each_symbol = counts[:, None] + np.eye(levels, dtype=np.int64)
        successors = find_rows(longer, with_each_symbol.reshape(-1, levels)).astype(np.int32)
        classes = successors.reshape(-1, levels)[classes].reshape(-1)
        counts = longer
    return classes


def paired_deletions(
    deleted: Int[np.ndarray, "A l"], inserted: Int[np.ndarray, "A out"]
) -> tuple[Bool[np.ndarray, "A A"], Int[np.ndarray, "A A l"]]:
    """For each pair of edits: whether they agree on what they insert, and the counts lost[a, b] on a's side.

    Operator a removes the counts `deleted[a]`, and leaves the symbols `inserted[a]`, negative for a qudit of the code.
    Where both operators inserted, their symbols must agree, or the overlap is zero. Where only b did, its symbol is in
    effect deleted from a's side. So on symmetric states, <A_a i|A_b j> is the overlap of |i> less a word with the
    counts lost[a, b] and |j> less a word with the counts lost[b, a].
    """
    # Ones and zeros as floats, so that BLAS does the counting.
    has_symbol = (inserted[..., None] == np.arange(deleted.shape[1])).astype(np.float32)
    occupied = has_symbol.sum(axis=2)
    flat = has_symbol.reshape(len(has_symbol), -1)
    # They agree if they have the same symbol at as many positions as they both occupy.
    agree = flat @ flat.T == occupied @ occupied.T
    only_b_inserted = np.einsum("ap,bps->abs", 1 - occupied, has_symbol, optimize=True).astype(np.int64)
    return agree, deleted[:, None] + only_b_inserted
