"""Gram tensors of matrix product states, with the state never expanded.

Codeword i has the amplitude (M_0[s_0] M_1[s_1] ... M_{n-1}[s_{n-1}])[i, 0] on the word s, where M_p[s] is the matrix
`sites[p][:, s, :]`. So the logical index is the first left bond. Stacked, `sites` is (n, bond, l, bond), zero-padded to
one bond dimension.

An *environment* is the overlap of a stretch of the bra's chain with a stretch of the ket's, with their bonds left open.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Inexact, Int

from .arrays import Array, common, contraction_cost, einsum, multiply, namespace

# One step of an environment E to the left: E'[x, y] = sum conj(bra[x, s, u]) ket[y, s, v] E[u, v].
_TRANSFER = "xsu,ysv,uv->xy"
# The sweep of `deletion_gram` is cut into parts, each compiled apart: one more for every so many sites, up to a limit.
# Both numbers are choices, which weigh compile time against work on environments that are still zero.
_SITES_FOR_A_PART = 16
_MOST_SWEEP_PARTS = 4


def transfer_cost(bond: int, levels: int) -> int:
    """Multiplications in one step of an environment."""
    site = (bond, levels, bond)
    return contraction_cost(_TRANSFER, site, site, (bond, bond))


def _end(sites: Array) -> Array:
    """The environment behind the last site, whose right bond uses its first value only."""
    return jnp.zeros((sites.shape[-1],) * 2, sites.dtype).at[0, 0].set(1)


def right_environments(sites: Inexact[Array, "n bond l bond"]) -> Inexact[Array, "n+1 bond bond"]:
    """Entry p is the environment of sites p and beyond with themselves. The top left corner of entry 0 is <i|j>."""

    def step(environment: Array, site: Array) -> tuple[Array, Array]:
        grown = einsum(_TRANSFER, site.conj(), site, environment)
        return grown, grown

    _, environments = lax.scan(step, _end(sites), sites, reverse=True)
    return jnp.concatenate([environments, _end(sites)[None]])


def overlaps(sites: Inexact[Array, "n bond l bond"], dimension: int) -> Inexact[Array, "K K"]:
    """<i|j>."""
    return right_environments(sites)[0, :dimension, :dimension]


def site_scales(sites: Inexact[Array, "n bond l bond"]) -> Inexact[Array, " n"]:
    """Factors for the sites that keep every right environment at trace one, so that no long chain overflows.

    A site stands in both the bra and the ket, so one that multiplies the trace by g gets the factor g^(-1/2).
    """

    def step(environment: Array, site: Array) -> tuple[Array, Array]:
        # The square of a single site may overflow too.
        largest = jnp.where(site.any(), jnp.abs(site).max(), 1)
        site = site / largest.astype(site.dtype)
        grown = einsum(_TRANSFER, site.conj(), site, environment)
        size = jnp.where(grown.trace().real > 0, grown.trace().real, 1)
        return grown / size.astype(grown.dtype), size**-0.5 / largest

    return lax.scan(step, _end(sites), lax.stop_gradient(sites), reverse=True)[1]


def deletion_gram(sites: Inexact[Array, "n bond l bond"], dimension: int) -> Inexact[Array, "A A K K"]:
    """The Gram tensor <D_{p,b} i|D_{q,c} j> of one deletion, for all pairs of positions in O(n^2 bond^3).

    For p < q, the bra has the symbol b at site p, the ket has c at site q, and their other legs are joined in order:

                        p                   q
        bra   i --[ ]--[b]--[ ]--[ ]--[ ]--[ ]--[ ]
                   |       /    /    /    /      |
        ket   j --[ ]--[ ]--[ ]--[ ]--[ ]--[c]--[ ]

    Left of p and right of q stand ordinary environments. Between them, the bra's site s + 1 meets the ket's site s.
    That step is the same for every q, so one sweep from the right serves all pairs. G is Hermitian, which gives p > q.
    """
    length, _, levels, _ = sites.shape
    right = right_environments(sites)[1:]
    left = _left_environments(sites, dimension)
    same_position = einsum("pijxy,pxbu,pycv,puv->pbcij", left, sites.conj(), sites, right)
    # The two ends of the drawing: all that is left of p with the bra's [b], and the ket's [c] with all right of q.
    left_ends = einsum("pijxy,pxbu->pbijuy", left, sites.conj())
    right_ends = einsum("qycv,quv->quyc", sites, right)

    # These have the axes (p, q, b, c, i, j). The last position has no q behind it.
    last_row = jnp.zeros((1, *same_position.shape), sites.dtype)
    upper = jnp.concatenate([*_sweep(sites, left_ends, right_ends), last_row])
    lower = upper.transpose(1, 0, 3, 2, 5, 4).conj()
    diagonal = jnp.where(jnp.eye(length, dtype=bool)[..., None, None, None, None], same_position[None], 0)
    gram = upper + lower + diagonal
    return gram.transpose(2, 0, 3, 1, 4, 5).reshape(levels * length, levels * length, dimension, dimension)


def _left_environments(sites: Inexact[Array, "n bond l bond"], dimension: int) -> Inexact[Array, "n K K bond bond"]:
    """Entry [p, i, j] is the environment of the sites in front of p, for codeword i in the bra and j in the ket."""
    start = jnp.eye(dimension, sites.shape[1], dtype=sites.dtype)

    def grow(environment: Array, site: Array) -> tuple[Array, Array]:
        return einsum("ijxy,xsu,ysv->ijuv", environment, site.conj(), site), environment

    _, environments = lax.scan(grow, einsum("ix,jy->ijxy", start, start), sites)
    return environments


def _sweep(
    sites: Inexact[Array, "n bond l bond"],
    left_ends: Inexact[Array, "n l K K bond bond"],
    right_ends: Inexact[Array, "n bond bond l"],
) -> list[Inexact[Array, "_p n l l K K"]]:
    """The entries of `deletion_gram` with p < q, and zero elsewhere, in blocks of rows from p = 0 to n - 2.

    The sweep goes from right to left, and carries the network right of p for every q > p. A scan has fixed shapes, so
    it would also carry zeros for the q <= p. Each part therefore has room only for the q that exist by its end.
    """
    length, bond, levels, _ = sites.shape

    @jax.checkpoint
    def step(carried: Array, inputs: tuple[Array, ...]) -> tuple[Array, Array]:
        # carried[u, q, c, v]: the bra's bond, the ket's deleted position and symbol, and the ket's bond.
        slot, bra, ket, right_end, left_end = inputs
        # q = p + 1 joins, every q moves one site to the left, and the left end at p closes them all.
        carried = lax.dynamic_update_index_in_dim(carried, right_end.swapaxes(1, 2), slot, axis=1)
        carried = einsum("xsu,uqcv->xsqcv", bra.conj(), carried)
        carried = einsum("xsqcv,ysv->xqcy", carried, ket)
        return carried, einsum("bijxy,xqcy->qbcij", left_end, carried)

    part_count = min(_MOST_SWEEP_PARTS, length // _SITES_FOR_A_PART + 1)
    blocks: list[Array] = []
    carried = jnp.zeros((bond, 0, levels, bond), sites.dtype)
    for part in reversed(np.array_split(np.arange(length - 1), part_count)):
        if not len(part):
            continue
        # From here on, slot k holds q = first_q + k.
        first_q = part[0] + 1
        carried = jnp.pad(carried, ((0, 0), (len(part), 0), (0, 0), (0, 0)))
        inputs = (jnp.arange(len(part)), sites[part + 1], sites[part], right_ends[part + 1], left_ends[part])
        carried, rows = lax.scan(step, carried, inputs, reverse=True)
        blocks.insert(0, jnp.pad(rows, ((0, 0), (first_q, 0), *[(0, 0)] * 4)))
    return blocks


def delete_site(
    sites: Inexact[Array, "n bond l bond"], position: Int[Array, ""], symbol: Int[Array, ""]
) -> Inexact[Array, "n-1 bond l bond"]:
    """The chain after <symbol| on one site.

    That site leaves the matrix M_p[symbol], which the next site takes in. The last site gives it to the one before.
    """
    index = jnp.arange(len(sites) - 1)
    rest = sites[jnp.where(index < position, index, index + 1)]
    matrix = sites[position, :, symbol]
    neighbour = jnp.minimum(position, len(rest) - 1)
    has_next = position == neighbour
    into_next = einsum("xy,ysz->xsz", matrix, rest[neighbour])
    into_previous = einsum("xsy,yz->xsz", rest[neighbour], matrix)
    return rest.at[neighbour].set(jnp.where(has_next, into_next, into_previous))


def insert_site(
    sites: Inexact[Array, "n bond l bond"], position: Int[Array, ""], symbol: Int[Array, ""]
) -> Inexact[Array, "n+1 bond l bond"]:
    """The chain with |symbol> put in. The new site, M[s] = delta(s, symbol) I, passes the bond through."""
    index = jnp.arange(len(sites) + 1)
    new = jnp.zeros_like(sites[0]).at[:, symbol].set(jnp.eye(sites.shape[1], dtype=sites.dtype))
    source = jnp.where(index <= position, index, index - 1).clip(max=len(sites) - 1)
    return sites[source].at[position].set(new)


def replace_symbol(
    sites: Inexact[Array, "n bond l bond"], position: Int[Array, ""], read: Int[Array, ""], written: Int[Array, ""]
) -> Inexact[Array, "n bond l bond"]:
    """The chain after |written><read| on one site."""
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
        """One image against every image b."""

        def step(environments: Any, pair: tuple[Array, Array]) -> tuple[Any, None]:
            bra_site, ket_sites = pair
            return einsum("xsu,bysv,buv->bxy", bra_site.conj(), ket_sites, environments), None

        ends = jnp.broadcast_to(_end(sites), (len(edits), *_end(sites).shape))
        environments, _ = lax.scan(step, ends, (bra, images), reverse=True)
        return environments[:, :dimension, :dimension]

    return lax.map(row, images.swapaxes(0, 1))


def stack(sites: list[Inexact[Array, "_left l _right"]]) -> Inexact[Array, "n bond l bond"]:
    """The sites as one array, with every bond padded with zeros to the largest."""
    bond = max(len(site) for site in sites)
    xp = namespace(*sites)
    padded = []
    for site in common(*sites):
        left, _, right = site.shape
        padded.append(xp.pad(site, ((0, bond - left), (0, 0), (0, bond - right))))
    return xp.stack(padded)


def expand(sites: list[Inexact[Array, "_left l _right"]]) -> Inexact[Array, "K word"]:
    """The codewords as dense vectors.

    The product runs from both ends to the middle, so that no array holds a bond beside nearly all of the qudits.
    """
    middle = len(sites) // 2
    dimension = len(sites[0])
    left = np.eye(dimension)
    for site in sites[:middle]:
        left = einsum("wx,xsy->wsy", left, site).reshape(-1, site.shape[2])
    right = np.ones((1, 1))
    for site in reversed(sites[middle:]):
        right = einsum("xsy,yw->xsw", site, right).reshape(site.shape[0], -1)
    return einsum("vx,xw->vw", left, right).reshape(dimension, -1)


def rescale(sites: list[Inexact[Array, "_left l _right"]], scales: Inexact[Array, " n"]) -> list[Array]:
    """Each site times its factor."""
    return [multiply(site, scales[p]) for p, site in enumerate(sites)]


def combine(first: Inexact[Array, "K l right"], matrix: Inexact[Array, "K K"]) -> Inexact[Array, "K l right"]:
    """The first site of the codewords |j'> = sum_i matrix[i, j] |i>. The other sites stay as they are."""
    return einsum("ij,isx->jsx", matrix, first)
