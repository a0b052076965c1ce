"""Building a code from the terms that a JSON or text file gave."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeVar

from ..._codes.amplitudes import rounded
from ..._codes.code import Code, code_of, form_of
from ..._codes.spelling import read_words, spell
from ..._codes.symmetric import SymmetricCode
from ..._codes.words import WordCode
from ..._errors import InputError, TooLargeError, plural, shorten, whole_number
from ..._kernels.dicke import multinomial, words_with_counts
from .arithmetic import Number, exact, over

MAX_LENGTH = 100_000
# What a formula may expand to: in one codeword, and in the whole code.
MAX_TERMS, MAX_SYMBOLS = 2**18, 2**25
MAX_TERMS_IN_ALL = 2**22
Key = TypeVar("Key")


class Dicke(NamedTuple):
    """A weight, or one count for each symbol; and the length, if it was written."""

    counts: tuple[int, ...]
    length: int | None = None


class Term(NamedTuple):
    basis: object
    number: Number
    where: str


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
        code = SymmetricCode([_amplitudes(_by_counts(terms, length, levels)) for terms in codewords], length, levels)
    else:
        _require_few_words(codewords, length, levels)
        names = iter(spelled)
        rows = []
        for terms in codewords:
            row: dict[str, Number] = {}
            for term in terms:
                expanded = (
                    _expand(term, length, levels) if isinstance(term.basis, Dicke) else {next(names): term.number}
                )
                if repeated := expanded.keys() & row.keys():
                    raise InputError(f"{term.where}: the word {shorten(min(repeated))} is repeated")
                row.update(expanded)
            rows.append(_amplitudes(row))
        code = WordCode(rows, levels)
    return code_of(form_of(code).marked(max(map(_relative_error, codewords))))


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


def _by_counts(terms: Sequence[Term], length: int, levels: int) -> dict[tuple[int, ...], Number]:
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
        row[counts] = term.number
    return row


def _require_few_words(codewords: Sequence[Sequence[Term]], length: int, levels: int) -> None:
    """Beside a plain ket, a Dicke state is written out as its words."""
    in_all = 0
    for terms in codewords:
        words = 0
        for term in (term for term in terms if isinstance(term.basis, Dicke)):
            (counts,) = _by_counts([term], length, levels)
            count = multinomial(counts) if length - max(counts) < 64 else MAX_TERMS + 1
            words, in_all = words + count, in_all + count
            if words > MAX_TERMS or words * length > MAX_SYMBOLS or in_all > MAX_TERMS_IN_ALL:
                raise TooLargeError(
                    f"{term.where}: beside plain kets a Dicke state is written out as words, and this expands "
                    f"beyond the limit of {MAX_TERMS:,} terms or {MAX_SYMBOLS:,} symbols; use Dicke states only"
                )


def _expand(term: Term, length: int, levels: int) -> dict[str, Number]:
    (counts,) = _by_counts([term], length, levels)
    words = words_with_counts(counts)
    return dict.fromkeys((spell(word, levels) for word in words), over(term.number, exact(len(words))))


def _amplitudes(row: dict[Key, Number]) -> dict[Key, complex]:
    """Marked as rounded, unless doubles of one size, and doubles that are zero, are so as written too."""
    written = {(abs(number.value), number.as_written.without_sign) for number in _distinct(row.values())}
    sizes = [size for size, _ in written]
    if len(set(sizes)) == len(sizes) and all(size or not own.square for size, own in written):
        return {key: number.value for key, number in row.items()}
    return {key: number.value if number.square is not None else rounded(number.value) for key, number in row.items()}


def _distinct(numbers: Iterable[Number]) -> Iterable[Number]:
    """A long sum mostly repeats a few objects."""
    return {id(number): number for number in numbers}.values()


def _relative_error(terms: Sequence[Term]) -> float:
    values, error = [term.number.value for term in terms], math.hypot(*(term.number.error for term in terms))
    if not error or len(set(map(abs, values))) == 1 and not any(value.imag for value in values):
        return 0.0
    return error / math.hypot(*map(abs, values))


def require_same_state(first: Sequence[Term], second: Sequence[Term], levels: int, length: int) -> None:
    """Two sides of an equation must agree within their rounding, but for a factor, since ∝ is an equation too."""
    both = assemble([first, second], levels, length)
    one, other = form_of(both).listed() or ()
    overlap = sum(one[key].conjugate() * other[key] for key in one.keys() & other.keys())
    distance = math.hypot(*(abs(overlap * one.get(key, 0) - other.get(key, 0)) for key in one.keys() | other.keys()))
    if distance > 1e-12 + 2 * form_of(both).rounding:
        raise InputError(
            f"{second[0].where}: the sides of this equation are different states, so one of them has a slip"
        )
