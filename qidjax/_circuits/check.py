"""How far a circuit is from its target, by simulating every gate."""

from collections.abc import Sequence

import numpy as np

from .gates import Gate
from .simulation import States, run
from .target import Target


def distance(gates: Sequence[Gate], target: Target) -> float:
    """The Frobenius distance between the circuit on the target's labels and its vectors, at the best global phase.

    Its square bounds the infidelity of every state. No l^n amplitudes are needed. The circuit runs on the state
    sum_r |r>|label r>. Once no later gate touches a qudit, it joins r in one index, which is projected on the
    few values that the target has there. The last projection is on the target itself, so the weight that
    was lost on the way is R (1 - F), for R vectors and the entanglement fidelity F.
    """
    states = States.of_labels(target.labels, target.qubits)
    last_gate = {qubit: index for index, gate in enumerate(gates) for qubit in gate.qubits}
    done = 0
    lost = 0.0
    carried = np.eye(len(target.labels))
    for qubits, site in target.sites_on_qubits():
        end = max(done, *(last_gate.get(qubit, -1) + 1 for qubit in qubits))
        states = run(gates[done:end], states)
        done = end
        kept, carried = np.linalg.qr(np.tensordot(carried, site, 1).reshape(-1, site.shape[2]))
        states, loss = _projected(states, qubits, kept)
        lost += loss
    # 2 R (1 - sqrt F), written without cancellation.
    root_fidelity = np.sqrt(max(1 - lost / len(target.labels), 0))
    return float(np.sqrt(2 * lost / (1 + root_fidelity)))


def _projected(states: States, qubits: list[int], kept: np.ndarray) -> tuple[States, float]:
    """Project (state, value of `qubits`) on the columns of `kept`. Also returns the squared norm of what is lost."""
    values, rests, rest_index = states.split(qubits)
    whole = np.zeros((len(rests), states.amplitudes.shape[1], 2 ** len(qubits)), complex)
    whole[rest_index, :, values] = states.amplitudes
    rows = whole.reshape(len(rests), -1)
    coordinates = rows @ kept.conj()
    return States(rests, coordinates), float(np.linalg.norm(rows - coordinates @ kept.T) ** 2)
