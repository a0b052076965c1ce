"""Probes of a dense code: a chain whose Kraus legs are contracted with vectors, applied to full states.

The walk along the chain keeps one partial state for each value s of the counter. It takes a few sites at a time, as a
*block*, so that each step is a matrix product and memory is passed over only a few times.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from jaxtyping import Inexact

from .arrays import Array, matmul
from .fields import Field, Floats


class Link(NamedTuple):
    """One way through a block, from one value of the counter to another."""

    source: int
    target: int
    # The dimension of the qudits in front of the block, which have been passed.
    passed: int


Blocks = tuple[tuple[Link, ...], ...]
# For each link of each block, its matrix on the block's qudits. None keeps them as they are.
Matrices = Sequence[Sequence[Array | None]]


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


def image(states: Inexact[Array, "K word"], matrices: Matrices, field: Field, blocks: Blocks) -> Array:
    """The states after the blocks, which start and end at the counter 0."""
    partials = {0: states}
    for links, of_block in zip(blocks, matrices, strict=True):
        partials = _through_block(partials, links, of_block, field)
    return partials[0]


def overlaps(
    states: Inexact[Array, "K word"], field: Field, bra: Matrices, ket: Matrices, blocks: Blocks
) -> Inexact[Array, "K K"]:
    """F[i, j] = <i| A(u)^† A(v) |j>, where `bra` holds the matrices of A(u) and `ket` those of A(v)."""
    bra_states, ket_states = field.sides(states)
    bra_images = image(bra_states, bra, field, blocks)
    return field.matmul(bra_images.conj(), image(ket_states, ket, field, blocks).T)


def overlaps_of_pair(
    states: Inexact[Array, "K word"], bra: Matrices, ket: Matrices, bra_blocks: Blocks, ket_blocks: Blocks
) -> Inexact[Array, "K K"]:
    """<i| A^† B |j> for two single operators, each a list of blocks with one link."""
    return matmul(image(states, bra, Floats(), bra_blocks).conj(), image(states, ket, Floats(), ket_blocks).T)


def covectors_of(
    states: Array, matrices: Matrices, weights: Inexact[Array, "K K"], field: Field, blocks: Blocks
) -> Array:
    """y[j] = sum_i weights[i, j] conj(A |i>). Its plain product with the other side's images is sum(weights * F)."""
    return field.matmul(weights.T, image(states, matrices, field, blocks).conj())


def slopes_of_next_error(
    states: Inexact[Array, "K word"],
    covectors: Inexact[Array, "K out"],
    matrices: Matrices,
    field: Field,
    blocks: Blocks,
    choices: tuple[tuple[int, ...], ...],
) -> list[list[Array]]:
    """The derivatives of sum(covectors * image) in the matrices of the links that hold the next error.

    `choices` lists those links for each of the first blocks. In all but the last of these, link 0 keeps every qudit.
    """
    counter = blocks[0][0].source
    in_front = [states]
    for links, of_block in zip(blocks[: len(choices) - 1], matrices, strict=False):
        in_front.append(_through_block({counter: in_front[-1]}, links[:1], of_block[:1], field)[counter])

    slopes: list[list[Array]] = []
    behind = {0: covectors}
    for index in reversed(range(len(blocks))):
        pairs = list(zip(blocks[index], matrices[index], strict=True))
        if index < len(choices):
            slopes.insert(0, _slopes(in_front[index], behind, [pairs[k] for k in choices[index]], field))
            # The earlier choices all go on with a higher counter.
            pairs = [pair for pair in pairs if pair[0].source > counter]
        if index:
            backwards = [Link(link.target, link.source, link.passed) for link, _ in pairs]
            behind = _through_block(behind, backwards, [x if x is None else x.T for _, x in pairs], field)
    return slopes


def _slopes(states: Array, behind: dict[int, Array], links: Sequence[tuple[Link, Any]], field: Field) -> list[Array]:
    """For links that start at `states`: slope[x, y] = the sum of behind[..., x, ...] * states[..., y, ...]."""
    if not links:
        return []

    def with_block_first(array: Array, size: int) -> Array:
        return array.reshape(len(array) * links[0][0].passed, size, -1).swapaxes(0, 1).reshape(size, -1)

    columns = {read: with_block_first(states, read).T for read in {matrix.shape[1] for _, matrix in links}}
    return [
        field.matmul(with_block_first(behind[link.target], len(matrix)), columns[matrix.shape[1]])
        for link, matrix in links
    ]
