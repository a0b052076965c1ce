"""The blocks of `blocks.py` as a loop for XLA, on one device or on a state that is sharded over its leading qudits.

W(x) is the matrix of the images of the codewords x. A complex matrix is held as *planes*, its real and imaginary parts,
because XLA multiplies real ones faster.

Each device takes the blocks whose prefix it holds. Only a slice with a symbol among the sharded digits can lie on
another device, and only those slices are exchanged.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import PartitionSpec
from jaxtyping import Float, Inexact, Int

from .arrays import matmul, take
from .blocks import Group, Layout

Planes = list[jax.Array]


@dataclass(frozen=True)
class Plan:
    """`axes` name the mesh axes that the words are sharded over, in `parts` parts. The sums are kept in `dtype`."""

    layout: Layout
    dtype: np.dtype
    axes: tuple[str, ...] = ()
    parts: int = 1

    @property
    def real(self) -> np.dtype:
        return np.finfo(self.dtype).dtype

    @property
    def is_complex(self) -> bool:
        return self.dtype.kind == "c"

    def remote_slices(self, group: Group) -> int:
        """How many of the group's first slices may lie on another device."""
        return int((group.gaps[:, :1] < self.layout.sharded_digits(self.parts)).sum())


def gram(x: Inexact[jax.Array, "K word"], plan: Plan) -> Inexact[jax.Array, "AK AK"]:
    """G = conj(W(x)) W(x)^T, from the packed matrix Re G + Im G, which `batched.py` derives."""

    def products(planes: Planes) -> Planes:
        if len(planes) == 1:
            return [matmul(planes[0], planes[0].T)]
        real, imaginary = planes
        return [matmul(real + imaginary, (real + imaginary).T) - 2 * matmul(imaginary, real.T)]

    (packed,) = _summed(products, 1, plan, x)
    return lax.complex(packed + packed.T, packed - packed.T) / 2 if plan.is_complex else packed


def cross(x: Inexact[jax.Array, "K word"], y: Inexact[jax.Array, "K word"], plan: Plan) -> Inexact[jax.Array, "AK AK"]:
    """conj(W(x)) W(y)^T."""

    def products(first: Planes, second: Planes) -> Planes:
        return _conjugate_product(first, [plane.T for plane in second])

    return _joined(_summed(products, 2 if plan.is_complex else 1, plan, x, y))


def pull(h: Inexact[jax.Array, "AK AK"], x: Inexact[jax.Array, "K word"], plan: Plan) -> Inexact[jax.Array, "K word"]:
    """The transpose of `cross` in y: the z with sum(z y) = sum(h cross(x, y)) for every y.

    The right side is sum(h^T conj(W(x)) * W(y)), and W(y) is a gather from y. So z is h^T conj(W(x)), with each entry
    added to the place in y that it was gathered from.
    """
    layout = plan.layout

    def on_one_device(h: jax.Array, x: jax.Array) -> jax.Array:
        slices, rows = _tables(plan)

        def add_block(step: jax.Array, total: jax.Array) -> jax.Array:
            # Operators that share a row in this block have their entries of h summed.
            merge = jax.nn.one_hot(rows[step], layout.distinct_rows, dtype=plan.real)
            merged = [matmul(merge.T, matmul(plane.T, merge)) for plane in _planes(h, plan)]
            # This is the conjugate of what is wanted.
            pulled = _conjugate_product(merged, _rows(x, slices, step, plan))
            first_row = 0
            pieces = []
            for group, reads in zip(layout.groups, slices, strict=True):
                of_group = slice(first_row, first_row + layout.rows_of(group))
                first_row = of_group.stop
                in_slices = _joined([_spread(plane[of_group], group, layout) for plane in pulled]).conj()
                pieces.append(_returned_slices(in_slices, reads[:, step], group, x.shape[1], plan))
            values, targets = zip(*pieces, strict=True)
            return _added(total, jnp.concatenate(values, axis=1), jnp.concatenate(targets))

        total = jnp.zeros_like(x, plan.dtype).reshape(len(x), -1, layout.width)
        return jnp.reshape(lax.fori_loop(0, len(rows), add_block, total), x.shape)

    return _on_each_device(on_one_device, plan, (h, x), split=(False, True), split_result=True)


