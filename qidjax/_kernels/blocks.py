"""How the Gram tensor of t deletions on a dense code falls into blocks, whichever library multiplies them.

A block holds the output words that share a prefix of h digits. An operator puts its t symbols back into such a word:
j of them within the prefix, which picks a contiguous slice of the state, and the rest after it, which is a fixed
gather from that slice. A symbol put in before or after its twin gives the same word, so many operators pick the same
slice, and only the distinct rows are multiplied. The images are never stored.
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
    """Operators with j symbols in the prefix. A gap is the number of output digits in front of a symbol."""

    # The distinct slices: a symbol in a gap g < h is (digit g + 1 + rank) mod l, so it differs from what follows.
    gaps: Int[np.ndarray, "slice j"]
    ranks: Int[np.ndarray, "slice j"]
    # Where each of a slice's rows reads it, in runs of `run` entries; None where the slice is the row.
    table: Int[np.ndarray, "tail runs"] | None
    run: int
    # Which operators these are, what they put in the prefix, and which of the slice's rows they take.
    operators: Int[np.ndarray, " member"]
    operator_gaps: Int[np.ndarray, "member j"]
    operator_symbols: Int[np.ndarray, "member j"]
    operator_tails: Int[np.ndarray, " member"]
    # The length of a slice.
    span: int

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
        least = next((prefix for prefix in range(digits + 1) if self.levels**prefix % parts == 0), 0)
        return replace(self, prefix=max(digits - suffix, least))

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
        return self.dimension * sum(len(group.gaps) * group.tails for group in self.groups)

    def tables(
        self, blocks: Int[np.ndarray, " block"]
    ) -> tuple[list[Int[np.ndarray, "block _slice"]], Int[np.ndarray, "block AK"]]:
        """The slices that each group reads, and the row that stands for each (operator, logical state)."""
        levels, prefix, states = self.levels, self.prefix, np.arange(self.dimension)
        # After the prefix comes a digit of -1, so that there the rank is the symbol.
        digits = np.pad(blocks[:, None] // levels ** np.arange(prefix)[::-1] % levels, ((0, 0), (0, 1)))
        digits[:, -1] = -1
        rows = np.empty((len(blocks), self.side // self.dimension, self.dimension), np.int32)
        slices, first_row = [], 0
        for group in self.groups:
            symbols = (digits[:, group.gaps] + 1 + group.ranks) % levels
            read = with_symbols(blocks[:, None], group.gaps, symbols, prefix, levels)
            wanted = with_symbols(blocks[:, None], group.operator_gaps, group.operator_symbols, prefix, levels)
            own = first_row + _positions_in_rows(read, wanted) * group.tails + group.operator_tails
            rows[:, group.operators] = own[..., None] + states * len(group.gaps) * group.tails
            slices.append(read)
            first_row += self.dimension * len(group.gaps) * group.tails
        return slices, rows.reshape(len(blocks), -1)


def _positions_in_rows(
    table: Int[np.ndarray, "row entry"], wanted: Int[np.ndarray, "row wanted"]
) -> Int[np.ndarray, "row wanted"]:
    offsets = np.arange(len(table))[:, None] * (table.max() + 1)
    keys = (table + offsets).reshape(-1)
    order = np.argsort(keys)
    return order[np.searchsorted(keys[order], wanted + offsets)] % table.shape[1]


@lru_cache(maxsize=16)
def _groups(layout: Layout) -> list[Group]:
    levels, t, prefix = layout.levels, layout.t, layout.prefix
    suffix = layout.length - t - prefix
    places = _table(list(combinations(range(layout.length), t)), t)
    words = _table(list(product(range(levels), repeat=t)), t)
    gaps, symbols = np.tile(places - np.arange(t), (len(words), 1)), np.repeat(words, len(places), axis=0)
    inside = (gaps <= prefix).sum(axis=1)
    # Operators that leave the last digits alone move whole runs of entries, which is much faster.
    run_digits = min(2 if levels < 4 else 1, suffix)
    moves_runs = np.asarray((gaps <= prefix + suffix - run_digits).all(axis=1))
    groups = []
    for j, in_runs in sorted(set(zip(inside.tolist(), moves_runs.tolist(), strict=True))):
        members = np.flatnonzero((inside == j) & (moves_runs == in_runs))
        slices, digits = _distinct_slices(j, prefix, levels), suffix - run_digits * in_runs
        table, tail_of = None, np.zeros(len(members), np.int64)
        if j < t:
            later = np.hstack([gaps[members, j:] - prefix, symbols[members, j:]])
            tails, tail_of = np.unique(later, axis=0, return_inverse=True)
            where, what = np.split(tails[:, None], 2, axis=2)
            table = with_symbols(np.arange(levels**digits), where, what, digits, levels)
        groups.append(
            Group(
                slices[:, :j],
                slices[:, j:],
                table,
                levels ** (suffix - digits),
                members,
                gaps[members, :j],
                symbols[members, :j],
                tail_of.reshape(-1),
                layout.width * levels ** (t - j),
            )
        )
    return groups


def _distinct_slices(j: int, prefix: int, levels: int) -> Int[np.ndarray, "slice 2*{j}"]:
    """Gaps and ranks for each word that j insertions make of the prefix, in the order of the first gap."""
    distinct = [
        (*where, *ranks)
        for where in combinations_with_replacement(range(prefix + 1), j)
        for ranks in product(*(range(levels - (gap < prefix)) for gap in where))
    ]
    return _table(distinct, 2 * j)


def _table(rows: list[tuple[int, ...]], columns: int) -> Int[np.ndarray, "row column"]:
    return np.array(rows, np.int64).reshape(len(rows), columns)
