"""The blocks of `blocks.py`, multiplied by BLAS: it has a triangular product, and nothing to compile."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float, Inexact, Int

from .blocks import Layout

# OpenBLAS leaves matrices unpacked up to this many multiplications and this many entries of the result.
UNPACKED_PRODUCTS = 10**6
_UNPACKED_ENTRIES = 1200
_SPREAD_ENTRIES = 2**17


def packed_gram(
    states: Inexact[np.ndarray, "K word"],
    blocks: range,
    layout: Layout,
    batch: int,
    is_complex: bool,
    strip: int | None,
) -> Float[np.ndarray, "AK AK"]:
    """What `blocks` add to Re G + Im G, which are the symmetric and the antisymmetric part of the result.

    Threads wait for each other between NumPy calls, so there are few: a step gathers and multiplies `batch` blocks, and
    the products of several steps are spread over the operators together.
    """
    count, side = layout.distinct_rows, layout.side
    slices, rows = layout.tables(np.array(blocks))
    reads = [np.ascontiguousarray(own.reshape(-1, batch, own.shape[1]).swapaxes(1, 2)) for own in slices]
    together = min(max(_SPREAD_ENTRIES // (batch * side**2), 1) * batch, len(blocks))
    planes = aligned_empty((1 + is_complex, count, batch, layout.width))
    gather, products = _Gather(states, layout, planes), _Products(planes, strip, together // batch)
    buffers = [np.empty((together, *shape)) for shape in ((side, count), (count, side), (side, side))]
    steps, total = zip(*reads, strict=True), np.zeros((side, side))
    for first in range(0, len(blocks), together):
        own = rows[first : first + together]
        for slot in range(len(own) // batch):
            gather(next(steps))
            products.multiply(slot)
        # Rows are taken faster than columns, so the products are turned in between.
        half, turned, whole = (buffer[: len(own)] for buffer in buffers)
        own = own + np.arange(len(own))[:, None] * count
        products.packed(len(own) // batch).reshape(-1, count).take(own, 0, half, "clip")
        turned[...] = half.swapaxes(1, 2)
        turned.reshape(-1, side).take(own, 0, whole, "clip")
        total += whole.sum(axis=0) if len(own) > 1 else whole[0]
    return total.T


class _Gather:
    """Fills the rows of a step. `take` is told to clip, because it would otherwise copy its result once more."""

    def __init__(
        self, states: Inexact[np.ndarray, "K word"], layout: Layout, planes: Float[np.ndarray, "plane row batch width"]
    ) -> None:
        self.reads, self.splits, self.takes = [], [], []
        parts, _, batch, _ = planes.shape
        sources, first_row = {}, 0
        for number, group in enumerate(layout.groups):
            count = len(states) * len(group.gaps)
            rows, first_row = planes[:, first_row : first_row + count * group.tails], first_row + count * group.tails
            # Groups with as many symbols in the prefix read the same slices.
            if group.span not in sources:
                shape = (parts, count, batch, group.span)
                sources[group.span] = source = rows if group.table is None else aligned_empty(shape)
                read = source[0] if states.dtype == source.dtype else np.empty(shape[1:], states.dtype)
                view = states.reshape(len(states), -1, group.span)
                self.reads.append((number, view, read.reshape(len(states), -1, batch, group.span)))
                if states.dtype != source.dtype:
                    self.splits += list(zip(source, (read.real, read.imag), strict=False))
            if group.table is not None:
                table = group.table[:, None] + np.arange(batch)[:, None] * (group.span // group.run)
                for source, target in zip(sources[group.span], rows, strict=True):
                    runs = source.reshape(count, -1, group.run)
                    self.takes.append((runs, table, target.reshape(count, *table.shape, group.run)))

    def __call__(self, slices: Sequence[Int[np.ndarray, "_slice batch"]]) -> None:
        for group, states, target in self.reads:
            states.take(slices[group], 1, target, "clip")
        for target, part in self.splits:
            target[...] = part
        for runs, table, target in self.takes:
            runs.take(table, 1, target, "clip")


class _Products:
    """For rows W = A + iB in `planes`, (A + B)(A + B)^T - 2 B A^T = Re G + Im G, kept for each of `slots` steps.

    For real rows only the symmetric part of the result counts.
    """

    def __init__(self, planes: Float[np.ndarray, "plane row batch width"], strip: int | None, slots: int) -> None:
        parts, count, batch, width = planes.shape
        self.real, self.imaginary = planes[0], planes[1] if parts > 1 else None
        self.square, self.mixed = np.zeros((2, slots, batch, count, count))
        height = min(strip or 0, _UNPACKED_ENTRIES // count, UNPACKED_PRODUCTS // (count * width))
        height = height // 4 * 4 or count
        rows, columns = self.real.swapaxes(0, 1), self.real.transpose(1, 2, 0)
        strips = [slice(start, start + height) for start in range(0, count, height)]
        self.lower = [(rows[:, s], columns[..., : s.stop], self.square[:, :, s, : s.stop]) for s in strips]
        # The whole strips are one call, and what is left over is another.
        whole, rows = count // height * height, planes[-1].swapaxes(0, 1)
        self.full = [
            (
                rows[:, s].reshape(batch, -1, own, width),
                columns[:, None],
                self.mixed[:, :, s].reshape(slots, batch, -1, own, count),
            )
            for s, own in ((slice(whole), min(height, whole)), (slice(whole, None), count - whole))
            if own
        ]
        # An entry below the diagonal strips also stands for its mirror image.
        strip_of = np.arange(count) // height
        self.weights = (1.0 + np.sign(strip_of[:, None] - strip_of)) / parts

    def multiply(self, slot: int) -> None:
        """This overwrites A."""
        if self.imaginary is not None:
            for rows, columns, products in self.full:
                np.matmul(rows, columns, products[slot])
            self.real += self.imaginary
        for rows, columns, products in self.lower:
            np.matmul(rows, columns, products[slot])

    def packed(self, slots: int) -> Float[np.ndarray, "block row row"]:
        square, mixed = (own[:slots].reshape(-1, *self.weights.shape) for own in (self.square, self.mixed))
        square *= self.weights
        if self.imaginary is None:
            return square
        mixed *= -2
        mixed += square
        mixed += square.swapaxes(1, 2)
        return mixed


def aligned_empty(shape: tuple[int, ...], dtype: np.dtype | type = float) -> np.ndarray:
    """On a 64-byte boundary: vector loads stay within cache lines, and JAX on the CPU need not copy it."""
    size = int(np.prod(shape, dtype=object)) * np.dtype(dtype).itemsize
    buffer = np.empty(size + 64, np.uint8)
    start = -buffer.ctypes.data % 64
    return buffer[start : start + size].view(dtype).reshape(shape)
