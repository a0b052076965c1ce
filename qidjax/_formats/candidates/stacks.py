"""Streaming the candidates of one .npy array: a stack of dense codes, a stack of word sets, or one code."""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import IO

import numpy as np

from ..._codes.code import Code
from ..._codes.dense import is_dense_shape
from ..._errors import InputError
from ..._runtime.memory import require_memory
from ..arrays import array_files
from ..arrays.array_files import ArrayHeader
from ..building.flat import inferred_shape
from . import one_or_many
from .blocks import Block, DenseStack, Document, TellName, WordStack, array_contents

_BLOCK_ROWS = 16_384
_BLOCK_BYTES = 2**24
# A complex double, and the copies that normalising and verifying it make.
_BYTES_OF_AN_ENTRY = 64


def read_array(place: str, stream: IO[bytes], levels: int | None) -> Iterator[Block | Document]:
    with array_files.damage_reported():
        header = array_files.read_header(stream)
    if _is_no_stack(header):
        yield _one_code(place, _read_entries(stream, header, header.shape), levels)
        return
    _require_stack_shape(header)
    slabs = _slabs(stream, header)
    if _may_be_one_code(header):
        # Two slabs hold at least two entries.
        head = list(itertools.islice(slabs, 2))
        slabs = itertools.chain(head, slabs)
        if one_or_many.may_start_one_code(np.concatenate([slab[: one_or_many.FEW_CODEWORDS] for slab in head])):
            _require_room(header.shape)
            whole = np.concatenate(list(slabs))
            if _is_one_code(whole, header, levels):
                yield _one_code(place, whole, levels)
                return
            slabs = _cut(whole)
    yield from _stacks(place, slabs, header, levels)


def _is_no_stack(header: ArrayHeader) -> bool:
    """Vectors, matrices and kets of shape (K, l^n, 1) are for the reader of one code."""
    return header.dtype.kind in "biufc" and (len(header.shape) < 3 or header.shape[2:] == (1,))


def _holds_words(header: ArrayHeader) -> bool:
    return header.dtype.kind in "iu" and len(header.shape) == 4


def _require_stack_shape(header: ArrayHeader) -> None:
    shape, _, dtype = header
    fits = all(shape[1:]) if _holds_words(header) else is_dense_shape(shape[1:])
    if dtype.kind not in "biufc" or not fits:
        raise InputError(
            f"a stack must be numbers of shape (B, K, l, ..., l) or words of shape (B, K, M, n), got {dtype} {shape}"
        )


def _may_be_one_code(header: ArrayHeader) -> bool:
    """A code has no more codewords than amplitudes in each."""
    return is_dense_shape(header.shape) and header.shape[0] <= math.prod(header.shape[1:])


def _is_one_code(array: np.ndarray, header: ArrayHeader, levels: int | None) -> bool:
    if _holds_words(header):
        return one_or_many.is_one_integer_code(array, levels)
    return one_or_many.is_one_dense_code(array)


def _one_code(place: str, array: np.ndarray, levels: int | None) -> Document:
    # The content is the array in the shape of its qudits, and so it tells the levels.
    shaped = array[None] if array.ndim < 2 or array.shape[2:] == (1,) else _as_qudits(array[None], levels)

    def read(_: int | None, tell_name: TellName) -> Code:
        return array_files.code_from_arrays({"codewords": array}, levels)

    return Document(place, array_contents(shaped, None)[0], read)


def _stacks(place: str, slabs: Iterable[np.ndarray], header: ArrayHeader, levels: int | None) -> Iterator[Block]:
    total = header.shape[0]
    start = 0
    for slab in slabs:
        names = [f"{place}[{row}]" for row in range(start, start + len(slab))]
        start += len(slab)
        if not _holds_words(header):
            codes = _as_qudits(slab, levels)
            yield DenseStack(names, codes, expected=total, is_guess=levels is None and codes.ndim == 3)
        elif levels is None:
            raise InputError("an integer array of shape (B, K, M, n) holds word sets, which need --levels")
        else:
            yield WordStack(names, slab, expected=total, levels=levels)


def _as_qudits(stack: np.ndarray, levels: int | None) -> np.ndarray:
    """A stack of shape (B, K, l, ..., l), from one of those or from flat vectors as rows or as columns.

    Without `levels`, rows stay one qudit, and columns take the least levels that fit.
    """
    if stack.ndim > 3:
        if levels not in (None, stack.shape[2]):
            raise InputError(f"levels is given as {levels}, but the qudits of this array have {stack.shape[2]}")
        return stack
    if stack.shape[1] > stack.shape[2]:
        stack = stack.swapaxes(1, 2)
    elif levels is None:
        return stack
    qudits, _ = inferred_shape(stack.shape[2], levels)
    return stack.reshape(*stack.shape[:2], *qudits)


def _slabs(stream: IO[bytes], header: ArrayHeader) -> Iterator[np.ndarray]:
    """The array in pieces of consecutive entries, each as large as a block."""
    if header.fortran_order:
        # An entry is then spread over the whole file.
        yield from _cut(_read_entries(stream, header, header.shape))
        return
    total, *entry_shape = header.shape
    rows = _rows_in_a_block(header.shape)
    for start in range(0, total, rows):
        yield _read_entries(stream, header, (min(rows, total - start), *entry_shape))


def _cut(array: np.ndarray) -> Iterator[np.ndarray]:
    rows = _rows_in_a_block(array.shape)
    return (array[start : start + rows] for start in range(0, len(array), rows))


def _rows_in_a_block(shape: tuple[int, ...]) -> int:
    row_bytes = np.dtype(complex).itemsize * math.prod(shape[1:])
    return max(min(_BLOCK_ROWS, _BLOCK_BYTES // row_bytes), 1)


def _read_entries(stream: IO[bytes], header: ArrayHeader, shape: tuple[int, ...]) -> np.ndarray:
    _require_room(shape)
    size = math.prod(shape) * header.dtype.itemsize
    data = stream.read(size)
    if len(data) < size:
        raise InputError("the array ends before its header says")
    return np.frombuffer(data, header.dtype).reshape(shape, order="F" if header.fortran_order else "C")


def _require_room(shape: tuple[int, ...]) -> None:
    size = _BYTES_OF_AN_ENTRY * math.prod(shape)
    require_memory(size, f"an array of shape {shape}", "store smaller codes, in C order")
