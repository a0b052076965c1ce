"""What the conversions for QuTiP and for Qiskit share."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..._channels.channel import Channel, as_channel, operators_of
from ..._codes.code import DenseCode
from ..._errors import InputError, shorten
from ..building.flat import as_a_guess, tensor_shape


def listed(items: Any, kind: type, what: str) -> list[Any]:
    found = list(items) if isinstance(items, Iterable) and not isinstance(items, kind) else []
    if not found or not all(isinstance(item, kind) for item in found):
        raise InputError(f"expected a list of {what}, got {shorten(items)}")
    return found


def one_shape(dimensions: Iterable[Iterable[int]]) -> tuple[int, ...]:
    """The subsystem dimensions that all codewords share."""
    shapes = set(map(tuple, dimensions))
    if len(shapes) != 1:
        raise InputError(f"the codewords must have the same subsystem dimensions, got {shorten(sorted(shapes))}")
    return shapes.pop()


def qudit_shape(dimensions: tuple[int, ...], levels: int | None) -> tuple[int, ...]:
    """Qiskit takes any vector of 2^n amplitudes for qubits, so `levels` overrides what the states say."""
    return dimensions if levels is None else tensor_shape(math.prod(dimensions), levels)


def as_code_of_qudits(codewords: np.ndarray, levels: int | None) -> DenseCode:
    """Without `levels`, a single subsystem whose size is a power may be several qudits, and is marked as a guess."""
    code = DenseCode(codewords)
    if levels is None:
        return as_a_guess(code, "levels={}").to_dense()
    return code


def kraus_matrices(channel: Channel, length: int, levels: int) -> tuple[np.ndarray, tuple[int, ...]]:
    """The operators as matrices, and the subsystem dimensions of the output."""
    matrices = as_channel(channel).kraus_operators(length, levels)
    operators, *others = operators_of(channel, length, levels)
    if others:
        raise InputError("the output length varies, so it has no subsystem dimensions; convert each Deletion(t)")
    # With every qudit deleted, a space of one dimension is left.
    return np.array(matrices), (operators.out_levels,) * operators.out_length or (1,)
