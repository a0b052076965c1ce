"""Probes of a dense code: a chain whose Kraus legs are contracted with vectors, applied to full states.

The walk along the chain keeps one partial state for each value s of the counter. It takes a few sites at a time, as a
*block*, so that each step is a matrix product and memory is passed over only a few times.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
from jaxtyping import Inexact

from .arrays import Array
from .fields import Field


class Link(NamedTuple):
    """One way through a block, from one value of the counter to another."""

    source: int
    target: int
    # The dimension of the qudits in front of the block, which have been passed.
    passed: int


Blocks = tuple[tuple[Link, ...], ...]
# For each link of each block, its matrix on the block's qudits. None keeps them as they are.
Matrices = Sequence[Sequence[Array | None]]


def applied(states: Inexact[Array, "K word"], matrix: Array | None, field: Field, passed: int) -> Array:
    """The states after one link."""
    return _through_block({0: states}, [Link(0, 0, passed)], [matrix], field)[0]


def _through_block(
    partials: dict[int, Array], links: Sequence[Link], matrices: Sequence[Array | None], field: Field
) -> dict[int, Array]:
    """partial'[target] = sum over the links of matrix @ partial[source]."""
    usable = [(link, matrix) for link, matrix in zip(links, matrices, strict=True) if link.source in partials]
    results = {link.target: partials[link.source] for link, matrix in usable if matrix is None}
    for link, matrix in usable:
        if matrix is None:
            continue
        states = partials[link.source]
        view = states.reshape(len(states) * link.passed, matrix.shape[1], -1)
        if view.shape[2] == 1:
            # One product, in place of one for each row.
            factors = (view[:, :, 0], matrix.T)
            shape: tuple[int, ...] = (len(view), len(matrix))
        else:
            factors = (matrix, view)
            shape = (len(view), len(matrix), view.shape[2])
        so_far = results[link.target].reshape(shape) if link.target in results else None
        results[link.target] = field.matmul(*factors, plus=so_far).reshape(len(states), -1)
    return results


def _image(states: Inexact[Array, "K word"], matrices: Matrices, field: Field, blocks: Blocks) -> Array:
    partials = {0: states}
    for links, of_block in zip(blocks, matrices, strict=True):
        partials = _through_block(partials, links, of_block, field)
    return partials[0]


def overlaps(
    states: Inexact[Array, "K word"], field: Field, bra: Matrices, ket: Matrices, blocks: Blocks
) -> Inexact[Array, "K K"]:
    """F[i, j] = <i| A(u)^† A(v) |j>, where `bra` holds the matrices of A(u) and `ket` those of A(v)."""
    bra_states, ket_states = field.sides(states)
    bra_images = _image(bra_states, bra, field, blocks)
    return field.matmul(bra_images.conj(), _image(ket_states, ket, field, blocks).T)


def overlaps_of_many(
    states: Inexact[Array, "K word"], fields: Field, bras: Matrices, kets: Matrices, blocks: Blocks
) -> Inexact[Array, "probe K K"]:
    return jax.vmap(lambda *probe: overlaps(states, *probe, blocks=blocks))(fields, bras, kets)


def covectors(states: Array, matrices: Matrices, weights: Inexact[Array, "K K"], field: Field, blocks: Blocks) -> Array:
    """y[j] = sum_i weights[i, j] conj(A |i>). Its plain product with the other side's images is sum weights * F."""
    return field.matmul(weights.T, _image(states, matrices, field, blocks).conj())


def link_slopes(
    states: Inexact[Array, "K word"],
    final: Inexact[Array, "K out"],
    later_matrices: Matrices,
    field: Field,
    links: tuple[Link, ...],
    shapes: tuple[tuple[int, int], ...],
    later_blocks: Blocks,
) -> list[Array]:
    """For each link, the derivative of sum(final * image) in that link's matrix, of the given shape.

    `states` stand in front of the links' block. The covectors `final` are walked back to just behind it.
    """
    behind = {0: final}
    for block, matrices in zip(reversed(later_blocks), reversed(later_matrices), strict=True):
        backwards = [Link(link.target, link.source, link.passed) for link in block]
        transposed = [None if matrix is None else matrix.T for matrix in matrices]
        behind = _through_block(behind, backwards, transposed, field)

    def rows(array: Array, link: Link, size: int) -> Array:
        return array.reshape(len(array) * link.passed, size, -1).swapaxes(0, 1).reshape(size, -1)

    return [
        field.matmul(rows(behind[link.target], link, written), rows(states, link, read).T)
        for link, (written, read) in zip(links, shapes, strict=True)
    ]
