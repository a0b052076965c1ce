"""Families of codes as functions of one real vector."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from .._channels.operators import Operators
from .._codes.code import Code, code_of
from .._codes.dense import DenseCode
from .._codes.mps import MPSCode
from .._codes.symmetric import Symmetric
from .._errors import InputError
from .._kernels.arrays import Array, common, einsum
from .._kernels.dicke import deletion_images, find_rows, symbol_counts
from .._runtime.memory import require_memory
from .._runtime.placement import HOST


@dataclass(frozen=True)
class Ansatz(ABC):
    """A complex code's vector holds all real parts, then all imaginary parts."""

    kind: ClassVar[str]
    length: int
    dimension: int
    levels: int
    is_complex: bool

    @property
    @abstractmethod
    def shapes(self) -> list[tuple[int, ...]]:
        """The arrays that make up a code."""

    @abstractmethod
    def build(self, arrays: list[Array]) -> Code: ...

    @abstractmethod
    def arrays_of(self, code: Code) -> list[np.ndarray]: ...

    def image_maps(self, operators: Operators) -> np.ndarray | None:
        """(A, amplitudes of a codeword, output), if the images are linear in the vector."""
        return None

    def sparse_maps(self, operators: Operators) -> list[Any]:
        """The same, as one sparse matrix (output, amplitudes of a codeword) for each operator that can occur."""
        from scipy.sparse import csr_array

        size = 40 * operators.count * self.shapes[0][1] ** 2
        require_memory(size, "writing out the operators of this channel", "search without a symmetry")
        maps = self.image_maps(operators)
        if maps is None or np.iscomplexobj(maps) and maps.imag.any():
            raise InputError("a search with a symmetry needs real operators; for a symmetric code, plain deletions")
        return [csr_array(own.real.T) for own in maps]

    @property
    def symbol_counts(self) -> np.ndarray:
        """(amplitudes of a codeword, l)."""
        raise InputError('a search with a symmetry needs ansatz "dense", "symmetric" or "auto"')

    def renamed(self, renaming: np.ndarray) -> np.ndarray:
        """Which state each one becomes when the symbols are renamed."""
        raise InputError('a search with a symmetry needs ansatz "dense", "symmetric" or "auto"')

    def weighted_maps(self, operators: Operators) -> np.ndarray:
        """`image_maps` with the channel's weights."""
        weights = np.asarray(operators.weights())[operators.support()]
        return np.asarray(np.sqrt(weights)[:, None, None] * self.image_maps(operators))

    @property
    def size(self) -> int:
        return sum(map(math.prod, self.shapes)) * (1 + self.is_complex)

    def code(self, vector: Array) -> Code:
        if self.is_complex:
            real, imaginary, unit = common(*vector.reshape(2, -1), np.array(1j))
            vector = real + unit * imaginary
        ends = np.cumsum([math.prod(shape) for shape in self.shapes])
        return self.build(
            [vector[end - math.prod(shape) : end].reshape(shape) for shape, end in zip(self.shapes, ends, strict=True)]
        )

    def vector(self, arrays: list[np.ndarray]) -> np.ndarray:
        flat = np.concatenate([array.reshape(-1) for array in arrays])
        return np.concatenate([flat.real, flat.imag]) if self.is_complex else flat.real

    def random_vector(self, generator: np.random.Generator) -> np.ndarray:
        """Each array is a random isometry from its first axis, so the codewords start orthonormal."""
        arrays = []
        for rows, *rest in self.shapes:
            gaussian = generator.normal(size=(2, math.prod(rest), rows))
            arrays.append(np.linalg.qr(gaussian[0] + 1j * gaussian[1] if self.is_complex else gaussian[0])[0].T)
        return self.vector(arrays)


