"""Position p is Qiskit's qubit p. Qiskit's qubit 0 is the least significant, so every index is reversed."""

import math
from typing import Any

import numpy as np

from ..._channels.channel import Channel
from ..._channels.kraus import Kraus
from ..._codes.code import Code, DenseCode, as_code
from ..._errors import InputError, import_extra, shorten
from .choi import channel_from_superoperator
from .shared import as_code_of_qudits, kraus_matrices, listed, one_shape, qudit_shape


def code_to_qiskit(code: Code) -> list[Any]:
    """The codewords as Statevectors. The word 001 has Qiskit's label 100.

    Example:
        >>> qj.interop.code_to_qiskit(qj.load("shibayama-6"))[0].dims()
        (3, 3, 3, 3, 3, 3)
    """
    info = import_extra("qiskit.quantum_info", "qiskit")
    # A Statevector keeps the array that it is given, and `flatten` always copies.
    return [info.Statevector(state.T.flatten(), dims=state.shape) for state in as_code(code).to_dense().codewords]


def code_from_qiskit(states: Any, levels: int | None = None) -> DenseCode:
    """A code from Statevectors, whose `dims` name the qudits unless `levels` is given.

    Example:
        >>> from qiskit.quantum_info import Statevector
        >>> qj.interop.code_from_qiskit([Statevector.from_label("000"), Statevector.from_label("111")]).length
        3
    """
    vectors = listed(states, import_extra("qiskit.quantum_info", "qiskit").Statevector, "Qiskit Statevectors")
    shape = one_shape(vector.dims() for vector in vectors)
    shape = qudit_shape(shape, levels)
    return as_code_of_qudits(np.stack([vector.data.reshape(shape[::-1]).T for vector in vectors]), levels)


def channel_to_qiskit(channel: Channel, length: int, levels: int) -> Any:
    """The channel on `length` qudits as a `qiskit.quantum_info.Kraus`.

    Position p is qubit p, and each qudit has `levels` levels.

    Example:
        >>> qj.interop.channel_to_qiskit(qj.Deletion(), length=4, levels=2).output_dims()
        (2, 2, 2)
    """
    info = import_extra("qiskit.quantum_info", "qiskit")
    operators, outputs = kraus_matrices(channel, length, levels)
    inputs = (levels,) * length
    return info.Kraus(list(_reversed(operators, outputs, inputs)), input_dims=inputs, output_dims=outputs)


def channel_from_qiskit(channel: Any) -> Kraus:
    """A channel from anything that Qiskit takes as one: Kraus, Choi, SuperOp, an Operator, a circuit.

    Kraus operators are taken as they are. A superoperator or Choi matrix holds a weak error only to its rounding, so
    a verdict on it may be undecided, and noise below that rounding is lost. A map that misses being a channel by up to
    1e-3, as a solver's may, is replaced by the nearest one, with a warning that says how far that is.

    Example:
        >>> from qiskit.quantum_info import Operator
        >>> qj.interop.channel_from_qiskit(Operator.from_label("XZ")).kraus_operators(2, 2).shape
        (1, 4, 4)
    """
    info = import_extra("qiskit.quantum_info", "qiskit")
    try:
        channel = channel if isinstance(channel, info.Kraus) else info.SuperOp(channel)
    except import_extra("qiskit", "qiskit").QiskitError:
        raise InputError(f"expected a Qiskit channel, got {shorten(channel)}") from None
    outputs = channel.output_dims()[::-1]
    inputs = channel.input_dims()[::-1]
    # A Kraus object of Qiskit's may instead hold two lists, for a map that is not completely positive.
    if isinstance(channel, info.Kraus) and isinstance(channel.data, list):
        return Kraus(_reversed(np.array(channel.data), outputs, inputs))
    rows, columns = (_reversed_pairs(dims) for dims in (outputs, inputs))
    return channel_from_superoperator(info.SuperOp(channel).data[np.ix_(rows, columns)])


def _reversed(operators: np.ndarray, outputs: tuple[int, ...], inputs: tuple[int, ...]) -> np.ndarray:
    """The operators with their subsystems in the opposite order."""
    return operators[:, _reversed_order(outputs)][:, :, _reversed_order(inputs)]


def _reversed_order(dims: tuple[int, ...]) -> np.ndarray:
    """For each index of the reversed subsystems, the index that it had."""
    return np.arange(math.prod(dims)).reshape(dims).T.reshape(-1)


def _reversed_pairs(dims: tuple[int, ...]) -> np.ndarray:
    """The same for an index of a superoperator, which is a pair of those."""
    order = _reversed_order(dims)
    return np.asarray(order[:, None] * len(order) + order).reshape(-1)
