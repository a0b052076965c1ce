"""What the full check and the screen of a dense stack share."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._correction.overlaps import overlap_tolerance
from .._kernels.arrays import Array
from .._runtime.chunks import ChunkedKernel, Columns, Rows, map_on_host, stays_on_host
from .._runtime.precision import double_type
from .job import Job

# A kernel and `verify` sum in different orders. Their results differ by less than this.
ROUNDING = 1e-13


class Shape(NamedTuple):
    dimension: int
    length: int
    levels: int


class Kernel(NamedTuple):
    """A function of a dense stack, for the host and for devices. `work` is its multiplications for one code."""

    function: Callable[[Array], tuple[Array, ...]]
    on_devices: ChunkedKernel
    work: int

    @classmethod
    def of(cls, function: Callable[..., tuple[Array, ...]], shape: Shape, item_bytes: int, work: int) -> "Kernel":
        """From a function of flat states (B, K, l^n), which needs `item_bytes` of work space for each code."""

        def on_tensors(codes: Array) -> tuple[Array, ...]:
            return function(codes.reshape(len(codes), shape.dimension, -1))

        return cls(on_tensors, ChunkedKernel([on_tensors], item_bytes), work)

    def runs_on_host(self, stack: Array, rows: Rows) -> bool:
        return stays_on_host(stack, len(rows) * self.work)

    def __call__(self, stack: Array, rows: Rows, job: Job) -> Columns:
        dtype = double_type(stack.dtype)
        if self.runs_on_host(stack, rows):
            return map_on_host(self.function, stack, rows, dtype, self.on_devices.item_bytes, job.budget)  # type: ignore[arg-type]
        return self.on_devices(stack, rows, dtype, job.budget)


def is_clearly_orthonormal(defects: np.ndarray, job: Job) -> np.ndarray:
    """Whether `verify` is sure to accept codewords whose overlaps are this far from the identity."""
    return np.asarray(defects < overlap_tolerance(job.tol) - ROUNDING / 2)
