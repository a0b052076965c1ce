"""Rejecting dense codes on a cheap lower bound of their violation."""

from functools import lru_cache, partial

import numpy as np

from .._channels.channel import operators_of
from .._kernels import screen
from .._kernels.arrays import Array
from .._runtime.chunks import Rows
from .job import Job
from .kernel import ROUNDING, Kernel, Shape, is_clearly_orthonormal
from .verdicts import BatchVerdict

_COMPLEX_BYTES = 16


def screened(stack: Array, shape: Shape, job: Job, result: BatchVerdict) -> Rows:
    """The rows that still need the full check. The others get their no in `result`.

    Both bounds are on the entries of the Gram tensor for one deletion. Those at the first position are <i|a><b|j> with
    |a><b| on the first qudit, and the Gram tensor of every kind of edit holds them:

    - If the edit reads t qudits, such an entry is the sum of l^(t-1) of its entries, over the other t - 1 symbols.
    - If it inserts, such an entry is one of its own, for an insertion before the first qudit and one after it.

    The same holds for all other entries if the edit deletes or inserts at any positions.
    """
    rows = np.arange(len(stack))
    operators, *others = operators_of(job.channel, shape.length, shape.levels)
    if others or len(operators.edits) != 1 or not len(rows):
        return rows
    (edit,) = operators.edits
    if not (edit.t and edit.is_unrestricted and edit.keeps_standard_basis):
        return rows
    terms = shape.levels ** (edit.t - 1) if edit.reads else 1
    # The worst that rounding can do to a sum of l^n products of unit vectors.
    rounding = ROUNDING + 4 * np.finfo(float).eps * shape.levels**shape.length
    at_first_position, combined = screens(shape)
    bounds, defects = at_first_position(stack, rows, job)
    # The others must get the error that `verify` raises.
    may_reject = is_clearly_orthonormal(defects, job)

    def left_by(bounds: np.ndarray, rows: Rows) -> Rows:
        bounds = (bounds - rounding) / terms
        is_rejected = (bounds > job.tol + rounding) & may_reject[rows]
        result.violation[rows[is_rejected]] = bounds[is_rejected]
        result.lower_bound[rows[is_rejected]] = True
        return rows[~is_rejected]

    rows = left_by(bounds, rows)
    if len(rows) and operators.indels:
        (bounds,) = combined(stack, rows, job)
        rows = left_by(bounds, rows)
    return rows


@lru_cache(maxsize=32)
def screens(shape: Shape) -> tuple[Kernel, Kernel]:
    """The bound from the first position, which is enough for a code with no structure, and the combined one."""
    amplitudes = shape.dimension * shape.levels**shape.length
    side = shape.dimension * shape.levels

    def combined(states: Array) -> tuple[Array]:
        return (screen.combined_bound(states, shape.length, shape.levels),)

    # The first holds one copy of the code, and the second three. Both hold three of a small Gram matrix.
    code_bytes = _COMPLEX_BYTES * amplitudes
    gram_bytes = 3 * _COMPLEX_BYTES * side**2
    first = partial(screen.first_position_bound, levels=shape.levels)
    return (
        Kernel.of(first, shape, item_bytes=code_bytes + gram_bytes, work=amplitudes * side),
        Kernel.of(combined, shape, item_bytes=3 * code_bytes + gram_bytes, work=4 * amplitudes * shape.length),
    )
