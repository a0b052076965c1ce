"""Building a code from the terms that a JSON or text file gave."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, TypeVar

from ..._codes.amplitudes import rounded
from ..._codes.code import Code, SymmetricCode, WordCode, code_of, form_of
from ..._codes.spelling import read_words, spell
from ..._errors import InputError, TooLargeError, plural, shorten, whole_number
from ..._kernels.dicke import multinomial, words_with_counts
from .arithmetic import Number, exact, over

MAX_LENGTH = 100_000
# What a formula may expand to: in one codeword, and in the whole code.
MAX_TERMS = 2**18
MAX_SYMBOLS = 2**25
MAX_TERMS_IN_ALL = 2**22
Key = TypeVar("Key")


class Dicke(NamedTuple):
    """A weight, or one count for each symbol; and the length, if it was written."""

    counts: tuple[int, ...]
    length: int | None = None


class Term(NamedTuple):
    # A `Dicke`, or a word in any spelling that `read_words` takes.
    basis: object
    number: Number
    # Its place in the file, such as "line 3".
    where: str


def assemble(codewords: Sequence[Sequence[Term]], levels: int | None, length: int | None) -> Code:
    """A SymmetricCode if every term is a Dicke state, and a WordCode otherwise."""
    _require_terms(codewords)
    if length is not None:
        whole_number(length, "length", 1)
    words = [term for terms in codewords for term in terms if not isinstance(term.basis, Dicke)]
    states = [term for terms in codewords for term in terms if isinstance(term.basis, Dicke)]
    if levels is None:
        levels = _levels_of_counts(states)
    spellings: list[str] = []
    if words:
        spellings, levels, length = _spelled(words, levels, length)
    levels = whole_number(2 if levels is None else levels, "levels", 2)
    length = _common_length(states, length)

    code: Code
    if words:
        _require_few_words(codewords, length, levels)
        in_turn = iter(spellings)
        code = WordCode([_amplitudes(_by_words(terms, in_turn, length, levels)) for terms in codewords], levels)
    else:
        code = SymmetricCode([_amplitudes(_by_counts(terms, length, levels)) for terms in codewords], length, levels)
    rounding = max(map(_relative_error, codewords))
    return code_of(form_of(code).marked(rounding))


def _require_terms(codewords: Sequence[Sequence[Term]]) -> None:
    if not codewords:
        raise InputError("a code needs at least one codeword")
    for index, terms in enumerate(codewords):
        if not terms:
            raise InputError(f"codeword {index} is empty")


def _dicke(term: Term) -> Dicke:
    assert isinstance(term.basis, Dicke)
    return term.basis


def _levels_of_counts(states: Sequence[Term]) -> int | None:
    """A Dicke state with a count for each symbol shows the number of levels. A weight does not."""
    for term in states:
        if len(_dicke(term).counts) > 1:
            return len(_dicke(term).counts)
    return None


def _spelled(words: Sequence[Term], levels: int | None, length: int | None) -> tuple[list[str], int, int]:
    """The standard spelling of each word, and the levels and the length that the words have."""
    symbols, levels = read_words([term.basis for term in words], levels, lambda index: words[index].where)
    if length not in (None, symbols.shape[1]):
        raise InputError(f"the length is given as {length}, but the words have {plural(symbols.shape[1], 'symbol')}")
    return [spell(word, levels) for word in symbols], levels, symbols.shape[1]


def _common_length(states: Sequence[Term], length: int | None) -> int:
    for term in states:
        counts, written = _dicke(term)
        counted = sum(counts) if len(counts) > 1 else None
        for stated in (written, counted):
            if length is None:
                length = stated
            elif stated not in (None, length):
                raise InputError(f"{term.where}: a Dicke state of {stated} qudits in a code of {length}")
    if length is None:
        raise InputError("Dicke states named by their weight need the length: give `length`, or write |D^n_w>")
    if states and length > MAX_LENGTH:
        raise InputError(f"the length {shorten(length)} is above the limit of {MAX_LENGTH:,}")
    return length


def _by_words(terms: Sequence[Term], spellings: Iterator[str], length: int, levels: int) -> dict[str, Number]:
    """One codeword's amplitudes. Each term that is a word takes the next of the spellings."""
    row: dict[str, Number] = {}
    for term in terms:
        added = _expand(term, length, levels) if isinstance(term.basis, Dicke) else {next(spellings): term.number}
        if repeated := added.keys() & row.keys():
            raise InputError(f"{term.where}: the word {shorten(min(repeated))} is repeated")
        row.update(added)
    return row


def _by_counts(terms: Sequence[Term], length: int, levels: int) -> dict[tuple[int, ...], Number]:
    """One codeword's amplitudes, by the symbol counts of its Dicke states."""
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


def count_of_words(counts: Sequence[int]) -> int:
    """How many words have these symbol counts. A number far above MAX_TERMS is not worked out."""
    return multinomial(counts) if sum(counts) - max(counts) < 64 else MAX_TERMS + 1


def _require_few_words(codewords: Sequence[Sequence[Term]], length: int, levels: int) -> None:
    """Beside a plain ket, a Dicke state is written out as its words."""
    in_all = 0
    for terms in codewords:
        words = 0
        for term in (term for term in terms if isinstance(term.basis, Dicke)):
            (counts,) = _by_counts([term], length, levels)
            count = count_of_words(counts)
            words += count
            in_all += count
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
    """The values of one codeword's numbers.

    Verdicts trust doubles of one size to be equal, and a double 0 to be zero. Where that is not so for the numbers as
    they were written, the doubles are marked as rounded.
    """
    written = {(abs(number.value), number.as_written.without_sign) for number in _distinct(row.values())}
    equal_sizes_are_equal = len({size for size, _ in written}) == len(written)
    zeros_are_zero = all(size or not formula.square for size, formula in written)
    if equal_sizes_are_equal and zeros_are_zero:
        return {key: number.value for key, number in row.items()}
    return {key: number.value if number.roots is not None else rounded(number.value) for key, number in row.items()}


def _distinct(numbers: Iterable[Number]) -> Iterable[Number]:
    """A long sum mostly repeats a few objects."""
    return {id(number): number for number in numbers}.values()


def _relative_error(terms: Sequence[Term]) -> float:
    """How far the rounding of typed decimals may have moved the normalised codeword."""
    error = math.hypot(*(term.number.error for term in terms))
    if not error:
        return 0.0
    values = [term.number.value for term in terms]
    # Real amplitudes of one size were all rounded alike, which normalising undoes.
    if len(set(map(abs, values))) == 1 and not any(value.imag for value in values):
        return 0.0
    return error / math.hypot(*map(abs, values))


def require_same_state(first: Sequence[Term], second: Sequence[Term], levels: int, length: int) -> None:
    """Two sides of an equation must agree within their rounding, but for a factor, since ∝ is an equation too."""
    both = assemble([first, second], levels, length)
    one, other = form_of(both).listed() or ()
    overlap = sum(one[key].conjugate() * other[key] for key in one.keys() & other.keys())
    # The norm of what is left of `other` once its part along `one` is taken away.
    distance = math.hypot(*(abs(overlap * one.get(key, 0) - other.get(key, 0)) for key in one.keys() | other.keys()))
    if distance > 1e-12 + 2 * form_of(both).rounding:
        raise InputError(
            f"{second[0].where}: the sides of this equation are different states, so one of them has a slip"
        )
