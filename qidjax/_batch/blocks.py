"""Verdicts for a block of candidates from a file."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from json.encoder import encode_basestring_ascii
from typing import NamedTuple

import numpy as np

from .._codes.code import Code
from .._errors import InputError
from .._formats.candidates.blocks import Block, DenseStack, Lines, WordStack
from .._formats.candidates.word_lines import WordRows, read_word_lines
from .dense import dense_verdicts
from .job import Job
from .mixed import mixed_verdicts
from .verdicts import BatchVerdict
from .words import word_verdicts


class Decided(NamedTuple):
    verdicts: BatchVerdict
    # As JSON strings.
    names: list[str]


def prepared(block: Block, job: Job) -> Callable[[], Decided]:
    """Parse the block now, and leave the deciding to whoever calls the result, which may be another thread."""
    names = block.places()
    if isinstance(block, Lines):
        stacks, given_names = read_word_lines(block.texts, block.levels)
        for row, name in given_names.items():
            names[row] = encode_basestring_ascii(name)
        return partial(_decide_lines, block, stacks, names, job)
    return partial(_decide_block, block, names, job)


def _decide_lines(block: Lines, stacks: list[WordRows], names: list[str], job: Job) -> Decided:
    result = BatchVerdict._blank(len(block))
    for rows, words, levels in stacks:
        # The channel may not fit these words.
        with suppress(InputError):
            result._fill(rows, word_verdicts(words, levels, job, block.expected * len(rows) // len(block)))
    return _with_the_rest(result, block, names, job)


def _decide_block(block: Block, names: list[str], job: Job) -> Decided:
    result = BatchVerdict._blank(len(block))
    # The channel may not fit this stack.
    with suppress(InputError):
        if isinstance(block, WordStack):
            return Decided(word_verdicts(block.array, block.levels, job, block.expected), names)
        if isinstance(block, DenseStack) and not block.is_guess:
            result = dense_verdicts(_normalised(block.array), job)
    return _with_the_rest(result, block, names, job)


def _normalised(stack: np.ndarray) -> np.ndarray:
    """A copy in double precision. A codeword of norm zero becomes NaN."""
    codes = stack.astype(np.result_type(stack, float), order="C")
    flat = codes.reshape(*codes.shape[:2], -1)
    with np.errstate(all="ignore"):
        flat /= np.sqrt(np.vecdot(flat, flat).real)[..., None]
    return codes


def _with_the_rest(result: BatchVerdict, block: Block, names: list[str], job: Job) -> Decided:
    """The full reader takes the rows that have no verdict yet, and says what is wrong with a malformed one."""

    def read(row: int) -> Code:
        def tell_name(name: str) -> None:
            names[row] = encode_basestring_ascii(name)

        return block.code(row, tell_name)

    rest = np.flatnonzero(np.isnan(result.violation)).tolist()
    if rest:
        result._fill(rest, mixed_verdicts(rest, read, job))
    return Decided(result, names)
