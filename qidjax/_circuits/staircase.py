"""A matrix product state as a staircase of small isometries.

A step reads the bond on its left, in binary, from the qubits of its first qudit onwards. It writes its qudits there,
and the next bond after them:

    label --[    ]-- qudit 0
        0 --[    ]--[    ]-- qudit 1
        0 --[    ]--[    ]--[    ]-- qudit 2
        0 ----------[    ]--[    ]-- qudit 3

A bond is never larger than the space of the qudits to its right, so this needs no ancillas.
"""

from functools import reduce
from itertools import pairwise

import numpy as np

from .gates import Block, as_bits, qubits_for
from .generic import generic_cnots, generic_isometry
from .simulation import States
from .target import Target, on_qubits
from .words import preparation

# A wider step of several qudits is past the limit of CNOTs, even as a single state.
_WIDEST_JOINED_STEP = 16
# How far all of Qiskit's steps together may be off. Its square is a fortieth of the infidelity allowed.
_MOST_DISTANCE = 5e-6


def staircase(target: Target, budget: int) -> Block:
    """Each step is built from its words or by Qiskit, whichever is cheaper. Past the budget, words are not tried."""
    spans = list(pairwise(_cheapest_cuts(target)))
    steps = []
    for start, stop in spans:
        bond = len(target.sites[start])
        labels = target.labels if start == 0 else as_bits(np.arange(bond), qubits_for(bond))
        columns = _step_columns(target, start, stop)
        step = generic_isometry(columns, labels, _MOST_DISTANCE / len(spans))
        if budget > 0:
            words = as_bits(np.arange(len(columns)), qubits_for(len(columns)))
            step = preparation(States(words, columns), labels, min(budget, step.cnots)) or step
        budget -= step.cnots
        steps.append(step.shifted(start * target.qubits_a_qudit))
    return Block.joined(steps)


def _cheapest_cuts(target: Target) -> list[int]:
    """Where the steps begin, and the length. One step for all qudits is the generic isometry of the whole code."""
    # For each position, the least CNOTs of steps that end there, and their cuts.
    best = [(0, [0])]
    for stop in range(1, len(target.sites) + 1):
        options: list[tuple[int, list[int]]] = []
        for start in reversed(range(stop)):
            inputs, qubits = _step_size(target, start, stop)
            if options and qubits > _WIDEST_JOINED_STEP:
                break
            cnots, cuts = best[start]
            options.append((cnots + generic_cnots(inputs, qubits), [*cuts, stop]))
        best.append(min(options))
    return best[-1][1]


def _step_size(target: Target, start: int, stop: int) -> tuple[int, int]:
    """How many qubits a step reads, and on how many it acts."""
    inputs = target.labels.shape[1] if start == 0 else qubits_for(len(target.sites[start]))
    outputs = (stop - start) * target.qubits_a_qudit + qubits_for(target.sites[stop - 1].shape[2])
    return inputs, max(inputs, outputs)


def _step_columns(target: Target, start: int, stop: int) -> np.ndarray:
    """The step's isometry, with a row for each word of its qubits and a column for each state of its left bond."""
    step = reduce(lambda left, right: np.tensordot(left, right, 1), map(on_qubits, target.sites[start:stop]))
    step = step.reshape(len(step), -1, step.shape[-1])
    left, symbols, right = step.shape
    bond_words = 2 ** qubits_for(right)
    spare_words = 2 ** _step_size(target, start, stop)[1] // (symbols * bond_words)
    columns = np.zeros((symbols, bond_words, spare_words, left), step.dtype)
    columns[:, :right, 0] = step.transpose(1, 2, 0)
    return columns.reshape(-1, left)
