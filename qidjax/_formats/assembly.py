"""Building a code from the terms that a JSON or text file gave."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from .._codes.amplitudes import Root
from .._codes.code import Code, code_of, form_of
from .._codes.spelling import read_words, spell
from .._codes.symmetric import SymmetricCode
from .._codes.words import WordCode
from .._errors import InputError, plural, shorten, whole_number

MAX_LENGTH = 100_000


class Dicke(NamedTuple):
    """A weight, or one count for each symbol; and the length, if it was written."""

    counts: tuple[int, ...]
    length: int | None = None


class Term(NamedTuple):
    basis: object
    amplitude: complex
    # Half a unit in the last typed digit, carried through the arithmetic.
    error: float
    where: str


def typed_error(literal: str) -> float:
    """How far a decimal may be from the number meant. 0.5 or 0.25 is taken at its word, and so are 15 digits."""
    parts = re.fullmatch(r"[-+]?(\d*)\.?(\d*)(?:[eE]([-+]?\d+))?", literal)
    if not parts or not parts[2]:
        return 0.0
    digits = len((parts[1] + parts[2]).lstrip("0"))
    if not 2 <= digits < 15 or (float(literal) * 16).is_integer() and len(parts[2]) < 4:
        return 0.0
    return 0.5 * 10.0 ** min(int(parts[3] or 0) - len(parts[2]), 300)


def assemble(codewords: Sequence[Sequence[Term]], levels: int | None, length: int | None) -> Code:
    """A SymmetricCode if every term is a Dicke state, and a WordCode otherwise."""
    if not codewords:
        raise InputError("a code needs at least one codeword")
    for index, terms in enumerate(codewords):
        if not terms:
            raise InputError(f"codeword {index} is empty")
    if length is not None:
        whole_number(length, "length", 1)
    words = [term for terms in codewords for term in terms if not isinstance(term.basis, Dicke)]
    states = [term for terms in codewords for term in terms if isinstance(term.basis, Dicke)]
    if levels is None:
        levels = next((len(_dicke(term).counts) for term in states if len(_dicke(term).counts) > 1), None)
    spelled = []
    if words:
        symbols, levels = read_words([term.basis for term in words], levels, lambda index: words[index].where)
        if length not in (None, symbols.shape[1]):
            raise InputError(
                f"the length is given as {length}, but the words have {plural(symbols.shape[1], 'symbol')}"
            )
        length, spelled = symbols.shape[1], [spell(word, levels) for word in symbols]
    levels = whole_number(2 if levels is None else levels, "levels", 2)
    length = _common_length(states, length)

    code: Code
    if not words:
        code = SymmetricCode([_by_counts(terms, length, levels) for terms in codewords], length, levels)
    else:
        names = iter(spelled)
        rows = []
        for terms in codewords:
            row: dict[str, complex] = {}
            for term in terms:
                expanded = (
                    _expand(term, length, levels) if isinstance(term.basis, Dicke) else {next(names): term.amplitude}
                )
                if repeated := expanded.keys() & row.keys():
                    raise InputError(f"{term.where}: the word {shorten(min(repeated))} is repeated")
                row.update(expanded)
            rows.append(row)
        code = WordCode(rows, levels)
    return code_of(form_of(code).with_rounding(max(map(_relative_error, codewords))))


def _dicke(term: Term) -> Dicke:
    assert isinstance(term.basis, Dicke)
    return term.basis


def _common_length(states: Sequence[Term], length: int | None) -> int:
    for term in states:
        counts, written = _dicke(term)
        for own in (written, sum(counts) if len(counts) > 1 else None):
            if own is not None and length not in (None, own):
                raise InputError(f"{term.where}: a Dicke state of {own} qudits in a code of {length}")
            length = length if own is None else own
    if length is None:
        raise InputError("Dicke states named by their weight need the length: give `length`, or write |D^n_w>")
    if states and length > MAX_LENGTH:
        raise InputError(f"the length {shorten(length)} is above the limit of {MAX_LENGTH:,}")
    return length


def _by_counts(terms: Sequence[Term], length: int, levels: int) -> dict[tuple[int, ...], complex]:
    row = {}
    for term in terms:
        counts = _dicke(term).counts
        if len(counts) == 1 and levels == 2:
            if counts[0] > length:
                raise InputError(f"{term.where}: the weight {counts[0]} is out of range for {length} qubits")
            counts = (length - counts[0], counts[0])
        if len(counts) != levels:
            raise InputError(f"{term.where}: a Dicke state of {levels} levels needs {levels} symbol counts")
        if counts in row:
            raise InputError(f"{term.where}: a Dicke state is repeated")
        row[counts] = term.amplitude
    return row


def _expand(term: Term, length: int, levels: int) -> dict[str, complex]:
    (counts,) = _by_counts([term], length, levels)
    (words,) = SymmetricCode([{counts: 1}], length, levels).to_words().codewords
    size, value = len(words), term.amplitude
    return dict.fromkeys(words, Root(value.signed_square / size) if isinstance(value, Root) else value / size**0.5)


def _relative_error(terms: Sequence[Term]) -> float:
    error = math.hypot(*(term.error for term in terms))
    if not error or len({abs(term.amplitude) for term in terms}) == 1 and not any(t.amplitude.imag for t in terms):
        return 0.0
    return error / math.hypot(*(abs(term.amplitude) for term in terms))
