"""Pauli operators in a formula, such as X^{⊗9}, XZZXI, X_1 Z_2 or I + XXXX, and what they do to kets."""

from collections.abc import Callable
from typing import NamedTuple

from ..._errors import InputError
from ..building import arithmetic
from ..building.arithmetic import CONSTANTS, MINUS_ONE, ONE, Number
from ..building.assembly import Dicke
from . import kets
from .kets import Ket

_PHASES = (ONE, CONSTANTS["i"], MINUS_ONE, arithmetic.times(MINUS_ONE, CONSTANTS["i"]))


class Operator(NamedTuple):
    """`reach` is how many qubits it needs at least. `letters` is set while it is a plain string that can still grow."""

    apply: Callable[[Ket], Ket]
    reach: int
    letters: str = ""


def string(letters: str) -> Operator:
    kets.check_size(1, len(letters))
    return Operator(lambda ket: _applied(dict(enumerate(letters)), len(letters), ket), len(letters), letters)


def at_site(letter: str, site: int) -> Operator:
    if not site:
        raise InputError(f"the qubits of {letter}_0 would count from 0; here they count from 1")
    return Operator(lambda ket: _applied({site - 1: letter}, None, ket), site)


def of_number(number: Number) -> Operator:
    return Operator(lambda ket: kets.scaled(ket, number), 0)


def composed(first: Operator, second: Operator) -> Operator:
    return Operator(lambda ket: first.apply(second.apply(ket)), max(first.reach, second.reach))


def total(operators: list[Operator]) -> Operator:
    def apply(ket: Ket) -> Ket:
        return kets.total([operator.apply(ket)._replace(expanded=True) for operator in operators])

    return Operator(apply, max(operator.reach for operator in operators))


def _applied(letters: dict[int, str], length: int | None, ket: Ket) -> Ket:
    times, terms = kets.remembered(arithmetic.times), {}
    for key, (value, line) in ket.terms.items():
        image, turns = (_on_dicke if isinstance(key, Dicke) else _on_word)(letters, length, key)  # type: ignore[arg-type]
        terms[image] = times(value, _PHASES[turns % 4]), line
    return ket._replace(terms=terms, expanded=True, label=None)


def _on_word(letters: dict[int, str], length: int | None, word: str) -> tuple[str | Dicke, int]:
    if word.strip("01"):
        raise InputError("X, Y and Z are read for qubits only; write the codeword out")
    if length not in (None, len(word)) or max(letters) >= len(word):
        raise InputError(f"an operator on {length or max(letters) + 1} qubits meets a ket of {len(word)}")
    symbols, turns = list(word), 0
    for site, letter in letters.items():
        turns += (letter == "Y") + 2 * (letter in "YZ" and word[site] == "1")
        symbols[site] = "10"[int(word[site])] if letter in "XY" else word[site]
    return "".join(symbols), turns


def _on_dicke(letters: dict[int, str], length: int | None, state: Dicke) -> tuple[str | Dicke, int]:
    own = state.length or (sum(state.counts) if len(state.counts) > 1 else length)
    if (
        len(set(letters.values())) > 1
        or length is None
        or own != length
        or len(state.counts) > 2
        or state.counts[-1] > length
    ):
        raise InputError("on a Dicke state of qubits, an operator must be one letter on every qubit, such as X^{⊗n}")
    letter, weight = letters[0], state.counts[-1]
    turns = length * (letter == "Y") + 2 * weight * (letter in "YZ")
    return Dicke((length - weight if letter in "XY" else weight,), length), turns
