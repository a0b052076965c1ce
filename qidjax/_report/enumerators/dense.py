"""Enumerators from all l^n amplitudes c_i(y), by a Fourier transform for each shift x:

tr(X^x Z^z P) = sum_y omega^(z . y) sum_i conj(c_i(y + x)) c_i(y)
"""

import numpy as np
from numpy.polynomial import polynomial

from ..._codes.representation import Representation
from ..._runtime.memory import require_memory
from ..._runtime.placement import host_doubles

# Gathering, squaring and binning one trace take about as long as this many multiplications. Fitted at 12 qubits.
_COST_OF_A_TRACE = 200
# The rounding error of a sum, relative to the sizes of its terms.
_ROUNDING = 2e-14


def cost(form: Representation) -> int:
    return int(form.levels ** (2 * form.length)) * (form.dimension + _COST_OF_A_TRACE)


def enumerators(form: Representation) -> tuple[np.ndarray, np.ndarray]:
    """A and B as two rows, and their rounding errors."""
    traces = _squared_traces(host_doubles(form.tensor()))
    first = traces / traces[0]
    transform = form.dimension * _macwilliams(form.length, form.levels)
    sizes = np.array([np.maximum(first, 1), abs(transform) @ first])
    return np.array([first, transform @ first]), _ROUNDING * sizes


def _squared_traces(codewords: np.ndarray) -> np.ndarray:
    """The sum of |tr(E P)|^2 for each weight.

    The qudits are cut into a front and a back. All shifts of the back are taken at once, for one shift of the front.
    """
    length = codewords.ndim - 1
    levels = codewords.shape[1]
    front = _Register(length - length // 2, levels)
    back = _Register(length // 2, levels)
    require_memory(96 * front.size * back.size**2, "the traces of all errors with one shift")
    kets = np.ascontiguousarray(codewords.reshape(len(codewords), front.size, back.size).swapaxes(0, 1))
    bras = np.ascontiguousarray(kets.conj().swapaxes(1, 2))
    by_shift = (back.sums * back.size + np.arange(back.size)).reshape(-1)
    back_weights = np.eye(back.length + 1)[back.weights.reshape(-1)]

    totals = np.zeros(length + 1)
    for shift in range(front.size):
        # The axes are: y in front, the shift of the back, y in the back. Each y then becomes a z.
        products = (bras[front.sums[shift]] @ kets).reshape(front.size, -1).take(by_shift, axis=1)
        traces = front.fourier @ (products.reshape(-1, back.size) @ back.fourier).reshape(front.size, -1)
        sums = abs(traces) ** 2 @ back_weights
        np.add.at(totals, front.weights[shift, :, None] + np.arange(back.length + 1), sums)
    return totals


class _Register:
    """Tables over pairs of words of some qudits."""

    def __init__(self, length: int, levels: int) -> None:
        self.length = length
        self.size = levels**length
        digits = np.indices((levels,) * length).reshape(length, self.size).T
        # The word x + y.
        self.sums = (digits[:, None] + digits[None]) % levels @ levels ** np.arange(length)[::-1]
        # The weight of X^x Z^z.
        self.weights = np.count_nonzero(digits[:, None] | digits[None], axis=2)
        # omega^(z . y), which is real for qubits.
        self.fourier = np.real_if_close(np.exp(2j * np.pi * (digits @ digits.T % levels) / levels))


def _macwilliams(length: int, levels: int) -> np.ndarray:
    """M with B = K M A. Column j has the coefficients of (1 + (l^2 - 1) y)^(n - j) (1 - y)^j / l^n."""
    columns = [
        polynomial.polymul(polynomial.polypow([1, levels**2 - 1], length - weight), polynomial.polypow([1, -1], weight))
        for weight in range(length + 1)
    ]
    return np.array(columns).T / levels**length
