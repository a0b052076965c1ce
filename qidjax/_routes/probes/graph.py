"""The moves of a channel on the sites of one matrix product state, as the arrays that the probe kernel takes."""

from collections import defaultdict
from collections.abc import Sequence
from typing import cast

import numpy as np
from jaxtyping import Bool, Inexact, Int

from ..._channels.chain import PossibleErrors, Stage
from ..._channels.moves import IDLE, KEEP, Error, Node, moves_of, order_of
from ..._channels.operators import Operators
from ..._kernels.fields import Field, Floats
from ..._kernels.mps_probes import Moves

# The number of a move that fills a table. Arrays over the moves end in an entry for it.
PADDING = -1
# Keeping and idling come last, both on a Kraus leg and among the rows of `_legs`.
_FROM_THE_END = {KEEP: -2, IDLE: -1}


class Graph:
    """A qudit gets one more level here, the *blank*, for no qudit at all.

    Every action is then a square matrix: a deletion writes a blank, and an insertion reads one. A move is the product
    of its stages' matrices.
    """

    def __init__(
        self,
        operators: Operators,
        possible: Sequence[PossibleErrors],
        symbols: Int[np.ndarray, "n m"],
        is_used: Bool[np.ndarray, "n m"],
    ) -> None:
        """`symbols` lists the levels whose matrices each site holds, and `is_used` those that are not zero."""
        self.blank = operators.out_levels
        self.moves = moves_of(operators.stages)
        self.start = self.moves[0].source
        self.end = self.moves[-1].source
        self.leaving: dict[Node, list[int]] = defaultdict(list)
        for index, move in enumerate(self.moves):
            self.leaving[move.source].append(index)
        self._number_nodes()

        stages = list(zip(operators.stages, possible, strict=True))
        self._site_tensors = [_site_tensor(stage, errors, self.blank) for stage, (errors, _) in stages]
        self._leg_entries = [self._entries_on_legs(index, stage) for index, stage in enumerate(operators.stages)]
        sites = [operators.length if move.reads is None else move.reads for move in self.moves]
        self._sites = np.array([*sites, operators.length])
        self._inputs = _inputs_of_sites(symbols, is_used, self.blank)[self._sites[:-1]]
        self._pair_moves(
            [np.broadcast_to(allowed, (stage.error_count, *allowed.shape)) for stage, (_, allowed) in stages]
        )

    def _number_nodes(self) -> None:
        """From 0 at each position, in an order that every silent move raises."""
        self.number: dict[Node, int] = {}
        taken: dict[int, int] = defaultdict(int)
        for node in sorted([*self.leaving, self.moves[-1].target], key=order_of):
            self.number[node] = taken[node.position]
            taken[node.position] += 1
        self.width = max(taken.values())
        self._sources = np.array([*(self.number[move.source] for move in self.moves), 0])
        self._targets = np.array([*(self.number[move.target] for move in self.moves), 0])

    def _entries_on_legs(self, index: int, stage: Stage) -> Int[np.ndarray, " move"]:
        """For each move, the row of `_legs` that its action in this stage takes."""
        rows = []
        for move in self.moves:
            action = move.actions[index]
            if isinstance(action, Error):
                rows.append(action.counter * stage.places.sites + action.site)
            else:
                rows.append(_FROM_THE_END[action])
        return np.array(rows)

    def _pair_moves(self, allowed: Sequence[np.ndarray]) -> None:
        """For each position: the pairs of moves that can write one symbol, and the silent moves, the last first."""
        can_write = self._coefficients(allowed, [abs(tensor) for tensor in self._site_tensors], Floats()).any(axis=2)
        writers: list[dict[int, list[int]]] = [defaultdict(list) for _ in range(self.end.position + 1)]
        silent: list[list[tuple[int]]] = [[] for _ in writers]
        for index, symbol in np.argwhere(can_write).tolist():
            move = self.moves[index]
            if move.writes:
                writers[move.source.position][symbol].append(index)
            else:
                silent[move.source.position].insert(0, (index,))
        pairs = [
            [(bra, ket, symbol) for symbol, moves in by_symbol.items() for bra in moves for ket in moves]
            for by_symbol in writers
        ]
        self.bra_moves, self.ket_moves, self.written = _padded(pairs, columns=3)
        (self.silent,) = _padded(silent, columns=1)

    def coefficients(self, vectors: Sequence[np.ndarray], field: Field) -> Inexact[np.ndarray, "move written m"]:
        """What each move does to its site's symbols, with the Kraus legs contracted."""
        found = self._coefficients(vectors, self._site_tensors, field)
        return np.concatenate([found, np.zeros_like(found[:1])])

    def _coefficients(self, vectors: Sequence[np.ndarray], tensors: Sequence[np.ndarray], field: Field) -> np.ndarray:
        found = self._inputs
        for of_stage, tensor, rows in zip(vectors, tensors, self._leg_entries, strict=True):
            actions = field.matmul(_legs(of_stage)[rows], tensor.reshape(len(tensor), -1))
            found = field.matmul(actions.reshape(len(rows), *tensor.shape[1:]), found)
        return found

    def coefficients_of_one(self, index: int, symbols: dict[int, int]) -> Inexact[np.ndarray, "written m"]:
        """The same for one move, with the local error of each stage that has one."""
        found = self._inputs[index]
        for stage, tensor in enumerate(self._site_tensors):
            on_leg = symbols[stage] if stage in symbols else _FROM_THE_END[cast(str, self.moves[index].actions[stage])]
            found = tensor[on_leg] @ found
        return np.asarray(found)

    def as_arrays(self, moves: Int[np.ndarray, "*moves"], coefficients: Inexact[np.ndarray, "*moves m"]) -> Moves:
        return Moves(
            site=self._sites[moves], source=self._sources[moves], target=self._targets[moves], coefficients=coefficients
        )


