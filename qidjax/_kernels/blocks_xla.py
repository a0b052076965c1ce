"""The blocks of `blocks.py` as a loop for XLA, on one device or on a state that is sharded over its leading qudits.

With W(x) the images of x, `cross` is conj(W(x)) W(y)^T and `pull` is its transpose in y. Each device takes the blocks
whose prefix it holds, and gets from the others only the few slices that have a symbol among the sharded digits.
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

    def remote_slices(self, group: Group) -> int:
        """How many of the group's first slices may lie on another device."""
        digits = next(k for k in range(self.layout.prefix + 1) if self.layout.levels**k % self.parts == 0)
        return int((group.gaps[:, :1] < digits).sum())


def gram(x: Inexact[jax.Array, "K word"], plan: Plan) -> Inexact[jax.Array, "AK AK"]:
    """`cross(x, x)` with two real products: for W = A + iB, (A + B)(A + B)^T - 2 B A^T is Re G + Im G."""

    def products(planes: Planes) -> Planes:
        if len(planes) == 1:
            return [matmul(planes[0], planes[0].T)]
        real, imaginary = planes
        return [matmul(real + imaginary, (real + imaginary).T) - 2 * matmul(imaginary, real.T)]

    (packed,) = _summed(products, 1, plan, x)
    return lax.complex(packed + packed.T, packed - packed.T) / 2 if plan.dtype.kind == "c" else packed


def cross(x: Inexact[jax.Array, "K word"], y: Inexact[jax.Array, "K word"], plan: Plan) -> Inexact[jax.Array, "AK AK"]:
    def products(first: Planes, second: Planes) -> Planes:
        return _conjugate_product(first, [plane.T for plane in second])

    return _joined(_summed(products, 1 + (plan.dtype.kind == "c"), plan, x, y))


def pull(h: Inexact[jax.Array, "AK AK"], x: Inexact[jax.Array, "K word"], plan: Plan) -> Inexact[jax.Array, "K word"]:
    """The z with sum(z y) = sum(h cross(x, y)) for every y."""
    layout = plan.layout

    def on_one_device(h: jax.Array, x: jax.Array) -> jax.Array:
        slices, rows = _tables(plan)

        def add_block(step: jax.Array, total: jax.Array) -> jax.Array:
            merge = jax.nn.one_hot(rows[step], layout.distinct_rows, dtype=plan.real)
            merged = [matmul(merge.T, matmul(plane.T, merge)) for plane in _planes(h, plan)]
            pulled, first_row = _conjugate_product(merged, _rows(x, slices, step, plan)), 0
            pieces = []
            for group, reads in zip(layout.groups, slices, strict=True):
                count = layout.dimension * len(group.gaps) * group.tails
                own = [_spread(plane[first_row : first_row + count], group, layout) for plane in pulled]
                pieces.append(_returned_slices(_joined(own).conj(), reads[:, step], group, x.shape[1], plan))
                first_row += count
            values, targets = zip(*pieces, strict=True)
            return _added(total, jnp.concatenate(values, axis=1), jnp.concatenate(targets))

        total = jnp.zeros_like(x, plan.dtype).reshape(len(x), -1, layout.width)
        return jnp.reshape(lax.fori_loop(0, len(rows), add_block, total), x.shape)

    return _on_each_device(on_one_device, plan, (h, x), (False, True), True)


def _summed(products: Callable[..., Planes], count: int, plan: Plan, *states: jax.Array) -> Planes:
    """The sum over all blocks of `count` products of their rows, with each row put where its operators stand."""

    def on_one_device(*states: jax.Array) -> Planes:
        slices, rows = _tables(plan)

        def add_block(step: jax.Array, totals: Planes) -> Planes:
            found = products(*(_rows(x, slices, step, plan) for x in states))
            return [
                total + take(take(own, rows[step], 0), rows[step], 1) for total, own in zip(totals, found, strict=True)
            ]

        zeros = jnp.zeros_like(states[0], plan.real, (plan.layout.side,) * 2)
        totals = lax.fori_loop(0, len(rows), add_block, [zeros] * count)
        return list(lax.psum(totals, plan.axes) if plan.axes else totals)

    return list(_on_each_device(on_one_device, plan, states, (True,) * len(states), False))


