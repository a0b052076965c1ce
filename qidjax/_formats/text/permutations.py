"""The terms that "+ perm." stands for: each other order of a word's symbols, once, with that word's amplitude."""

from collections import Counter
from collections.abc import Callable

from ..._errors import InputError, TooLargeError, shorten
from ..._kernels.dicke import words_with_counts
from ..building.assembly import MAX_TERMS, count_of_words
from . import kets
from .kets import Ket
from .values import Value

# Listing the orders copies each word once for each of its symbols.
_LONGEST_WORD = 100


def missing_terms(terms: list[Value], only_cyclic: bool, spend: Callable[[int], None]) -> Ket:
    """The orders of the words in the last term that are not yet among the terms. `spend` counts the work.

    A reader could also apply "+ perm." to the earlier terms, so those must have no orders missing but these.
    """
    states = [term for term in terms if isinstance(term, Ket)]
    if not terms or len(states) < len(terms) or not all(isinstance(word, str) for ket in states for word in ket.terms):
        raise InputError("permutations must follow kets of plain words, as in |0011> + perm.")
    written = kets.total(states)
    complete: kets.Terms = {}
    for word, (number, line) in reversed(written.terms.items()):
        if word not in complete:
            orders = _orders(str(word), only_cyclic)
            spend(len(orders))
            if word not in states[-1].terms and not written.terms.keys() >= set(orders):
                raise InputError(
                    f"the permutations could be those of the last term, or of {shorten(word)} too; "
                    "put brackets round the terms that they belong to"
                )
            complete.update(dict.fromkeys(orders, (number, line)))
            kets.check_size(len(complete), len(word))
        elif complete[word][0].value != number.value:
            raise InputError(f"{shorten(word)} and one of its permutations are written with different amplitudes")
    return Ket({word: term for word, term in complete.items() if word not in written.terms}, sites=written.sites)


def _orders(word: str, only_cyclic: bool) -> list[str]:
    joint = "," if "," in word else ""
    symbols = word.split(",") if joint else list(word)
    if only_cyclic:
        kets.check_size(len(symbols), len(symbols))
        return [joint.join(symbols[shift:] + symbols[:shift]) for shift in range(len(symbols))]
    alphabet, counts = zip(*sorted(Counter(symbols).items()), strict=True)
    if count_of_words(counts) > MAX_TERMS or len(symbols) > _LONGEST_WORD:
        raise TooLargeError(
            f"the permutations of {shorten(word)} are beyond the limit of {MAX_TERMS:,} terms or {_LONGEST_WORD} "
            "qudits; write a Dicke state, such as |D^7_2>"
        )
    return [joint.join(alphabet[index] for index in order) for order in words_with_counts(counts)]
