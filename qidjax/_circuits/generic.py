"""Any isometry on a few qubits, by Qiskit's synthesis. Only this module needs Qiskit."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from jaxtyping import Bool, Inexact

from .._errors import import_extra
from .gates import Block, Cnot, Gate, OneQubit, as_bits, as_numbers, inverse, qubits_for
from .qasm import u3
from .simulation import States, run

_DISGUISES = 3

Columns = Inexact[np.ndarray, "word R"]
Labels = Bool[np.ndarray, "R bit"]


def generic_cnots(inputs: int, qubits: int) -> int:
    """The most CNOTs of an isometry from `inputs` qubits to `qubits` qubits."""
    return min(_cnots_by_columns(inputs, qubits), _cnots_as_unitary(qubits))


def generic_isometry(columns: Columns, labels: Labels, most_distance: float) -> Block:
    """The circuit that takes each label to its column. The first qubit is the most significant bit of a row.

    It has more CNOTs than it states only if the cheaper of Qiskit's two routines fails every time.
    """
    cnots = generic_cnots(labels.shape[1], qubits_for(len(columns)))
    return Block(cnots, lambda: _synthesised(columns, labels, most_distance))


@cache
def _cnots_by_columns(inputs: int, qubits: int) -> int:
    """For Qiskit's `Isometry`, counted from its source.

    Each column takes a multiplexed gate on each qubit. It also takes a gate controlled by the ones of its index,
    for each zero above the lowest of those. A diagonal gate on the inputs ends the circuit.
    """
    cnots = 2**inputs * (2**qubits - qubits - 1) + max(2**inputs - 2, 0)
    for column in range(1, 2**inputs):
        lowest_one = (column & -column).bit_length() - 1
        cnots += (qubits - lowest_one - column.bit_count()) * (2 ** column.bit_count() - 1)
    return cnots


def _cnots_as_unitary(qubits: int) -> int:
    """For the quantum Shannon decomposition: (23 4^n - 72 2^n + 64) / 48. Newer versions of Qiskit need a few less."""
    return 0 if qubits == 1 else (23 * 4**qubits - 72 * 2**qubits + 64) // 48


def _synthesised(columns: Columns, labels: Labels, most_distance: float) -> list[Gate]:
    """Qiskit's routines can fail on degenerate matrices, or return wrong gates, so each result is simulated.

    After a failure the matrix is disguised by random one-qubit gates, which cost no CNOTs to undo.
    """
    qiskit = import_extra("qiskit", "qiskit")
    qubits = qubits_for(len(columns))
    routines = [_by_columns]
    if _cnots_as_unitary(qubits) < _cnots_by_columns(labels.shape[1], qubits):
        routines.insert(0, _as_unitary)
    wanted = States(as_bits(np.arange(len(columns)), qubits), columns)
    random = np.random.default_rng(0)
    for routine in routines:
        disguise: list[Gate] = []
        for _ in range(1 + _DISGUISES):
            disguised = _as_columns(run(disguise, wanted))
            gates = _attempt(qiskit, routine, disguised, labels)
            if gates is not None and _distance(gates, disguised, labels) < most_distance:
                return [*gates, *inverse(disguise)]
            disguise = [OneQubit(qubit, u3(*random.uniform(0, np.pi, 3))) for qubit in range(qubits)]
    raise RuntimeError(f"Qiskit {qiskit.__version__} gave no correct circuit for an isometry on {qubits} qubits")


def _attempt(
    qiskit: Any, routine: Callable[[Columns, Labels], Any], columns: Columns, labels: Labels
) -> list[Gate] | None:
    """The routine's gates, or None if it gives up."""
    try:
        circuit = routine(columns, labels)
        # By default the transpiler may take an idle qubit for a clean ancilla.
        flat = qiskit.transpile(circuit, basis_gates=["u", "cx"], optimization_level=0, qubits_initially_zero=False)
    except (qiskit.QiskitError, ValueError):
        return None
    except BaseException as error:
        # A panic in Qiskit's Rust code is no Exception, and its class cannot be imported.
        if type(error).__name__ != "PanicException":
            raise
        return None
    return _gates_of(flat)


def _distance(gates: list[Gate], columns: Columns, labels: Labels) -> float:
    """In the Frobenius norm, at the best global phase."""
    made = _as_columns(run(gates, States.of_labels(labels, qubits_for(len(columns)))))
    phase = np.exp(1j * np.angle(np.vdot(columns, made)))
    return float(np.linalg.norm(made - phase * columns))


def _by_columns(columns: Columns, labels: Labels) -> Any:
    from qiskit.circuit.library import Isometry

    return Isometry(_completed(columns, labels, 2 ** labels.shape[1]), 0, 0).definition


def _as_unitary(columns: Columns, labels: Labels) -> Any:
    from qiskit.synthesis import qs_decomposition

    return qs_decomposition(_completed(columns, labels, len(columns)))


def _completed(columns: Columns, labels: Labels, count: int) -> np.ndarray:
    """An isometry of `count` columns with these at their labels. In Qiskit the first qubit is the lowest bit."""
    qubits = qubits_for(len(columns))
    given = as_numbers(labels[:, ::-1])
    # Householder's QR gives orthonormal columns even where the added ones are zero.
    orthonormal, triangle = np.linalg.qr(np.pad(columns, ((0, 0), (0, count - len(given)))))
    orthonormal[:, : len(given)] *= np.sign(triangle.diagonal()[: len(given)].real)
    matrix = np.empty((len(columns), count), complex)
    matrix[:, np.concatenate([given, np.setdiff1d(np.arange(count), given)])] = orthonormal
    return matrix[as_numbers(as_bits(np.arange(len(columns)), qubits)[:, ::-1])]


def _gates_of(circuit: Any) -> list[Gate]:
    number = {qubit: index for index, qubit in enumerate(circuit.qubits)}
    gates: list[Gate] = []
    for instruction in circuit.data:
        qubits = [number[qubit] for qubit in instruction.qubits]
        if instruction.name == "cx":
            gates.append(Cnot(*qubits))
        else:
            gates.append(OneQubit(qubits[0], u3(*instruction.params)))
    return gates


def _as_columns(states: States) -> Columns:
    columns = np.zeros((2 ** states.words.shape[1], states.amplitudes.shape[1]), complex)
    columns[as_numbers(states.words)] = states.amplitudes
    return columns
