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

    Both bounds are on the Gram tensor D of one deletion, and must be carried over to the channel's Gram tensor G. The
    entries of D at the first position are <i|a><b|j>, with |a><b| on the first qudit. G holds them for every edit:

    - If the edit reads t qudits, such an entry of D is a sum of l^(t-1) entries of G, over the other t - 1 symbols.
    - If it inserts, such an entry of D is the entry of G for an insertion before the first qudit and one after it.

    For deletions or insertions at any positions, G holds the other entries of D too. The second bound needs that.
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
    # A code that may not be orthonormal is kept, so that it gets the error that `verify` raises.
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
