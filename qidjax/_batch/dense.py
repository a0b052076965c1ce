"""Verdicts for a stack of dense codes, in this process.

A kernel settles the clear cases. Whatever is malformed, or within rounding of the tolerance, goes to `verify` itself,
so that the two never disagree.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Inexact

from .._channels.channel import ChannelKey, operators_of
from .._channels.operators import Operators
from .._codes.code import form_of
from .._codes.dense import DenseCode
from .._codes.states import UNBLOCKED_ENTRIES
from .._correction.overlaps import overlap_tolerance
from .._correction.theorem import is_unrestricted
from .._kernels import batched, screen
from .._kernels.arrays import Array, namespace
from .._kernels.edits import deletion_table
from .._kernels.gram import kl_residual
from .._runtime.chunks import ChunkedKernel, Columns, Rows, map_on_host, row_of, stays_on_host
from .._runtime.precision import double_type
from .._runtime.threads import cores
from .job import Job
from .verdicts import BatchVerdict

_ROUNDING = 1e-13
# From this many entries of its images, one code keeps a device busy by itself.
_MOST_ON_A_DEVICE = 2**22


class Shape(NamedTuple):
    dimension: int
    length: int
    levels: int


class Kernel(NamedTuple):
    """`work` is the multiplications for one code."""

    function: Callable[[Array], tuple[Array, ...]]
    on_devices: ChunkedKernel
    work: int

    @classmethod
    def of(cls, function: Callable[..., tuple[Array, ...]], shape: Shape, item_bytes: int, work: int) -> "Kernel":
        def on_tensors(codes: Array) -> tuple[Array, ...]:
            return function(codes.reshape(len(codes), shape.dimension, -1))

        return cls(on_tensors, ChunkedKernel([on_tensors], item_bytes), work)

    def __call__(self, stack: Array, rows: Rows, job: Job, on_host: bool) -> Columns:
        dtype = double_type(stack.dtype)
        if on_host:
            return map_on_host(self.function, stack, rows, dtype, self.on_devices.item_bytes, job.budget)  # type: ignore[arg-type]
        return self.on_devices(stack, rows, dtype, job.budget)


def dense_verdicts(stack: Inexact[Array, " B K *word"], job: Job) -> BatchVerdict:
    shape, result = Shape(stack.shape[1], stack.ndim - 2, stack.shape[2]), BatchVerdict._blank(len(stack))
    kernel, entries = full_kernel(job.key, shape)
    rows = _screened(stack, shape, job, result) if job.screen else np.arange(len(stack))
    on_host = stays_on_host(stack, len(rows) * kernel.work)
    if len(rows) and entries <= (UNBLOCKED_ENTRIES if on_host else _MOST_ON_A_DEVICE):
        violations, defects = kernel(stack, rows, job, on_host)
        failing = violations > job.tol
        # As in `verify`, the first output length that fails gives the violation.
        first = violations[np.arange(len(rows)), failing.argmax(axis=1)]
        result.correctable[rows] = ~failing.any(axis=1)
        result.violation[rows] = np.where(failing.any(axis=1), first, violations.max(axis=1))
        rows = rows[~((abs(violations - job.tol) > _ROUNDING).all(axis=1) & _is_orthonormal(defects, job))]
    # Past the kernel's sizes, a code is at first too small to keep more than one core busy.
    is_shared = on_host and UNBLOCKED_ENTRIES < entries <= _MOST_ON_A_DEVICE
    workers = max(min(cores(), job.budget // (24 * entries)), 1) if is_shared else 1
    return result._decide_singly(rows, lambda row: job.verdict(form_of(DenseCode(row_of(stack, row)))), workers)


def _is_orthonormal(defects: np.ndarray, job: Job) -> np.ndarray:
    return np.asarray(defects < overlap_tolerance(job.tol) - _ROUNDING / 2)


@lru_cache(maxsize=32)
def full_kernel(key: ChannelKey, shape: Shape) -> tuple[Kernel, int]:
    """The kernel, and how many numbers it holds for one code."""
    groups = operators_of(key.channel, shape.length, shape.levels)[: None if shape.dimension > 1 else 1]
    if inserts := _as_deletion(groups):
        groups = [Operators.deletions(shape.length, shape.levels)]
    sides = [operators.count * shape.dimension for operators in groups]
    images = [operators.image_entries(shape.dimension) for operators in groups]
    entries = sum(images) + sum(side**2 for side in sides)
    function = partial(dense_violations, groups=groups, inserts=inserts)
    return Kernel.of(function, shape, 24 * entries, sum(map(math.prod, zip(sides, images, strict=True)))), entries


def _as_deletion(groups: list[Operators]) -> bool:
    """Whether this is one insertion whose Gram tensor holds that of one deletion, and <i|j>."""
    first, *others = groups
    return not others and first.plain_insertions == 1 and first.inserts_symbols and is_unrestricted(first)


def dense_violations(
    states: Inexact[Array, "B K word"], groups: list[Operators], inserts: bool = False
) -> tuple[Float[Array, "B group"], Float[Array, " B"]]:
    """The violation for each candidate and output length, and each candidate's distance from orthonormal."""
    xp, violations, overlaps = namespace(states), [], None
    for operators in groups:
        if operators.plain_deletions:
            packed = batched.packed_grams(states, _deletion_table(operators))
            overlaps = batched.packed_overlaps(packed, operators.stages[0].shape[1])
            violations.append(batched.packed_violations(packed, np.asarray(operators.support())))
        else:
            images = operators.unweighted(operators.images(states.reshape(-1, states.shape[2])), sides=1)
            images = images[operators.support()]
            violations.append(batched.image_violations(images.reshape(len(images), *states.shape[:2], -1)))
    overlaps = batched.overlap_matrices(states) if overlaps is None else overlaps
    if inserts:
        violations = [xp.maximum(violations[0], batched.largest_entries(kl_residual(overlaps)))]
    return xp.stack(violations, axis=1), batched.overlap_defects(overlaps)


