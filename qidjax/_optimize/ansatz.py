"""Families of codes, each as a function of one real vector."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np
from jaxtyping import Float, Inexact, Int

from .._channels.operators import Operators
from .._codes.code import Code, DenseCode, MPSCode, code_of
from .._codes.symmetric import Symmetric
from .._errors import InputError
from .._kernels.arrays import Array, common, einsum
from .._kernels.dicke import DeletionTable, deletion_images, find_rows, symbol_counts
from .._runtime.placement import HOST


@dataclass(frozen=True)
class Ansatz(ABC):
    """A code is a list of arrays. Its vector holds their entries in order: all real parts, then any imaginary parts."""

    kind: ClassVar[str]
    length: int
    dimension: int
    levels: int
    is_complex: bool

    @property
    @abstractmethod
    def shapes(self) -> list[tuple[int, ...]]:
        """Those of the arrays."""

    @abstractmethod
    def build(self, arrays: list[Array]) -> Code: ...

    @abstractmethod
    def arrays_of(self, code: Code) -> list[np.ndarray]:
        """The inverse of `build`. The code may be in any representation."""

    def image_maps(self, operators: Operators) -> Inexact[np.ndarray, "A state out"] | None:
        """The image of each basis state under each unweighted operator that can occur, if there is such a table."""
        return None

    @property
    def size(self) -> int:
        """The length of the vector."""
        entries = sum(math.prod(shape) for shape in self.shapes)
        return 2 * entries if self.is_complex else entries

    def arrays(self, vector: Array) -> list[Array]:
        if self.is_complex:
            real, imaginary, unit = common(*vector.reshape(2, -1), np.array(1j))
            vector = real + unit * imaginary
        arrays = []
        used = 0
        for shape in self.shapes:
            arrays.append(vector[used : used + math.prod(shape)].reshape(shape))
            used += math.prod(shape)
        return arrays

    def code(self, vector: Array) -> Code:
        return self.build(self.arrays(vector))

    def vector(self, arrays: list[np.ndarray]) -> np.ndarray:
        """The inverse of `arrays`."""
        flat = np.concatenate([array.reshape(-1) for array in arrays])
        return np.concatenate([flat.real, flat.imag]) if self.is_complex else flat.real

    def random_vector(self, generator: np.random.Generator) -> np.ndarray:
        """Each array is a random isometry from its first axis, so the codewords start orthonormal."""
        arrays = []
        for rows, *other_axes in self.shapes:
            real, imaginary = generator.normal(size=(2, math.prod(other_axes), rows))
            gaussian = real + 1j * imaginary if self.is_complex else real
            arrays.append(np.linalg.qr(gaussian)[0].T)
        return self.vector(arrays)


class LinearAnsatz(Ansatz):
    """The code is one array: the amplitudes of each codeword on a set of basis states. Symmetries need that.

    A *stack* is a sparse matrix with a column for each state: the operators that can occur, one above the other.
    """

    @property
    @abstractmethod
    def states(self) -> int: ...

    @property
    @abstractmethod
    def symbol_counts(self) -> Int[np.ndarray, "state l"]: ...

    @abstractmethod
    def renamed(self, renaming: Int[np.ndarray, " l"]) -> Int[np.ndarray, " state"]:
        """The permutation of the states that comes from this one of the symbols."""

    @abstractmethod
    def stack_entries(self, operators: Operators) -> int | None:
        """How many numbers it takes to make a stack, or None if these operators have none."""

    @abstractmethod
    def unweighted_stack(self, operators: Operators) -> Any: ...

    def spanning_stack(self, operators: Operators) -> Any:
        """Of any operators that span the same errors, which is all that matters to an exact code."""
        return self.unweighted_stack(operators)

    @property
    def shapes(self) -> list[tuple[int, ...]]:
        return [(self.dimension, self.states)]


class DenseAnsatz(LinearAnsatz):
    """The states are all l^n words."""

    kind = "dense"

    @property
    def states(self) -> int:
        return int(self.levels**self.length)

    def build(self, arrays: list[Array]) -> Code:
        return DenseCode(arrays[0].reshape(self.dimension, *(self.levels,) * self.length))

    def arrays_of(self, code: Code) -> list[np.ndarray]:
        return [code.to_dense().codewords.reshape(self.dimension, -1)]

    @property
    def symbol_counts(self) -> np.ndarray:
        counts = np.zeros((1, self.levels), np.int16)
        for _ in range(self.length):
            counts = (counts[:, None] + np.eye(self.levels, dtype=np.int16)).reshape(-1, self.levels)
        return counts

    def renamed(self, renaming: np.ndarray) -> np.ndarray:
        words = np.arange(self.states).reshape((self.levels,) * self.length)
        return words[np.ix_(*[renaming] * self.length)].reshape(-1)

    def image_maps(self, operators: Operators) -> np.ndarray:
        operators.require_room_for_images(self.states, HOST)
        images = operators.images(np.eye(self.states))
        return np.asarray(operators.unweighted(images, sides=1)[operators.support()])

    def stack_entries(self, operators: Operators) -> int:
        is_word_for_word = operators.edits and operators.inserts_symbols
        return operators.image_entries(1 if is_word_for_word else self.states)

    def unweighted_stack(self, operators: Operators) -> Any:
        from scipy.sparse import csr_array

        if operators.edits and operators.inserts_symbols:
            return self._stack_of_edits(operators)
        return csr_array(self.image_maps(operators).swapaxes(1, 2).reshape(-1, self.states))

    def spanning_stack(self, operators: Operators) -> Any:
        if operators.edits and operators.spans_symbols:
            return self._stack_of_edits(operators)
        return self.unweighted_stack(operators)

    def _stack_of_edits(self, operators: Operators) -> Any:
        """Of the bare operators.

        An edit makes each output word from one input word at most. So the image of the state whose amplitudes are 1, 2,
        3, ... says where each output word comes from, and has a 0 where it has no source.
        """
        from scipy.sparse import csr_array

        operators.require_room_for_images(1, HOST)
        numbered = np.arange(1.0, self.states + 1)[None]
        sources = np.asarray(operators.images(numbered))[operators.support(), 0]
        # An erasure reaches few of its output words.
        sources = sources[:, sources.any(axis=0)].astype(np.int64).reshape(-1)
        has_source = sources > 0
        row_ends = np.concatenate([[0], np.cumsum(has_source)])
        entries = (np.ones(row_ends[-1]), sources[has_source] - 1, row_ends)
        return csr_array(entries, shape=(len(sources), self.states))


class SymmetricAnsatz(LinearAnsatz):
    """The states are the Dicke states, one for each way to count the symbols."""

    kind = "symmetric"

    @property
    def states(self) -> int:
        return math.comb(self.length + self.levels - 1, self.length)

    @cached_property
    def symbol_counts(self) -> np.ndarray:
        return symbol_counts(self.length, self.levels)

    def _form(self, amplitudes: Array) -> Symmetric:
        return Symmetric(tuple(map(tuple, self.symbol_counts.tolist())), amplitudes)

    def build(self, arrays: list[Array]) -> Code:
        return code_of(self._form(arrays[0]))

    def arrays_of(self, code: Code) -> list[np.ndarray]:
        symmetric = code.to_symmetric()
        # A state that the code does not use is found one past the end, where a zero stands.
        padded = np.pad(symmetric.amplitudes, ((0, 0), (0, 1)))
        return [padded[:, find_rows(np.array(symmetric.counts), self.symbol_counts)]]

    def renamed(self, renaming: np.ndarray) -> np.ndarray:
        return find_rows(self.symbol_counts, self.symbol_counts[:, renaming])

    def _table(self, operators: Operators) -> DeletionTable:
        return self._form(np.ones((1, self.states))).table(self.length - operators.out_length)

    def image_maps(self, operators: Operators) -> np.ndarray | None:
        if not operators.is_merged:
            return None
        return np.asarray(deletion_images(np.eye(self.states), self._table(operators)))

    def stack_entries(self, operators: Operators) -> int | None:
        return operators.count * self.states if operators.is_merged else None

    def unweighted_stack(self, operators: Operators) -> Any:
        from scipy.sparse import csr_array

        if not operators.is_merged:
            raise InputError(
                "a search for an exact symmetric code takes a symmetry only under errors that amount to deletions; "
                "leave it out"
            )
        table = self._table(operators)
        errors, outputs = table.shape
        places = (table.error * outputs + table.target, table.source)
        return csr_array((np.sqrt(table.probabilities), places), shape=(errors * outputs, self.states))


@dataclass(frozen=True, eq=False)
class Restricted(Ansatz):
    """The codes of `whole` that are real combinations of the orthogonal `codes`. The vector is the coefficients."""

    whole: Ansatz
    codes: Inexact[np.ndarray, "size K state"]

    # The inherited comparison sees only the sizes, and would let two symmetries share a compiled program.
    __hash__ = object.__hash__
    __eq__ = object.__eq__

    @property
    def kind(self) -> str:  # type: ignore[override]
        return self.whole.kind

    @property
    def shapes(self) -> list[tuple[int, ...]]:
        return [(1, len(self.codes))]

    def build(self, arrays: list[Array]) -> Code:
        return self.whole.build([einsum("p,pix->ix", arrays[0][0], self.codes)])

    def arrays_of(self, code: Code) -> list[Float[np.ndarray, "1 size"]]:
        overlaps = np.tensordot(self.codes.conj(), self.whole.arrays_of(code)[0], 2).real
        return [overlaps[None] / np.linalg.norm(self.codes, axis=(1, 2)) ** 2]


@dataclass(frozen=True)
class MPSAnsatz(Ansatz):
    """The arrays are the sites of a matrix product state. The first site's left bond is the logical index."""

    kind = "mps"
    bond: int

    @property
    def shapes(self) -> list[tuple[int, ...]]:
        bonds = [self.dimension]
        for sites_done in range(1, self.length + 1):
            # A bond must carry what the one before it holds, and gains nothing beyond the size of either side.
            needed = math.ceil(bonds[-1] / self.levels)
            useful = min(bonds[-1] * self.levels, self.levels ** (self.length - sites_done))
            bonds.append(min(max(self.bond, needed), useful))
        return [(left, self.levels, right) for left, right in pairwise(bonds)]

    def build(self, arrays: list[Array]) -> Code:
        return MPSCode(arrays)

    def arrays_of(self, code: Code) -> list[np.ndarray]:
        padded = []
        for site, shape in zip(code.to_mps(self.bond).sites, self.shapes, strict=True):
            padded.append(np.pad(site, [(0, wanted - held) for wanted, held in zip(shape, site.shape, strict=True)]))
        return padded
