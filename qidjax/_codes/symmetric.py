"""Permutation-invariant codes, held as amplitudes on Dicke states."""

import numbers
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, Self

import numpy as np
from jaxtyping import Inexact

from .._channels.operators import Operators
from .._channels.stages import CountDeletions
from .._errors import InputError, shorten, whole_number
from .._kernels import dicke
from .._kernels.arrays import Array, abs_squared, common, einsum, is_traced, matmul, multiply, namespace
from .._kernels.words import row_keys
from .._runtime.inputs import as_numbers
from .._runtime.memory import require_memory
from .._runtime.placement import is_on_device
from .amplitudes import Exact, Root, are_equal, are_exact, as_amplitude, is_zero, normalise, product_of, rounded
from .representation import Representation, Terms
from .words import Words, list_of_codewords

Counts = tuple[int, ...]
# How far, in norm, the words of one Dicke state may be from having equal amplitudes.
_ASYMMETRY = 1e-12
# A larger number of words is near the end of a double's range.
_COUNTLESS = 2**1000


class Symmetric(Representation):
    """A Dicke state is the normalised sum of all the words that have given counts of each symbol."""

    kind = "symmetric"
    is_symmetric = True
    _leaves = ("amplitudes",)
    _static = ("counts",)
    # The exact values of the amplitudes, if all of them have one.
    roots: list[dict[Counts, Exact]] | None = None

    def __init__(self, counts: tuple[Counts, ...], amplitudes: Inexact[Array, "K support"]) -> None:
        self.counts = counts
        self.amplitudes = amplitudes

    @classmethod
    def from_rows(cls, rows: list[dict[Counts, Any]]) -> Self:
        """Concrete rows must be normalised. Traced ones are normalised here."""
        support = tuple(sorted({counts for row in rows for counts in row}, reverse=True))
        table = [[row.get(counts, 0.0) for counts in support] for row in rows]
        given = [value for row in rows for value in row.values()]
        if is_traced(given):
            entries = common(*(as_numbers(entry, "an amplitude") for row in table for entry in row))
            amplitudes = namespace(*entries).stack(entries).reshape(len(rows), -1)
            return cls(support, multiply(amplitudes, abs_squared(amplitudes).sum(axis=1, keepdims=True) ** -0.5))
        values = np.array(table, complex)
        form = cls(support, values if values.imag.any() else values.real.copy())
        if are_exact(given):
            form.roots = rows
        return form

    @classmethod
    def converted(cls, other: Representation) -> Self:
        symbols, owners, amplitudes = (other if other.words else Words.converted(other)).terms()
        counts_of_word = np.stack([(symbols == symbol).sum(axis=1) for symbol in range(other.levels)], axis=1)
        classes = defaultdict(list)
        for owner, counts, amplitude in zip(owners.tolist(), counts_of_word.tolist(), amplitudes, strict=True):
            classes[owner, tuple(counts)].append(amplitude)
        rows: list[dict[Counts, complex]] = [{} for _ in range(other.dimension)]
        for (owner, counts), terms in classes.items():
            rows[owner][counts] = _dicke_amplitude(terms, counts, owner)
        return cls.from_rows(_read_codewords(rows, other.length, other.levels))

    @property
    def length(self) -> int:
        return sum(self.counts[0])

    @property
    def levels(self) -> int:
        return len(self.counts[0])

    @property
    def dimension(self) -> int:
        return len(self.amplitudes)

    def concrete(self) -> Self:
        if not is_on_device(self.amplitudes):
            return self
        return type(self)(self.counts, as_numbers(self.amplitudes, "the amplitudes"))

    @property
    def is_exact(self) -> bool:
        return self.roots is not None

    def rows(self) -> list[dict[Counts, complex]]:
        """Each codeword's amplitudes that are not zero."""
        rows: Sequence[Mapping[Counts, complex]] = self.roots or [
            dict(zip(self.counts, row, strict=True)) for row in np.asarray(self.amplitudes).tolist()
        ]
        return [{counts: value for counts, value in row.items() if not is_zero(value)} for row in rows]

    def listed(self) -> list[dict[Any, complex]]:
        if self.levels > 2:
            return self.rows()
        return [{weight: value for (_, weight), value in row.items()} for row in self.rows()]

    def terms(self) -> Terms:
        size = sum(map(dicke.multinomial, self.counts)) * self.dimension * (8 * self.length + 400)
        require_memory(size, "listing the words of this code", "keep it as a SymmetricCode")
        words: list[tuple[int, ...]] = []
        owners: list[int] = []
        amplitudes: list[complex] = []
        for owner, row in enumerate(self.rows()):
            for counts, value in row.items():
                size = dicke.multinomial(counts)
                words += dicke.words_with_counts(counts)
                owners += [owner] * size
                amplitudes += [_word_amplitude(value, size)] * size
        return Terms(np.array(words), np.array(owners), amplitudes)

    def expanded(self) -> Array:
        factors = np.array([dicke.multinomial(counts) ** -0.5 for counts in self.counts])
        # The added column of zeros is for the words of no listed state.
        padded = namespace(self.amplitudes).pad(multiply(self.amplitudes, factors), ((0, 0), (0, 1)))
        return padded[:, dicke.word_classes(self.counts)]

    def chain(self) -> list[np.ndarray]:
        """The bond holds the symbol counts still to come: |D_c> = sum_s sqrt(c_s / n) |s>|D_{c-s}>."""

        def build() -> Iterator[np.ndarray]:
            counts = np.array(self.counts)
            for remaining in range(self.length, 0, -1):
                left, symbol = np.nonzero(counts)
                shorter = counts[left] - np.eye(self.levels, dtype=int)[symbol]
                _, first, right = np.unique(row_keys(shorter), return_index=True, return_inverse=True)
                size = 16 * self.length * self.levels * len(counts) * len(first)
                require_memory(size, "an MPS of this code", "keep it as a SymmetricCode")
                site = np.zeros((len(counts), self.levels, len(first)))
                site[left, symbol, right] = np.sqrt(counts[left, symbol] / remaining)
                counts = shorter[first]
                yield site

        first, *others = build()
        return [np.einsum("ix,xsy->isy", self.amplitudes, first), *others]

    def on_own_terms(self) -> tuple[Self, np.ndarray]:
        return type(self)(self.counts, np.eye(len(self.counts))), np.asarray(self.amplitudes)

    def overlaps(self) -> Array:
        return matmul(self.amplitudes.conj(), self.amplitudes.T)

    def orthonormalized(self) -> Self:
        is_disjoint = self.roots and np.count_nonzero(self.amplitudes, axis=0).max() == 1
        return self if is_disjoint else super().orthonormalized()

    def combined(self, matrix: Array) -> Self:
        return type(self)(self.counts, einsum("ij,ix->jx", matrix, self.amplitudes))

    def merged(self, operators: Operators) -> Operators:
        if not operators.edits or not all(edit.deletes for edit in operators.edits):
            return operators
        return operators.with_stages(CountDeletions(self.length, self.levels, self.length - operators.out_length))

    def count_of_images(self, t: int) -> int:
        """How many Dicke states t deletions can leave."""
        errors = CountDeletions(self.length, self.levels, t).kinds
        return min(errors * len(self.counts), CountDeletions(self.length, self.levels, self.length - t).kinds)

    def table_need(self, t: int) -> tuple[int, str]:
        """The bytes of `table` and of the images that it gives, and what to call them."""
        errors = CountDeletions(self.length, self.levels, t).kinds
        # An entry holds counts and a product of t whole numbers, as Python objects.
        table = errors * len(self.counts) * (100 + 40 * self.levels + 8 * t)
        images = 48 * errors * self.count_of_images(t) * self.dimension
        return table + images, f"deleting {t} qudits from {len(self.counts):,} Dicke states"

    def table(self, t: int) -> dicke.DeletionTable:
        require_memory(*self.table_need(t))
        return dicke.deletion_table(self.counts, t)


