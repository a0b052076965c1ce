"""How the Gram tensor of t deletions on a dense code falls into blocks, whichever library multiplies them.

The Gram matrix is conj(W) W^T, where row (a, i) of W is the image D_a|i>. W is too large to store, so its columns are
taken in *blocks*: the output words that share a *prefix* of h digits.

Entry y of D_a|i> is the amplitude of the word that y becomes when the t deleted symbols are put back. A symbol's *gap*
is the number of output digits in front of it.

- Say that j symbols go back within the prefix. They make a longer prefix, and the words that start with it are one
  contiguous *slice* of the codeword.
- The other t - j symbols, with their gaps, are the operator's *tail*. They pick a fixed gather from that slice.

A symbol put in before or after its twin gives the same word. So many operators read the same slice, and only the
distinct rows are multiplied.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import combinations, combinations_with_replacement, product
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from .edits import with_symbols


class Group(NamedTuple):
    """Operators with j symbols in the prefix. Their rows are every distinct slice with every tail."""

    # The distinct slices. A symbol in a gap g < h is (digit g + 1 + rank) mod l, so it differs from the next digit.
    gaps: Int[np.ndarray, "slice j"]
    ranks: Int[np.ndarray, "slice j"]
    # The entries in a slice.
    span: int
    # Which runs of `run` entries each tail reads from a slice. None where there is no tail, and the slice is the row.
    table: Int[np.ndarray, "tail runs"] | None
    run: int
    # Which operators these are, what they put in the prefix, and which tail they have.
    operators: Int[np.ndarray, " member"]
    operator_gaps: Int[np.ndarray, "member j"]
    operator_symbols: Int[np.ndarray, "member j"]
    operator_tails: Int[np.ndarray, " member"]

    @property
    def tails(self) -> int:
        return 1 if self.table is None else len(self.table)


@dataclass(frozen=True)
class Layout:
    """The rows of a block stand group by group, and within a group as (logical state, slice, tail)."""

    length: int
    levels: int
    dimension: int
    t: int
    prefix: int

    def with_width(self, width: int, parts: int = 1) -> "Layout":
        """With rows of about `width` entries, and if it can be done a number of blocks that `parts` divides."""
        digits = self.length - self.t
        suffix = min(max(round(math.log(width, self.levels)), 1), digits)
        return replace(self, prefix=max(digits - suffix, self.sharded_digits(parts)))

    def sharded_digits(self, parts: int) -> int:
        """The fewest leading digits whose words can be split evenly into `parts`, or 0 if no prefix can."""
        return next((digits for digits in range(self.length - self.t + 1) if self.levels**digits % parts == 0), 0)

    @property
    def blocks(self) -> int:
        return int(self.levels**self.prefix)

    @property
    def width(self) -> int:
        return int(self.levels ** (self.length - self.t - self.prefix))

    @property
    def groups(self) -> list[Group]:
        return _groups(self)

    @property
    def side(self) -> int:
        """AK, the side of the Gram matrix."""
        return int(self.levels**self.t * math.comb(self.length, self.t) * self.dimension)

    @property
    def distinct_rows(self) -> int:
        return sum(map(self.rows_of, self.groups))

    def rows_of(self, group: Group) -> int:
        return self.dimension * len(group.gaps) * group.tails

    def tables(
        self, blocks: Int[np.ndarray, " block"]
    ) -> tuple[list[Int[np.ndarray, "block _slice"]], Int[np.ndarray, "block AK"]]:
        """For these blocks, the slices that each group reads, and the row for each (operator, logical state)."""
        prefixes = blocks[:, None]
        digits = prefixes // self.levels ** np.arange(self.prefix)[::-1] % self.levels
        # After the prefix comes a digit of -1, so that there the rank is the symbol.
        digits = np.pad(digits, ((0, 0), (0, 1)), constant_values=-1)
        rows = np.empty((len(blocks), self.side // self.dimension, self.dimension), np.int32)
        slices = []
        first_row = 0
        for group in self.groups:
            symbols = (digits[:, group.gaps] + 1 + group.ranks) % self.levels
            read = with_symbols(prefixes, group.gaps, symbols, self.prefix, self.levels)
            wanted = with_symbols(prefixes, group.operator_gaps, group.operator_symbols, self.prefix, self.levels)
            of_first_state = first_row + _positions_in_rows(read, wanted) * group.tails + group.operator_tails
            rows_of_a_state = len(group.gaps) * group.tails
            rows[:, group.operators] = of_first_state[..., None] + np.arange(self.dimension) * rows_of_a_state
            slices.append(read)
            first_row += self.rows_of(group)
        return slices, rows.reshape(len(blocks), -1)


def _positions_in_rows(
    table: Int[np.ndarray, "row entry"], wanted: Int[np.ndarray, "row wanted"]
) -> Int[np.ndarray, "row wanted"]:
    """Where each wanted value stands in its row of the table."""
    # With an offset for each row, one search serves all rows.
    offsets = np.arange(len(table))[:, None] * (table.max() + 1)
    keys = (table + offsets).reshape(-1)
    order = np.argsort(keys)
    return order[np.searchsorted(keys[order], wanted + offsets)] % table.shape[1]


@lru_cache(maxsize=16)
def _groups(layout: Layout) -> list[Group]:
    """One group for each j, split by whether its operators move whole runs of entries, which is much faster."""
    gaps, symbols = _operators(layout)
    digits = layout.length - layout.t
    # A run has at least four entries, if a block does.
    run_digits = min(2 if layout.levels < 4 else 1, digits - layout.prefix)
    in_prefix = (gaps <= layout.prefix).sum(axis=1)
    moves_runs = np.asarray((gaps <= digits - run_digits).all(axis=1))
    groups = []
    for j, in_runs in sorted(set(zip(in_prefix.tolist(), moves_runs.tolist(), strict=True))):
        members = np.flatnonzero((in_prefix == j) & (moves_runs == in_runs))
        groups.append(_group(layout, members, gaps[members], symbols[members], j, run_digits if in_runs else 0))
    return groups


def _operators(layout: Layout) -> tuple[Int[np.ndarray, "A t"], Int[np.ndarray, "A t"]]:
    """The gaps and the symbols of every operator."""
    t = layout.t
    places = _table(list(combinations(range(layout.length), t)), t)
    words = _table(list(product(range(layout.levels), repeat=t)), t)
    return np.tile(places - np.arange(t), (len(words), 1)), np.repeat(words, len(places), axis=0)


def _group(
    layout: Layout, members: np.ndarray, gaps: np.ndarray, symbols: np.ndarray, j: int, run_digits: int
) -> Group:
    """Of operators that put j symbols in the prefix, and leave the last `run_digits` digits alone."""
    slices = _distinct_slices(j, layout.prefix, layout.levels)
    table = None
    tail_of = np.zeros(len(members), np.int64)
    if j < layout.t:
        tails, tail_of = np.unique(
            np.hstack([gaps[:, j:] - layout.prefix, symbols[:, j:]]), axis=0, return_inverse=True
        )
        tail_gaps, tail_symbols = np.split(tails[:, None], 2, axis=2)
        digits = layout.length - layout.t - layout.prefix - run_digits
        table = with_symbols(np.arange(layout.levels**digits), tail_gaps, tail_symbols, digits, layout.levels)
    return Group(
        gaps=slices[:, :j],
        ranks=slices[:, j:],
        span=layout.width * layout.levels ** (layout.t - j),
        table=table,
        run=layout.levels**run_digits,
        operators=members,
        operator_gaps=gaps[:, :j],
        operator_symbols=symbols[:, :j],
        operator_tails=tail_of.reshape(-1),
    )


def _distinct_slices(j: int, prefix: int, levels: int) -> Int[np.ndarray, "slice 2*{j}"]:
    """Gaps and ranks for each word that j insertions make of the prefix, in the order of the first gap.

    Each word comes once if no symbol equals the digit after its gap, because it could then move on past that digit.
    """
    distinct = []
    for gaps in combinations_with_replacement(range(prefix + 1), j):
        choices = [range(levels if gap == prefix else levels - 1) for gap in gaps]
        distinct += [(*gaps, *ranks) for ranks in product(*choices)]
    return _table(distinct, 2 * j)


def _table(rows: list[tuple[int, ...]], columns: int) -> Int[np.ndarray, "row column"]:
    return np.array(rows, np.int64).reshape(len(rows), columns)
