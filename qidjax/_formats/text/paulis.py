"""Pauli operators in a formula, such as X^{⊗9}, XZZXI, X_1 Z_2 or I + XXXX, and what they do to kets."""

from collections.abc import Callable
from typing import NamedTuple

from ..._errors import InputError
from ..building import arithmetic
from ..building.arithmetic import POWERS_OF_I, Number
from ..building.assembly import Dicke
from . import kets
from .kets import Ket


class Operator(NamedTuple):
    """`reach` is how many qubits it needs at least. `letters` is set while it is a plain string that can still grow."""

    apply: Callable[[Ket], Ket]
    reach: int
    letters: str = ""


def string(letters: str) -> Operator:
    kets.check_size(1, len(letters))

    def apply(ket: Ket) -> Ket:
        return _applied(dict(enumerate(letters)), len(letters), ket)

    return Operator(apply, reach=len(letters), letters=letters)


def at_site(letter: str, site: int) -> Operator:
    if not site:
        raise InputError(f"the qubits of {letter}_0 would count from 0; here they count from 1")
    return Operator(lambda ket: _applied({site - 1: letter}, None, ket), reach=site)


def of_number(number: Number) -> Operator:
    return Operator(lambda ket: kets.scaled(ket, number), reach=0)


def composed(first: Operator, second: Operator) -> Operator:
    return Operator(lambda ket: first.apply(second.apply(ket)), max(first.reach, second.reach))


def total(operators: list[Operator]) -> Operator:
    def apply(ket: Ket) -> Ket:
        return kets.total([operator.apply(ket)._replace(expanded=True) for operator in operators])

    return Operator(apply, max(operator.reach for operator in operators))


def _applied(letters: dict[int, str], length: int | None, ket: Ket) -> Ket:
    """The image of the ket under a letter at each of some positions. `length` is that of a full string."""
    times = kets.remembered(arithmetic.times)
    terms: kets.Terms = {}
    for basis, (value, line) in ket.terms.items():
        image: str | Dicke
        if isinstance(basis, Dicke):
            image, turns = _on_dicke(letters, length, basis)
        else:
            image, turns = _on_word(letters, length, basis)
        terms[image] = times(value, POWERS_OF_I[turns % 4]), line
    return ket._replace(terms=terms, expanded=True, label=None)


def _turns(letter: str, qubits: int, ones: int) -> int:
    """The power of i that a letter gives on some qubits: Z gives -1 for each 1, and Y = iXZ gives i for each too."""
    return {"I": 0, "X": 0, "Y": qubits + 2 * ones, "Z": 2 * ones}[letter]


def _on_word(letters: dict[int, str], length: int | None, word: str) -> tuple[str, int]:
    """The image of a word, and the power of i that it gets."""
    if word.strip("01"):
        raise InputError("X, Y and Z are read for qubits only; write the codeword out")
    if length not in (None, len(word)) or max(letters) >= len(word):
        raise InputError(f"an operator on {length or max(letters) + 1} qubits meets a ket of {len(word)}")
    symbols = list(word)
    turns = 0
    for site, letter in letters.items():
        turns += _turns(letter, qubits=1, ones=int(word[site]))
        if letter in "XY":
            symbols[site] = "1" if word[site] == "0" else "0"
    return "".join(symbols), turns


def _on_dicke(letters: dict[int, str], length: int | None, state: Dicke) -> tuple[Dicke, int]:
    """The image of a Dicke state, and the power of i that it gets."""
    counted = sum(state.counts) if len(state.counts) > 1 else None
    weight = state.counts[-1]
    is_uniform = len(set(letters.values())) == 1
    is_on_every_qubit = (state.length or counted) in (None, length) and len(state.counts) <= 2
    if length is None or not is_uniform or not is_on_every_qubit or weight > length:
        raise InputError("on a Dicke state of qubits, an operator must be one letter on every qubit, such as X^{⊗n}")
    letter = letters[0]
    new_weight = length - weight if letter in "XY" else weight
    return Dicke((new_weight,), length), _turns(letter, qubits=length, ones=weight)
