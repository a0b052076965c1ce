"""The rank of the Gram matrix under one deletion."""

from typing import NamedTuple

import numpy as np

from .._channels.operators import Operators
from .._codes.representation import Representation
from .._kernels.gram import as_matrix, error_matrix
from .._routes.jobs import gram_tensor
from .._routes.route import Product
from .._routes.table import best_offer
from .budget import Budget


class GramRank(NamedTuple):
    """Of the matrix <i|D_a^† D_b|j>, whose side is l n K, and of its mean over i = j, whose side is l n.

    For a code that corrects the deletion, `errors` is the number of the decoder's outcomes, and `rank` is K times it.
    """

    rank: int
    side: int
    errors: int


def gram_rank(form: Representation, tol: float, budget: Budget) -> GramRank:
    """An eigenvalue up to `tol` times the largest counts as zero."""
    deletions = Operators.deletions(form.length, form.levels)
    operators = form.merged(deletions)
    offer = best_offer(Product.GRAM, form, operators)
    assert offer is not None
    eigenvalues = (operators.count * form.dimension) ** 3
    budget.require(offer.cost.multiplications + eigenvalues, "the Gram matrix of one deletion")
    gram = np.asarray(gram_tensor(form, operators))
    return GramRank(
        rank=int(np.linalg.matrix_rank(as_matrix(gram), rtol=tol, hermitian=True)),
        side=deletions.count * form.dimension,
        errors=int(np.linalg.matrix_rank(error_matrix(gram), rtol=tol, hermitian=True)),
    )