@lru_cache(maxsize=32)
def _deletion_table(operators: Operators) -> np.ndarray:
    # Column by column, as the host's kernel reads it.
    return np.asfortranarray(deletion_table(*operators.edits[0].tables(), operators.length, operators.levels))


def _screened(stack: Array, shape: Shape, job: Job, result: BatchVerdict) -> Rows:
    """Reject what a lower bound rejects, and give the rows that are left."""
    rows, (first, *others) = np.arange(len(stack)), operators_of(job.channel, shape.length, shape.levels)
    deletions, insertions = first.plain_deletions, first.plain_insertions
    if others or not (deletions or insertions) or not (first.inserts_symbols and is_unrestricted(first)):
        return rows
    # An entry for one deletion is an entry for t insertions, and a sum of l^(t-1) entries for t deletions.
    terms = shape.levels ** (deletions - 1) if deletions else 1
    # The worst that rounding can do to a sum of l^n products of unit vectors.
    rounding = _ROUNDING + 4 * np.finfo(float).eps * shape.levels**shape.length
    is_orthonormal = np.zeros(len(stack), bool)
    for kernel in _screens(shape):
        if len(rows):
            bounds, *defects = kernel(stack, rows, job, stays_on_host(stack, len(rows) * kernel.work))
            if defects:
                is_orthonormal[rows] = _is_orthonormal(defects[0], job)
            bounds = (bounds - rounding) / terms
            rejected = (bounds > job.tol + rounding) & is_orthonormal[rows]
            result.violation[rows[rejected]], result.lower_bound[rows[rejected]] = bounds[rejected], True
            rows = rows[~rejected]
    return rows


@lru_cache(maxsize=32)
def _screens(shape: Shape) -> tuple[Kernel, Kernel]:
    """The cheapest first. It sees one position only, which is enough for a code with no structure."""
    entries = shape.dimension * shape.levels**shape.length

    def combined(states: Array) -> tuple[Array]:
        return (screen.combined_bound(states, shape.length, shape.levels),)

    small = 48 * (shape.dimension * shape.levels) ** 2
    first = partial(screen.first_position_bound, levels=shape.levels)
    return (
        Kernel.of(first, shape, 16 * entries + small, entries * shape.dimension * shape.levels),
        Kernel.of(combined, shape, 48 * entries + small, 4 * entries * shape.length),
    )
