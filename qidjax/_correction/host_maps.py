"""A channel's steps as linear maps in NumPy, each with its adjoint. They are built once, and applied many times."""

from typing import Any

import numpy as np
from jaxtyping import Inexact

from .._channels.chain import Stage
from .._channels.operators import Operators
from .._kernels.arrays import adjoint
from .._routes.densities import local_error, through_stage

# For two codewords, this covers one deletion from up to six qubits. There the matrix is 4 to 9 times as fast as the
# chain. From eight qubits on the two are level.
_MOST_SPARSE_ENTRIES = 2**16


class KetMap:
    """The linear map from K codewords to the weighted bras <i|A_a^†, with its adjoint."""

    def __init__(self, operators: Operators, dimension: int) -> None:
        self.operators = operators
        self.words = operators.levels**operators.length
        # An edit takes each output word from one input word or from none, so a table of their numbers describes it.
        # Number 0 stands for none. Other operators need their matrices.
        self.is_gather = bool(operators.edits)
        if self.is_gather:
            numbers = np.arange(1.0, dimension * self.words + 1).reshape(dimension, -1)
            self.table = np.ascontiguousarray(operators.images(numbers).real, np.intp)
        else:
            self.table = np.asarray(operators.images(np.eye(self.words))).conj()
        weights = operators.weights()
        # Equal weights scale the codewords, which are far fewer numbers than their images.
        self.is_uniform = not np.ptp(weights) and all(stage.symbol_state() is None for stage in operators.stages)
        self.scale = weights[0] ** 0.5 if self.is_uniform else 1.0

    def rows(self, codewords: Inexact[np.ndarray, "K word"]) -> Inexact[np.ndarray, "AK out"]:
        bras = self.scale * codewords.conj()
        images = np.append(0, bras).take(self.table) if self.is_gather else bras @ self.table
        return self._weighted(np.asarray(images)).reshape(-1, images.shape[2])

    def pulled(self, gradient: Inexact[np.ndarray, "AK out"]) -> Inexact[np.ndarray, "K word"]:
        """A gradient in the rows, as one in the codewords."""
        images = self._weighted(gradient.reshape(len(self.table), -1, gradient.shape[1]))
        if self.is_gather:
            sums = np.zeros(1 + images.shape[1] * self.words, images.dtype)
            np.add.at(sums, self.table.ravel(), images.ravel())
            bras = sums[1:].reshape(-1, self.words)
        else:
            bras = (images @ adjoint(self.table)).sum(axis=0)
        return np.asarray(self.scale * bras.conj())

    def _weighted(self, bras: np.ndarray) -> np.ndarray:
        """The weighting is its own adjoint."""
        if self.is_uniform:
            return bras
        return np.asarray(self.operators.smoothly_weighted(bras.conj(), sides=1)).conj()


class StageMap:
    """The linear map from the outputs before a stage to those after it, with its adjoint.

    The chain of a stage is many small steps. For small outputs, one product with a sparse matrix is faster.
    """

    def __init__(self, stage: Stage, dimension: int, dtype: np.dtype) -> None:
        self.stage = stage
        self.error = local_error(stage)
        operators = Operators((stage,))
        self.in_shape = (dimension, stage.in_levels**stage.length) * 2
        self.out_shape = (dimension, operators.out_size) * 2
        # An edit has one entry for each word of its shorter side.
        entries = operators.count * (dimension * min(self.in_shape[1], self.out_shape[1])) ** 2
        is_real_edit = bool(operators.edits) and stage.symbol_state() is None
        self.matrix = None
        self.adjoint = None
        # `KetMap` counts words without an erasure's flag, so a stage that reads one keeps the chain.
        if is_real_edit and not stage.has_flag and entries <= _MOST_SPARSE_ENTRIES:
            # SciPy would convert a real matrix at each product with complex outputs.
            self.matrix = _superoperator(operators, dimension).astype(dtype)
            self.adjoint = self.matrix.conj().T

    def forwards(self, choi: Inexact[np.ndarray, "K d K d"]) -> Inexact[np.ndarray, "K out K out"]:
        if self.matrix is None:
            return np.asarray(through_stage(choi, self.stage, self.error))
        return np.asarray(self.matrix @ choi.reshape(-1)).reshape(self.out_shape)

    def backwards(self, gradient: Inexact[np.ndarray, "K out K out"]) -> Inexact[np.ndarray, "K d K d"]:
        if self.adjoint is None:
            return np.asarray(through_stage(gradient, self.stage, self.error, is_adjoint=True))
        return np.asarray(self.adjoint @ gradient.reshape(-1)).reshape(self.in_shape)


def _superoperator(operators: Operators, dimension: int) -> Any:
    """sum_a B_a (x) conj(B_a) with B_a = 1_K (x) A_a, which takes a flattened C to that of sum_a B_a C B_a^†."""
    from scipy import sparse

    words = operators.levels**operators.length
    adjoints = KetMap(operators, words).rows(np.eye(words)).reshape(operators.count, words, -1)
    widened = [sparse.kron(sparse.eye_array(dimension), sparse.csr_array(adjoint(one))) for one in adjoints]
    return sum(sparse.kron(one, one.conj(), format="csr") for one in widened)
