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


class Ket(NamedTuple):
    """Each word or Dicke state with its amplitude and its line. `expanded` marks the result of a tensor product.

    `sites` names the qudits, in order, where subscripts do. `label` is what stood in a single ket as it was written.
    """

    terms: dict[str | Dicke, tuple[Number, int]]
    expanded: bool = False
    sites: tuple[Site, ...] = ()
    label: str | None = None


def on_sites(ket: Ket, subscript: str) -> Ket:
    """|01>_{12}, |0>_3 or |01>_{A,B}."""
    text, lengths = (
        re.sub(r"[_{} ]", "", subscript),
        {len(key) if isinstance(key, str) and "," not in key else 0 for key in ket.terms},
    )
    names = text.split(",") if "," in text or lengths == {1} else list(text)
    if ket.sites or lengths != {len(names)} or not all(re.fullmatch(r"[0-9]{1,6}|[A-Za-z]", name) for name in names):
        raise InputError(f"the subscript {shorten(text)} must name one site for each symbol of its ket")
    return _in_order_of_sites(
        ket._replace(sites=tuple(int(name) if name.isdigit() else name for name in names), label=None)
    )


def _in_order_of_sites(ket: Ket) -> Ket:
    if len(set(ket.sites)) < len(ket.sites) or len(set(map(type, ket.sites))) > 1:
        raise InputError(f"each site must stand once, and all as numbers or all as letters; got {shorten(ket.sites)}")
    order = sorted(range(len(ket.sites)), key=ket.sites.__getitem__)
    terms: dict[str | Dicke, tuple[Number, int]] = {
        "".join(str(key)[k] for k in order): term for key, term in ket.terms.items()
    }
    return ket._replace(terms=terms, sites=tuple(sorted(ket.sites)))


def require_same_sites(kets: list[tuple[Ket, int]]) -> None:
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
    return ket._replace(
        terms={key: (times(value, factor), line) for key, (value, line) in ket.terms.items()}, label=None
    )


def total(kets: list[Ket]) -> Ket:
    """A word that is written twice is more likely a slip than a sum, unless it comes out of tensor products."""
    terms: dict[str | Dicke, tuple[Number, int]] = {}
    written, plus = set(), remembered(arithmetic.plus)
    for ket in kets:
        if ket.sites != kets[0].sites:
            raise InputError(f"line {next(iter(ket.terms.values()))[1]}: the terms of a sum must be on the same sites")
        for key, (value, line) in ket.terms.items():
            if not ket.expanded:
                if key in written:
                    what = "a Dicke state" if isinstance(key, Dicke) else f"the word {shorten(key)}"
                    raise InputError(f"line {line}: {what} is repeated")
                written.add(key)
            terms[key] = (plus(terms[key][0], value) if key in terms else value, line)
        check_size(len(terms), 1)
    return Ket(terms, all(ket.expanded for ket in kets), kets[0].sites)


def tensor(first: Ket, second: Ket) -> Ket:
    left, right = ([key for key in ket.terms if isinstance(key, str)] for ket in (first, second))
    if len(left) + len(right) < len(first.terms) + len(second.terms):
        raise InputError("a Dicke state cannot stand in a tensor product; is a + missing?")
    check_size(len(left) * len(right), max(map(len, left)) + max(map(len, right)))
    comma = "," * any("," in word for word in left + right)
    if comma and any(len(word) > 1 and "," not in word for word in left + right):
        raise InputError("in a tensor product with commas, a ket of several digits could be one symbol or several")
    if bool(first.sites) != bool(second.sites):
        raise InputError("in a tensor product, every ket or none must name its sites")
    if any(len({word.count(",") if comma else len(word) for word in own}) > 1 for own in (left, right)):
        raise InputError("the words in a factor of a tensor product differ in length")
    times = remembered(arithmetic.times)
    terms: dict[str | Dicke, tuple[Number, int]] = {
        one + comma + other: (times(first.terms[one][0], second.terms[other][0]), second.terms[other][1])
        for one in left
        for other in right
    }
    product = Ket(terms, len(terms) > 1, first.sites + second.sites)
    return _in_order_of_sites(product) if product.sites else product


def tensor_power(ket: Ket, count: int) -> Ket:
    check_size(len(ket.terms) ** min(count, 64), count * max(len(key) for key in ket.terms))
    return reduce(tensor, [ket] * count)


def check_size(terms: int, length: int) -> None:
    if terms > MAX_TERMS or length > MAX_LENGTH or terms * length > MAX_SYMBOLS:
        raise TooLargeError(f"this expands beyond the limit of {MAX_TERMS:,} terms or {MAX_SYMBOLS:,} symbols")
