"""Symmetric vectors of qubits: write each weight in unary, and apply the Dicke unitary.

That unitary takes |1^w 0^(n-w)> to the Dicke state D(n, w) for every w at once. It is Bärtschi and Eidenbenz's
(arXiv:1904.07358), and splits off one qubit after another:

    D(m, w) = sqrt(w / m) |1> D(m - 1, w - 1) + sqrt(1 - w / m) |0> D(m - 1, w)
"""

import math
from functools import partial

import numpy as np
from jaxtyping import Bool, Inexact

from .frames import Sites
from .gates import HADAMARD, Block, Cnot, Gate, OneQubit, ry
from .simulation import States, padded
from .target import Target
from .words import NEGLIGIBLE, preparation

# The squared norm that symmetric vectors may lose to rounding when they are projected on the Dicke states.
_ASYMMETRY = 1e-11


def dicke_circuit(target: Target, budget: int) -> Block | None:
    """None unless the vectors are symmetric states of qubits, and unary states are within the budget of CNOTs."""
    if target.levels != 2:
        return None
    amplitudes = _dicke_amplitudes(target.sites)
    if np.linalg.norm(amplitudes) ** 2 < len(target.labels) - _ASYMMETRY:
        return None
    length = len(target.sites)
    unary = padded(np.tri(length + 1, length, -1, dtype=bool), target.qubits)
    start = preparation(States(unary, amplitudes), target.labels, budget)
    if start is None:
        return None
    return Block.joined([start, _dicke_unitary(np.abs(amplitudes).max(axis=1) > NEGLIGIBLE)])


def _dicke_amplitudes(sites: Sites) -> Inexact[np.ndarray, "weight vector"]:
    """The overlap of each vector with each Dicke state, by the recursion above."""
    overlaps = np.ones((1, 1))
    for length, site in enumerate(reversed(sites), 1):
        share = np.arange(length + 1) / length
        after_zero = np.pad(site[:, 0] @ overlaps, ((0, 0), (0, 1)))
        after_one = np.pad(site[:, 1] @ overlaps, ((0, 0), (1, 0)))
        overlaps = np.sqrt(1 - share) * after_zero + np.sqrt(share) * after_one
    return overlaps.T


def _dicke_unitary(occurs: Bool[np.ndarray, " weight"]) -> Block:
    """With gates for only the weights that occur."""
    length = len(occurs) - 1
    blocks = []
    for first in range(length - 1):
        remaining = length - first
        for weight in range(1, remaining):
            if not occurs[weight]:
                continue
            angle = math.acos(math.sqrt(weight / remaining))
            if weight == 1:
                blocks.append(Block(2, partial(_split_weight_one, first, angle)))
            else:
                blocks.append(Block(5, partial(_split, first, first + weight, angle)))
        occurs = occurs[:-1] | occurs[1:]
    return Block.joined(blocks)


def _split_weight_one(first: int, angle: float) -> list[Gate]:
    """On `first` and the next qubit, |10> -> cos(angle) |10> + sin(angle) |01>. It leaves |00> and |11> alone."""
    second = first + 1
    frame: list[Gate] = [OneQubit(first, HADAMARD), Cnot(first, second)]
    return [*frame, OneQubit(first, ry(angle)), OneQubit(second, ry(angle)), *reversed(frame)]


def _split(first: int, hole: int, angle: float) -> list[Gate]:
    """On the qubits `first`, `hole - 1` and `hole`, |110> -> cos(angle) |110> + sin(angle) |011>.

    Larger weights have 111 there. Smaller ones, which are split already, have 000, 010 or 100. These four stay as they
    are. The other three words do not occur, and that saves one of the six CNOTs of a controlled rotation.
    """
    outer = OneQubit(hole, ry((math.pi - angle) / 2))
    inner = OneQubit(hole, ry(angle / 2))
    mark = Cnot(hole, first)
    neighbour = Cnot(hole - 1, hole)
    return [mark, outer, neighbour, inner, Cnot(first, hole), inner.inverse(), neighbour, outer.inverse(), mark]
