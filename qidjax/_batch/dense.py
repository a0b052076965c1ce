"""Verdicts for a stack of dense codes, in this process.

A kernel settles the clear cases. Whatever is malformed, or too near the tolerance for the kernel to tell, goes to
`verify` itself, so that the two never disagree.
"""

from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Inexact, Int

from .._channels.channel import ChannelKey, operators_of
from .._channels.operators import Operators
from .._codes.code import DenseCode, form_of
from .._codes.states import UNBLOCKED_ENTRIES
from .._correction.decision import residual_margin
from .._kernels import batched
from .._kernels.arrays import Array, namespace
from .._kernels.edits import deletion_table
from .._kernels.gram import kl_residual
from .._runtime.chunks import Rows, row_of
from .._runtime.threads import cores
from .job import Job
from .kernel import ROUNDING, Kernel, Shape, is_clearly_orthonormal
from .screen import screened
from .verdicts import BatchVerdict

# From this many entries of its images, one code keeps a device busy by itself.
_MOST_ON_A_DEVICE = 2**22
# An entry of the images or of the Gram matrix: a complex double, and one real plane of it.
_BYTES_OF_AN_ENTRY = 24


def dense_verdicts(stack: Inexact[Array, " B K *word"], job: Job) -> BatchVerdict:
    shape = Shape(dimension=stack.shape[1], length=stack.ndim - 2, levels=stack.shape[2])
    result = BatchVerdict._blank(len(stack))
    kernel, entries = full_kernel(job.key, shape)
    rows = screened(stack, shape, job, result) if job.screen else np.arange(len(stack))
    on_host = kernel.runs_on_host(stack, rows)
    if len(rows) and entries <= (UNBLOCKED_ENTRIES if on_host else _MOST_ON_A_DEVICE):
        rows = _settle_clear_cases(kernel, stack, rows, shape, job, result)
    workers = 1
    if on_host and UNBLOCKED_ENTRIES < entries <= _MOST_ON_A_DEVICE:
        # Such a code is too large for the kernel, and too small to keep more than one core busy.
        workers = max(min(cores(), job.budget // (_BYTES_OF_AN_ENTRY * entries)), 1)
    return result._decide_singly(rows, lambda row: job.verdict(form_of(DenseCode(row_of(stack, row)))), workers)


def _settle_clear_cases(kernel: Kernel, stack: Array, rows: Rows, shape: Shape, job: Job, result: BatchVerdict) -> Rows:
    """Put the kernel's verdicts in `result`, and give the rows that `verify` must decide."""
    violations, defects = kernel(stack, rows, job)
    is_failing = violations > job.tol
    fails = is_failing.any(axis=1)
    # As in `verify`, the first output length that fails gives the violation.
    of_first_failure = violations[np.arange(len(rows)), is_failing.argmax(axis=1)]
    result.correctable[rows] = ~fails
    result.violation[rows] = np.where(fails, of_first_failure, violations.max(axis=1))
    is_clear = (violations < job.tol - ROUNDING) | (violations > job.tol + ROUNDING + _channel_margin(job.key, shape))
    return rows[~(is_clear.all(axis=1) & is_clearly_orthonormal(defects, job))]


@lru_cache(maxsize=32)
def _channel_margin(key: ChannelKey, shape: Shape) -> float:
    """The largest violation that the uncertainty of the channel's own operators could cause."""
    margin = 0.0
    for operators in operators_of(key.channel, shape.length, shape.levels):
        if (uncertainties := operators.uncertainties()) is not None:
            margin = max(margin, float(residual_margin(uncertainties, uncertainties).max()))
    return margin


class _Method(NamedTuple):
    """How the kernel finds the violation for one output length."""

    operators: Operators
    # The operators whose images are multiplied: the same ones, or deletions whose Gram tensor holds theirs.
    source: Operators

    @property
    def is_packed(self) -> bool:
        """Whether the images are a gather, which the packed kernel takes."""
        edits = self.source.edits
        return len(edits) == 1 and edits[0].deletes and edits[0].t > 0


def _method_for(operators: Operators) -> _Method:
    source = operators.gram_source()
    if source is not None:
        (edit,) = operators.edits
        if edit.t and edit.is_unrestricted and edit.keeps_standard_basis:
            return _Method(operators, source)
    return _Method(operators, operators)


@lru_cache(maxsize=32)
def full_kernel(key: ChannelKey, shape: Shape) -> tuple[Kernel, int]:
    """The kernel, and how many numbers it holds for one code."""
    groups = operators_of(key.channel, shape.length, shape.levels)
    if shape.dimension == 1:
        # As in `verify`: one logical state survives anything.
        groups = groups[:1]
    methods = [_method_for(operators) for operators in groups]
    entries = work = 0
    for method in methods:
        side = method.source.count * shape.dimension
        images = method.source.image_entries(shape.dimension)
        entries += images + side**2
        work += images * side
    function = partial(dense_violations, methods=methods)
    return Kernel.of(function, shape, item_bytes=_BYTES_OF_AN_ENTRY * entries, work=work), entries


def dense_violations(
    states: Inexact[Array, "B K word"], methods: list[_Method]
) -> tuple[Float[Array, "B group"], Float[Array, " B"]]:
    """The violation for each candidate and output length, and each candidate's distance from orthonormal."""
    violations = []
    overlaps = None
    for method in methods:
        if method.is_packed:
            violation, overlaps = _from_deletions(states, method)
        else:
            violation = _from_images(states, method.operators)
        violations.append(violation)
    if overlaps is None:
        overlaps = batched.overlap_matrices(states)
    return namespace(states).stack(violations, axis=1), batched.overlap_defects(overlaps)


def _from_deletions(
    states: Inexact[Array, "B K word"], method: _Method
) -> tuple[Float[Array, " B"], Inexact[Array, "B K K"]]:
    """The violations, and the overlaps <i|j>."""
    table, pairs = _deletion_tables(method)
    packed = batched.packed_grams(states, table)
    overlaps = batched.packed_overlaps(packed, method.source.stages[0].places.count)
    violations = batched.packed_violations(packed, pairs)
    if method.operators.insertions:
        # One insertion has the entries of one deletion, and also <i|j>, where bra and ket insert at the same place.
        violations = namespace(states).maximum(violations, batched.largest_entries(kl_residual(overlaps)))
    return violations, overlaps


@lru_cache(maxsize=32)
def _deletion_tables(method: _Method) -> tuple[Int[np.ndarray, "A out"], Bool[np.ndarray, "A A"]]:
    """The input word that each deletion takes to each output word, and the pairs of deletions that count."""
    source = method.source
    (edit,) = method.operators.edits
    support = np.asarray(source.support())
    pairs = np.outer(support, support)
    if edit.raises_flags:
        # Erasures at different places do not overlap.
        pairs = np.asarray(edit.gram_from(pairs[..., None, None])[..., 0, 0], bool)
    table = deletion_table(*source.edits[0].tables(), source.length, source.levels)
    # Column by column, as the host's kernel reads it.
    return np.asfortranarray(table), pairs


def _from_images(states: Inexact[Array, "B K word"], operators: Operators) -> Float[Array, " B"]:
    batch, dimension, words = states.shape
    images = operators.unweighted(operators.images(states.reshape(-1, words)), sides=1)
    images = images[operators.support()]
    return batched.image_violations(images.reshape(len(images), batch, dimension, -1))
