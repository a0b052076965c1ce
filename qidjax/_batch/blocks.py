"""Verdicts for a block of candidates from a file."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from json.encoder import encode_basestring_ascii

import numpy as np

from .._codes.code import Code
from .._errors import InputError
from .._formats.candidates.blocks import Block, Lines, Stack
from .._formats.candidates.word_lines import WordStack, read_word_lines
from .dense import dense_verdicts
from .job import Job
from .mixed import mixed_verdicts
from .verdicts import BatchVerdict
from .words import word_verdicts

Decided = tuple[BatchVerdict, list[str]]


def prepared(block: Block, job: Job) -> Callable[[], Decided]:
    """Parse now, and leave the deciding to whoever calls the result. It gives the verdicts, and the names as JSON."""
    names = block.places()
    if isinstance(block, Stack) and not (block.is_guess and block.array.ndim == 3):
        return partial(_decide_stack, block, names, job)
    stacks: list[WordStack] = []
    expected = 0
    if isinstance(block, Lines):
        (stacks, own_names), expected = read_word_lines(block.texts), block.expected
        for row, name in own_names.items():
            names[row] = encode_basestring_ascii(name)
    return partial(_decide_documents, block, stacks, expected, names, job)


def _decide_documents(block: Block, stacks: list[WordStack], expected: int, names: list[str], job: Job) -> Decided:
    result = BatchVerdict._blank(len(block))
    for rows, words, levels in stacks:
        with suppress(InputError):
            part = word_verdicts(words, levels, job, expected * len(rows) // len(block))
            result.correctable[rows], result.violation[rows] = part.correctable, part.violation
    # The full reader takes the other lines, and says what is wrong with a malformed one.
    rest = np.flatnonzero(np.isnan(result.violation)).tolist()

    def read(row: int) -> Code:
        return block.code(row, lambda name: names.__setitem__(row, encode_basestring_ascii(name)))

    result._fill(rest, mixed_verdicts(rest, read, job))
    return result, names


def _decide_stack(block: Stack, names: list[str], job: Job) -> Decided:
    try:
        if block.levels is not None:
            return word_verdicts(block.array, block.levels, job, block.expected), names
        stack = block.array.astype(np.result_type(block.array, float), order="C")
        flat = stack.reshape(*stack.shape[:2], -1)
        with np.errstate(all="ignore"):
            flat /= np.sqrt(np.vecdot(flat, flat).real)[..., None]
        result = dense_verdicts(stack, job)
    except InputError as error:
        result = BatchVerdict._blank(len(block))
        result.errors.update(dict.fromkeys(range(len(block)), str(error)))
        return result, names
    rows = list(result.errors)
    result._fill(rows, mixed_verdicts(rows, block.code, job))
    return result, names
