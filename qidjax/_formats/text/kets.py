"""Sums of kets, and how they add and multiply."""

import re
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

from ..._errors import InputError, TooLargeError, shorten
from ..building import arithmetic
from ..building.arithmetic import ONE, Number
from ..building.assembly import MAX_LENGTH, MAX_SYMBOLS, MAX_TERMS, Dicke

Site = int | str
# Each word or Dicke state, with its amplitude and its line.
Terms = dict[str | Dicke, tuple[Number, int]]


class Ket(NamedTuple):
    terms: Terms
    # Whether the terms were worked out, as those of a tensor product are. Only then may they recur in a sum.
    expanded: bool = False
    # The names of the qudits, in order, where subscripts give them.
    sites: tuple[Site, ...] = ()
    # What stood in a single ket, as it was written.
    label: str | None = None


def on_sites(ket: Ket, subscript: str) -> Ket:
    """The ket with the sites of a subscript, as in |01>_{12}, |0>_3 or |01>_{A,B}."""
    text = re.sub(r"[_{} ]", "", subscript)
    # Dicke states and words with commas cannot have sites, and count as empty.
    lengths = {len(basis) if isinstance(basis, str) and "," not in basis else 0 for basis in ket.terms}
    names = text.split(",") if "," in text or lengths == {1} else list(text)
    if ket.sites or lengths != {len(names)} or not all(re.fullmatch(r"[0-9]{1,6}|[A-Za-z]", name) for name in names):
        raise InputError(f"the subscript {shorten(text)} must name one site for each symbol of its ket")
    sites = tuple(int(name) if name.isdigit() else name for name in names)
    return _in_order_of_sites(ket._replace(sites=sites, label=None))


def _in_order_of_sites(ket: Ket) -> Ket:
    if len(set(ket.sites)) < len(ket.sites) or len(set(map(type, ket.sites))) > 1:
        raise InputError(f"each site must stand once, and all as numbers or all as letters; got {shorten(ket.sites)}")
    order = sorted(range(len(ket.sites)), key=ket.sites.__getitem__)
    terms: Terms = {"".join(str(word)[place] for place in order): term for word, term in ket.terms.items()}
    return ket._replace(terms=terms, sites=tuple(sorted(ket.sites)))


def require_same_sites(kets: list[tuple[Ket, int]]) -> None:
    """The codewords, each with its line, must all name the same sites, if they name any."""
    named = [(ket.sites, line) for ket, line in kets if ket.sites]
    for sites, line in named:
        # Letters with gaps are more likely a word, as in |0011>_{perm}.
        places = [site if isinstance(site, int) else ord(site) for site in sites]
        if sites != named[0][0] or places[-1] - places[0] != len(places) - 1:
            raise InputError(
                f"line {line}: every codeword must have the same sites, with no gap; here they are {shorten(sites)}"
            )


def remembered(operation: Callable[[Number, Number], Number]) -> Callable[[Number, Number], Number]:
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
    times = remembered(arithmetic.times)
    terms: Terms = {basis: (times(value, factor), line) for basis, (value, line) in ket.terms.items()}
    return ket._replace(terms=terms, label=None)


def total(kets: list[Ket]) -> Ket:
    """The sum. A word that is written twice is more likely a slip than a sum, so it is refused."""
    plus = remembered(arithmetic.plus)
    terms: Terms = {}
    written: set[str | Dicke] = set()
    for ket in kets:
        if ket.sites != kets[0].sites:
            _, line = next(iter(ket.terms.values()))
            raise InputError(f"line {line}: the terms of a sum must be on the same sites")
        if not ket.expanded:
            _require_new(ket, written)
            written.update(ket.terms)
        for basis, (value, line) in ket.terms.items():
            if basis in terms:
                value = plus(terms[basis][0], value)
            terms[basis] = value, line
        check_size(len(terms), 1)
    return Ket(terms, expanded=all(ket.expanded for ket in kets), sites=kets[0].sites)


def _require_new(ket: Ket, written: set[str | Dicke]) -> None:
    for basis, (_, line) in ket.terms.items():
        if basis in written:
            what = "a Dicke state" if isinstance(basis, Dicke) else f"the word {shorten(basis)}"
            raise InputError(f"line {line}: {what} is repeated")


def tensor(first: Ket, second: Ket) -> Ket:
    left = _words_of_factor(first)
    right = _words_of_factor(second)
    check_size(len(left) * len(right), max(map(len, left)) + max(map(len, right)))
    joint = "," if any("," in word for word in left + right) else ""
    if joint and any(len(word) > 1 and "," not in word for word in left + right):
        raise InputError("in a tensor product with commas, a ket of several digits could be one symbol or several")
    if bool(first.sites) != bool(second.sites):
        raise InputError("in a tensor product, every ket or none must name its sites")
    for words in (left, right):
        if len({word.count(",") if joint else len(word) for word in words}) > 1:
            raise InputError("the words in a factor of a tensor product differ in length")
    times = remembered(arithmetic.times)
    terms: Terms = {}
    for start, (first_value, _) in zip(left, first.terms.values(), strict=True):
        for end, (second_value, line) in zip(right, second.terms.values(), strict=True):
            terms[start + joint + end] = times(first_value, second_value), line
    product = Ket(terms, expanded=len(terms) > 1, sites=first.sites + second.sites)
    return _in_order_of_sites(product) if product.sites else product


def _words_of_factor(ket: Ket) -> list[str]:
    words = [basis for basis in ket.terms if isinstance(basis, str)]
    if len(words) < len(ket.terms):
        raise InputError("a Dicke state cannot stand in a tensor product; is a + missing?")
    return words


def tensor_power(ket: Ket, count: int) -> Ket:
    check_size(len(ket.terms) ** min(count, 64), count * max(len(key) for key in ket.terms))
    return reduce(tensor, [ket] * count)


def check_size(terms: int, length: int) -> None:
    if terms > MAX_TERMS or length > MAX_LENGTH or terms * length > MAX_SYMBOLS:
        raise TooLargeError(f"this expands beyond the limit of {MAX_TERMS:,} terms or {MAX_SYMBOLS:,} symbols")
