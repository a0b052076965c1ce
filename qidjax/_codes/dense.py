"""Codes held as full tensors, on the host or on the devices that they came on."""

import math
from typing import Any, Self

import numpy as np
from jaxtyping import Inexact

from .._errors import InputError
from .._kernels.arrays import Array, einsum, is_traced
from .._kernels.blocks_blas import aligned_empty
from .._runtime.inputs import as_array
from .._runtime.memory import require_memory
from .._runtime.placement import is_on_device, place
from .._runtime.precision import input_rounding
from .representation import Representation
from .states import overlaps_of_states


class Dense(Representation):
    kind = "dense"
    is_expanded = True
    _leaves = ("codewords",)

    def __init__(self, codewords: Inexact[Array, " K *word"]) -> None:
        self.codewords = codewords
        if isinstance(codewords, np.ndarray):
            codewords.flags.writeable = False

    @property
    def length(self) -> int:
        return self.codewords.ndim - 1

    @property
    def levels(self) -> int:
        return int(self.codewords.shape[-1])

    @property
    def dimension(self) -> int:
        return len(self.codewords)

    @classmethod
    def converted(cls, other: Representation) -> Self:
        return cls(other.tensor())

    def expanded(self) -> Array:
        return self.codewords

    tensor = expanded

    def overlaps(self) -> Array:
        return overlaps_of_states(self.codewords)

    def combined(self, matrix: Array) -> Self:
        return type(self)(place(self, matrix).run(combine_codewords, self.codewords, matrix))


def combine_codewords(
    codewords: Inexact[Array, " K *word"], matrix: Inexact[Array, "K K"]
) -> Inexact[Array, " K *word"]:
    # A contraction of full rank can hang the compiler, and an explicit mesh lets no sharded axis be split again.
    leading = codewords.shape[: 1 + min(codewords.ndim - 1, 8)]
    return einsum("ij,i...->j...", matrix, codewords.reshape(*leading, -1)).reshape(codewords.shape)


def checked_dense(codewords: Any) -> Dense:
    """From the arguments of `DenseCode`, or an InputError that says what is wrong with them."""
    shape = getattr(codewords, "shape", None)
    if shape is not None and not is_traced(codewords) and not is_on_device(codewords):
        size = math.prod(shape) * (16 if np.iscomplexobj(codewords) else 8)
        require_memory(size, f"a dense code of shape {shape}", "use a WordCode, SymmetricCode or MPSCode")
    array = as_array(codewords, "codewords")
    check_dense_shape(array.shape)
    if isinstance(array, np.ndarray):
        copy = aligned_empty(array.shape, array.dtype)
        copy[...] = array
        array = copy
    return Dense(array).marked(input_rounding(codewords))


def is_dense_shape(shape: tuple[int, ...]) -> bool:
    return len(shape) >= 2 and shape[0] > 0 and len(set(shape[1:])) == 1 and shape[1] >= 2


def check_dense_shape(shape: tuple[int, ...]) -> None:
    if not is_dense_shape(shape):
        raise InputError(f"codewords must have shape (K, l, ..., l) with K >= 1 and l >= 2, got {shape}")
