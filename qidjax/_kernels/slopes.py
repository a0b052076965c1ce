"""The Petz fidelity F with its gradient by formula, in NumPy.

A gradient G of an array X is meant as dF = Re <G, dX>. Only eigenvalues above rounding take part, and no formula
divides by a difference of them, so all hold at exact codes too.
"""

import numpy as np
from jaxtyping import Float, Inexact

from .arrays import Array, adjoint
from .outputs import column_overlaps
from .spectral import rounding_noise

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
    values, vectors = np.linalg.eigh(matrix)
    zeros = values.searchsorted(rounding_noise(values), side="right")
    return np.sqrt(values[zeros:]), vectors[:, zeros:]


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
    roots, vectors = _support(np.einsum("ixiy->xy", choi))
    scaled = vectors * roots**-0.5
    scaled_adjoint = adjoint(scaled)

    turned = np.empty((dimension, len(roots)) * 2, choi.dtype)
    # The D_ii sum to diag(s), which gives the last of them.
    last = np.diag(roots)
    for i in range(dimension - 1):
        _set_block_row(turned, i, _sandwiched(scaled_adjoint, choi[i, :, i:], scaled))
        last = last - turned[i, :, i]
    turned[-1, :, -1] = last
    squares = column_overlaps(turned.reshape(-1, len(roots)))

    through_sum = squares * (1 / (roots[:, None] + roots))
    weighted = scaled * (2 * weight / dimension**2)
    gradient = np.empty(choi.shape, choi.dtype)
    for i in range(dimension):
        turned[i, :, i] -= through_sum
        _set_block_row(gradient, i, _sandwiched(weighted, turned[i, :, i:], scaled_adjoint))
    return float(squares.trace().real) / dimension**2, gradient


def _sandwiched(
    left: Inexact[Array, "m d"], blocks: Inexact[np.ndarray, "d block d"], right: Inexact[Array, "d m"]
) -> Inexact[np.ndarray, "m block m"]:
    """left B right for each block B, in two products for all of them."""
    size, count, _ = blocks.shape
    half_done = product(left, blocks.reshape(size, -1))
    return product(half_done.reshape(-1, size), right).reshape(len(left), count, -1)


def _set_block_row(hermitian: Inexact[np.ndarray, "K d K d"], i: int, blocks: Inexact[np.ndarray, "d block d"]) -> None:
    """Set the blocks (i, j) for j >= i, and their adjoints (j, i)."""
    hermitian[i, :, i:] = blocks
    np.conjugate(blocks[:, 1:].transpose(1, 2, 0), out=hermitian[i + 1 :, :, i])
