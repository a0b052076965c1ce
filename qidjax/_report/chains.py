"""A code as a matrix product state, where that is within reach."""

import math

import numpy as np
from jaxtyping import Inexact

from .._codes.mps import Chain
from .._codes.representation import Representation
from .budget import Budget

Sites = list[Inexact[np.ndarray, "_left l _right"]]

# A singular value decomposition of side m takes about as long as this many times m^3 multiplications.
_DECOMPOSITION_COST = 10


def sites_of(form: Representation, budget: Budget) -> Sites:
    """An MPS code's own sites, which keep their zeros. Any other code is converted."""
    if isinstance(form, Chain):
        return form.chain()
    if form.words:
        cost = form.length * form.levels * len(form.words.symbols) ** 3
    else:
        amplitudes = form.dimension * form.levels**form.length
        cost = form.levels * amplitudes * math.isqrt(amplitudes)
    budget.require(_DECOMPOSITION_COST * cost, "writing the code as an MPS")
    return Chain.converted(form).chain()
