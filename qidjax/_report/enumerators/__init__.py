r"""The weight enumerators of Shor and Laflamme, for the projector P on the code and the Pauli errors E of weight w:

    A_w = sum_E |tr(E P)|^2 / K^2        B_w = sum_E tr(E P E^† P) / K

Both start with 1. For qudits the errors are products of shifts and clocks. Other error bases give the same sums.
"""

from typing import NamedTuple

import numpy as np

from ..._codes.representation import Representation
from ..._codes.symmetric import Symmetric
from ..._errors import TooLargeError
from ..budget import Budget
from ..chains import sites_of
from . import dense, mps, symmetric

# Up to this many multiplications, all amplitudes are quicker than any structure.
_SMALL = 10**9
_LARGEST_EXPONENT_OF_A_DOUBLE = 1000
_LARGEST_ERROR_OF_A_WHOLE_NUMBER = 0.01


class Enumerators(NamedTuple):
    A: list[float]
    B: list[float]


def enumerators(form: Representation, budget: Budget) -> Enumerators:
    """An entry that is within its rounding error of a whole number is given as that number."""
    if (form.dimension * form.levels**form.length).bit_length() > _LARGEST_EXPONENT_OF_A_DOUBLE:
        raise TooLargeError("the entries of B sum to K l^n, which is past the range of a double")
    values, errors = _with_errors(form, budget)
    whole = values.round()
    # Where the error is large, every value is near a whole number. Only a zero then tells anything.
    is_whole = (abs(values - whole) <= errors) & (errors < _LARGEST_ERROR_OF_A_WHOLE_NUMBER)
    rounded = np.where(is_whole, whole, values)
    first, second = np.where(abs(values) <= errors, 0.0, rounded).tolist()
    return Enumerators(A=first, B=second)


def _with_errors(form: Representation, budget: Budget) -> tuple[np.ndarray, np.ndarray]:
    """A and B as two rows, and their rounding errors."""
    if isinstance(form, Symmetric):
        return symmetric.enumerators(form, budget)
    cost = dense.cost(form)
    if cost <= _SMALL or (form.is_expanded and budget.allows(cost)):
        return dense.enumerators(form)
    try:
        return mps.enumerators(sites_of(form, budget), budget)
    except TooLargeError:
        if not (form.is_expanded or budget.allows(cost)):
            raise
    budget.require(cost, f"the sum over {form.levels**2}^{form.length} errors")
    return dense.enumerators(form)
