"""Sums of kets: what stands between | and >, and how such sums add and multiply."""

import re
from collections.abc import Callable
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

from ..._errors import InputError, shorten
from .. import arithmetic
from ..arithmetic import ONE, Number
from ..assembly import MAX_LENGTH, MAX_SYMBOLS, MAX_TERMS, Dicke
from .notation import ACCENT, BAR

# 0^4, 0^{12} or 0^{⊗4}. In 0^41 the exponent could end at either digit, so that is left to be refused.
_RUN = r"([0-9])\^(?:\{⊗?([1-9][0-9]{0,3})\}|⊗?([1-9])(?![0-9]))"


class Ket(NamedTuple):
    """Each word or Dicke state with its amplitude and its line. `expanded` marks the result of a tensor product."""

    terms: dict[str | Dicke, tuple[Number, int]]
    expanded: bool = False


def _written_out(run: re.Match[str]) -> str:
    return run[1] * int(run[2] or run[3])


def read_ket(label: str, line: int) -> Ket:
    compact = re.sub(r"\s", "", label)
    if BAR in compact or ACCENT in compact:
        raise InputError("a ket with a bar or another accent could mean several things; write its words out")
    if compact.startswith("D"):
        return Ket({_read_dicke(compact): (ONE, line)})
    compact = re.sub(r"[{}]", "", re.sub(_RUN, _written_out, compact))
    if re.fullmatch(r"[0-9]+(,[0-9]+)*", compact):
        return Ket({compact: (ONE, line)})
    if re.fullmatch(r"[01+-]+", compact):
        half = {sign: arithmetic.exact(Fraction(value, 2)) for sign, value in (("+", 1), ("-", -1))}
        sites = [
            Ket({"0": (half["+"], line), "1": (half[s], line)} if s in half else {s: (ONE, line)}) for s in compact
        ]
        check_size(2 ** min(len(compact) - compact.count("0") - compact.count("1"), 64), len(compact))
        return reduce(tensor, sites)
    raise InputError(f"{shorten(f'|{label}>')} is neither a word of digits nor a Dicke state such as |D^7_2>")


def _read_dicke(label: str) -> Dicke:
    number, numbers = r"\(?([0-9]{1,9})\)?", r"\(?([0-9]{1,9}(?:,[0-9]{1,9})*)\)?"
    bare = re.sub(r"[{}]", "", label)
    if found := re.fullmatch(rf"D(?:\^{number})?_{numbers}", bare) or re.fullmatch(
        r"D\(([0-9]{1,9}),([0-9]{1,9})\)", bare
    ):
        length, counts = found.groups()
    elif found := re.fullmatch(rf"D_{numbers}\^{number}", bare):
        counts, length = found.groups()
    else:
        raise InputError(f"cannot read the Dicke state {shorten(label)}; write D^n_w, or D_{{c0,c1,c2}} for qudits")
    if length is None and counts.count(",") == 1:
        raise InputError(f"{shorten(label)} could give a length and a weight, or two symbol counts; write D^n_w")
    return Dicke(tuple(map(int, counts.split(","))), None if length is None else int(length))


def _remembered(operation: Callable[[Number, Number], Number]) -> Callable[[Number, Number], Number]:
    """A long sum mostly repeats a few amplitudes, and exact arithmetic on each would take seconds."""
    results: dict[tuple[int, int], tuple[Number, ...]] = {}

    def apply(first: Number, second: Number) -> Number:
        if (key := (id(first), id(second))) not in results:
            # The operands are kept, so that no other object gets their identities.
            results[key] = operation(first, second), first, second
        return results[key][0]

    return apply


def scaled(ket: Ket, factor: Number) -> Ket:
    if factor is ONE:
        return ket
    times = _remembered(arithmetic.times)
    return ket._replace(terms={key: (times(value, factor), line) for key, (value, line) in ket.terms.items()})


def total(kets: list[Ket]) -> Ket:
    """A word that is written twice is more likely a slip than a sum, unless it comes out of tensor products."""
    terms: dict[str | Dicke, tuple[Number, int]] = {}
    written, plus = set(), _remembered(arithmetic.plus)
    for ket in kets:
        for key, (value, line) in ket.terms.items():
            if not ket.expanded:
                if key in written:
                    what = "a Dicke state" if isinstance(key, Dicke) else f"the word {shorten(key)}"
                    raise InputError(f"line {line}: {what} is repeated")
                written.add(key)
            terms[key] = (plus(terms[key][0], value) if key in terms else value, line)
        check_size(len(terms), 1)
    return Ket(terms, all(ket.expanded for ket in kets))


def tensor(first: Ket, second: Ket) -> Ket:
    left, right = ([key for key in ket.terms if isinstance(key, str)] for ket in (first, second))
    if len(left) + len(right) < len(first.terms) + len(second.terms):
        raise InputError("a Dicke state cannot stand in a tensor product; is a + missing?")
    check_size(len(left) * len(right), max(map(len, left)) + max(map(len, right)))
    if any("," in word for word in left + right):
        raise InputError("words with commas cannot stand in a tensor product; write each as one ket")
    if len(set(map(len, left))) > 1 or len(set(map(len, right))) > 1:
        raise InputError("the words in a factor of a tensor product differ in length")
    times = _remembered(arithmetic.times)
    terms: dict[str | Dicke, tuple[Number, int]] = {
        one + other: (times(first.terms[one][0], second.terms[other][0]), second.terms[other][1])
        for one in left
        for other in right
    }
    return Ket(terms, len(terms) > 1)


def tensor_power(ket: Ket, count: int) -> Ket:
    check_size(len(ket.terms) ** min(count, 64), count * max(len(key) for key in ket.terms))
    return reduce(tensor, [ket] * count)


def check_size(terms: int, length: int) -> None:
    if terms > MAX_TERMS or length > MAX_LENGTH or terms * length > MAX_SYMBOLS:
        raise InputError(f"this expands beyond the limit of {MAX_TERMS:,} terms or {MAX_SYMBOLS:,} symbols")
