"""Gram tensors of matrix product states, with the state never expanded.

Stacked, `sites` is (n, bond, l, bond), zero-padded to one bond dimension. The logical index is the first K values of
the first left bond, and the last right bond uses its first value only.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Inexact, Int

from .arrays import Array, common, contraction_cost, einsum, multiply, namespace

_TRANSFER = "xsu,ysv,uv->xy"
# The sweep carries only the environments that exist so far, in this many steps of size.
_SWEEP_PARTS = 4


def transfer_cost(bond: int, levels: int) -> int:
    """Multiplications in one step of an environment."""
    site = (bond, levels, bond)
    return contraction_cost(_TRANSFER, site, site, (bond, bond))


def _end(sites: Array) -> Array:
    return jnp.zeros((sites.shape[-1],) * 2, sites.dtype).at[0, 0].set(1)


def right_environments(sites: Inexact[Array, "n bond l bond"]) -> Inexact[Array, "n+1 bond bond"]:
    """Entry p is the overlap of sites p and beyond with themselves; entry 0 starts with <i|j>."""

    def step(environment: Array, site: Array) -> tuple[Array, Array]:
        return (einsum(_TRANSFER, site.conj(), site, environment),) * 2

    return jnp.concatenate([lax.scan(step, _end(sites), sites, reverse=True)[1], _end(sites)[None]])


def overlaps(sites: Inexact[Array, "n bond l bond"], dimension: int) -> Inexact[Array, "K K"]:
    return right_environments(sites)[0, :dimension, :dimension]


def site_scales(sites: Inexact[Array, "n bond l bond"]) -> Inexact[Array, " n"]:
    """Factors for the sites that keep every right environment at trace one, however long the chain."""

    def step(environment: Array, site: Array) -> tuple[Array, Array]:
        grown = einsum(_TRANSFER, site.conj(), site, environment)
        size = jnp.where(grown.trace().real > 0, grown.trace().real, 1)
        return grown / size.astype(grown.dtype), size**-0.5

    return lax.scan(step, _end(sites), lax.stop_gradient(sites), reverse=True)[1]


def deletion_gram(sites: Inexact[Array, "n bond l bond"], dimension: int) -> Inexact[Array, "A A K K"]:
    """One deletion, all pairs of positions in O(n^2 bond^3).

    For p < q, the bra lacks site p and the ket site q. Left of p and right of q stand ordinary environments; between
    them the bra's site s + 1 meets the ket's site s. One sweep from the right carries that part for every q at once.
    """
    length, bond, levels, _ = sites.shape
    right = right_environments(sites)[1:]
    start = jnp.eye(dimension, bond, dtype=sites.dtype)

    def grow(environment: Array, site: Array) -> tuple[Array, Array]:
        return einsum("ijxy,xsu,ysv->ijuv", environment, site.conj(), site), environment

    left = lax.scan(grow, einsum("ix,jy->ijxy", start, start), sites)[1]
    same = einsum("pijxy,pxbu,pycv,puv->pbcij", left, sites.conj(), sites, right)
    opened = einsum("pijxy,pxbu->pbijuy", left, sites.conj())
    closed = einsum("qycv,quv->quyc", sites, right)

    @jax.checkpoint
    def sweep(carried: Array, inputs: tuple[Array, ...]) -> tuple[Array, Array]:
        # carried[u, q, c, v]: bra bond, the ket's deleted position and symbol, ket bond.
        slot, bra, ket, newest, closing = inputs
        carried = lax.dynamic_update_index_in_dim(carried, newest.swapaxes(1, 2), slot, axis=1)
        carried = einsum("xsu,uqcv->xsqcv", bra.conj(), carried)
        carried = einsum("xsqcv,ysv->xqcy", carried, ket)
        return carried, einsum("bijxy,xqcy->qbcij", closing, carried)

    rows: list[Array] = []
    carried = jnp.zeros((bond, 0, levels, bond), sites.dtype)
    for part in reversed(np.array_split(np.arange(length - 1), min(_SWEEP_PARTS, length // 16 + 1))):
        if len(part):
            carried = jnp.pad(carried, ((0, 0), (len(part), 0), (0, 0), (0, 0)))
            inputs = jnp.arange(len(part)), sites[part + 1], sites[part], closed[part + 1], opened[part]
            carried, found = lax.scan(sweep, carried, inputs, reverse=True)
            rows.insert(0, jnp.pad(found, ((0, 0), (part[0] + 1, 0), *[(0, 0)] * 4)))
    upper = jnp.concatenate([*rows, jnp.zeros((1, *same.shape), sites.dtype)])
    diagonal = jnp.where(jnp.eye(length, dtype=bool)[..., None, None, None, None], same[None], 0)
    gram = upper + upper.transpose(1, 0, 3, 2, 5, 4).conj() + diagonal
    return gram.transpose(2, 0, 3, 1, 4, 5).reshape(levels * length, levels * length, dimension, dimension)


def delete_site(
    sites: Inexact[Array, "n bond l bond"], position: Int[Array, ""], symbol: Int[Array, ""]
) -> Inexact[Array, "n-1 bond l bond"]:
    """The deleted site leaves a matrix, which the next site takes in; the last site gives it to the one before."""
    index = jnp.arange(len(sites) - 1)
    rest, matrix = sites[jnp.where(index < position, index, index + 1)], sites[position, :, symbol]
    at = jnp.minimum(position, len(rest) - 1)
    absorbed = jnp.where(
        position == at, einsum("xy,ysz->xsz", matrix, rest[at]), einsum("xsy,yz->xsz", rest[at], matrix)
    )
    return rest.at[at].set(absorbed)


def insert_site(
    sites: Inexact[Array, "n bond l bond"], position: Int[Array, ""], symbol: Int[Array, ""]
) -> Inexact[Array, "n+1 bond l bond"]:
    """The new site passes the bond through."""
    index = jnp.arange(len(sites) + 1)
    new = jnp.zeros_like(sites[0]).at[:, symbol].set(jnp.eye(sites.shape[1], dtype=sites.dtype))
    return sites[jnp.where(index <= position, index, index - 1).clip(max=len(sites) - 1)].at[position].set(new)


def replace_symbol(
    sites: Inexact[Array, "n bond l bond"], position: Int[Array, ""], read: Int[Array, ""], written: Int[Array, ""]
) -> Inexact[Array, "n bond l bond"]:
    """|written><read| on one site."""
    site = jnp.zeros_like(sites[0]).at[:, written].set(sites[position, :, read])
    return jnp.asarray(sites).at[position].set(site)


def edited_gram(
    sites: Inexact[Array, "n bond l bond"],
    edits: Int[Array, "A edit 3"],
    kinds: tuple[tuple[int, int], ...],
    levels: int,
    dimension: int,
) -> Inexact[Array, "A A K K"]:
    """The Gram tensor of any edits. Each image is itself a matrix product state, and every pair is contracted.

    An operator is a list of one-site edits (position, symbol read, symbol written). `kinds` says for each how many
    qudits it reads and writes. The images have `levels` levels, which is one more than the code's after an erasure.
    """
    widened = jnp.pad(sites, ((0, 0), (0, 0), (0, levels - sites.shape[2]), (0, 0)))

    def image(operator: Array) -> Array:
        edited: Array = widened
        for (reads, writes), (position, read, written) in zip(kinds, operator, strict=True):
            if not writes:
                edited = delete_site(edited, position, read)
            elif not reads:
                edited = insert_site(edited, position, written)
            else:
                edited = replace_symbol(edited, position, read, written)
        return edited

    images = jax.vmap(image, out_axes=1)(edits)

    @jax.checkpoint
    def row(bra: Array) -> Array:
        def step(environments: Any, pair: tuple[Array, Array]) -> tuple[Any, None]:
            return einsum("xsu,bysv,buv->bxy", pair[0].conj(), pair[1], environments), None

        ends = jnp.broadcast_to(_end(sites), (len(edits), *_end(sites).shape))
        return lax.scan(step, ends, (bra, images), reverse=True)[0][:, :dimension, :dimension]

    return lax.map(row, images.swapaxes(0, 1))


def stack(sites: list[Inexact[Array, "_left l _right"]]) -> Inexact[Array, "n bond l bond"]:
    bond, xp = max(len(site) for site in sites), namespace(*sites)
    return xp.stack([xp.pad(x, ((0, bond - x.shape[0]), (0, 0), (0, bond - x.shape[2]))) for x in common(*sites)])


def expand(sites: list[Inexact[Array, "_left l _right"]]) -> Inexact[Array, "K word"]:
    """From both ends to the middle, so that no bond rides on a vector of nearly full length."""
    middle, dimension = len(sites) // 2, len(sites[0])
    left, right = np.eye(dimension), np.ones((1, 1))
    for site in sites[:middle]:
        left = einsum("wx,xsy->wsy", left, site).reshape(-1, site.shape[2])
    for site in reversed(sites[middle:]):
        right = einsum("xsy,yw->xsw", site, right).reshape(site.shape[0], -1)
    return einsum("vx,xw->vw", left, right).reshape(dimension, -1)


def rescale(sites: list[Inexact[Array, "_left l _right"]], scales: Inexact[Array, " n"]) -> list[Array]:
    return [multiply(site, scales[p]) for p, site in enumerate(sites)]


def combine(first: Inexact[Array, "K l right"], matrix: Inexact[Array, "K K"]) -> Inexact[Array, "K l right"]:
    return einsum("ij,isx->jsx", matrix, first)
