"""One step of a channel on a given length: a description of its Kraus operators, never their matrices.

Operator a = b * places + p does `symbol` b at `place` p. Its *bare* form has norm one, no weight, and inserts a
standard basis state; `Operators` turns a bare Gram tensor into the channel's own.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product
from typing import ClassVar

import numpy as np
from jaxtyping import Inexact

from .._kernels import edits
from .._kernels.arrays import Array, abs_squared, einsum, multiply, namespace, stop_gradient, take
from .._kernels.dicke import multinomial, symbol_counts
from .._kernels.spectral import eigenbasis, spectral_norms
from .._pytree import described


@dataclass(frozen=True)
class Step:
    """What one Kraus operator of one stage does. Positions count from 0."""

    kind: str
    symbols: tuple[int, ...]
    positions: tuple[int, ...] = ()

    def describe(self, origin: int) -> str:
        symbols = ",".join(map(str, self.symbols))
        where = ",".join(str(position + origin) for position in self.positions)
        where = f"at position{'s' if len(self.positions) > 1 else ''} {where}"
        return {
            "delete": f"delete {symbols} {where}",
            "insert": f"insert {symbols} {where}",
            "insert-eigenvector": f"insert eigenvector {symbols} of sigma {where}",
            "delete-counts": f"delete a word with symbol counts ({symbols})",
            "kraus": f"Kraus operator {symbols}",
            "local": f"site operators {symbols}",
        }[self.kind]


@described
class Stage(ABC):
    length: int
    levels: int

    @property
    @abstractmethod
    def out_length(self) -> int: ...

    @property
    @abstractmethod
    def shape(self) -> tuple[int, int]:
        """How many symbols and how many places."""

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    @abstractmethod
    def images(self, states: Inexact[Array, "state word"]) -> Inexact[Array, "A state out"]:
        """Under the bare operators."""

    def defined_images(self, states: Inexact[Array, "state word"]) -> Inexact[Array, "A state out"]:
        """The same, with each operator an einsum at its positions."""
        return self.images(states)

    @abstractmethod
    def step(self, index: int) -> Step: ...

    def bare(self) -> "Stage":
        return self

    def place_weights(self) -> Array:
        return np.ones(self.shape[1])

    def symbol_state(self) -> Array | None:
        """The density matrix over symbols, if the stage inserts one."""
        return None


@described
class Edit(Stage):
    """t qudits go or come. A place is a set of t positions of the longer word, in lexicographic order."""

    t: int
    weights: Array | None = None
    growth: ClassVar[int]

    @property
    def out_length(self) -> int:
        return self.length + self.growth * self.t

    @property
    def shape(self) -> tuple[int, int]:
        return self.levels**self.t, math.comb(max(self.length, self.out_length), self.t)

    @cached_property
    def place_table(self) -> np.ndarray:
        places = combinations(range(max(self.length, self.out_length)), self.t)
        return np.array(list(places), np.int64).reshape(self.shape[1], self.t)

    @cached_property
    def symbol_table(self) -> np.ndarray:
        return np.array(list(product(range(self.levels), repeat=self.t)), np.int64).reshape(self.shape[0], self.t)

    def tables(self) -> tuple[np.ndarray, np.ndarray]:
        """The positions and the symbols of every operator, each (count, t)."""
        symbol, place = np.divmod(np.arange(self.count), self.shape[1])
        return self.place_table[place], self.symbol_table[symbol]

    def place_weights(self) -> Array:
        return np.full(self.shape[1], 1 / self.shape[1]) if self.weights is None else self.weights

    def bare(self) -> Stage:
        return type(self)(self.length, self.levels, self.t)

    def _at_every_place(self, kernel: Callable[..., Array], states: Array) -> Array:
        images = [kernel(states, place, self.levels) for place in self.place_table.tolist()]
        return namespace(states).stack(images, axis=1).reshape(self.count, len(states), -1)

    def _step(self, kind: str, index: int) -> Step:
        symbol, place = divmod(index, self.shape[1])
        return Step(kind, tuple(self.symbol_table[symbol].tolist()), tuple(self.place_table[place].tolist()))

    @abstractmethod
    def word_images(self, words: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Every non-zero image of the words: the image, the word it came from, and the operator."""

    def untouched(self) -> np.ndarray:
        """For each place, the other positions of the longer word."""
        places, longer = self.shape[1], max(self.length, self.out_length)
        mask = np.ones((places, longer), bool)
        np.put_along_axis(mask, self.place_table, False, axis=1)
        return np.nonzero(mask)[1].reshape(places, longer - self.t)


