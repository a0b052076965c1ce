"""Running gates on states of which few basis words are occupied."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Inexact

from .._runtime.memory import require_memory
from .gates import Cnot, Gate, as_bits, as_numbers, qubits_for

# Gates are multiplied into matrices on this many qubits before they meet the state.
_FUSED_QUBITS = 5
# Sorting a word takes about as long as updating this many amplitudes.
_WORD_COST = 8
# A word with a smaller amplitude holds only rounding.
_ROUNDING = 1e-13


class States(NamedTuple):
    """Several states of the same qubits: state r is the sum over w of `amplitudes[w, r]` |`words[w]`>."""

    words: Bool[np.ndarray, "word qubit"]
    amplitudes: Inexact[np.ndarray, "word state"]

    @classmethod
    def of_labels(cls, labels: Bool[np.ndarray, "state bit"], qubits: int) -> "States":
        """State r has `labels[r]` on the first qubits, and 0 on the others."""
        return cls(padded(labels, qubits), np.eye(len(labels)))

    def above(self, smallest: float) -> "States":
        """Without the words on which no state has a larger amplitude than that."""
        kept = np.abs(self.amplitudes).max(axis=1) > smallest
        return States(self.words[kept], self.amplitudes[kept])

    def split(self, qubits: Sequence[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Part each word into its value on `qubits`, as a number, and the rest, which has 0 there.

        Returns the values, the distinct rests, and for each word the index of its rest.
        """
        rests = self.words.copy()
        rests[:, qubits] = False
        packed = np.ascontiguousarray(np.packbits(rests, axis=1))
        keys = packed.view(f"V{packed.shape[1]}")[:, 0]
        _, first, rest_index = np.unique(keys, return_index=True, return_inverse=True)
        return as_numbers(self.words[:, qubits]), rests[first], rest_index


def padded(words: Bool[np.ndarray, "word bit"], qubits: int) -> Bool[np.ndarray, "word qubit"]:
    """With 0 on the further qubits."""
    return np.pad(words, ((0, 0), (0, qubits - words.shape[1])))


def run(gates: Sequence[Gate], states: States) -> States:
    """The states after the gates.

    With many states, it is cheaper to follow each word by itself for as long as it spreads over few others. The words
    then carry their own number on further qubits, and form a single state.
    """
    matrices = ((_matrix_of(group, qubits), qubits) for qubits, group in _groups(gates))
    count = len(states.words)
    most_words = states.amplitudes.size // _WORD_COST
    if count < most_words:
        numbers = as_bits(np.arange(count), qubits_for(count))
        numbered = States(np.hstack([states.words, numbers]), np.ones((count, 1)))
        for matrix, qubits in matrices:
            numbered = _apply(matrix, qubits, numbered)
            if len(numbered.words) > most_words:
                break
        states = _combined(numbered, states)
    # `matrices` is a generator, so this goes on where the first loop stopped.
    for matrix, qubits in matrices:
        states = _apply(matrix, qubits, states)
    return states


def _combined(numbered: States, start: States) -> States:
    """What has become of the states `start`, given what has become of each of their words."""
    from scipy.sparse import csr_array

    width = start.words.shape[1]
    origins, words, word_index = numbered.split(range(width, numbered.words.shape[1]))
    transfer = csr_array((numbered.amplitudes[:, 0], (word_index, origins)), shape=(len(words), len(start.words)))
    return States(words[:, :width], transfer @ start.amplitudes).above(_ROUNDING)


def _groups(gates: Sequence[Gate]) -> Iterator[tuple[list[int], Sequence[Gate]]]:
    """Runs of consecutive gates that touch few qubits, with those qubits."""
    start = 0
    touched: set[int] = set()
    for index, gate in enumerate(gates):
        if len(touched.union(gate.qubits)) > _FUSED_QUBITS:
            yield sorted(touched), gates[start:index]
            start = index
            touched = set()
        touched.update(gate.qubits)
    if touched:
        yield sorted(touched), gates[start:]


def _matrix_of(gates: Sequence[Gate], qubits: list[int]) -> np.ndarray:
    """The product of the gates, with `qubits[0]` as the most significant bit."""
    size = 2 ** len(qubits)
    matrix = np.eye(size, dtype=complex)
    for gate in gates:
        if isinstance(gate, Cnot):
            matrix = matrix[_cnot_rows(qubits.index(gate.control), qubits.index(gate.target), len(qubits))]
        else:
            matrix = (gate.matrix @ matrix.reshape(2 ** qubits.index(gate.qubit), 2, -1)).reshape(size, size)
    return matrix


@cache
def _cnot_rows(control: int, target: int, qubits: int) -> np.ndarray:
    bits = as_bits(np.arange(2**qubits), qubits)
    bits[:, target] ^= bits[:, control]
    return as_numbers(bits)


def _apply(matrix: np.ndarray, qubits: list[int], states: States) -> States:
    values, rests, rest_index = states.split(qubits)
    inputs, input_index = np.unique(values, return_inverse=True)
    outputs = np.flatnonzero(np.abs(matrix[:, inputs]).max(axis=1) > _ROUNDING)
    count = states.amplitudes.shape[1]
    require_memory(64 * len(outputs) * len(rests) * count, "checking the circuit", "use a smaller code")

    before = np.zeros((len(inputs), len(rests), count), complex)
    before[input_index, rest_index] = states.amplitudes
    after = matrix[np.ix_(outputs, inputs)] @ before.reshape(len(inputs), -1)

    words = np.tile(rests, (len(outputs), 1))
    words[:, qubits] = np.repeat(as_bits(outputs, len(qubits)), len(rests), axis=0)
    return States(words, after.reshape(-1, count)).above(_ROUNDING)
