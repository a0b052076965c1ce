"""Probes of a matrix product state.

The image of an MPS under a chain is a graph. A node is an output position with a value of the counter, and each move
between nodes carries a matrix on the bond. A *writing* move goes on to the next position and writes a symbol. A
*silent* move, which is a deletion, stays at its position.

The overlap of two images is summed from the right. At each position it keeps an environment E[x, y] for each pair of
a bra's node x and a ket's node y:

    E[x, y]  =  sum over writing moves e from x and f from y, of one symbol:  conj(M_e) E'[e.target, f.target] M_f^T
    E[:, y] +=  E[:, f.target] M_f^T       for each silent move f from y, the last first
    E[x, :] +=  conj(M_e) E[e.target, :]   for each silent move e from x, the last first

With t errors there are t + 1 nodes at a position, so a step costs O(t^2) products.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Inexact, Int

from .arrays import Array, namespace, take
from .fields import Field
from .mps import stack

# Below this, looking for zeros takes longer than multiplying them.
_BOND_WORTH_TRIMMING = 24
# A batch holds about six arrays of this size, which then fit a cache of 1 MiB.
_BATCH_BYTES = 160_000


class Moves(NamedTuple):
    """The matrix of a move is sum_m coefficients[m] sites[site, m]. Padding has zero coefficients."""

    site: Int[Array, "*moves"]
    source: Int[Array, "*moves"]
    target: Int[Array, "*moves"]
    coefficients: Inexact[Array, "*moves m"]


class Side(NamedTuple):
    """The moves of one image at each position. Writing move k of the bra meets writing move k of the ket."""

    writing: Moves
    silent: Moves


def symbols_in_use(sites: list[Inexact[Array, "_left l _right"]]) -> Bool[Array, "n l"]:
    return namespace(*sites).stack([(site != 0).any(axis=(0, 2)) for site in sites])


def compact(
    sites: list[Inexact[Array, "_left l _right"]], symbols: Int[Array, "n m"]
) -> Inexact[Array, "n+1 m bond bond"]:
    """The matrices of the given symbols, padded to one bond. Site n is the identity, for a move that reads none."""
    chosen = stack([take(site, symbols[p], 1) for p, site in enumerate(sites)]).swapaxes(1, 2)
    identity = np.zeros((1, *chosen.shape[1:]), chosen.dtype)
    identity[0, 0] = np.eye(chosen.shape[2])
    return namespace(chosen).concatenate([chosen, identity])


def _matrices(sites: Array, moves: Moves, field: Field) -> Array:
    flat = sites[moves.site].reshape(*moves.coefficients.shape, sites.shape[2] ** 2)
    return field.matmul(moves.coefficients[..., None, :], flat).reshape(*moves.site.shape, *sites.shape[2:])


def _with_entry(array: Any, index: Any, value: Array) -> Array:
    if isinstance(array, jax.Array):
        return array.at[index].set(value)
    array[index] = value
    return np.asarray(array)


def _step(later: Array, bra_sites: Array, ket_sites: Array, bra: Side, ket: Side, field: Field) -> Array:
    """The environments of one position, from those of the next."""
    found = namespace(later).zeros_like(later)
    for pairs in _batches(later, len(bra.writing.site)):
        bra_moves, ket_moves = (Moves(*(array[pairs] for array in side.writing)) for side in (bra, ket))
        found = _after_writing(found, later, bra_sites, ket_sites, bra_moves, ket_moves, field)

    for k, matrix in enumerate(_matrices(ket_sites, ket.silent, field)):
        rows, columns = _extents(matrix)
        blocks = found[:, ket.silent.target[k], :, columns]
        nodes, bonds = _extents(blocks)
        source: tuple[Any, ...] = (nodes, ket.silent.source[k], bonds, rows)
        found = _with_entry(found, source, field.matmul(blocks[nodes, bonds], matrix[rows, columns].T, found[source]))
    for k, matrix in enumerate(_matrices(bra_sites, bra.silent, field).conj()):
        rows, columns = _extents(matrix)
        blocks = found[bra.silent.target[k], :, columns]
        nodes, bonds = _extents(blocks.swapaxes(1, 2))
        source = (bra.silent.source[k], nodes, rows, bonds)
        found = _with_entry(found, source, field.matmul(matrix[rows, columns], blocks[nodes, :, bonds], found[source]))
    return found


def _batches(environments: Array, count: int) -> list[slice]:
    """A device takes all pairs of writing moves at once, and the host as many as fit its cache."""
    if isinstance(environments, jax.Array):
        return [slice(None)]
    size = max(_BATCH_BYTES // environments[0, 0].nbytes, 1)
    return [slice(first, first + size) for first in range(0, count, size)]


def _after_writing(
    found: Any, later: Array, bra_sites: Array, ket_sites: Array, bra: Moves, ket: Moves, field: Field
) -> Array:
    bra_matrices = _matrices(bra_sites, bra, field).conj()
    ket_matrices = _matrices(ket_sites, ket, field)
    bra_rows, bra_columns = _extents((bra_matrices != 0).any(axis=0))
    ket_rows, ket_columns = _extents((ket_matrices != 0).any(axis=0))
    terms = field.matmul(
        bra_matrices[:, bra_rows, bra_columns], later[bra.target, ket.target, bra_columns, ket_columns]
    )
    terms = field.matmul(terms, ket_matrices[:, ket_rows, ket_columns].swapaxes(1, 2))
    written = (bra.source, ket.source, bra_rows, ket_rows)
    if isinstance(found, jax.Array):
        found = found.at[written].add(terms)
    else:
        # np.add.at goes entry by entry, and is many times slower.
        for x, y, term in zip(bra.source.tolist(), ket.source.tolist(), terms, strict=True):
            found[x, y, bra_rows, ket_rows] += term
    return _with_entry(found, written, field.reduced(found[written]))


def _extents(array: Array) -> tuple[slice, slice]:
    """Slices of the first two axes outside which a large NumPy array is zero: its padding, and blocks out of reach.

    Padding lies at the end of an axis. Only the first axis may be one of nodes, which can start with zeros too.
    A compiled program has fixed shapes, and takes all.
    """
    if isinstance(array, jax.Array) or max(array.shape[1:]) < _BOND_WORTH_TRIMMING:
        return slice(None), slice(None)
    is_nonzero: Any = np.atleast_3d(array != 0)
    (first,) = is_nonzero.any(axis=(1, 2)).nonzero()
    (second,) = is_nonzero.any(axis=0).any(axis=1).nonzero()
    if not len(first):
        return slice(0), slice(0)
    return slice(first[0], first[-1] + 1), slice(second[-1] + 1)


def _from_the_right(sites: Array, field: Field, bra: Side, ket: Side, nodes: int, kept: Callable[[Array], Any]) -> Any:
    """`kept(E)` for each position."""
    bra_sites, ket_sites = field.sides(sites)
    dtype = np.result_type(ket_sites.dtype, ket.writing.coefficients.dtype)
    end: Any = np.zeros((nodes, nodes, *sites.shape[2:]), dtype)
    end[0, 0, 0, 0] = 1

    def step(later: Any, sides: tuple[Side, Side]) -> tuple[Array, Any]:
        found = _step(later, bra_sites, ket_sites, *sides, field)
        return found, kept(found)

    if isinstance(sites, jax.Array):
        return jax.lax.scan(step, end, (bra, ket), reverse=True)[1]
    later: Array = end
    positions = len(bra.writing.site)
    results = np.empty((positions, *kept(end).shape), end.dtype)
    for position in reversed(range(positions)):
        sides = tuple(Side(*(Moves(*(x[position] for x in moves)) for moves in side)) for side in (bra, ket))
        later, results[position] = step(later, (sides[0], sides[1]))
    return results


def overlaps(
    sites: Inexact[Array, "n m bond bond"], field: Field, bra: Side, ket: Side, nodes: int, dimension: int
) -> Inexact[Array, "K K"]:
    """F[i, j] = <i| A(u)^† A(v) |j>. The logical index is the left bond of the first node."""
    return _from_the_right(sites, field, bra, ket, nodes, lambda found: found[0, 0, :dimension, :dimension])[0]


def environments(
    sites: Inexact[Array, "n m bond bond"], field: Field, bra: Side, ket: Side, nodes: int
) -> Inexact[Array, "position x y bond bond"]:
    return _from_the_right(sites, field, bra, ket, nodes, lambda found: found)


def tried_moves(
    left: Inexact[Array, "bond bond"],
    bra_sites: Array,
    ket_sites: Array,
    right: Inexact[Array, "position x y bond bond"],
    field: Field,
    bra: Moves,
    ket: Moves,
    positions: Int[Array, " option"],
) -> tuple[Inexact[Array, "option bond bond"], Inexact[Array, " option"]]:
    """For pairs of moves (option, symbol): the left environment behind each, and its product with the right one."""
    bra_matrices = _matrices(bra_sites, bra, field).conj().swapaxes(-1, -2)
    terms = field.matmul(field.matmul(bra_matrices, left), _matrices(ket_sites, ket, field))
    lefts = field.reduced(terms.sum(axis=1))
    rights = right[positions, bra.target[:, 0], ket.target[:, 0]]
    values = field.matmul(lefts.reshape(len(lefts), 1, -1), rights.reshape(len(lefts), -1, 1))
    return lefts, values[:, 0, 0]