class DenseAnsatz(Ansatz):
    kind = "dense"

    @property
    def shapes(self) -> list[tuple[int, ...]]:
        return [(self.dimension, self.levels**self.length)]

    def build(self, arrays: list[Array]) -> Code:
        return DenseCode(arrays[0].reshape(self.dimension, *(self.levels,) * self.length))

    def arrays_of(self, code: Code) -> list[np.ndarray]:
        return [code.to_dense().codewords.reshape(self.dimension, -1)]

    def image_maps(self, operators: Operators) -> np.ndarray:
        images = operators.images(np.eye(self.levels**self.length))
        return np.asarray(operators.unweighted(images, sides=1)[operators.support()])

    def sparse_maps(self, operators: Operators) -> list[Any]:
        from scipy.sparse import csr_array

        if not (operators.edits and operators.spans_symbols):
            return super().sparse_maps(operators)
        # An edit takes each word to one word at most, so the images of the words' numbers say it all.
        operators.require_room_for_images(1, HOST)
        words = self.levels**self.length
        sources = np.asarray(operators.images(np.arange(1.0, words + 1)[None]))[operators.support(), 0].astype(int)
        entries = [(np.ones(np.count_nonzero(own)), (np.flatnonzero(own), own[own > 0] - 1)) for own in sources]
        return [csr_array(own, shape=(sources.shape[1], words)) for own in entries]

    @property
    def symbol_counts(self) -> np.ndarray:
        counts = np.zeros((1, self.levels), np.int16)
        for _ in range(self.length):
            counts = (counts[:, None] + np.eye(self.levels, dtype=np.int16)).reshape(-1, self.levels)
        return counts

    def renamed(self, renaming: np.ndarray) -> np.ndarray:
        return (
            np.arange(self.levels**self.length)
            .reshape((self.levels,) * self.length)[np.ix_(*[renaming] * self.length)]
            .reshape(-1)
        )


class SymmetricAnsatz(Ansatz):
    kind = "symmetric"

    @property
    def shapes(self) -> list[tuple[int, ...]]:
        return [(self.dimension, math.comb(self.length + self.levels - 1, self.length))]

    @cached_property
    def counts(self) -> np.ndarray:
        return symbol_counts(self.length, self.levels)

    @property
    def symbol_counts(self) -> np.ndarray:
        return self.counts

    def renamed(self, renaming: np.ndarray) -> np.ndarray:
        return find_rows(self.counts, self.counts[:, renaming])

    def build(self, arrays: list[Array]) -> Code:
        return code_of(Symmetric(tuple(map(tuple, self.counts.tolist())), arrays[0]))

    def arrays_of(self, code: Code) -> list[np.ndarray]:
        symmetric = code.to_symmetric()
        return [np.pad(symmetric.amplitudes, ((0, 0), (0, 1)))[:, find_rows(np.array(symmetric.counts), self.counts)]]

    def image_maps(self, operators: Operators) -> np.ndarray | None:
        if not operators.is_merged:
            return None
        basis = Symmetric(tuple(map(tuple, self.counts.tolist())), np.eye(len(self.counts)))
        return np.asarray(deletion_images(basis.amplitudes, basis.table(self.length - operators.out_length)))


@dataclass(frozen=True, eq=False)
class Restricted(Ansatz):
    """The codes of `whole` that are combinations of `codes`, with real coefficients."""

    whole: Ansatz
    codes: np.ndarray

    __hash__, __eq__ = object.__hash__, object.__eq__

    @property
    def kind(self) -> str:  # type: ignore[override]
        return self.whole.kind

    @property
    def shapes(self) -> list[tuple[int, ...]]:
        return [(1, len(self.codes))]

    def build(self, arrays: list[Array]) -> Code:
        return self.whole.build([einsum("p,pix->ix", arrays[0][0], self.codes)])

    def arrays_of(self, code: Code) -> list[np.ndarray]:
        sizes = np.linalg.norm(self.codes, axis=(1, 2))
        return [np.tensordot(self.codes.conj(), self.whole.arrays_of(code)[0], 2).real[None] / sizes**2]


@dataclass(frozen=True)
class MPSAnsatz(Ansatz):
    kind = "mps"
    bond: int

    @property
    def shapes(self) -> list[tuple[int, ...]]:
        bonds = [self.dimension]
        for p in range(1, self.length + 1):
            # A bond must carry what the one before it holds, and gains nothing beyond the size of either side.
            wanted = max(self.bond, -(-bonds[-1] // self.levels))
            bonds.append(min(wanted, bonds[-1] * self.levels, self.levels ** (self.length - p)))
        return [(left, self.levels, right) for left, right in zip(bonds, bonds[1:], strict=False)]

    def build(self, arrays: list[Array]) -> Code:
        return MPSCode(arrays)

    def arrays_of(self, code: Code) -> list[np.ndarray]:
        return [
            np.pad(site, [(0, full - own) for full, own in zip(shape, site.shape, strict=True)])
            for site, shape in zip(code.to_mps(self.bond).sites, self.shapes, strict=True)
        ]