@described
class Deletions(Edit):
    growth: ClassVar[int] = -1

    def images(self, states: Array) -> Array:
        return edits.deletion_images(states, *self.tables(), self.length, self.levels)

    def defined_images(self, states: Array) -> Array:
        return self._at_every_place(edits.defined_deletions, states)

    def word_images(self, words: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        places = self.shape[1]
        symbol = words[:, self.place_table] @ self.levels ** np.arange(self.t)[::-1]
        images = words[:, self.untouched()].reshape(len(words) * places, self.out_length)
        return images, np.repeat(np.arange(len(words)), places), (symbol * places + np.arange(places)).reshape(-1)

    def step(self, index: int) -> Step:
        return self._step("delete", index)


@described
class Insertions(Edit):
    """`sigma` is the state of one inserted qudit, or of all t together; None is maximally mixed."""

    sigma: Array | None = None
    growth: ClassVar[int] = 1

    def images(self, states: Array) -> Array:
        return edits.insertion_images(states, *self.tables(), self.length, self.levels)

    def defined_images(self, states: Array) -> Array:
        return self._at_every_place(edits.defined_insertions, states)

    def word_images(self, words: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        places, symbols = self.tables()
        operator = np.arange(self.count)
        images = np.empty((len(words), self.count, self.out_length), words.dtype)
        images[:, operator[:, None], places] = symbols
        images[:, operator[:, None], self.untouched()[operator % self.shape[1]]] = words[:, None]
        source = np.repeat(np.arange(len(words)), self.count)
        return images.reshape(-1, self.out_length), source, np.tile(operator, len(words))

    def symbol_state(self) -> Array:
        if self.sigma is None:
            return np.eye(self.shape[0]) / self.shape[0]
        state = self.sigma
        while len(state) < self.shape[0]:
            state = namespace(state).kron(state, self.sigma)
        return state

    @property
    def inserts_symbols(self) -> bool:
        """Whether sigma's eigenvectors are the standard basis."""
        return self.sigma is None or np.array_equal(self.sigma, np.diag(np.diag(self.sigma)))

    @property
    def has_full_rank(self) -> bool:
        return self.sigma is None or bool(eigenbasis(self.sigma)[0].min() > 0)

    def step(self, index: int) -> Step:
        return self._step("insert" if self.inserts_symbols else "insert-eigenvector", index)


@described
class CountDeletions(Stage):
    """t deletions as they act on symmetric states: all words with the same symbol counts, as one operator."""

    t: int

    @property
    def out_length(self) -> int:
        return self.length - self.t

    @property
    def shape(self) -> tuple[int, int]:
        return math.comb(self.t + self.levels - 1, self.t), 1

    @cached_property
    def counts(self) -> np.ndarray:
        return symbol_counts(self.t, self.levels)

    def root_multiplicities(self) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.exp([math.log(multinomial(counts)) / 2 for counts in self.counts.tolist()])

    def images(self, states: Array) -> Array:
        words = np.array([np.repeat(np.arange(self.levels), counts) for counts in self.counts])
        first_words = words @ self.levels ** np.arange(self.t)[::-1]
        images = take(states.reshape(len(states), self.levels**self.t, -1), first_words, 1).swapaxes(0, 1)
        return multiply(images, self.root_multiplicities()[:, None, None])

    def step(self, index: int) -> Step:
        return Step("delete-counts", tuple(self.counts[index].tolist()))


@described
class _Given(Stage):
    """Operators given as matrices. Their norms are their weights, so a weak error is still an error."""

    matrices: Array

    def _norms(self) -> Array:
        xp = namespace(self.matrices)
        norms = spectral_norms(stop_gradient(self.matrices))
        return xp.where(norms > 0, norms, 1)

    def _unit_matrices(self) -> Array:
        return multiply(self.matrices, 1 / self._norms()[:, None, None])


@described
class Matrices(_Given):
    @property
    def out_length(self) -> int:
        return round(math.log(self.matrices.shape[1], self.levels))

    @property
    def shape(self) -> tuple[int, int]:
        return 1, len(self.matrices)

    def images(self, states: Array) -> Array:
        return einsum("ayx,ix->aiy", self._unit_matrices(), states)

    def place_weights(self) -> Array:
        return abs_squared(self._norms())

    def step(self, index: int) -> Step:
        return Step("kraus", (index,))


@described
class Products(_Given):
    """One of `matrices` on every site."""

    @property
    def out_length(self) -> int:
        return self.length

    @property
    def shape(self) -> tuple[int, int]:
        return 1, len(self.matrices) ** self.length

    def images(self, states: Array) -> Array:
        return edits.local_images(states, self._unit_matrices(), self.length)

    def place_weights(self) -> Array:
        site = abs_squared(self._norms())
        weights = site
        for _ in range(self.length - 1):
            weights = (weights[:, None] * site[None]).reshape(-1)
        return weights

    def step(self, index: int) -> Step:
        return Step("local", tuple(map(int, np.unravel_index(index, (len(self.matrices),) * self.length))))