def checked_symmetric(codewords: Iterable[Mapping[Any, Any]], length: int, levels: int) -> Symmetric:
    """From the arguments of `SymmetricCode`, or an InputError that says what is wrong with them."""
    length = whole_number(length, "length", 1)
    levels = whole_number(levels, "levels", 2)
    return Symmetric.from_rows(_read_codewords(codewords, length, levels))


def _word_amplitude(dicke_amplitude: complex, words: int) -> complex:
    if isinstance(dicke_amplitude, Exact):
        return product_of(dicke_amplitude, Root(Fraction(1, words)))
    return rounded(dicke_amplitude / words**0.5)


def _dicke_amplitude(terms: list[complex], counts: Counts, owner: int) -> complex:
    """The amplitude of the Dicke state whose words have these amplitudes. The words that are not among them have 0."""
    size = dicke.multinomial(counts)
    values = np.array(terms)
    mean = values.sum() / size if size < _COUNTLESS else 0
    absent = min(size - len(terms), _COUNTLESS)
    if np.sum(abs(values - mean) ** 2) + absent * abs(mean) ** 2 > _ASYMMETRY**2:
        raise InputError(
            f"codeword {owner} is not symmetric: its words with symbol counts {counts} differ in amplitude"
        )
    if size == 1:
        return terms[0]
    if not absent and isinstance(terms[0], Exact) and are_equal(terms):
        return product_of(terms[0], Root(size))
    return rounded(complex(mean * size**0.5))


def _read_codewords(codewords: Any, length: int, levels: int) -> list[dict[Counts, Any]]:
    return [_read_codeword(row, length, levels, f"codeword {i}") for i, row in enumerate(list_of_codewords(codewords))]


def _read_codeword(codeword: Any, length: int, levels: int, where: str) -> dict[Counts, Any]:
    if not isinstance(codeword, Mapping):
        raise InputError(f"{where} must be {{Dicke state: amplitude}}, got {shorten(codeword)}")
    keys = [_read_counts(key, length, levels, where) for key in codeword]
    if len(set(keys)) < len(keys):
        raise InputError(f"{where}: a Dicke state is repeated")
    values = list(codeword.values())
    if not is_traced(values):
        values = normalise([as_amplitude(value, where) for value in values], where)
    return dict(zip(keys, values, strict=True))


def _read_counts(key: Any, length: int, levels: int, where: str) -> Counts:
    if isinstance(key, numbers.Integral) and levels == 2:
        if whole_number(key, f"{where}: a weight") > length:
            raise InputError(f"{where}: the weight {key} is out of range for {length} qubits")
        return length - int(key), int(key)
    if not isinstance(key, tuple) or len(key) != levels:
        expected = "a weight or 2 symbol counts" if levels == 2 else f"{levels} symbol counts"
        raise InputError(f"{where}: a Dicke state must be {expected}, got {shorten(key)}")
    counts = tuple(whole_number(count, f"{where}: a symbol count") for count in key)
    if sum(counts) != length:
        raise InputError(f"{where}: the symbol counts {shorten(key)} sum to {sum(counts)}, not to the length {length}")
    return counts
