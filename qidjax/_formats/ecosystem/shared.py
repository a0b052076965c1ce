import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..._channels.channel import Channel, as_channel, operators_of, qudit_count
from ..._codes.dense import DenseCode
from ..._errors import InputError, shorten
from ..building.flat import as_a_guess, tensor_shape


def listed(items: Any, kind: type, what: str) -> list[Any]:
    found = list(items) if isinstance(items, Iterable) and not isinstance(items, kind) else []
    if not found or not all(isinstance(item, kind) for item in found):
        raise InputError(f"expected a list of {what}, got {shorten(items)}")
    return found


def one_shape(dimensions: Iterable[Iterable[int]]) -> tuple[int, ...]:
    """The subsystem dimensions that all codewords share."""
    shapes = {tuple(own) for own in dimensions}
    if len(shapes) != 1:
        raise InputError(f"the codewords must have the same subsystem dimensions, got {shorten(sorted(shapes))}")
    return shapes.pop()


def qudit_shape(dimensions: tuple[int, ...], levels: int | None) -> tuple[int, ...]:
    """Qiskit takes any vector of 2^n amplitudes for qubits, so `levels` overrides what the states say."""
    return dimensions if levels is None else tensor_shape(math.prod(dimensions), levels)


def as_code_of_qudits(codewords: np.ndarray, levels: int | None) -> DenseCode:
    code = DenseCode(codewords)
    return code if levels is not None else as_a_guess(code, "levels={}").to_dense()


def kraus_matrices(channel: Channel, length: int, levels: int) -> tuple[np.ndarray, int]:
    """The operators as matrices, and the output length."""
    operators = as_channel(channel).kraus_operators(length, levels)
    if len(operators_of(channel, length, levels)) > 1:
        raise InputError("the output length varies, so it has no subsystem dimensions; convert each Deletion(t)")
    return np.asarray(operators), qudit_count(operators.shape[1], levels, "the output")


def kraus_from_superoperator(matrix: np.ndarray) -> np.ndarray:
    """From S = sum_a conj(A_a) (x) A_a, the column-stacking form of both QuTiP and Qiskit."""
    rows, columns = (round(size**0.5) for size in matrix.shape)
    choi = matrix.reshape(rows, rows, columns, columns).transpose(1, 3, 0, 2).reshape(rows * columns, -1)
    values, vectors = np.linalg.eigh(choi)
    if abs(choi - choi.conj().T).max() > 1e-9 or values[0] < -1e-9:
        raise InputError("the map is not completely positive, so it has no Kraus operators")
    # An operator made of rounding noise would count as an error that the code must correct.
    kept = values > 1e-13 * values[-1]
    return (vectors[:, kept] * np.sqrt(values[kept])).T.reshape(-1, rows, columns)
