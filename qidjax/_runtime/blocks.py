"""Running the blocked Gram kernel: which library multiplies, how wide a block is, and who takes which blocks."""

import math
from functools import partial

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

_STRIP_WIDTH, _BLAS_WIDTH, _XLA_CPU_WIDTH = 600, 1500, 2048
# An accelerator wants a few large products rather than many that fit a cache.
_ACCELERATOR_BLOCK_ENTRIES = 2**23
_STEP_BYTES = 3_600_000
_STEPS_IN_A_SHARE = 256
_WORTH_A_THREAD = 2**26


def deletion_gram(codewords: Inexact[Array, " K *word"], t: int, placement: Placement) -> Inexact[Array, "A A K K"]:
    """The Gram tensor of t bare deletions, in memory that does not grow with the code."""
    layout = Layout(codewords.ndim - 1, codewords.shape[1], len(codewords), t, 0)
    if placement is HOST:
        return _on_host(to_host(codewords), layout)
    plan = device_plan(codewords, layout, placement)
    size = 64 * plan.layout.distinct_rows * plan.layout.width + 64 * layout.side**2
    placement.require_memory(size, "one block of the Gram tensor", "use fewer errors")
    return placement.compiled().fetch(blocked_gram, codewords, widen=False, plan=plan)


def device_plan(codewords: Array, layout: Layout, placement: Placement) -> Plan:
    axes = sharded_axes(codewords)
    parts = math.prod(jax.typeof(codewords).sharding.mesh.shape[name] for name in axes)
    layout = xla_layout(layout, placement, parts)
    dtype = np.dtype(codewords.dtype) if placement is TRACED else double_type(codewords.dtype)
    return Plan(layout, dtype) if layout.blocks % parts else Plan(layout, dtype, axes, parts)


def xla_layout(layout: Layout, placement: Placement, parts: int = 1) -> Layout:
    width, entries = _XLA_CPU_WIDTH, layout.dimension * layout.levels**layout.length
    if placement.is_accelerator:
        width = max(min(_ACCELERATOR_BLOCK_ENTRIES, entries // (64 * parts)) // layout.side, width)
    return layout.with_width(width, parts)


def host_layout(layout: Layout) -> Layout:
    return layout.with_width(_STRIP_WIDTH if blas_strip_rows() else _BLAS_WIDTH)


def _on_host(codewords: np.ndarray, layout: Layout) -> np.ndarray:
    states, strip = np.ascontiguousarray(codewords).reshape(len(codewords), -1), blas_strip_rows()
    # A short head usually settles whether there are imaginary parts.
    is_complex = np.iscomplexobj(states) and bool(states[:, :256].imag.any() or states.imag.any())
    layout = host_layout(layout)
    workers = min(cores(), layout.distinct_rows**2 * layout.width * layout.blocks // _WORTH_A_THREAD + 1)
    block_bytes = 8 * ((1 + is_complex) * layout.distinct_rows * layout.width + layout.side**2 // 2)
    batch = 1
    while batch * layout.levels <= min(_STEP_BYTES / block_bytes, layout.blocks / (2 * workers)):
        batch *= layout.levels
    steps = layout.blocks // batch
    count = min(workers * math.ceil(steps / (workers * _STEPS_IN_A_SHARE)), steps)
    shares = [range(steps * k // count * batch, steps * (k + 1) // count * batch) for k in range(count)]
    share = partial(packed_gram, states, layout=layout, batch=batch, is_complex=is_complex, strip=strip)
    # With fewer blocks than workers the products are large ones, which BLAS shares out by itself.
    parts = in_threads(share, shares, workers) if steps >= workers else map(share, shares)
    packed = sum(parts, np.zeros((layout.side, layout.side)))
    gram = ((packed + packed.T) / 2).astype(double_type(states.dtype), copy=False)
    if is_complex:
        gram.imag = (packed - packed.T) / 2
    return np.asarray(as_tensor(gram, len(states)))
