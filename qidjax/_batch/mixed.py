"""Verdicts for any codes: those of one shape go to a kernel together, and the rest are taken one by one."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from enum import Enum, auto
from typing import Any

import numpy as np

from .._codes.code import Code, DenseCode, as_code, form_of
from .._codes.representation import Representation
from .._codes.sets import WordSets
from .._errors import InputError
from .._kernels.batched_words import PADDING
from .._runtime.placement import stacked
from .dense import dense_verdicts
from .job import Job
from .verdicts import BatchVerdict
from .words import MOST_WORDS, word_verdicts

# Fewer codes than this are verified one by one before they are stacked.
_WORTH_A_KERNEL = 4
# The most amplitudes of a code that joins a dense stack: one that is dense already, and one that is given as words.
_SMALL_DENSE = 2**17
_SMALL_AS_WORDS = 2**12


class _Way(Enum):
    WORD_STACK = auto()
    DENSE_STACK = auto()
    SINGLY = auto()


def as_candidate(item: Any) -> Code:
    """An array stands for a dense code."""
    if isinstance(item, np.ndarray) or hasattr(item, "__array_namespace__"):
        return DenseCode(item)
    return as_code(item)


def mixed_verdicts(items: Sequence[Any], read: Callable[[Any], Code], job: Job) -> BatchVerdict:
    """The verdict for `read(item)`, for each item."""
    result = BatchVerdict._blank(len(items))
    forms = {}
    groups = defaultdict(list)
    for row, item in enumerate(items):
        try:
            form = form_of(read(item))
        except InputError as error:
            result._refuse(row, str(error))
            continue
        forms[row] = form
        groups[_way_for(form, job), form.dimension, form.length, form.levels].append(row)
    for (way, *_), rows in groups.items():
        part = _stacked_verdicts([forms[row] for row in rows], way, job)
        if part is not None:
            result._fill(rows, part)
            # The code itself knows more than its array: what is wrong with it, and whether a yes holds exactly.
            rows = [row for row in rows if row in result.errors or (result.correctable[row] and forms[row].is_exact)]
        result._decide_singly(rows, lambda row: job.verdict(forms[row]))
    return result


def _way_for(form: Representation, job: Job) -> _Way:
    if form.doubt_about_levels:
        return _Way.SINGLY
    if form.sets:
        return _Way.WORD_STACK if form.sets.sizes.max() <= MOST_WORDS else _Way.SINGLY
    if form.is_expanded and (job.screen or _has_at_most(form, _SMALL_DENSE)):
        return _Way.DENSE_STACK
    if form.words and _has_at_most(form, _SMALL_AS_WORDS):
        return _Way.DENSE_STACK
    return _Way.SINGLY


def _has_at_most(form: Representation, amplitudes: int) -> bool:
    # The first test spares a long code the huge power.
    return form.length < amplitudes.bit_length() and form.dimension * form.levels**form.length <= amplitudes


def _stacked_verdicts(forms: list[Representation], way: _Way, job: Job) -> BatchVerdict | None:
    """For codes of one shape. None if they are to be taken one by one."""
    are_many = len(forms) >= _WORTH_A_KERNEL
    try:
        if way is _Way.WORD_STACK and are_many:
            return word_verdicts(_word_stack([form.sets for form in forms if form.sets]), forms[0].levels, job)
        if way is _Way.DENSE_STACK and (are_many or job.screen):
            stack = stacked([form.tensor() for form in forms])
            return None if stack is None else dense_verdicts(stack, job)
    except InputError:
        # The channel does not fit this shape. `verify` says so for each row.
        pass
    return None


def _word_stack(candidates: list[WordSets]) -> np.ndarray:
    """(B, K, M, n), with the smaller sets padded."""
    sizes = np.concatenate([sets.sizes for sets in candidates])
    words = np.full((len(sizes), sizes.max(), candidates[0].symbols.shape[1]), PADDING, np.int32)
    words[np.arange(sizes.max()) < sizes[:, None]] = np.concatenate([sets.symbols for sets in candidates])
    return words.reshape(len(candidates), -1, *words.shape[1:])
