"""The blocks of `blocks.py`, multiplied by BLAS: it has a triangular product, and nothing to compile.

The rows of a block are held as real *planes*: A and B for complex rows A + iB, or A alone. Threads wait for each other
between NumPy calls, so there are few calls. All buffers and views are made beforehand, and one *step* gathers and
multiplies `batch` blocks. `take` is told to clip, because it would otherwise copy its result once more.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Inexact, Int

from .blocks import Group, Layout

# OpenBLAS leaves matrices unpacked up to this many multiplications and this many entries of the result.
UNPACKED_PRODUCTS = 10**6
_UNPACKED_ENTRIES = 1200
# The height of a strip is a multiple of this.
_STRIP_MULTIPLE = 4
# The products of several steps are spread over the operators together, up to this many entries.
_SPREAD_ENTRIES = 2**17
_ALIGNMENT = 64


def packed_gram(
    states: Inexact[np.ndarray, "K word"],
    blocks: range,
    layout: Layout,
    batch: int,
    is_complex: bool,
    strip: int | None,
) -> Float[np.ndarray, "AK AK"]:
    """These blocks' share of the Gram matrix G, packed into one real matrix P.

    Re G = (P + P^T) / 2, and for complex rows Im G = (P - P^T) / 2. `batched.py` derives the formula for P. `strip` is
    how many rows BLAS should multiply at a time, or None for all.
    """
    slices, rows = layout.tables(np.array(blocks))
    # For each group, (step, slice, batch).
    by_step = [np.ascontiguousarray(table.reshape(-1, batch, table.shape[1]).swapaxes(1, 2)) for table in slices]
    steps = zip(*by_step, strict=True)
    together = min(max(_SPREAD_ENTRIES // (batch * layout.side**2), 1) * batch, len(blocks))
    planes = aligned_empty((2 if is_complex else 1, layout.distinct_rows, batch, layout.width))
    gather = _Gather(states, layout, planes)
    products = _Products(planes, strip, slots=together // batch)
    total = _SpreadSum(layout, together)
    for first in range(0, len(blocks), together):
        row_tables = rows[first : first + together]
        slots = len(row_tables) // batch
        for slot in range(slots):
            gather(next(steps))
            products.multiply(slot)
        total.add(products.packed(slots), row_tables)
    return total.transposed.T


class _Read(NamedTuple):
    """Copies the slices of one group out of the codewords."""

    group: int
    slices: np.ndarray
    target: np.ndarray


class _Take(NamedTuple):
    """Picks the rows of one plane out of its slices, run by run."""

    runs: np.ndarray
    table: np.ndarray
    target: np.ndarray


class _Gather:
    """Fills the planes for one step, in three passes. `blocks.py` defines the terms.

    1. Read: copy out each *slice*, a contiguous part of a codeword with `span` entries.
    2. Split the slices into real and imaginary planes.
    3. Take: for each *tail*, pick its row out of the slice, in contiguous *runs* of entries.
    """

    def __init__(
        self, states: Inexact[np.ndarray, "K word"], layout: Layout, planes: Float[np.ndarray, "plane row batch width"]
    ) -> None:
        self.reads: list[_Read] = []
        # Pairs of a plane and the real or imaginary part that is copied into it.
        self.splits: list[tuple[np.ndarray, np.ndarray]] = []
        self.takes: list[_Take] = []
        plane_count, _, batch, _ = planes.shape
        # Groups with as many symbols in the prefix have one span, and read the same slices.
        slices_of_span: dict[int, np.ndarray] = {}
        first_row = 0
        for number, group in enumerate(layout.groups):
            rows = planes[:, first_row : first_row + layout.rows_of(group)]
            first_row += layout.rows_of(group)
            if group.span not in slices_of_span:
                shape = (plane_count, len(states) * len(group.gaps), batch, group.span)
                slices_of_span[group.span] = rows if group.table is None else aligned_empty(shape)
                self._plan_read(number, states, slices_of_span[group.span])
            self._plan_takes(group, slices_of_span[group.span], rows)

    def _plan_read(self, group: int, states: np.ndarray, slices: np.ndarray) -> None:
        _, count, batch, span = slices.shape
        target = slices[0]
        if states.dtype != slices.dtype:
            target = np.empty((count, batch, span), states.dtype)
            # There is no second plane if the imaginary parts are all zero.
            self.splits += zip(slices, (target.real, target.imag), strict=False)
        dimension = len(states)
        self.reads.append(_Read(group, states.reshape(dimension, -1, span), target.reshape(dimension, -1, batch, span)))

    def _plan_takes(self, group: Group, slices: np.ndarray, rows: np.ndarray) -> None:
        if group.table is None:
            return
        _, count, batch, _ = slices.shape
        # (tail, batch, run): each block of the step has a slice of its own.
        table = group.table[:, None] + np.arange(batch)[:, None] * (group.span // group.run)
        for source, target in zip(slices, rows, strict=True):
            runs = source.reshape(count, -1, group.run)
            self.takes.append(_Take(runs, table, target.reshape(count, *table.shape, group.run)))

    def __call__(self, chosen: Sequence[Int[np.ndarray, "_slice batch"]]) -> None:
        """`chosen` numbers the slices that each group reads."""
        for group, slices, target in self.reads:
            slices.take(chosen[group], 1, target, "clip")
        for plane, part in self.splits:
            plane[...] = part
        for runs, table, target in self.takes:
            runs.take(table, 1, target, "clip")


class _Product(NamedTuple):
    """One call of BLAS. `results` has a place for each slot."""

    left: np.ndarray
    right: np.ndarray
    results: np.ndarray


class _Products:
    """Computes (A + B)(A + B)^T - 2 B A^T for the blocks of a step, and keeps that for each of `slots` steps.

    The first term is symmetric, so only the strips of its lower triangle are multiplied.
    """

    def __init__(self, planes: Float[np.ndarray, "plane row batch width"], strip: int | None, slots: int) -> None:
        plane_count, count, batch, width = planes.shape
        self.real = planes[0]
        self.imaginary = planes[1] if plane_count > 1 else None
        self.square, self.mixed = np.zeros((2, slots, batch, count, count))
        height = _strip_height(strip, count, width)
        self.for_square = self._lower_strips(height)
        self.for_mixed = [] if self.imaginary is None else self._all_strips(self.imaginary, height)
        # An entry below the diagonal strips also stands for its mirror image. For complex rows, `packed` adds the
        # transpose, and so needs half.
        strip_of = np.arange(count) // height
        self.weights = (1.0 + np.sign(strip_of[:, None] - strip_of)) / plane_count

    def _lower_strips(self, height: int) -> list[_Product]:
        """Each strip of rows of the first plane, with the rows up to its own."""
        rows = self.real.swapaxes(0, 1)
        columns = self.real.transpose(1, 2, 0)
        strips = [slice(start, start + height) for start in range(0, len(self.real), height)]
        return [
            _Product(rows[:, strip], columns[..., : strip.stop], self.square[:, :, strip, : strip.stop])
            for strip in strips
        ]

    def _all_strips(self, imaginary: np.ndarray, height: int) -> list[_Product]:
        """B A^T. The strips of full height are one call, and the rows that are left over are another."""
        count, batch, width = imaginary.shape
        rows = imaginary.swapaxes(0, 1)
        columns = self.real.transpose(1, 2, 0)[:, None]
        in_full_strips = count // height * height
        products = []
        for start, stop in ((0, in_full_strips), (in_full_strips, count)):
            if start < stop:
                strip_rows = min(height, stop - start)
                left = rows[:, start:stop].reshape(batch, -1, strip_rows, width)
                results = self.mixed[:, :, start:stop].reshape(len(self.mixed), batch, -1, strip_rows, count)
                products.append(_Product(left, columns, results))
        return products

    def multiply(self, slot: int) -> None:
        """This overwrites A with A + B."""
        for left, right, results in self.for_mixed:
            np.matmul(left, right, results[slot])
        if self.imaginary is not None:
            self.real += self.imaginary
        for left, right, results in self.for_square:
            np.matmul(left, right, results[slot])

    def packed(self, slots: int) -> Float[np.ndarray, "block row row"]:
        """The results in the first slots. For real rows, only their symmetric part counts."""
        square = self.square[:slots].reshape(-1, *self.weights.shape)
        square *= self.weights
        if self.imaginary is None:
            return square
        mixed = self.mixed[:slots].reshape(square.shape)
        mixed *= -2
        mixed += square
        mixed += square.swapaxes(1, 2)
        return mixed


def _strip_height(strip: int | None, count: int, width: int) -> int:
    """The most rows, up to `strip`, that BLAS multiplies unpacked. If that is fewer than four, all `count` rows."""
    if strip is None:
        return count
    height = min(strip, _UNPACKED_ENTRIES // count, UNPACKED_PRODUCTS // (count * width))
    return height // _STRIP_MULTIPLE * _STRIP_MULTIPLE or count


class _SpreadSum:
    """Sums products of distinct rows, with each row and column repeated for the operators that share it."""

    def __init__(self, layout: Layout, most_blocks: int) -> None:
        self.transposed = np.zeros((layout.side, layout.side))
        self._rows_spread = np.empty((most_blocks, layout.side, layout.distinct_rows))
        self._turned = np.empty((most_blocks, layout.distinct_rows, layout.side))
        self._both_spread = np.empty((most_blocks, layout.side, layout.side))

    def add(self, products: Float[np.ndarray, "block row row"], rows: Int[np.ndarray, "block AK"]) -> None:
        blocks, count, _ = products.shape
        rows = rows + np.arange(blocks)[:, None] * count
        rows_spread = self._rows_spread[:blocks]
        turned = self._turned[:blocks]
        both_spread = self._both_spread[:blocks]
        # Rows are taken faster than columns, so the products are transposed in between.
        products.reshape(-1, count).take(rows, 0, rows_spread, "clip")
        turned[...] = rows_spread.swapaxes(1, 2)
        turned.reshape(blocks * count, -1).take(rows, 0, both_spread, "clip")
        self.transposed += both_spread.sum(axis=0) if blocks > 1 else both_spread[0]


def aligned_empty(shape: tuple[int, ...], dtype: np.dtype | type = float) -> np.ndarray:
    """On a 64-byte boundary: vector loads stay within cache lines, and JAX on the CPU need not copy it."""
    size = int(np.prod(shape, dtype=object)) * np.dtype(dtype).itemsize
    buffer = np.empty(size + _ALIGNMENT, np.uint8)
    start = -buffer.ctypes.data % _ALIGNMENT
    return buffer[start : start + size].view(dtype).reshape(shape)
