"""Vectors with few basis words, built by rotations between two words at a time.

The circuit is planned backwards, from the vectors to their labels. Two words of a vector are merged into one, until
each vector is one word, and that word is then moved to its label. To rotate two words into each other, CNOTs make
them differ in one qubit, the pivot. The rotation of the pivot then needs only enough controls to spare the other words.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from .controlled import half_turn, parity_reflection, phase_shift
from .gates import PAULI_X, Block, Cnot, OneQubit, as_bits
from .simulation import States, padded
from .target import Target

# A smaller amplitude gets no gates. A million of them add up to an infidelity of 1e-14.
NEGLIGIBLE = 1e-10
# At some tens of CNOTs a word, more words than this are past the limit of CNOTs.
_MOST_WORDS = 4096
# How many of the qubits in which two words differ are tried as the pivot.
_PIVOTS_TRIED = 4


def words_circuit(target: Target, budget: int) -> Block | None:
    """None if the vectors have too many words, or need more CNOTs than the budget."""
    states = States(np.zeros((1, 0), bool), np.ones((1, 1)))
    # From the right, a column of `amplitudes` is a bond state, and in the end one of the vectors.
    for site in reversed(target.sites):
        symbols = as_bits(np.arange(target.levels), target.qubits_a_qudit)
        words = np.hstack([np.repeat(symbols, len(states.words), axis=0), np.tile(states.words, (len(symbols), 1))])
        amplitudes = states.amplitudes @ site.transpose(1, 2, 0)
        states = States(words, amplitudes.reshape(len(words), -1)).above(NEGLIGIBLE)
        if len(states.words) > _MOST_WORDS:
            return None
    return preparation(States(padded(states.words, target.qubits), states.amplitudes), target.labels, budget)


def preparation(states: States, labels: Bool[np.ndarray, "state bit"], budget: int) -> Block | None:
    """The circuit that takes each label to its state, or None if that needs more CNOTs than the budget."""
    reduction = _Reduction(states.above(NEGLIGIBLE))
    for state in range(len(labels)):
        while len(reduction.words_of(state)) > 1:
            reduction.merge_two_words(state)
            if reduction.cnots > budget:
                return None
        reduction.settle(state)
    for state, label in enumerate(padded(labels, states.words.shape[1])):
        reduction.move_to_label(state, label)
        if reduction.cnots > budget:
            return None
    return Block.joined(reduction.blocks).inverse()


class _Selection(NamedTuple):
    """How to reach two words, and no other, once they differ in the pivot alone."""

    pivot: int
    controls: dict[int, bool]
    # Whether each other word lacks an odd number of the controls' values, so that their parity is enough.
    by_parity: bool

    @property
    def phase(self) -> complex:
        """The factor that `block` adds to its reflection."""
        return 1 if self.by_parity else -1j

    def block(self, reflection: np.ndarray) -> Block:
        gate = parity_reflection if self.by_parity else half_turn
        return gate(self.controls, self.pivot, reflection)


class _Reduction:
    """The blocks so far, and what they have made of the states."""

    def __init__(self, states: States) -> None:
        self.words = states.words.copy()
        self.amplitudes = states.amplitudes.astype(complex)
        self.is_occupied = np.ones(len(self.words), bool)
        self.blocks: list[Block] = []
        self.cnots = 0

    def words_of(self, state: int) -> np.ndarray:
        return np.flatnonzero(self.is_occupied & (np.abs(self.amplitudes[:, state]) > NEGLIGIBLE))

    def merge_two_words(self, state: int) -> None:
        """Merge the state's last word with the nearest of its others."""
        *others, last = self.words_of(state)
        distances = (self.words[others] ^ self.words[last]).sum(axis=1)
        nearest = others[np.argmin(distances)]
        differing = np.flatnonzero(self.words[nearest] ^ self.words[last])
        selection = self._cheapest_selection([nearest, last], self.words[last], differing, pivots=differing)
        self._fan_out(selection.pivot, differing)

        pair = [last, nearest] if self.words[nearest, selection.pivot] else [nearest, last]
        reflection = _reflection_to_first(self.amplitudes[pair, state])
        self._add(selection.block(reflection))
        self.amplitudes[pair] = selection.phase * reflection @ self.amplitudes[pair]
        self.is_occupied[pair[1]] = np.abs(self.amplitudes[pair[1]]).max() > NEGLIGIBLE

    def settle(self, state: int) -> None:
        """Once a state is one word, the others are orthogonal to that word. Clear what rounding has left of both."""
        (row,) = self.words_of(state)
        amplitude = self.amplitudes[row, state]
        self.amplitudes[row] = 0
        self.amplitudes[:, state] = 0
        self.amplitudes[row, state] = amplitude

    def move_to_label(self, state: int, label: np.ndarray) -> None:
        """Take a state of one word to its label, with the first state's phase. Earlier states stay at theirs."""
        (row,) = self.words_of(state)
        differing = np.flatnonzero(self.words[row] ^ label)
        if state == 0:
            self._add(Block.of([OneQubit(int(qubit), PAULI_X) for qubit in differing]))
            self.words[:, differing] ^= True
            self.amplitudes /= self.amplitudes[row, state]
        elif len(differing):
            self._swap_with_label(state, label, differing)
        elif abs(angle := float(np.angle(self.amplitudes[row, state]))) > NEGLIGIBLE:
            others = self.words[self._rows_besides([row])]
            self._add(phase_shift(_distinguishing_controls(label, others), -angle))

    def _swap_with_label(self, state: int, label: np.ndarray, differing: np.ndarray) -> None:
        (row,) = self.words_of(state)
        is_placed = np.abs(self.amplitudes[:, :state]).max(axis=1) > 0.5
        # CNOTs from a qubit that is 0 in every label so far move none of those, and so need not be undone.
        harmless = differing[~(self.words[is_placed].any(axis=0) | label)[differing]]
        occupants = np.flatnonzero(self.is_occupied & (self.words == label).all(axis=1))
        # The label has no row if no state occupies it yet.
        pair = [row, *occupants]
        must_undo = not len(harmless)
        selection = self._cheapest_selection(pair, label, differing, pivots=differing if must_undo else harmless)
        self._fan_out(selection.pivot, differing)

        # The reflection swaps the two words, and this factor leaves the amplitude 1 at the label.
        factor = np.exp(-1j * np.angle(selection.phase * self.amplitudes[row, state]))
        raising = factor if label[selection.pivot] else factor.conjugate()
        self._add(selection.block(np.array([[0, raising.conjugate()], [raising, 0]])))
        self.words[pair, selection.pivot] ^= True
        self.amplitudes[row] *= selection.phase * factor
        self.amplitudes[occupants] *= selection.phase * factor.conjugate()
        if must_undo:
            self._fan_out(selection.pivot, differing)

    def _cheapest_selection(
        self, pair: list[int], word: np.ndarray, differing: np.ndarray, pivots: np.ndarray
    ) -> _Selection:
        """For `word` and the word that differs from it in `differing`. `pair` has the rows of those that are held."""
        rows = np.vstack([word, self.words[self._rows_besides(pair)]])
        selections = []
        for pivot in pivots[-_PIVOTS_TRIED:].tolist():
            moved = rows.copy()
            # This includes the pivot's own column, which becomes 0 and so is no use as a control.
            moved[:, differing] ^= rows[:, [pivot]]
            controls = _distinguishing_controls(moved[0], moved[1:])
            lacking = (moved[1:] ^ moved[0])[:, list(controls)].sum(axis=1)
            selections.append(_Selection(pivot, controls, by_parity=bool((lacking % 2).all())))
        return min(selections, key=lambda selection: selection.block(PAULI_X).cnots)

    def _rows_besides(self, rows: list[int]) -> np.ndarray:
        chosen = self.is_occupied.copy()
        chosen[rows] = False
        return chosen

    def _fan_out(self, pivot: int, qubits: np.ndarray) -> None:
        """CNOTs from the pivot to the other `qubits`."""
        targets = qubits[qubits != pivot]
        self._add(Block.of([Cnot(pivot, target) for target in targets.tolist()]))
        self.words[:, targets] ^= self.words[:, [pivot]]

    def _add(self, block: Block) -> None:
        self.blocks.append(block)
        self.cnots += block.cnots


def _distinguishing_controls(word: np.ndarray, others: np.ndarray) -> dict[int, bool]:
    """A few qubits, with the word's values, such that each other word differs in one of them. Chosen greedily."""
    controls = {}
    differences = others ^ word
    while len(differences):
        qubit = int(differences.sum(axis=0).argmax())
        controls[qubit] = bool(word[qubit])
        differences = differences[~differences[:, qubit]]
    return controls


def _reflection_to_first(vector: np.ndarray) -> np.ndarray:
    """The reflection that takes a vector of two entries to a multiple of (1, 0)."""
    first, second = vector * np.exp(-1j * np.angle(vector[0])) / np.linalg.norm(vector)
    return np.array([[first.real, second.conjugate()], [second, -first.real]])