def _summed(products: Callable[..., Planes], count: int, plan: Plan, *states: jax.Array) -> Planes:
    """The sum over all blocks of `count` products of their rows, with each row put where its operators stand."""

    def on_one_device(*states: jax.Array) -> Planes:
        slices, rows = _tables(plan)

        def add_block(step: jax.Array, totals: Planes) -> Planes:
            found = products(*(_rows(x, slices, step, plan) for x in states))
            spread = [take(take(product, rows[step], 0), rows[step], 1) for product in found]
            return [total + product for total, product in zip(totals, spread, strict=True)]

        zeros = jnp.zeros_like(states[0], plan.real, (plan.layout.side,) * 2)
        totals = lax.fori_loop(0, len(rows), add_block, [zeros] * count)
        return list(lax.psum(totals, plan.axes) if plan.axes else totals)

    return list(_on_each_device(on_one_device, plan, states, split=(True,) * len(states), split_result=False))


def flattened(codewords: Inexact[jax.Array, " K *word"], plan: Plan) -> Inexact[jax.Array, "K flat"]:
    """The codewords as vectors. On an explicit mesh JAX must be told how those lie."""
    mesh = jax.typeof(codewords).sharding.mesh
    shape = (len(codewords), codewords.size // len(codewords))
    if not mesh.explicit_axes:
        return codewords.reshape(shape)
    explicit = tuple(name for name in plan.axes if name in mesh.explicit_axes) or None
    return lax.reshape(codewords, shape, out_sharding=jax.NamedSharding(mesh, PartitionSpec(None, explicit)))


def _on_each_device(
    function: Callable[..., Any], plan: Plan, arrays: tuple[jax.Array, ...], split: tuple[bool, ...], split_result: bool
) -> Any:
    """`function` of each device's part. `split` says which arrays are sharded over their words; the rest are copied."""
    if not plan.axes:
        return function(*arrays)
    mesh = max((jax.typeof(array).sharding.mesh for array in arrays), key=lambda one: one.size)
    specs = {False: PartitionSpec(), True: PartitionSpec(None, plan.axes)}
    in_specs = tuple(specs[is_split] for is_split in split)
    sharded = jax.shard_map(function, mesh=mesh, in_specs=in_specs, out_specs=specs[split_result], check_vma=False)
    return sharded(*arrays)


def _tables(plan: Plan) -> tuple[list[Int[jax.Array, "part step _slice"]], Int[jax.Array, "step AK"]]:
    """The slices that every device reads at each step, and this device's rows."""
    slices, rows = plan.layout.tables(np.arange(plan.layout.blocks))
    by_part = [jnp.asarray(table.reshape(plan.parts, -1, table.shape[1]), jnp.int32) for table in (*slices, rows)]
    return by_part[:-1], by_part[-1][_own_part(plan)]


def _own_part(plan: Plan) -> jax.Array | int:
    return lax.axis_index(plan.axes) if plan.axes else 0


def _rows(x: jax.Array, slices: list[jax.Array], step: jax.Array, plan: Plan) -> list[Float[jax.Array, "row width"]]:
    """The planes of the distinct rows of this device's block at `step`."""
    pieces = []
    for group, reads in zip(plan.layout.groups, slices, strict=True):
        planes = _planes(_read_slices(x, reads[:, step], group, plan), plan)
        if group.table is not None:
            runs = (plane.reshape(-1, group.span // group.run, group.run) for plane in planes)
            planes = [take(plane, group.table.astype(np.int32), 1) for plane in runs]
        pieces.append([plane.reshape(-1, plan.layout.width) for plane in planes])
    return [jnp.concatenate(of_plane) for of_plane in zip(*pieces, strict=True)]


def _read_slices(
    x: jax.Array, reads: Int[jax.Array, "part slice"], group: Group, plan: Plan
) -> Inexact[jax.Array, "K slice span"]:
    """This device's slices for one group. `reads` numbers every device's slices within the whole codeword."""
    view = x.reshape(len(x), -1, group.span)
    remote = plan.remote_slices(group)
    local = reads - _own_part(plan) * view.shape[1]
    held_here = take(view, local[_own_part(plan), remote:], 1)
    if not remote:
        return held_here
    # Each device offers what it has of everyone's slices, and zeros for the rest. The sums go to those who want them.
    wanted = local[:, :remote]
    is_here = (wanted >= 0) & (wanted < view.shape[1])
    offered = jnp.where(is_here[None, ..., None], take(view, jnp.where(is_here, wanted, 0), 1), 0)
    received = [lax.psum_scatter(plane, plan.axes, scatter_dimension=1) for plane in _planes(offered, plan)]
    return jnp.concatenate([_joined(received), held_here.astype(plan.dtype)], axis=1)


def _returned_slices(
    values: Inexact[jax.Array, "K slice span"],
    reads: Int[jax.Array, "part slice"],
    group: Group,
    words: int,
    plan: Plan,
) -> tuple[Inexact[jax.Array, "K piece width"], Int[jax.Array, " piece"]]:
    """The transpose of `_read_slices`: what this device adds to its words, and at which multiples of the width."""
    held = words // group.span
    remote = plan.remote_slices(group)
    local = reads - _own_part(plan) * held
    targets = local[_own_part(plan), remote:]
    if remote:
        sent = [lax.all_gather(plane, plan.axes, axis=1, tiled=True) for plane in _planes(values[:, :remote], plan)]
        wanted = local[:, :remote].reshape(-1)
        is_here = (wanted >= 0) & (wanted < held)
        values = jnp.concatenate([jnp.where(is_here[None, :, None], _joined(sent), 0), values[:, remote:]], axis=1)
        targets = jnp.concatenate([jnp.where(is_here, wanted, 0), targets])
    pieces = group.span // plan.layout.width
    targets = targets[:, None] * pieces + jnp.arange(pieces, dtype=targets.dtype)[None]
    return values.reshape(len(values), -1, plan.layout.width), targets.reshape(-1)


def _added(
    total: Inexact[jax.Array, "K held width"],
    values: Inexact[jax.Array, "K piece width"],
    targets: Int[jax.Array, " piece"],
) -> Inexact[jax.Array, "K held width"]:
    """`total` with each piece added at its target. This is a loop: on a GPU a complex scatter would copy `total`."""

    def add_piece(k: jax.Array, total: jax.Array) -> jax.Array:
        added = lax.dynamic_index_in_dim(total, targets[k], 1) + lax.dynamic_index_in_dim(values, k, 1)
        return lax.dynamic_update_index_in_dim(total, added, targets[k], 1)

    return lax.fori_loop(0, len(targets), add_piece, total)


def _spread(rows: Float[jax.Array, "row width"], group: Group, layout: Layout) -> Float[jax.Array, "K slice span"]:
    """The transpose of a group's gather: for each entry of a slice, the sum of the entries of `rows` that read it.

    Every run of a slice is read equally often, so this is a gather and a sum, and needs no scatter.
    """
    shape = (layout.dimension, len(group.gaps), group.span)
    if group.table is None:
        return rows.reshape(shape)
    readers = np.argsort(group.table, axis=None, kind="stable").reshape(group.span // group.run, -1).T
    runs = rows.reshape(math.prod(shape[:2]), -1, group.run)
    return take(runs, readers.astype(np.int32), 1).sum(axis=1).reshape(shape)


def _conjugate_product(first: Planes, second: Planes) -> Planes:
    """conj(first) @ second. Complex matrices take three real products.

    (A - iB)(C + iD) = AC + BD + i (AD - BC), and AD - BC = (A - B)(C + D) - AC + BD.
    """
    if len(first) == 1:
        return [matmul(first[0], second[0])]
    of_real = matmul(first[0], second[0])
    of_imaginary = matmul(first[1], second[1])
    of_both = matmul(first[0] - first[1], second[0] + second[1])
    return [of_real + of_imaginary, of_both - of_real + of_imaginary]


def _planes(array: jax.Array, plan: Plan) -> Planes:
    parts = (array.real, array.imag) if plan.is_complex else (array,)
    return [part.astype(plan.real) for part in parts]


def _joined(planes: Planes) -> jax.Array:
    return planes[0] if len(planes) == 1 else lax.complex(*planes)
