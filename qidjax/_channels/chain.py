"""One step of a channel on a given length, as a chain of site tensors.

              Kraus legs: keep, or error b
                |       |       |       |
    s = 0  ----[W]-----[W]-----[W]-----[W]----  s = t         s counts the errors so far
               | |     | |     | |     | |
              in out  in out  in out  in out

Every site has the same tensor W. It keeps the qudit and leaves s alone, or it applies one of the local errors E_b and
raises s by one. A subclass of `Stage` gives the E_b, their number t, and the values of s that allow keeping. Single
operators, the definition of the Gram tensor and probes all follow from those.

Kraus operator a = symbol * places + place has its errors at the sites of `place`. Its `symbol` is a number of t digits,
and digit k is the b of error k. For a deletion, b is the deleted symbol, which is where the name comes from.
A *bare* operator has no weight, and its errors have norm one.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from jaxtyping import Bool, Float, Inexact, Int

from .._kernels import edits
from .._kernels.arrays import Array, common, multiply, namespace
from .._pytree import described
from .places import Places


@dataclass(frozen=True)
class Step:
    """What one Kraus operator of one stage does. Positions count from 0."""

    kind: str
    symbols: tuple[int, ...]
    positions: tuple[int, ...] = ()
    # In words, where "{kind} {symbols}" does not say it.
    action: str = ""

    def describe(self, origin: int) -> str:
        symbols = ",".join(map(str, self.symbols))
        action = self.action or _ACTIONS.get(self.kind, self.kind + " {}").format(symbols)
        if self.kind in _WITHOUT_POSITIONS:
            return action
        noun = "positions" if len(self.positions) > 1 else "position"
        positions = ",".join(str(position + origin) for position in self.positions)
        return f"{action} at {noun} {positions}"


_WITHOUT_POSITIONS = {
    "delete-counts": "delete a word with symbol counts ({})",
    "kraus": "Kraus operator {}",
    "local": "site operators {}",
}
_ACTIONS = {"insert-eigenvector": "insert eigenvector {} of sigma", **_WITHOUT_POSITIONS}


class PossibleErrors(NamedTuple):
    """The local errors of the operators that can occur, and where each can."""

    errors: Inexact[np.ndarray, "B written read"]
    allowed: Bool[np.ndarray, "site B"]


@described
class Stage(ABC):
    """A chain on `length` qudits. Routes ask for the properties below, and never for a stage's class."""

    length: int
    levels: int
    # Whether an earlier stage has erased qudits. Its flag is then one more level, which this stage leaves as it is.
    has_flag: bool = field(default=False, kw_only=True)

    # What a subclass describes.

    @property
    @abstractmethod
    def error_count(self) -> int:
        """t, the number of local errors in one Kraus operator."""

    @property
    @abstractmethod
    def reads(self) -> int:
        """How many qudits one local error takes in."""

    @property
    @abstractmethod
    def writes(self) -> int:
        """How many qudits one local error puts out."""

    @property
    @abstractmethod
    def kinds(self) -> int:
        """How many local errors there are, not counting the one that passes a flag on."""

    @abstractmethod
    def unit_errors(self) -> Inexact[Array, "kind written read"]:
        """The local errors E_b, each of norm one."""

    @abstractmethod
    def step_at(self, place: tuple[int, ...], symbols: tuple[int, ...]) -> Step:
        """One operator in words."""

    def may_keep(self, counter: int) -> bool:
        """Whether a qudit may be kept after that many errors."""
        return True

    def unit_error_weights(self) -> Float[Array, " kind"]:
        """The factors w_b with which sum_b w_b E_b^† E_b is the identity."""
        return np.ones(self.kinds)

    def place_weights(self) -> Float[Array, " place"]:
        return np.full(self.places.count, 1 / self.places.count)

    def symbol_state(self) -> Array | None:
        """A density matrix over the symbols, whose eigenvectors and eigenvalues replace the symbols and weights."""
        return None

    def uncertainties(self) -> Float[Array, " A"] | None:
        """How far each bare operator may be from the one that was meant, in norm. None if they are as given."""
        return None

    def bare(self) -> Self:
        """Without weights and inserted states."""
        return self

    # Properties that open faster routes. The defaults claim nothing.

    @property
    def raises_flags(self) -> bool:
        """Whether its errors write the flag of an erased qudit."""
        return False

    @property
    def is_edit(self) -> bool:
        """Whether each local error is a |b><a|, a <a| or a |b>, and so takes a word to a word."""
        return False

    @property
    def is_merged(self) -> bool:
        """Whether each operator stands for many that act alike on a symmetric code."""
        return False

    def possible_places(self) -> Bool[Array, " place"]:
        return np.ones(self.places.count, bool)

    def possible_errors(self) -> PossibleErrors | None:
        """None if the operators that can occur form no chain of their own."""
        errors = np.asarray(self.local_errors())
        return PossibleErrors(errors, np.ones((self.places.sites, len(errors)), bool))

    # What follows from the description.

    @cached_property
    def places(self) -> Places:
        keeps = tuple(map(self.may_keep, range(self.error_count + 1)))
        return Places(kept=self.length - self.error_count * self.reads, keeps=keeps)

    @property
    def out_length(self) -> int:
        return self.length + self.error_count * (self.writes - self.reads)

    @property
    def in_levels(self) -> int:
        return self.levels + self.has_flag

    @property
    def out_levels(self) -> int:
        return self.levels + (self.has_flag or self.raises_flags)

    @property
    def _meets_flags(self) -> bool:
        return self.has_flag and self.reads > 0

    @property
    def base(self) -> int:
        """B, the number of local errors, with the one that passes a flag on."""
        return self.kinds + self._meets_flags

    @property
    def shape(self) -> tuple[int, int]:
        """How many symbols and how many places."""
        return self.base**self.error_count, self.places.count

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    def after_erasure(self) -> Self:
        return replace(self, has_flag=True)

    def local_errors(self) -> Inexact[Array, "B written read"]:
        """The E_b on all levels. An error that meets a flag deletes it, or else passes it on."""
        errors = self.unit_errors()
        if not self.has_flag:
            return errors
        shape = (self.base, self.out_levels**self.writes, self.in_levels**self.reads)
        xp = namespace(errors)
        padded = xp.pad(errors, [(0, wanted - given) for wanted, given in zip(shape, errors.shape, strict=True)])
        if not self._meets_flags:
            return padded
        # The last error reads the flag, and writes it again if this stage writes anything.
        on_flag = np.zeros(shape)
        on_flag[-1, -1, -1] = 1
        padded, on_flag = common(padded, on_flag)
        return padded + on_flag

    def symbol_weights(self) -> Float[Array, " symbol"]:
        """The product of the weights of each symbol's errors."""
        single = self.unit_error_weights()
        if self._meets_flags:
            single = namespace(single).pad(single, (0, 1), constant_values=1)
        weights = np.ones(1)
        for _ in range(self.error_count):
            weights = multiply(weights[:, None], single[None]).reshape(-1)
        return weights

    @cached_property
    def symbol_table(self) -> Int[np.ndarray, "symbol error"]:
        """The digits of every symbol."""
        digits = np.indices((self.base,) * self.error_count, np.int64)
        return digits.reshape(self.error_count, self.shape[0]).T

    def tables(self) -> tuple[Int[np.ndarray, "A error"], Int[np.ndarray, "A error"]]:
        """The sites and the local errors of every operator."""
        symbol, place = np.divmod(np.arange(self.count), self.places.count)
        return self.places.table[place], self.symbol_table[symbol]

    def operator(self, index: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The sites and the local errors of one operator, however many there are."""
        symbol, place = divmod(index, self.places.count)
        powers = reversed(range(self.error_count))
        return self.places.place(place), tuple(symbol // self.base**power % self.base for power in powers)

    def index_of(self, place: Sequence[int], symbols: Sequence[int]) -> int:
        """The inverse of `operator`."""
        symbol = 0
        for digit in symbols:
            symbol = symbol * self.base + digit
        return symbol * self.places.count + self.places.number_of(place)

    def step(self, index: int) -> Step:
        return self.step_at(*self.operator(index))

    def defined_images(self, states: Inexact[Array, "state word"]) -> Inexact[Array, "A state out"]:
        """The definition: each bare operator is one einsum for each of its errors, at that error's position."""
        errors = self.local_errors()
        if self.out_levels > self.in_levels:
            states = edits.with_one_more_level(states, self.length, self.in_levels)
            errors = namespace(errors).pad(errors, ((0, 0), (0, 0), (0, 1)))
        # In front of error k stand the kept qudits, and those that the k earlier errors wrote.
        positions = self.places.table + np.arange(self.error_count) * (self.writes - 1)
        images = [edits.errors_at(states, errors, place, self.out_levels) for place in positions.tolist()]
        return namespace(*images).stack(images, axis=1).reshape(self.count, len(states), -1)

    def images(self, states: Inexact[Array, "state word"]) -> Inexact[Array, "A state out"]:
        """The same, by the fastest way that the stage knows."""
        return self.defined_images(states)
