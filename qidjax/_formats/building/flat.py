"""Codewords that come as flat vectors, which do not say what qudits they are made of."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from ..._channels.channel import qudit_count
from ..._codes.code import Code, code_of, form_of, with_remarks
from ..._errors import InputError, plural, whole_number
from .assembly import Term, assemble
from .check_matrices import require_no_check_matrix


def smallest_levels(size: int) -> int:
    """The least l of which `size` is a power."""
    for length in range(size.bit_length(), 0, -1):
        levels = round(size ** (1 / length))
        if levels > 1 and _is_power(size, levels):
            return levels
    return size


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
    if levels is not None:
        return tensor_shape(size, levels), []
    shape = tensor_shape(size, smallest_levels(size))
    if len(shape) == 1:
        raise InputError(
            f"{size} amplitudes are not those of several qudits; is one missing? For one qudit give --levels {size}"
        )
    guess = f"{size} amplitudes are taken as {plural(len(shape), 'qudit')} of {shape[0]} levels; --levels changes that"
    return shape, [guess]


def require_not_square(rows: int, columns: int) -> None:
    """A code has fewer codewords than amplitudes in each, which tells whether they are rows or columns."""
    if rows == columns:
        raise InputError(
            f"in a {rows} by {rows} table the codewords could be the rows or the columns; name their words"
        )


def vectors_of(rows: Sequence[Sequence[Term]]) -> list[list[Term]]:
    """The codewords of a matrix, which are its rows or its columns. Each term gets its place as its basis."""
    vectors = list(zip(*rows, strict=True)) if len(rows) > len(rows[0]) else rows
    require_no_check_matrix((place, term.number.value) for vector in vectors for place, term in enumerate(vector))
    require_not_square(len(rows), len(rows[0]))
    return [with_places(vector) for vector in vectors]


def with_places(vector: Sequence[Term]) -> list[Term]:
    return [term._replace(basis=place) for place, term in enumerate(vector)]


def code_from_vectors(vectors: Sequence[Sequence[Term]], shape: tuple[int, ...], first_is_least: bool = False) -> Code:
    """Each term has its place in the vector as its basis. `first_is_least` makes the first qudit the lowest digit."""
    order: Literal["F", "C"] = "F" if first_is_least else "C"
    codewords = []
    for terms in vectors:
        kept = [term for term in terms if term.number.value]
        places = np.array([term.basis for term in kept], int)
        words = np.stack(np.unravel_index(places, shape, order), axis=1).tolist()
        codewords.append([term._replace(basis=word) for term, word in zip(kept, words, strict=True)])
    return assemble(codewords, shape[0], len(shape))


def code_on_inferred_qudits(
    vectors: Sequence[Sequence[Term]], size: int, levels: int | None, remarks: Sequence[str] = ()
) -> Code:
    """The same, for vectors of `size` amplitudes whose qudits the file does not give."""
    shape, guesses = inferred_shape(size, levels)
    if guesses and all(term.number.value in (0, 1) for vector in vectors for term in vector):
        guesses = [f"{guesses[0]}. If these bits are a check matrix, put a | between its halves"]
    return with_remarks(code_from_vectors(vectors, shape), [*remarks, *guesses])


def with_levels(code: Code, levels: int | None) -> Code:
    """The code, unless it contradicts the levels that were asked for."""
    if levels not in (None, code.levels):
        raise InputError(f"levels is given as {levels}, but this code says that it has {code.levels}")
    return code


def as_a_guess(code: Code, remedy: str) -> Code:
    """Mark a code of one qudit whose amplitudes could be those of several. `remedy` has a {0} for the levels."""
    levels = smallest_levels(code.levels)
    if code.length > 1 or levels == code.levels:
        return code
    advice = f"say so with {remedy.format(levels)}, or with {remedy.format(code.levels)} for a single qudit"
    form = form_of(code)
    return code_of(form.marked(form.rounding, advice)).named(code.name, code.metadata)
