"""Verdicts for any codes: those of one shape go to a kernel together, and the rest are taken one by one."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from .._channels.channel import Channel
from .._codes.code import Code, as_code, form_of
from .._codes.dense import DenseCode
from .._codes.sets import WordSets
from .._correction.verdict import verify
from .._errors import InputError
from .._kernels.batched_words import PADDING
from .arrays import MOST_WORDS, dense_verdicts, word_kernel, word_verdicts
from .verdicts import BatchVerdict

# Fewer codes of one shape are verified before their kernel has compiled.
_WORTH_A_KERNEL = 128
_SMALL_DENSE = 2**12


def as_candidate(item: Any) -> Code:
    if isinstance(item, np.ndarray) or hasattr(item, "__array_namespace__"):
        return DenseCode(item)
    return as_code(item)


def mixed_verdicts(
    items: Sequence[Any], read: Callable[[Any], Code], channel: Channel, tol: float, budget: int
) -> BatchVerdict:
    result, codes = BatchVerdict._blank(len(items)), {}
    groups = defaultdict(list)
    for row, item in enumerate(items):
        try:
            codes[row] = code = read(item)
        except InputError as error:
            result.errors[row] = str(error)
            continue
        groups[_route(code), code.dimension, code.length, code.levels].append(row)
    for (route, _, _, levels), rows in groups.items():
        group, part = [codes[row] for row in rows], None
        # A channel that does not fit this shape is then reported row by row.
        with suppress(InputError):
            if route == "sets" and len(rows) >= _WORTH_A_KERNEL:
                words = _word_stack([sets for code in group if (sets := form_of(code).sets)])
                if word_kernel(channel, words.shape[1:], levels, budget):
                    part = word_verdicts(words, channel, levels, tol, budget)
            elif route == "dense" and len(rows) >= _WORTH_A_KERNEL:
                part = dense_verdicts(np.stack([code.to_dense().codewords for code in group]), channel, tol, budget)
        if part is None:
            result._decide_singly(rows, lambda row: verify(codes[row], channel, tol=tol))
        else:
            result._fill(rows, part)
            # The code itself knows more about what is wrong with it, such as its rounding.
            result._decide_singly([rows[k] for k in part.errors], lambda row: verify(codes[row], channel, tol=tol))
    return result


def _route(code: Code) -> str:
    form = form_of(code)
    if form.sets:
        return "sets" if form.sets.sizes.max() <= MOST_WORDS else "single"
    is_small = code.length < 64 and code.dimension * code.levels**code.length <= _SMALL_DENSE
    return "dense" if (form.is_expanded or form.words) and is_small else "single"


def _word_stack(codes: list[WordSets]) -> np.ndarray:
    sizes = np.concatenate([code.sizes for code in codes])
    words = np.full((len(sizes), sizes.max(), codes[0].symbols.shape[1]), PADDING, np.int32)
    words[np.arange(sizes.max()) < sizes[:, None]] = np.concatenate([code.symbols for code in codes])
    return words.reshape(len(codes), -1, *words.shape[1:])