def flattened(codewords: Inexact[jax.Array, " K *word"], plan: Plan) -> Inexact[jax.Array, "K flat"]:
    """As vectors. On an explicit mesh JAX must be told how those lie."""
    mesh, shape = jax.typeof(codewords).sharding.mesh, (len(codewords), codewords.size // len(codewords))
    if not mesh.explicit_axes:
        return codewords.reshape(shape)
    explicit = tuple(name for name in plan.axes if name in mesh.explicit_axes) or None
    return lax.reshape(codewords, shape, out_sharding=jax.NamedSharding(mesh, PartitionSpec(None, explicit)))


def _on_each_device(
    function: Callable[..., Any], plan: Plan, arrays: tuple[jax.Array, ...], split: tuple[bool, ...], split_result: bool
) -> Any:
    if not plan.axes:
        return function(*arrays)
    mesh = max((jax.typeof(array).sharding.mesh for array in arrays), key=lambda one: one.size)
    specs = {False: PartitionSpec(), True: PartitionSpec(None, plan.axes)}
    in_specs = tuple(specs[own] for own in split)
    return jax.shard_map(function, mesh=mesh, in_specs=in_specs, out_specs=specs[split_result], check_vma=False)(
        *arrays
    )


def _tables(plan: Plan) -> tuple[list[Int[jax.Array, "part step _slice"]], Int[jax.Array, "step AK"]]:
    """The slices that every device reads at each step, and this device's rows."""
    slices, rows = plan.layout.tables(np.arange(plan.layout.blocks))
    by_part = [jnp.asarray(table.reshape(plan.parts, -1, table.shape[1]), jnp.int32) for table in (*slices, rows)]
    return by_part[:-1], by_part[-1][_own_part(plan)]


def _own_part(plan: Plan) -> jax.Array | int:
    return lax.axis_index(plan.axes) if plan.axes else 0


def _rows(x: jax.Array, slices: list[jax.Array], step: jax.Array, plan: Plan) -> list[Float[jax.Array, "row width"]]:
    pieces = []
    for group, reads in zip(plan.layout.groups, slices, strict=True):
        planes = _planes(_read_slices(x, reads[:, step], group, plan), plan)
        if group.table is not None:
            runs = (plane.reshape(-1, group.span // group.run, group.run) for plane in planes)
            planes = [take(plane, group.table.astype(np.int32), 1) for plane in runs]
        pieces.append([plane.reshape(-1, plan.layout.width) for plane in planes])
    return [jnp.concatenate(own) for own in zip(*pieces, strict=True)]


def _read_slices(
    x: jax.Array, reads: Int[jax.Array, "part slice"], group: Group, plan: Plan
) -> Inexact[jax.Array, "K slice span"]:
    view, remote = x.reshape(len(x), -1, group.span), plan.remote_slices(group)
    local = reads - _own_part(plan) * view.shape[1]
    own = take(view, local[_own_part(plan), remote:], 1)
    if not remote:
        return own
    # Each device offers what it has of everyone's slices, and zeros for the rest.
    wanted = local[:, :remote]
    is_here = (wanted >= 0) & (wanted < view.shape[1])
    offered = jnp.where(is_here[..., None], take(view, jnp.where(is_here, wanted, 0), 1), 0)
    received = [lax.psum_scatter(plane, plan.axes, scatter_dimension=1) for plane in _planes(offered, plan)]
    return jnp.concatenate([_joined(received), own.astype(plan.dtype)], axis=1)


def _returned_slices(
    values: Inexact[jax.Array, "K slice span"],
    reads: Int[jax.Array, "part slice"],
    group: Group,
    words: int,
    plan: Plan,
) -> tuple[Inexact[jax.Array, "K piece width"], Int[jax.Array, " piece"]]:
    """The transpose of `_read_slices`: what this device adds to its words, and at which multiples of the width."""
    held, remote = words // group.span, plan.remote_slices(group)
    local = reads - _own_part(plan) * held
    targets = local[_own_part(plan), remote:]
    if remote:
        sent = [lax.all_gather(plane, plan.axes, axis=1, tiled=True) for plane in _planes(values[:, :remote], plan)]
        wanted = local[:, :remote].reshape(-1)
        is_here = (wanted >= 0) & (wanted < held)
        values = jnp.concatenate([jnp.where(is_here[:, None], _joined(sent), 0), values[:, remote:]], axis=1)
        targets = jnp.concatenate([jnp.where(is_here, wanted, 0), targets])
    pieces = group.span // plan.layout.width
    targets = targets[:, None] * pieces + jnp.arange(pieces, dtype=targets.dtype)
    return values.reshape(len(values), -1, plan.layout.width), targets.reshape(-1)


def _added(
    total: Inexact[jax.Array, "K held width"],
    values: Inexact[jax.Array, "K piece width"],
    targets: Int[jax.Array, " piece"],
) -> Inexact[jax.Array, "K held width"]:
    """A loop, because on a GPU a complex scatter would copy all of `total`."""

    def add_piece(k: jax.Array, total: jax.Array) -> jax.Array:
        added = lax.dynamic_index_in_dim(total, targets[k], 1) + lax.dynamic_index_in_dim(values, k, 1)
        return lax.dynamic_update_index_in_dim(total, added, targets[k], 1)

    return lax.fori_loop(0, len(targets), add_piece, total)


def _spread(rows: Float[jax.Array, "row width"], group: Group, layout: Layout) -> Float[jax.Array, "K slice span"]:
    """The transpose of a group's gather. Every run of a slice is read equally often, so that is a gather too."""
    shape = (layout.dimension, len(group.gaps), group.span)
    if group.table is None:
        return rows.reshape(shape)
    readers = np.argsort(group.table, axis=None, kind="stable").reshape(group.span // group.run, -1).T
    runs = rows.reshape(math.prod(shape[:2]), -1, group.run)
    return take(runs, readers.astype(np.int32), 1).sum(axis=1).reshape(shape)


def _conjugate_product(first: Planes, second: Planes) -> Planes:
    """conj(first) @ second, for complex matrices in three real products."""
    if len(first) == 1:
        return [matmul(first[0], second[0])]
    even, odd = matmul(first[0], second[0]), matmul(first[1], second[1])
    return [even + odd, matmul(first[0] - first[1], second[0] + second[1]) - even + odd]


def _planes(array: jax.Array, plan: Plan) -> Planes:
    return [part.astype(plan.real) for part in ((array.real, array.imag) if plan.dtype.kind == "c" else (array,))]


def _joined(planes: Planes) -> jax.Array:
    return planes[0] if len(planes) == 1 else lax.complex(*planes)
