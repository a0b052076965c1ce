"""Verdicts for any codes: those of one shape go to a kernel together, and the rest are taken one by one."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from .._codes.code import Code, as_code, form_of
from .._codes.dense import DenseCode
from .._codes.representation import Representation
from .._codes.sets import WordSets
from .._errors import InputError
from .._kernels.batched_words import PADDING
from .._runtime.placement import stacked
from .dense import dense_verdicts
from .job import Job
from .verdicts import BatchVerdict
from .words import MOST_WORDS, word_verdicts

_WORTH_A_KERNEL = 4
_SMALL_AS_WORDS, _SMALL_DENSE = 2**12, 2**17


def as_candidate(item: Any) -> Code:
    if isinstance(item, np.ndarray) or hasattr(item, "__array_namespace__"):
        return DenseCode(item)
    return as_code(item)


def mixed_verdicts(items: Sequence[Any], read: Callable[[Any], Code], job: Job) -> BatchVerdict:
    result, forms = BatchVerdict._blank(len(items)), {}
    groups = defaultdict(list)
    for row, item in enumerate(items):
        try:
            forms[row] = form = form_of(read(item))
        except InputError as error:
            result.errors[row] = str(error)
            continue
        groups[_route(form, job), form.dimension, form.length, form.levels].append(row)
    for (route, _, _, levels), rows in groups.items():
        group, part = [forms[row] for row in rows], None
        # A channel that does not fit this shape is then reported row by row.
        with suppress(InputError):
            if route == "sets" and len(rows) >= _WORTH_A_KERNEL:
                part = word_verdicts(_word_stack([form.sets for form in group if form.sets]), levels, job)
            elif route == "dense" and (len(rows) >= _WORTH_A_KERNEL or job.screen):
                stack = stacked([form.tensor() for form in group])
                part = None if stack is None else dense_verdicts(stack, job)
        if part is not None:
            result._fill(rows, part)
            # The code itself knows more: what is wrong with it, such as its rounding, or whether a yes is exact.
            rows = [
                row for k, row in enumerate(rows) if k in part.errors or part.correctable[k] and forms[row].is_exact
            ]
        result._decide_singly(rows, lambda row: job.verdict(forms[row]))
    return result


def _route(form: Representation, job: Job) -> str:
    if form.doubt_about_levels:
        return "single"
    if form.sets:
        return "sets" if form.sets.sizes.max() <= MOST_WORDS else "single"
    if form.is_expanded and job.screen:
        return "dense"
    most = _SMALL_DENSE if form.is_expanded else _SMALL_AS_WORDS if form.words else 0
    return "dense" if form.length < 64 and form.dimension * form.levels**form.length <= most else "single"


def _word_stack(candidates: list[WordSets]) -> np.ndarray:
    sizes = np.concatenate([sets.sizes for sets in candidates])
    words = np.full((len(sizes), sizes.max(), candidates[0].symbols.shape[1]), PADDING, np.int32)
    words[np.arange(sizes.max()) < sizes[:, None]] = np.concatenate([sets.symbols for sets in candidates])
    return words.reshape(len(candidates), -1, *words.shape[1:])
