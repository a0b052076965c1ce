"""Running the blocked Gram kernel: which library multiplies, how wide a block is, and who takes which blocks."""

import math
from functools import partial
from itertools import pairwise

import jax
import numpy as np
from jaxtyping import Inexact

from .._kernels.arrays import Array
from .._kernels.blocks import Layout
from .._kernels.blocks_autodiff import blocked_gram
from .._kernels.blocks_blas import packed_gram
from .._kernels.blocks_xla import Plan
from .._kernels.gram import as_tensor
from .placement import HOST, TRACED, Placement, sharded_axes, to_host
from .precision import double_type
from .threads import blas_strip_rows, cores, in_threads

# The entries in a row of a block: for BLAS in strips, for BLAS on whole blocks, and for XLA on the CPU. These are tuned
# so that a block stays in the cache of one core.
_STRIP_WIDTH = 600
_BLAS_WIDTH = 1500
_XLA_CPU_WIDTH = 2048
# An accelerator wants a few large products rather than many that fit a cache. Still, a block stays a small part of
# what one device holds of the code.
_ACCELERATOR_BLOCK_ENTRIES = 2**23
_LEAST_BLOCKS_IN_A_CODE = 64
# An entry of a block or of the Gram matrix: a complex double, and about three copies on the way.
_BYTES_OF_AN_ENTRY = 64
# On the host, a step is the blocks that one NumPy call multiplies, and a share is the steps of one task for a thread.
_STEP_BYTES = 3_600_000
_STEPS_IN_A_SHARE = 256
# Each thread should have about this many multiplications.
_WORTH_A_THREAD = 2**26
# A complex code nearly always shows an imaginary part within so many amplitudes.
_HEAD_AMPLITUDES = 256


def deletion_gram(codewords: Inexact[Array, " K *word"], t: int, placement: Placement) -> Inexact[Array, "A A K K"]:
    """The Gram tensor of t bare deletions, in memory that does not grow with the code."""
    layout = Layout(length=codewords.ndim - 1, levels=codewords.shape[1], dimension=len(codewords), t=t, prefix=0)
    if placement is HOST:
        return _on_host(to_host(codewords), layout)
    plan = device_plan(codewords, layout, placement)
    size = _BYTES_OF_AN_ENTRY * (plan.layout.distinct_rows * plan.layout.width + layout.side**2)
    placement.require_memory(size, "one block of the Gram tensor", "use fewer errors")
    return placement.compiled().fetch(blocked_gram, codewords, widen=False, plan=plan)


def device_plan(codewords: Array, layout: Layout, placement: Placement) -> Plan:
    """The blocks for XLA. The devices of a sharded code share them, if their number allows it."""
    axes = sharded_axes(codewords)
    parts = math.prod(jax.typeof(codewords).sharding.mesh.shape[name] for name in axes)
    layout = xla_layout(layout, placement, parts)
    dtype = np.dtype(codewords.dtype) if placement is TRACED else double_type(codewords.dtype)
    if layout.blocks % parts:
        return Plan(layout, dtype)
    return Plan(layout, dtype, axes=axes, parts=parts)


def xla_layout(layout: Layout, placement: Placement, parts: int = 1) -> Layout:
    width = _XLA_CPU_WIDTH
    if placement.is_accelerator:
        held = layout.dimension * layout.levels**layout.length // parts
        block_entries = min(_ACCELERATOR_BLOCK_ENTRIES, held // _LEAST_BLOCKS_IN_A_CODE)
        width = max(block_entries // layout.side, width)
    return layout.with_width(width, parts)


def host_layout(layout: Layout) -> Layout:
    return layout.with_width(_STRIP_WIDTH if blas_strip_rows() else _BLAS_WIDTH)


def _on_host(codewords: np.ndarray, layout: Layout) -> np.ndarray:
    states = np.ascontiguousarray(codewords).reshape(len(codewords), -1)
    is_complex = np.iscomplexobj(states) and bool(states[:, :_HEAD_AMPLITUDES].imag.any() or states.imag.any())
    layout = host_layout(layout)
    multiplications = layout.distinct_rows**2 * layout.width * layout.blocks
    workers = min(cores(), multiplications // _WORTH_A_THREAD + 1)
    batch = _blocks_in_a_step(layout, is_complex, workers)
    shares = _shares(layout.blocks, batch, workers)
    multiply = partial(packed_gram, states, layout=layout, batch=batch, is_complex=is_complex, strip=blas_strip_rows())
    # With fewer steps than workers the products are large ones, which BLAS shares out by itself.
    parts = in_threads(multiply, shares, workers) if layout.blocks // batch >= workers else map(multiply, shares)
    packed = sum(parts, np.zeros((layout.side, layout.side)))
    gram = ((packed + packed.T) / 2).astype(double_type(states.dtype), copy=False)
    if is_complex:
        gram.imag = (packed - packed.T) / 2
    return np.asarray(as_tensor(gram, len(states)))


def _blocks_in_a_step(layout: Layout, is_complex: bool, workers: int) -> int:
    """The most that fit in `_STEP_BYTES` and leave two steps for each worker. A power of l divides all the blocks."""
    planes = 2 if is_complex else 1
    block_bytes = 8 * (planes * layout.distinct_rows * layout.width + layout.side**2 // 2)
    most = min(_STEP_BYTES / block_bytes, layout.blocks / (2 * workers))
    batch = 1
    while batch * layout.levels <= most:
        batch *= layout.levels
    return batch


def _shares(blocks: int, batch: int, workers: int) -> list[range]:
    """The blocks in even runs of whole steps, with the same number of runs for each worker."""
    steps = blocks // batch
    count = min(workers * math.ceil(steps / (workers * _STEPS_IN_A_SHARE)), steps)
    ends = [steps * share // count * batch for share in range(count + 1)]
    return [range(start, stop) for start, stop in pairwise(ends)]
