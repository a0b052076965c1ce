"""Families of codes as functions of one real vector."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._channels.operators import Operators
from .._codes.code import Code, code_of
from .._codes.dense import DenseCode
from .._codes.mps import MPSCode
from .._codes.symmetric import Symmetric
from .._kernels.arrays import Array, common
from .._kernels.dicke import deletion_images, find_rows, symbol_counts


@dataclass(frozen=True)
class Ansatz(ABC):
    """A complex code's vector holds all real parts, then all imaginary parts."""

    length: int
    dimension: int
    levels: int
    is_complex: bool

    @property
    @abstractmethod
    def shapes(self) -> list[tuple[int, ...]]:
        """The arrays that make up a code."""

    @abstractmethod
    def _build(self, arrays: list[Array]) -> Code: ...

    @abstractmethod
    def arrays_of(self, code: Code) -> list[np.ndarray]: ...

    def image_maps(self, operators: Operators) -> np.ndarray | None:
        """(A, amplitudes of a codeword, output), if the images are linear in the vector."""
        return None

    @property
    def size(self) -> int:
        return sum(map(math.prod, self.shapes)) * (1 + self.is_complex)

    def code(self, vector: Array) -> Code:
        if self.is_complex:
            real, imaginary, unit = common(*vector.reshape(2, -1), np.array(1j))
            vector = real + unit * imaginary
        ends = np.cumsum([math.prod(shape) for shape in self.shapes])
        return self._build(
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
    @property
    def shapes(self) -> list[tuple[int, ...]]:
        return [(self.dimension, self.levels**self.length)]

    def _build(self, arrays: list[Array]) -> Code:
        return DenseCode(arrays[0].reshape(self.dimension, *(self.levels,) * self.length))

    def arrays_of(self, code: Code) -> list[np.ndarray]:
        return [code.to_dense().codewords.reshape(self.dimension, -1)]

    def image_maps(self, operators: Operators) -> np.ndarray:
        images = operators.images(np.eye(self.levels**self.length))
        return np.asarray(operators.unweighted(images, sides=1)[operators.support()])


class SymmetricAnsatz(Ansatz):
    @property
    def shapes(self) -> list[tuple[int, ...]]:
        return [(self.dimension, math.comb(self.length + self.levels - 1, self.length))]

    @cached_property
    def counts(self) -> np.ndarray:
        return symbol_counts(self.length, self.levels)

    def _build(self, arrays: list[Array]) -> Code:
        return code_of(Symmetric(tuple(map(tuple, self.counts.tolist())), arrays[0]))

    def arrays_of(self, code: Code) -> list[np.ndarray]:
        symmetric = code.to_symmetric()
        return [np.pad(symmetric.amplitudes, ((0, 0), (0, 1)))[:, find_rows(np.array(symmetric.counts), self.counts)]]

    def image_maps(self, operators: Operators) -> np.ndarray | None:
        if not operators.is_merged:
            return None
        basis = Symmetric(tuple(map(tuple, self.counts.tolist())), np.eye(len(self.counts)))
        return np.asarray(deletion_images(basis.amplitudes, basis.table(self.length - operators.out_length)))


@dataclass(frozen=True)
class MPSAnsatz(Ansatz):
    bond: int

    @property
    def shapes(self) -> list[tuple[int, ...]]:
        bonds = [self.dimension]
        for p in range(1, self.length + 1):
            # A bond must carry what the one before it holds, and gains nothing beyond the size of either side.
            wanted = max(self.bond, -(-bonds[-1] // self.levels))
            bonds.append(min(wanted, bonds[-1] * self.levels, self.levels ** (self.length - p)))
        return [(left, self.levels, right) for left, right in zip(bonds, bonds[1:], strict=False)]

    def _build(self, arrays: list[Array]) -> Code:
        return MPSCode(arrays)

    def arrays_of(self, code: Code) -> list[np.ndarray]:
        return [
            np.pad(site, [(0, full - own) for full, own in zip(shape, site.shape, strict=True)])
            for site, shape in zip(code.to_mps(self.bond).sites, self.shapes, strict=True)
        ]
