"""Codewords that come as flat vectors, which do not say what qudits they are made of."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._channels.channel import qudit_count
from ..._codes.code import Code, code_of, form_of
from ..._errors import InputError, plural, whole_number
from .assembly import Term, assemble


def smallest_levels(size: int) -> int:
    """The least l of which `size` is a power."""
    powers = (round(size ** (1 / length)) for length in range(size.bit_length(), 0, -1))
    return next((levels for levels in powers if levels > 1 and _is_power(size, levels)), size)


def _is_power(size: int, levels: int) -> bool:
    while size % levels == 0:
        size //= levels
    return size == 1


def tensor_shape(size: int, levels: Any) -> tuple[int, ...]:
    levels = whole_number(levels, "levels", 2)
    return (levels,) * qudit_count(size, levels, "a codeword")


def inferred_shape(size: int, levels: int | None) -> tuple[tuple[int, ...], list[str]]:
    """The qudits of a vector, and what to tell the user if they were a guess."""
    if size < 2:
        raise InputError("a codeword needs at least two amplitudes")
    shape = tensor_shape(size, smallest_levels(size) if levels is None else levels)
    if levels is not None:
        return shape, []
    if len(shape) == 1:
        raise InputError(
            f"{size} amplitudes are not those of several qudits; is one missing? For one qudit give --levels {size}"
        )
    return shape, [
        f"{size} amplitudes are taken as {plural(len(shape), 'qudit')} of {shape[0]} levels; --levels changes that"
    ]


def holds_columns(rows: int, columns: int) -> bool:
    """A code has fewer codewords than amplitudes in each."""
    if rows == columns:
        raise InputError(
            f"in a {rows} by {rows} table the codewords could be the rows or the columns; name their words"
        )
    return rows > columns


def code_from_vectors(vectors: Sequence[Sequence[Term]], shape: tuple[int, ...], first_is_least: bool = False) -> Code:
    """Each term has its place in the vector as its basis."""
    order = "F" if first_is_least else "C"
    codewords = []
    for terms in vectors:
        kept = [term for term in terms if term.number.value]
        words = np.stack(np.unravel_index(np.array([term.basis for term in kept], int), shape, order), axis=1)  # type: ignore[call-overload]
        codewords.append([term._replace(basis=word) for term, word in zip(kept, words.tolist(), strict=True)])
    return assemble(codewords, shape[0], len(shape))


def as_a_guess(code: Code, remedy: str) -> Code:
    """Mark a code of one qudit whose amplitudes could be those of several. `remedy` has a {0} for the levels."""
    form, levels = form_of(code), smallest_levels(code.levels)
    if code.length > 1 or levels == code.levels:
        return code
    advice = f"say so with {remedy.format(levels)}, or with {remedy.format(code.levels)} for a single qudit"
    return code_of(form.marked(form.rounding, advice)).named(code.name, code.metadata)
