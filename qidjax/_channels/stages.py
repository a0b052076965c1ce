"""The chains that several channels share: edits, deletions, insertions, and operators that are given as matrices."""

import math
from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
from jaxtyping import Int

from .._errors import InputError
from .._kernels import edits
from .._kernels.arrays import Array, abs_squared, multiply, namespace, stop_gradient, take
from .._kernels.dicke import multinomial, symbol_counts
from .._kernels.gram import insertion_from_deletion
from .._kernels.spectral import eigenbasis, spectral_norms
from .._pytree import described
from .chain import PossibleErrors, Stage, Step


@described
class Edit(Stage):
    """t errors that each take a word to a word. `weights` is the distribution of the place, uniform if None."""

    t: int
    weights: Array | None = None

    @property
    def error_count(self) -> int:
        return self.t

    @abstractmethod
    def transitions(self) -> tuple[Int[np.ndarray, " kind"], Int[np.ndarray, " kind"]]:
        """For each local error |b><a|, the symbol a that it reads and the symbol b that it writes; 0 for none."""

    def edited_symbols(self) -> tuple[Int[np.ndarray, " B"], Int[np.ndarray, " B"]]:
        """The same, with the error that meets a flag."""
        read, written = self.transitions()
        if self.base == self.kinds:
            return read, written
        return np.append(read, self.levels), np.append(written, self.levels * self.writes)

    def unit_errors(self) -> np.ndarray:
        errors = np.zeros((self.kinds, (self.levels + self.raises_flags) ** self.writes, self.levels**self.reads))
        read, written = self.transitions()
        errors[np.arange(self.kinds), written, read] = 1
        return errors

    @property
    def is_edit(self) -> bool:
        return True

    @property
    def deletes(self) -> bool:
        return not self.writes

    @property
    def inserts(self) -> bool:
        return not self.reads

    @property
    def is_anywhere(self) -> bool:
        """Whether every set of t sites is a place."""
        return all(self.places.keeps)

    @property
    def reach(self) -> int:
        """On a symmetric code, A^† B is a product of deletions with at most this many on each side."""
        return self.t * (self.reads + self.writes)

    @property
    def keeps_standard_basis(self) -> bool:
        """Whether the bare operators are the stage's own, but for their weights."""
        return True

    @property
    def has_every_symbol(self) -> bool:
        """Whether the operators that can occur at a place span all the bare ones there."""
        return True

    @property
    def is_unrestricted(self) -> bool:
        """Whether the operators that can occur span all the bare ones."""
        return self.has_every_symbol and (self.weights is None or bool(self.weights.all()))

    def gram_source(self) -> "Deletions | None":
        """Deletions whose Gram tensor holds this stage's, if there are such."""
        return None

    def gram_from(self, source: Array) -> Array:
        """This stage's Gram tensor, out of that of `gram_source`."""
        raise NotImplementedError

    def place_weights(self) -> Array:
        return super().place_weights() if self.weights is None else self.weights

    def possible_places(self) -> Array:
        return super().possible_places() if self.weights is None else self.weights > 0

    def possible_errors(self) -> PossibleErrors | None:
        errors = np.asarray(self.local_errors())
        allowed = np.ones((self.places.sites, len(errors)), bool)
        if self.weights is None or self.weights.all():
            return PossibleErrors(errors, allowed)
        if self.t > 1:
            return None
        return PossibleErrors(errors, allowed & np.asarray(self.weights > 0)[:, None])

    def bare(self) -> Self:
        return self if self.weights is None else replace(self, weights=None)


@described
class Deletions(Edit):
    """The local errors are the bras <a|."""

    @property
    def reads(self) -> int:
        return 1

    @property
    def writes(self) -> int:
        return 0

    @property
    def kinds(self) -> int:
        return self.levels

    def transitions(self) -> tuple[np.ndarray, np.ndarray]:
        return np.arange(self.levels), np.zeros(self.levels, int)

    def images(self, states: Array) -> Array:
        return edits.deletion_images(states, *self.tables(), self.length, self.in_levels)

    def step_at(self, place: tuple[int, ...], symbols: tuple[int, ...]) -> Step:
        return Step("delete", symbols, place)


