"""The Petz fidelity F with its gradient by formula, in NumPy.

A gradient G of an array X is meant as dF = Re <G, dX>. Only eigenvalues above rounding take part, and no formula
divides by a difference of them, so all hold at exact codes too.
"""

from itertools import combinations_with_replacement

import numpy as np
from jaxtyping import Float, Inexact

from .arrays import Array, adjoint
from .outputs import column_overlaps
from .spectral import root_spectrum

# From this side on, a complex product is faster as three real ones. At 512 it takes a quarter less.
_WORTH_THREE_PRODUCTS = 384


def product(left: Inexact[Array, "m k"], right: Inexact[Array, "k n"]) -> Inexact[np.ndarray, "m n"]:
    """left @ right. A large complex one goes by (a + ib)(c + id) = ac - bd + i [(a + b)(c + d) - ac - bd]."""
    if min(*left.shape, right.shape[1]) < _WORTH_THREE_PRODUCTS or np.isrealobj(left) or np.isrealobj(right):
        return np.asarray(left @ right)
    # BLAS needs the parts as arrays of their own.
    reals = np.array(left.real) @ np.array(right.real)
    imaginaries = np.array(left.imag) @ np.array(right.imag)
    sums = (left.real + left.imag) @ (right.real + right.imag)
    sums -= reals
    result = np.empty(sums.shape, complex)
    np.subtract(reals, imaginaries, out=result.real)
    np.subtract(sums, imaginaries, out=result.imag)
    return result


def _support(matrix: Inexact[Array, "N N"]) -> tuple[Float[np.ndarray, " rank"], Inexact[np.ndarray, "N rank"]]:
    """The roots of the eigenvalues that are not zero, and their eigenvectors."""
    roots, vectors = root_spectrum(matrix)
    zeros = np.count_nonzero(roots == 0)
    return np.asarray(roots[zeros:]), np.asarray(vectors[:, zeros:])


def slope_of_rows(rows: Inexact[np.ndarray, "AK d"], dimension: int) -> tuple[float, Inexact[np.ndarray, "AK d"]]:
    """F and its gradient in the bras <i|A_a^†.

    With rows = U diag(s) W^†, the traces are T = Tr_K(U diag(s) U^†), and F = |T|^2 / K^2. Let B = (T (x) 1) U. The
    change of a root is that of its square over s_a + s_b, which gives

        G = 4 / K^2 (B - U [(U^† B)_ab s_a / (s_a + s_b)]) W^†.
    """
    is_wide = len(rows) <= rows.shape[1]
    if is_wide:
        roots, left = _support(column_overlaps(rows.T).T)
    else:
        roots, right = _support(column_overlaps(rows))
        left = rows @ (right * (1 / roots))
    count = len(rows) // dimension
    traces = column_overlaps((left * np.sqrt(roots)).reshape(count, -1).T).T
    pushed = (traces @ left.reshape(count, -1)).reshape(left.shape)
    pushed -= product(left, product(adjoint(left), pushed) * (roots[:, None] / (roots[:, None] + roots)))
    pushed *= 4 / dimension**2
    if is_wide:
        gradient = product(product(pushed * (1 / roots), adjoint(left)), rows)
    else:
        gradient = product(pushed, adjoint(right))
    return float(np.vdot(traces, traces).real) / dimension**2, gradient


def slope_of_outputs(
    choi: Inexact[np.ndarray, "K d K d"], weight: float = 1.0
) -> tuple[float, Inexact[np.ndarray, "K d K d"]]:
    """F, and `weight` times its gradient in the outputs rho_ij.

    Let sum_i rho_ii = W diag(s^2) W^†, V = W diag(s^-1/2) and D_ij = V^† rho_ij V. Then F = sum_ij |D_ij|^2 / K^2.
    With E = sum_ij D_ij D_ji,

        G_ij = 2 / K^2 V (D_ij - delta_ij [E_ab / (s_a + s_b)]) V^†.

    D_ij and G_ij are computed for i <= j. The others are their adjoints.
    """
    dimension = len(choi)
    roots, vectors = _support(choi.trace(axis1=0, axis2=2))
    scaled = vectors * roots**-0.5
    scaled_adjoint = adjoint(scaled)
    pairs = list(combinations_with_replacement(range(dimension), 2))

    turned = np.empty((dimension, dimension, len(roots), len(roots)), choi.dtype)
    for i, j in pairs[:-1]:
        turned[i, j] = product(product(scaled_adjoint, choi[i, :, j]), scaled)
        turned[j, i] = adjoint(turned[i, j])
    # The D_ii sum to diag(s), which gives the last of them.
    turned[-1, -1] = np.diag(roots) - turned[:-1, :-1].trace()
    squares = column_overlaps(turned.reshape(-1, len(roots)))

    through_sum = squares * (1 / (roots[:, None] + roots))
    scaled = scaled * (2 * weight / dimension**2)
    gradient = np.empty(choi.shape, choi.dtype)
    for i, j in pairs:
        if i == j:
            gradient[i, :, i] = product(product(scaled, turned[i, i] - through_sum), scaled_adjoint)
        else:
            gradient[i, :, j] = product(product(scaled, turned[i, j]), scaled_adjoint)
            gradient[j, :, i] = adjoint(gradient[i, :, j])
    return float(squares.trace().real) / dimension**2, gradient
