"""Codes held as words with amplitudes."""

import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np
from jaxtyping import Integer

from .._errors import InputError, shorten
from .._kernels.arrays import Array
from .._kernels.automaton import Layer, layers
from .._kernels.batched_words import PADDING
from .._kernels.words import gram_of_word_images, row_keys
from .._pytree import Constant
from .._runtime.memory import require_memory
from .amplitudes import Root, Rounded, are_equal, are_exact, as_amplitude, is_zero, normalise, rounded
from .representation import Representation, Terms
from .sets import WordSets
from .spelling import MAX_LEVELS, read_words, spell, symbol_type

# Codes of up to this many words share their tables of terms.
_FEW_WORDS = 256
# The most entries in the table of amplitudes that `on_own_terms` gives.
_LARGEST_TABLE = 2**20


class Words(Constant, Representation):
    """Words decide shapes, so under jit the whole code is a constant."""

    kind = "words"

    def __init__(self, symbols: np.ndarray, terms: Sequence[list[complex] | int], levels: int) -> None:
        """`terms` holds each codeword's amplitudes, or just how many words it has if they are all equal."""
        # A stream of candidates repeats a few set sizes, and a table costs more than the rest of a small code.
        sizes = tuple(codeword for codeword in terms if isinstance(codeword, int))
        is_shared = len(sizes) == len(terms) and len(symbols) <= _FEW_WORDS
        table = _shared_table(sizes) if is_shared else _term_table(terms)
        self.support = WordSets(symbols=symbols[table.kept], owners=table.owners, sizes=table.sizes, levels=levels)
        # The amplitudes as Python numbers, which may know their exact values; and as an array of doubles.
        self.written = table.terms
        self.amplitudes = table.amplitudes
        # Whether the words of each codeword have one amplitude.
        self.is_uniform = table.is_uniform

    @classmethod
    def from_terms(cls, terms: Terms, levels: int, dimension: int) -> Self:
        bounds = np.searchsorted(terms.owners, np.arange(dimension + 1))
        rows = [[as_amplitude(x, "") for x in terms.amplitudes[start:end]] for start, end in pairwise(bounds)]
        return cls(terms.symbols.astype(symbol_type(levels)), rows, levels)

    @classmethod
    def converted(cls, other: Representation) -> Self:
        return cls.from_terms(other.terms(), other.levels, other.dimension)

    @property
    def length(self) -> int:
        return int(self.support.symbols.shape[1])

    @property
    def levels(self) -> int:
        return self.support.levels

    @property
    def dimension(self) -> int:
        return len(self.support.sizes)

    @property
    def words(self) -> WordSets:
        return self.support

    @property
    def sets(self) -> WordSets | None:
        return self.support if self.is_uniform else None

    @property
    def is_exact(self) -> bool:
        return are_exact(self.written)

    def terms(self) -> Terms:
        return Terms(self.support.symbols, self.support.owners, self.written)

    def listed(self) -> list[dict[str, complex]]:
        codewords: list[dict[str, complex]] = [{} for _ in range(self.dimension)]
        for symbols, owner, amplitude in zip(*self.terms(), strict=True):
            codewords[owner][spell(symbols, self.levels)] = amplitude
        return codewords

    def expanded(self) -> np.ndarray:
        states = np.zeros((self.dimension, self.levels**self.length), self.amplitudes.dtype)
        place_values = self.levels ** np.arange(self.length)[::-1]
        states[self.support.owners, self.support.symbols @ place_values] = self.amplitudes
        return states

    def _layers(self) -> list[Layer]:
        return layers(self.support.symbols, self.support.owners, self.amplitudes)

    @property
    def bond_bound(self) -> int:
        return max(int(layer.left.max()) + 1 for layer in self._layers())

    def chain(self) -> list[np.ndarray]:
        found = self._layers()
        shapes = [(int(layer.left.max()) + 1, self.levels, int(layer.right.max()) + 1) for layer in found]
        # Converting makes two more copies.
        size = 48 * sum(map(math.prod, shapes))
        require_memory(size, f"an MPS of {len(self.amplitudes):,} words", "keep it as words")
        sites = []
        for shape, (left, symbol, right, values) in zip(shapes, found, strict=True):
            site = np.zeros(shape, self.amplitudes.dtype)
            site[left, symbol, right] = values if np.iscomplexobj(site) else values.real
            sites.append(site)
        return sites

    def overlaps(self) -> np.ndarray:
        require_memory(32 * self.dimension**2, f"the overlaps of {self.dimension:,} codewords", "split the code")
        if not self.support.share_a_word:
            return np.diag(np.bincount(self.support.owners, abs(self.amplitudes) ** 2))
        return gram_of_word_images(self.support.symbols, self.support.owners, self.amplitudes, 1, self.dimension)[0, 0]

    def orthonormalized(self) -> Self:
        return super().orthonormalized() if self.support.share_a_word else self

    def _on_distinct_words(self) -> tuple[np.ndarray, np.ndarray]:
        """The distinct words, and each codeword's amplitudes on them."""
        _, first, column = np.unique(row_keys(self.support.symbols), return_index=True, return_inverse=True)
        table = np.zeros((self.dimension, len(first)), self.amplitudes.dtype)
        table[self.support.owners, column] = self.amplitudes
        return self.support.symbols[first], table

    def on_own_terms(self) -> tuple[Self, np.ndarray] | None:
        if self.dimension * len(self.written) > _LARGEST_TABLE:
            return None
        symbols, table = self._on_distinct_words()
        return type(self)(symbols, [1] * len(symbols), self.levels), table

    def combined(self, matrix: Array) -> Self:
        symbols, table = self._on_distinct_words()
        mixed = np.asarray(matrix).T @ table
        owners, words = np.nonzero(mixed)
        terms = Terms(symbols[words], owners, mixed[owners, words].tolist())
        return self.from_terms(terms, self.levels, len(mixed))