@described
class Insertions(Edit):
    """The local errors are the kets |b>.

    `sigma` is the state of one inserted qudit, or of all t together. None is maximally mixed.
    """

    sigma: Array | None = None

    @property
    def reads(self) -> int:
        return 0

    @property
    def writes(self) -> int:
        return 1

    @property
    def kinds(self) -> int:
        return self.levels

    def transitions(self) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros(self.levels, int), np.arange(self.levels)

    def unit_error_weights(self) -> np.ndarray:
        return np.full(self.levels, 1 / self.levels)

    def images(self, states: Array) -> Array:
        return edits.insertion_images(states, *self.tables(), self.length, self.in_levels)

    def bare(self) -> Self:
        return replace(self, weights=None, sigma=None)

    def symbol_state(self) -> Array | None:
        if self.sigma is None:
            return None
        state = self.sigma
        while len(state) < self.shape[0]:
            state = namespace(state).kron(state, self.sigma)
        return state

    @property
    def keeps_standard_basis(self) -> bool:
        return self.sigma is None or np.array_equal(self.sigma, np.diag(np.diag(self.sigma)))

    @property
    def has_every_symbol(self) -> bool:
        return self.sigma is None or bool(eigenbasis(self.sigma)[0].min() > 0)

    def possible_errors(self) -> PossibleErrors | None:
        possible = super().possible_errors()
        if possible is None or self.sigma is None:
            return possible
        if len(self.sigma) > self.levels:
            # A joint state ties the errors of different sites together.
            return possible if self.keeps_standard_basis and self.has_every_symbol else None
        chances, vectors = eigenbasis(np.asarray(self.sigma))
        kets = np.einsum("sb,swr->bwr", vectors, possible.errors)
        return PossibleErrors(kets, possible.allowed & np.asarray(chances > 0))

    def gram_source(self) -> Deletions | None:
        return Deletions(self.length, self.levels, 1) if self.t == 1 else None

    def gram_from(self, source: Array) -> Array:
        return insertion_from_deletion(source, self.levels)

    def step_at(self, place: tuple[int, ...], symbols: tuple[int, ...]) -> Step:
        return Step("insert" if self.keeps_standard_basis else "insert-eigenvector", symbols, place)


@described
class CountDeletions(Stage):
    """t deletions as they act on symmetric states: one error that takes the first t qudits.

    All deleted words with the same symbol counts act alike. They are one operator: the first of those words, times the
    root of their number.
    """

    t: int

    @property
    def error_count(self) -> int:
        return 1

    @property
    def reads(self) -> int:
        return self.t

    @property
    def writes(self) -> int:
        return 0

    @property
    def kinds(self) -> int:
        return math.comb(self.t + self.levels - 1, self.t)

    @property
    def is_merged(self) -> bool:
        return True

    def may_keep(self, counter: int) -> bool:
        return counter == 1

    @cached_property
    def counts(self) -> np.ndarray:
        return symbol_counts(self.t, self.levels)

    def root_multiplicities(self) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.exp([math.log(multinomial(counts)) / 2 for counts in self.counts.tolist()])

    def _first_words(self) -> np.ndarray:
        words = np.array([np.repeat(np.arange(self.levels), counts) for counts in self.counts])
        return np.asarray(words @ self.levels ** np.arange(self.t)[::-1])

    def unit_errors(self) -> np.ndarray:
        bras = np.zeros((self.kinds, 1, self.levels**self.t))
        bras[np.arange(self.kinds), 0, self._first_words()] = self.root_multiplicities()
        return bras

    def images(self, states: Array) -> Array:
        by_first_qudits = states.reshape(len(states), self.levels**self.t, -1)
        images = take(by_first_qudits, self._first_words(), 1).swapaxes(0, 1)
        return multiply(images, self.root_multiplicities()[:, None, None])

    def step_at(self, place: tuple[int, ...], symbols: tuple[int, ...]) -> Step:
        return Step("delete-counts", tuple(self.counts[symbols[0]].tolist()))


@described
class _Given(Stage):
    """Local errors that are given as matrices. Their norms are their weights, so a weak error is still an error."""

    matrices: Array

    @property
    def kinds(self) -> int:
        return len(self.matrices)

    def _norms(self) -> Array:
        norms = spectral_norms(stop_gradient(self.matrices))
        return namespace(norms).where(norms > 0, norms, 1)

    def unit_errors(self) -> Array:
        return multiply(self.matrices, 1 / self._norms()[:, None, None])

    def unit_error_weights(self) -> Array:
        return abs_squared(self._norms())


@described
class Matrices(_Given):
    """One of `matrices` on the whole word: a chain of one site."""

    # How far each matrix may be from the one that was meant, in norm.
    errors: Array | None = None

    def uncertainties(self) -> Array | None:
        """At most 1, which says that the operator may not be there at all."""
        if self.errors is None:
            return None
        return np.asarray(self.errors / self._norms()).clip(0, 1)

    def bare(self) -> Self:
        return self if self.errors is None else replace(self, errors=None)

    @property
    def error_count(self) -> int:
        return 1

    @property
    def reads(self) -> int:
        return self.length

    @property
    def writes(self) -> int:
        return round(math.log(self.matrices.shape[1], self.levels))

    def after_erasure(self) -> Self:
        raise InputError("Kraus matrices cannot follow an erasure, since they do not act on its flags; put them first")

    def step_at(self, place: tuple[int, ...], symbols: tuple[int, ...]) -> Step:
        return Step("kraus", symbols)


@described
class Products(_Given):
    """One of `matrices` on every qudit: a chain that keeps none."""

    # Whether the noise commutes with the phase gates diag(1, e^(i theta), ...), for every value of its parameters.
    is_phase_covariant: bool = False

    @property
    def error_count(self) -> int:
        return self.length

    @property
    def reads(self) -> int:
        return 1

    @property
    def writes(self) -> int:
        return 1

    def step_at(self, place: tuple[int, ...], symbols: tuple[int, ...]) -> Step:
        return Step("local", symbols)
