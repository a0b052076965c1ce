"""An encoding followed by a channel, in the forms that its measures are computed from.

Each form holds the same map from K logical states to the output, up to an isometry on the output. Which one is smallest
depends on the number A of Kraus operators and the dimension d of the output:

    ByGram       the weighted Gram tensor, as a matrix     AK by AK
    ByImages     the bras <i|A_a^†                         AK by d
    ByOutputs    rho_ij = N(|i><j|), the Choi matrix       Kd by Kd
"""

from typing import Any, NamedTuple

import jax
from jaxtyping import Inexact

from . import fidelity
from .arrays import Array, Scalar, abs_squared, adjoint, einsum, matmul, namespace
from .gram import as_tensor
from .outputs import choi_of_rows, column_overlaps
from .spectral import Eigenframe, entropy, positive_sqrt


class ByGram(NamedTuple):
    matrix: Inexact[Array, "AK AK"]

    def petz_fidelity(self, dimension: int) -> Scalar:
        """|Tr_K sqrt(M)|^2 / K^2."""
        traces = as_tensor(positive_sqrt(self.matrix), dimension).trace(axis1=2, axis2=3)
        return abs_squared(traces).sum() / dimension**2

    def rows(self, dimension: int) -> Array:
        return positive_sqrt(self.matrix)

    def marginals(self, dimension: int) -> tuple[Array, Array]:
        """Matrices with the spectra of K times the output and of K times the environment."""
        return self.matrix, as_tensor(self.matrix, dimension).trace(axis1=2, axis2=3)


class ByImages(NamedTuple):
    bras: Inexact[Array, "AK d"]

    def petz_fidelity(self, dimension: int) -> Scalar:
        if fidelity.has_surplus_operators(self.bras, dimension):
            return ByOutputs(choi_of_rows(self.bras, dimension)).petz_fidelity(dimension)
        return fidelity.fidelity_under(fidelity.petz_recovery(self.bras), self.bras, dimension)

    def rows(self, dimension: int) -> Array:
        return self.bras

    def marginals(self, dimension: int) -> tuple[Array, Array]:
        flat = self.bras.reshape(len(self.bras) // dimension, -1)
        return column_overlaps(self.bras), column_overlaps(flat if len(flat) > flat.shape[1] else adjoint(flat))


class ByOutputs(NamedTuple):
    choi: Inexact[Array, "K d K d"]

    def petz_fidelity(self, dimension: int) -> Scalar:
        """sum_ij tr(rho_ij Z rho_ji Z) / K^2, where Z = (sum_i rho_ii)^(-1/2). It is taken in Z's eigenbasis."""
        output, joint = self.marginals(dimension)
        size = len(output)
        frame = Eigenframe(output)
        turned_rows = matmul(adjoint(frame.vectors), joint.reshape(dimension, size, -1))
        turned = matmul(turned_rows.reshape(-1, size), frame.vectors)
        scaled = frame.over_root(turned).reshape(joint.shape)
        return (scaled * scaled.T).sum().real / dimension**2

    def rows(self, dimension: int) -> Array:
        """Of K d Kraus operators: the rows of the root of the Choi matrix."""
        output, joint = self.marginals(dimension)
        return positive_sqrt(joint).reshape(-1, len(output))

    def marginals(self, dimension: int) -> tuple[Array, Array]:
        return self.choi.trace(axis1=0, axis2=2), self.choi.reshape(dimension * self.choi.shape[1], -1)


class ByBlocks(NamedTuple):
    """Outputs on orthogonal subspaces, padded to one size so that a traced program treats them all at once."""

    chois: Inexact[Array, "block K d K d"]


Encoded = ByGram | ByImages | ByOutputs


def measured(part: Encoded | ByBlocks, dimension: int, measure: str) -> Any:
    """This part's share of a measure. The shares of parts with orthogonal outputs add up."""
    if isinstance(part, ByBlocks):
        return jax.vmap(lambda choi: measured(ByOutputs(choi), dimension, measure))(part.chois).sum(axis=0)
    if measure == "petz":
        return part.petz_fidelity(dimension)
    if measure == "coherent information":
        output, environment = part.marginals(dimension)
        return entropy(output / dimension) - entropy(environment / dimension)
    return _OF_ROWS[measure](fidelity.shortened(part.rows(dimension), dimension), dimension)


_OF_ROWS: dict[str, Any] = {
    "optimal": fidelity.optimal_fidelity,
    "nearly optimal": fidelity.nearly_optimal_fidelity,
    "bounds": fidelity.optimal_bounds,
}


def decoded_amplitudes(
    part: Encoded, root: Inexact[Array, "K K"], is_optimal: bool, by_error: bool
) -> Inexact[Array, "outcome K error _"]:
    """<i|R_k A_a sqrt(rho) for the Petz or the optimal recovery R, indexed [k, i, a, :].

    Without `by_error`, all operators count as one error. That takes at most d columns, however many they are.
    """
    dimension = len(root)
    rows = part.rows(dimension)
    size = rows.shape[1]
    if is_optimal:
        recovery = fidelity.optimal_recovery_of_many(rows, dimension)
    elif isinstance(part, ByGram):
        # In the coordinates of sqrt(M), the Petz recovery is the identity.
        recovery = namespace(rows).eye(size, dtype=rows.dtype)
    else:
        recovery = fidelity.petz_recovery(rows)
    damaged = einsum("ajx,jm->amx", rows.reshape(-1, dimension, size), root.conj()).reshape(-1, size)
    if not by_error and len(damaged) > size:
        damaged = positive_sqrt(column_overlaps(damaged))
    errors = len(rows) // dimension if by_error else 1
    return matmul(recovery, adjoint(damaged)).reshape(len(recovery) // dimension, dimension, errors, -1)
