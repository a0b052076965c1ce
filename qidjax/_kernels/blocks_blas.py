"""The blocks of `blocks.py`, multiplied by BLAS: it has a triangular product, and nothing to compile."""

import numpy as np
from jaxtyping import Float, Inexact, Int

from .blocks import Group, Layout

# OpenBLAS leaves matrices unpacked up to this many multiplications and this many entries of the result.
UNPACKED_PRODUCTS = 10**6
_UNPACKED_ENTRIES = 1200


def packed_gram(
    states: Inexact[np.ndarray, "K word"],
    blocks: range,
    layout: Layout,
    batch: int,
    is_complex: bool,
    strip: int | None,
) -> Float[np.ndarray, "AK AK"]:
    """What `blocks` add to Re G + Im G, which are the symmetric and the antisymmetric part of the result.

    Each NumPy call takes `batch` blocks, so that threads seldom meet at the interpreter lock.
    """
    slices, rows = layout.tables(np.array(blocks))
    planes = aligned_empty((1 + is_complex, layout.distinct_rows, batch, layout.width))
    gathers, first_row = [], 0
    for group, reads in zip(layout.groups, slices, strict=True):
        count = len(states) * len(group.gaps) * group.tails
        by_step = np.ascontiguousarray(reads.reshape(-1, batch, len(group.gaps)).swapaxes(1, 2))
        gathers.append(_Gather(states, group, by_step, planes[:, first_row : first_row + count]))
        first_row += count

    products, count, side = PackedProducts(planes.swapaxes(1, 2), strip), layout.distinct_rows, layout.side
    rows = rows.reshape(-1, batch, side) + np.arange(batch)[:, None] * count
    half, turned, whole = np.empty((batch, side, count)), np.empty((batch, count, side)), np.empty((batch, side, side))
    total = np.zeros_like(whole)
    for step, own_rows in enumerate(rows):
        for gather in gathers:
            gather(step)
        products().reshape(-1, count).take(own_rows, 0, half, "clip")
        turned[...] = half.swapaxes(1, 2)
        total += turned.reshape(-1, side).take(own_rows, 0, whole, "clip")
    return np.asarray(total.sum(axis=0).T)


class _Gather:
    """Fills one group's rows. `take` is told to clip, because it would otherwise copy its result once more."""

    def __init__(
        self,
        states: Inexact[np.ndarray, "K word"],
        group: Group,
        reads: Int[np.ndarray, "step slice batch"],
        rows: Float[np.ndarray, "plane row batch width"],
    ) -> None:
        self.view, self.reads, self.table = states.reshape(len(states), -1, group.span), reads, group.table
        shape = (len(states), *reads.shape[1:], group.span)
        self.planes = aligned_empty((len(rows), *shape)) if group.table is not None else rows.reshape(-1, *shape)
        self.needs_split = states.dtype != rows.dtype
        self.read = np.empty(shape, states.dtype) if self.needs_split else self.planes[0]
        if group.table is not None:
            self.table = group.table[:, None] + np.arange(shape[2])[:, None] * (group.span // group.run)
            self.sources = self.planes.reshape(len(rows), shape[0] * shape[1], -1, group.run)
            self.targets = rows.reshape(*self.sources.shape[:2], *self.table.shape, group.run)

    def __call__(self, step: int) -> None:
        self.view.take(self.reads[step], 1, self.read, "clip")
        if self.needs_split:
            self.planes[0] = self.read.real
            if len(self.planes) > 1:
                self.planes[1] = self.read.imag
        if self.table is not None:
            for source, target in zip(self.sources, self.targets, strict=True):
                source.take(self.table, 1, target, "clip")


class PackedProducts:
    """For rows W = A + iB in `planes`, (A + B)(A + B)^T - 2 B A^T = Re G + Im G. A call overwrites A.

    For real rows only the symmetric part of the result counts. Leading axes after the first are a batch.
    """

    def __init__(self, planes: Float[np.ndarray, "plane *batch row width"], strip: int | None) -> None:
        *_, count, width = planes.shape
        self.real, self.imaginary = planes[0], planes[1] if len(planes) > 1 else None
        self.square, self.mixed, self.result = np.zeros((3, *planes.shape[1:-1], count))
        height = min(strip or 0, _UNPACKED_ENTRIES // count, UNPACKED_PRODUCTS // (count * width))
        height = height // 4 * 4 or count
        strips = [slice(start, start + height) for start in range(0, count, height)]
        columns = self.real.swapaxes(-1, -2)
        self.lower = [(self.real[..., s, :], columns[..., : s.stop], self.square[..., s, : s.stop]) for s in strips]
        self.full = [(planes[-1][..., s, :], columns, self.mixed[..., s, :]) for s in strips]
        # An entry below the diagonal strips also stands for its mirror image.
        strip_of = np.arange(count) // height
        self.weights = (1.0 + np.sign(strip_of[:, None] - strip_of)) / (1 if self.imaginary is None else 2)

    def __call__(self) -> Float[np.ndarray, "*batch row row"]:
        if self.imaginary is not None:
            for operands in self.full:
                np.matmul(*operands)
            self.real += self.imaginary
        for operands in self.lower:
            np.matmul(*operands)
        self.square *= self.weights
        if self.imaginary is None:
            return self.square
        np.add(self.square, self.square.swapaxes(-1, -2), self.result)
        self.mixed *= 2
        self.result -= self.mixed
        return self.result


def aligned_empty(shape: tuple[int, ...], dtype: np.dtype | type = float) -> np.ndarray:
    """On a 64-byte boundary: vector loads stay within cache lines, and JAX on the CPU need not copy it."""
    size = int(np.prod(shape, dtype=object)) * np.dtype(dtype).itemsize
    buffer = np.empty(size + 64, np.uint8)
    start = -buffer.ctypes.data % 64
    return buffer[start : start + size].view(dtype).reshape(shape)