def checked_words(codewords: Iterable[Any], levels: int | None) -> Words:
    """From the arguments of `WordCode`, or an InputError that says what is wrong with them."""
    words: list[Any] = []
    owners: list[int] = []
    terms: list[list[complex] | int] = []
    for index, codeword in enumerate(list_of_codewords(codewords)):
        if isinstance(codeword, str | bytes) or not isinstance(codeword, Iterable):
            raise InputError(
                f"codeword {index} must be a list of words or {{word: amplitude}}, got {shorten(codeword)}"
            )
        listed = sorted(codeword, key=str) if isinstance(codeword, set | frozenset) else list(codeword)
        if not listed:
            raise InputError(f"codeword {index} is empty")
        words += listed
        owners += [index] * len(listed)
        if isinstance(codeword, Mapping):
            terms.append([as_amplitude(value, f"codeword {index}") for value in codeword.values()])
        else:
            terms.append(len(listed))
    symbols, levels = read_words(words, levels, lambda word: f"codeword {owners[word]}")
    _refuse_repeats(symbols, owners, levels)
    return Words(symbols, terms, levels)


def padded_sets(words: Integer[np.ndarray, "K M n"], levels: int) -> Words:
    """One candidate of a word stack, in which a word of -1 is no word."""
    is_word = (words != PADDING).any(axis=2)
    symbols = words[is_word]
    sizes = is_word.sum(axis=1)
    if sizes.all() and 0 <= symbols.min() <= symbols.max() < levels <= MAX_LEVELS:
        symbols = symbols.astype(symbol_type(levels))
        _refuse_repeats(symbols, np.nonzero(is_word)[0].tolist(), levels)
        return Words(symbols, sizes.tolist(), levels)
    # Something is wrong with it, and the full check knows how to say what.
    return checked_words([padded[kept].tolist() for padded, kept in zip(words, is_word, strict=True)], levels)


class _TermTable(NamedTuple):
    """Everything about a code but its words. `kept` marks the given words whose amplitude is not zero."""

    kept: np.ndarray
    terms: list[complex]
    amplitudes: np.ndarray
    sizes: np.ndarray
    owners: np.ndarray
    is_uniform: bool


def _term_table(codewords: Sequence[list[complex] | int]) -> _TermTable:
    kept: list[bool] = []
    terms: list[complex] = []
    sizes = []
    is_uniform = True
    for index, codeword in enumerate(codewords):
        if isinstance(codeword, int):
            kept += [True] * codeword
            normalised: list[complex] = [_equal_share(codeword)] * codeword
        else:
            kept += [not is_zero(term) for term in codeword]
            normalised = normalise([term for term in codeword if not is_zero(term)], f"codeword {index}")
            # What was rounded to zero may not have been zero.
            if any(isinstance(term, Rounded) and not term for term in codeword):
                normalised = list(map(rounded, normalised))
                is_uniform = False
            is_uniform = is_uniform and are_equal(normalised)
        terms += normalised
        sizes.append(len(normalised))
    return _TermTable(
        kept=np.array(kept),
        terms=terms,
        amplitudes=_doubles(terms),
        sizes=np.array(sizes),
        owners=np.repeat(np.arange(len(sizes)), sizes),
        is_uniform=is_uniform,
    )


def _doubles(terms: list[complex]) -> np.ndarray:
    values = np.array(terms, complex)
    return values if values.imag.any() else values.real.copy()


_shared_table = lru_cache(maxsize=1024)(_term_table)


@lru_cache(maxsize=1024)
def _equal_share(words: int) -> Root:
    return Root(Fraction(1, words))


def list_of_codewords(codewords: Any) -> list[Any]:
    if isinstance(codewords, str | bytes | Mapping) or not isinstance(codewords, Iterable):
        raise InputError(f"codewords must be a list with one entry for each logical state, got {shorten(codewords)}")
    listed = list(codewords)
    if not listed:
        raise InputError("a code needs at least one codeword")
    return listed


def _refuse_repeats(symbols: np.ndarray, owners: list[int], levels: int) -> None:
    keys = row_keys(symbols).tolist()
    if len(set(keys)) == len(keys):
        return
    seen = set()
    for index, entry in enumerate(zip(owners, keys, strict=True)):
        if entry in seen:
            raise InputError(f"codeword {entry[0]}: the word {shorten(spell(symbols[index], levels))} is repeated")
        seen.add(entry)
