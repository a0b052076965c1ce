"""One-qubit gates and CNOTs, and blocks of them whose cost is known before they are built."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Inexact

PAULI_X = np.array([[0.0, 1.0], [1.0, 0.0]])
HADAMARD = np.array([[1.0, 1.0], [1.0, -1.0]]) / np.sqrt(2)


class OneQubit(NamedTuple):
    qubit: int
    matrix: Inexact[np.ndarray, "2 2"]

    @property
    def qubits(self) -> tuple[int, ...]:
        return (self.qubit,)

    def inverse(self) -> "OneQubit":
        return OneQubit(self.qubit, self.matrix.conj().T)

    def shifted(self, offset: int) -> "OneQubit":
        return OneQubit(self.qubit + offset, self.matrix)


class Cnot(NamedTuple):
    control: int
    target: int

    @property
    def qubits(self) -> tuple[int, ...]:
        return (self.control, self.target)

    def inverse(self) -> "Cnot":
        return self

    def shifted(self, offset: int) -> "Cnot":
        return Cnot(self.control + offset, self.target + offset)


Gate = OneQubit | Cnot


class Block(NamedTuple):
    """A part of a circuit that is not built yet. `build` returns its gates, of which at most `cnots` are CNOTs."""

    cnots: int
    build: Callable[[], list[Gate]]

    @classmethod
    def of(cls, gates: Sequence[Gate]) -> "Block":
        return cls(count_cnots(gates), lambda: list(gates))

    @classmethod
    def joined(cls, blocks: Sequence["Block"]) -> "Block":
        """The blocks one after another."""
        return cls(sum(block.cnots for block in blocks), lambda: [gate for block in blocks for gate in block.build()])

    def inverse(self) -> "Block":
        return Block(self.cnots, lambda: inverse(self.build()))

    def shifted(self, offset: int) -> "Block":
        """The same block on qubits whose numbers are larger by `offset`."""
        return Block(self.cnots, lambda: [gate.shifted(offset) for gate in self.build()])


def inverse(gates: Sequence[Gate]) -> list[Gate]:
    return [gate.inverse() for gate in reversed(gates)]


def count_cnots(gates: Sequence[Gate]) -> int:
    return sum(isinstance(gate, Cnot) for gate in gates)


def ry(angle: float) -> np.ndarray:
    """exp(-i angle Y / 2)."""
    cosine = np.cos(angle / 2)
    sine = np.sin(angle / 2)
    return np.array([[cosine, -sine], [sine, cosine]])


def rz(angle: float) -> np.ndarray:
    """exp(-i angle Z / 2)."""
    return np.diag(np.exp([-0.5j * angle, 0.5j * angle]))


def qubits_for(states: int) -> int:
    """ceil(log2 states)."""
    return (states - 1).bit_length()


def as_bits(numbers: np.ndarray, width: int) -> Bool[np.ndarray, "number bit"]:
    """The binary digits of each number, most significant first."""
    return (numbers[:, None] >> np.arange(width)[::-1]) & 1 == 1


def as_numbers(bits: Bool[np.ndarray, "number bit"]) -> np.ndarray:
    """The inverse of `as_bits`."""
    return bits @ (1 << np.arange(bits.shape[1])[::-1])
