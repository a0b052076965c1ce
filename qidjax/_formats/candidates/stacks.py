"""Streaming a stack of dense codes or word sets out of one .npy array."""

import math
from collections.abc import Iterator
from typing import IO

import numpy as np

from ..._codes.dense import is_dense_shape
from ..._errors import InputError
from ..._runtime.memory import require_memory
from ..arrays import array_files
from ..building.flat import inferred_shape
from .blocks import Block, Stack

_BLOCK_ROWS = 16_384
_BLOCK_BYTES = 2**24


def read_stack(name: str, stream: IO[bytes], levels: int | None) -> Iterator[Block]:
    with array_files.damage_reported():
        shape, fortran_order, dtype = array_files.read_header(stream)
    holds_words = dtype.kind in "iu" and len(shape) == 4
    if holds_words and levels is None:
        raise InputError("an integer array of shape (B, K, M, n) holds word sets, which need --levels")
    if dtype.kind not in "biufc" or not (
        holds_words and all(shape[1:]) or is_dense_shape(shape[1:]) or is_dense_shape(shape)
    ):
        raise InputError(
            f"a stack must be numbers of shape (B, K, l, ..., l) or words of shape (B, K, M, n), got {dtype} {shape}"
        )

    def read(shape: tuple[int, ...]) -> np.ndarray:
        require_memory(64 * math.prod(shape), f"an array of shape {shape}", "store smaller codes, in C order")
        data = stream.read(math.prod(shape) * dtype.itemsize)
        if len(data) < math.prod(shape) * dtype.itemsize:
            raise InputError("the array ends before its header says")
        return np.frombuffer(data, dtype).reshape(shape, order="F" if fortran_order else "C")

    # A short first axis may be the logical index of a single code, which only the entries can tell.
    may_be_single = not holds_words and is_dense_shape(shape) and shape[0] <= min(math.prod(shape[1:]), 64)
    whole = read(shape) if fortran_order or may_be_single or not (holds_words or is_dense_shape(shape[1:])) else None
    if whole is not None and not holds_words and _is_single(whole):
        yield Stack([name], _as_qudits(whole[None], levels), None, is_guess=levels is None)
        return
    rows = max(min(_BLOCK_ROWS, _BLOCK_BYTES // (16 * math.prod(shape[1:]))), 1)
    for start in range(0, shape[0], rows):
        stop = min(start + rows, shape[0])
        part = read((stop - start, *shape[1:])) if whole is None else whole[start:stop]
        places = [f"{name}[{row}]" for row in range(start, stop)]
        if holds_words:
            yield Stack(places, part, levels, shape[0])
        else:
            yield Stack(places, _as_qudits(part, levels), None, shape[0], is_guess=levels is None)


def _as_qudits(stack: np.ndarray, levels: int | None) -> np.ndarray:
    """Flat state vectors as tensors. Without `levels`, rows stay one qudit, and columns take the least that fits."""
    if stack.ndim != 3 or (levels is None and stack.shape[1] <= stack.shape[2]):
        return stack
    stack = stack.swapaxes(1, 2) if stack.shape[1] > stack.shape[2] else stack
    return stack.reshape(*stack.shape[:2], *inferred_shape(stack.shape[2], levels)[0])


def _is_single(array: np.ndarray) -> bool:
    """Each entry of one code has norm 1, and each entry of a stack has squared norm K."""
    if not is_dense_shape(array.shape[1:]):
        return True
    return (
        is_dense_shape(array.shape) and len(array) > 0 and all(abs(np.linalg.norm(entry) - 1) < 1e-3 for entry in array)
    )