def _site_tensor(stage: Stage, errors: np.ndarray, blank: int) -> Inexact[np.ndarray, "leg written read"]:
    """The chain's W. Its Kraus leg runs over the local errors, then keeping, then idling."""
    tensor = np.zeros((len(errors) + 2, blank + 1, blank + 1), errors.dtype)
    written = slice(errors.shape[1]) if stage.writes else slice(blank, None)
    read = slice(errors.shape[2]) if stage.reads else slice(blank, None)
    tensor[:-2, written, read] = errors
    tensor[-2, :blank, :blank] = np.eye(blank)
    tensor[-1, blank, blank] = 1
    return tensor


def _legs(vectors: Inexact[np.ndarray, "error site B"]) -> Inexact[np.ndarray, "row leg"]:
    """A vector for the Kraus leg: one row for each error and site, then one for keeping and one for idling."""
    base = vectors.shape[2]
    return np.vstack([np.pad(vectors.reshape(-1, base), ((0, 0), (0, 2))), np.eye(2, base + 2, k=base)])


def _inputs_of_sites(symbols: np.ndarray, is_used: np.ndarray, blank: int) -> Inexact[np.ndarray, "site level m"]:
    """The level that each matrix of each site stands for. The extra site's identity stands for a blank."""
    inputs = np.zeros((len(symbols) + 1, blank + 1, symbols.shape[1]))
    site, column = np.nonzero(is_used)
    inputs[site, symbols[site, column], column] = 1
    inputs[-1, blank, 0] = 1
    return inputs


def _padded(rows: Sequence[Sequence[tuple[int, ...]]], columns: int) -> Int[np.ndarray, "column position entry"]:
    table = np.full((len(rows), max(map(len, rows)), columns), PADDING)
    for position, entries in enumerate(rows):
        table[position, : len(entries)] = np.reshape(entries, (-1, columns))
    return np.moveaxis(table, 2, 0)
