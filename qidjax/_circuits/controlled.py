"""Gates with many controls, in one-qubit gates and CNOTs and without ancillas.

Controls are given as `{qubit: value}`, and a gate acts where every one of those qubits has its value.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache

import numpy as np
from jaxtyping import Inexact

from .gates import HADAMARD, PAULI_X, Block, Cnot, Gate, OneQubit, inverse, ry, rz

Controls = Mapping[int, bool]


def parity_reflection(controls: Controls, target: int, reflection: Inexact[np.ndarray, "2 2"]) -> Block:
    """Apply `reflection` to `target` where an even number of the controls lack their value. One CNOT a control.

    A reflection is a Hermitian matrix with the eigenvalues 1 and -1, and so X in another basis.
    """

    def build() -> list[Gate]:
        to_x = OneQubit(target, ry(math.pi / 2) @ _diagonaliser(reflection))
        flips: list[Gate] = [Cnot(control, target) for control in controls]
        if sum(controls.values()) % 2 == 0:
            flips.append(OneQubit(target, PAULI_X))
        return [to_x, *flips, to_x.inverse()]

    return Block(len(controls), build)


def half_turn(controls: Controls, target: int, reflection: Inexact[np.ndarray, "2 2"]) -> Block:
    """Apply -i times `reflection` to `target`, under the controls. The factor makes it a rotation, which is cheaper."""

    def build() -> list[Gate]:
        to_z = OneQubit(target, _diagonaliser(reflection))
        return [to_z, *_controlled_rz(list(controls), target, math.pi), to_z.inverse()]

    return _with_values(controls, _rz_cnots(len(controls)), build)


def phase_shift(controls: Controls, angle: float) -> Block:
    """Multiply by exp(i angle) under the controls, up to a global phase.

    diag(1, exp(i angle)) on the last control is Rz(angle) times exp(i angle / 2), which is a phase on the others.
    """
    qubits = list(controls)

    def build() -> list[Gate]:
        gates = []
        for halvings, last in enumerate(reversed(range(len(qubits)))):
            gates += _controlled_rz(qubits[:last], qubits[last], angle / 2**halvings)
        return gates

    return _with_values(controls, sum(map(_rz_cnots, range(len(qubits)))), build)


def _with_values(controls: Controls, cnots: int, build: Callable[[], list[Gate]]) -> Block:
    """From gates that act where all controls are 1."""
    negations = Block.of([OneQubit(qubit, PAULI_X) for qubit, value in controls.items() if not value])
    return Block.joined([negations, Block(cnots, build), negations])


def _diagonaliser(reflection: np.ndarray) -> np.ndarray:
    """V with V reflection V^† = Z. It turns the reflection's axis on the Bloch sphere to the north pole."""
    height, offset = reflection[:, 0]
    return ry(-math.atan2(abs(offset), height.real)) @ rz(-np.angle(offset))


def _controlled_rz(controls: Sequence[int], target: int, angle: float) -> list[Gate]:
    """Rz(angle) where all controls are 1.

    X Rz(-a) X = Rz(a). So rotations that alternate in sign add up if the target is flipped between every two, and
    cancel if every second flip is missing. Each half of the controls supplies every second flip.
    """
    if not controls:
        return [OneQubit(target, rz(angle))]
    if len(controls) == 1:
        half = OneQubit(target, rz(angle / 2))
        return [half, Cnot(controls[0], target), half.inverse(), Cnot(controls[0], target)]
    middle = len(controls) // 2
    first = _flip(controls[:middle], target)
    second = _flip(controls[middle:], target)
    forth = OneQubit(target, rz(angle / 4))
    back = forth.inverse()
    return [forth, *first, back, *second, forth, *inverse(first), back, *inverse(second)]


def _flip(controls: Sequence[int], target: int) -> list[Gate]:
    """X where all controls are 1, times a phase there."""
    if len(controls) == 1:
        return [Cnot(controls[0], target)]
    hadamard = OneQubit(target, HADAMARD)
    return [hadamard, *_controlled_rz(controls, target, math.pi), hadamard]


@cache
def _rz_cnots(controls: int) -> int:
    """The CNOTs of `_controlled_rz`: 0, 2, 4, 10, 16, 28, and about the square of the number of controls."""
    if controls <= 2:
        return 2 * controls
    halves = (controls // 2, controls - controls // 2)
    return 2 * sum(1 if half == 1 else _rz_cnots(half) for half in halves)
