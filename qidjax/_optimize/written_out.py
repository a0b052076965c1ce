"""A channel's operators on a subspace, written out in as few numbers as the subspace's symmetry allows.

Three things shrink them, and none changes a fidelity:

- m operators that act alike on the subspace are one of them, times sqrt(m);
- m output words that always have equal amplitudes are one of them, times sqrt(m);
- operators that reach no output word in common are decoded apart, so they form separate blocks.

Codes that are symmetric within runs of qudits gain from the first two. Digit sums and erasures gain from the third.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Inexact, Int
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._channels.operators import Operators
from .ansatz import LinearAnsatz


class Block(NamedTuple):
    """Weighted operators with the outputs that only they reach.

    `matrix` is sparse. Its row is an operator and an output, and its column is a vector of the subspace's basis.
    """

    matrix: Any
    # Kept, since making it costs more than a small product does.
    adjoint: Any
    operators: int

    def images(self, coordinates: Inexact[np.ndarray, "column K"]) -> Inexact[np.ndarray, "AK out"]:
        """Row a K + i is the image of codeword i under operator a."""
        dimension = coordinates.shape[1]
        images = (self.matrix @ coordinates).reshape(self.operators, -1, dimension)
        return np.asarray(images.swapaxes(1, 2).reshape(self.operators * dimension, -1))

    def pulled(self, slope: Inexact[np.ndarray, "AK out"]) -> Inexact[np.ndarray, "column K"]:
        """The adjoint of `images`."""
        dimension = len(slope) // self.operators
        by_row = slope.reshape(self.operators, dimension, -1).swapaxes(1, 2).reshape(-1, dimension)
        return np.asarray(self.adjoint @ by_row)


def blocks_on(basis: Any, ansatz: LinearAnsatz, operators: Operators) -> list[Block]:
    """For the operators of one output length, on the span of the sparse, real columns of `basis`.

    The images of one random state in the subspace show what is equal, and what is zero, on all of it.
    """
    stack = ansatz.unweighted_stack(operators)
    roots = np.sqrt(np.asarray(operators.weights())[operators.support()])
    probe = basis @ np.random.default_rng(0).normal(size=basis.shape[1])
    images = roots[:, None] * (stack @ probe).reshape(len(roots), -1)

    kept_operators, operator_repeats = _distinct_rows(images)
    kept_outputs, output_repeats = _distinct_rows(images[kept_operators].T)
    stack_rows = kept_operators[:, None] * images.shape[1] + kept_outputs[None]
    factors = np.outer(roots[kept_operators] * np.sqrt(operator_repeats), np.sqrt(output_repeats))

    blocks = []
    for part in _connected_parts(images.reshape(-1)[stack_rows] != 0):
        matrix = sparse.diags_array(factors[part].reshape(-1)) @ stack[stack_rows[part].reshape(-1)] @ basis
        blocks.append(Block(matrix=matrix.tocsr(), adjoint=matrix.conj().T, operators=len(part[0])))
    return blocks


def _distinct_rows(matrix: Inexact[np.ndarray, "row column"]) -> tuple[Int[np.ndarray, " kept"], np.ndarray]:
    """The first of each set of equal rows, in order, and how many rows that set has."""
    # Rows are compared as bytes, and adding zero turns -0.0 into 0.0.
    rows = np.ascontiguousarray(matrix) + 0.0
    _, first, repeats = np.unique(rows.view(f"V{rows[0].nbytes}"), return_index=True, return_counts=True)
    order = np.argsort(first)
    return first[order], repeats[order]


def _connected_parts(is_nonzero: np.ndarray) -> list[tuple[np.ndarray, ...]]:
    """An index for each diagonal block that reordering the rows and columns would show. Zero ones are left out."""
    links = sparse.csr_array(is_nonzero)
    graph = sparse.block_array([[None, links], [sparse.csr_array(links.shape[::-1], dtype=bool), None]])
    labels = connected_components(graph, directed=False)[1]
    of_rows, of_columns = np.split(labels, [len(is_nonzero)])
    return [np.ix_(of_rows == label, of_columns == label) for label in np.intersect1d(of_rows, of_columns)]
