"""The Knill-Laflamme conditions of a symmetric code, in a basis that shows a miss at its true size.

Within one `Shift`, whose docstring has the notation, the pairs of errors differ only by a polynomial P(r). So the
conditions say that for every P up to some degree, the *moment*

    M_ij(P) = sum over the terms of conj(x_i[c]) x_j[c'] sqrt(ways) P(r)

is a multiple of delta_ij. Any basis of the polynomials gives the same conditions. On a long code, those that single
errors give are nearly parallel, and a code that fails misses each of them by very little. Here they are made
orthonormal on the code's own weights.
"""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Inexact, Int

from .dicke import Shift

# The largest prime below 2^31, so that a product of two residues fits in 64 bits.
_PRIME = 2**31 - 1
_EPSILON = float(np.finfo(float).eps)
# The rounding of one step of Arnoldi's process that cancels nothing. The factor is a choice, not a proved bound.
_STEP_ROUNDING = 8 * _EPSILON
# A basis with this much rounding is ruined, and its shift counts as missing by at least as much. It is a choice.
_RUINED = 1e-3


class MomentMiss(NamedTuple):
    """The largest miss of a moment, relative to the sizes of its terms; how much may be rounding; and where it is."""

    miss: float
    rounding: float
    shift: Shift | None


def moment_miss(amplitudes: Inexact[np.ndarray, "K support"], shifts: list[Shift]) -> MomentMiss:
    """The largest |M_ij(P) - delta_ij tr M(P) / K| over all shifts, and over a basis of each one's polynomials."""
    worst = MomentMiss(miss=0.0, rounding=0.0, shift=None)
    sizes = np.abs(amplitudes).max(axis=0)
    for shift in shifts:
        found = _miss_of_shift(amplitudes, sizes, shift)
        if found.miss > worst.miss:
            worst = found
    return worst


def _miss_of_shift(
    amplitudes: Inexact[np.ndarray, "K support"], sizes: Float[np.ndarray, " support"], shift: Shift
) -> MomentMiss:
    """The same for one shift. `sizes` is the largest amplitude of each Dicke state.

    Let s be the larger of the sizes of c and c', so that a term of M(P) is at most s^2 sqrt(ways) |P(r)|. The basis
    makes the vectors s sqrt(ways) P(r) orthonormal. Each P is then scaled so that those bounds sum to one.
    """
    used = np.flatnonzero((sizes[shift.bra] > 0) & (sizes[shift.ket] > 0))
    if not len(used):
        return MomentMiss(miss=0.0, rounding=0.0, shift=None)
    bra = shift.bra[used]
    ket = shift.ket[used]
    scales = np.maximum(sizes[bra], sizes[ket])

    # In logarithms, because `ways` can be beyond the range of a float.
    logs = np.log(scales) + np.array([math.log(ways) / 2 for ways in shift.ways[used]])
    degree = int(shift.common[0].sum())
    basis, rounding = _orthonormal_polynomials(shift.rest[used], np.exp(logs - logs.max()), degree)

    bounds = basis * scales
    bounds /= np.abs(bounds).sum(axis=1, keepdims=True)
    # `bounds` holds s^2, which the two amplitudes over s take out again.
    moments = (bounds[:, None] * (amplitudes[:, bra] / scales).conj()) @ (amplitudes[:, ket] / scales).T
    dimension = len(amplitudes)
    residuals = moments - moments.trace(axis1=1, axis2=2)[:, None, None] * np.eye(dimension) / dimension

    # A basis that rounding has ruined must not pass for a zero.
    least_miss = 0.0 if rounding < _RUINED else _RUINED
    return MomentMiss(miss=max(float(np.abs(residuals).max()), least_miss), rounding=rounding, shift=shift)


def _orthonormal_polynomials(
    points: Int[np.ndarray, "point l"], weights: Float[np.ndarray, " point"], degree: int
) -> tuple[Float[np.ndarray, "polynomial point"], float]:
    """An orthonormal basis of the vectors weights * P(points) for P up to `degree`, and an estimate of its rounding.

    This is Arnoldi's process: each vector is an earlier one times one coordinate, less its parts along all earlier
    ones. A step that cancels all but 1 / g of its vector magnifies the rounding by g. If one cancels everything, the
    basis is cut short and the rounding is infinite.
    """
    steps = _independent_monomials(points, degree)
    if len(steps) + 1 == len(points):
        # The polynomials take any values on these points, so each term has to vanish alone.
        return np.eye(len(points)), _STEP_ROUNDING
    basis = np.zeros((len(steps) + 1, len(points)))
    basis[0] = weights / np.linalg.norm(weights)
    growth = 1.0
    for row, (parent, symbol) in enumerate(steps, 1):
        counts = points[:, symbol]
        # Counts near zero leave less to cancel, and a whole number is subtracted from them without rounding.
        centre = np.round(basis[parent] ** 2 @ counts)
        vector = basis[parent] * (counts - centre)
        size_before = np.linalg.norm(vector)
        # The second pass removes what the rounding of the first has left.
        for _ in range(2):
            vector -= (basis[:row] @ vector) @ basis[:row]
        size_after = np.linalg.norm(vector)
        if not size_after > _EPSILON * size_before:
            return basis[:row], math.inf
        basis[row] = vector / size_after
        growth += float(size_before / size_after)
    return basis, _STEP_ROUNDING * growth


class _Monomial(NamedTuple):
    degree: int
    # The lowest symbol whose count may multiply it. Factors come in rising order, so each monomial is reached once.
    lowest_symbol: int
    # On the points, modulo _PRIME.
    values: Int[np.ndarray, " point"]


def _independent_monomials(points: Int[np.ndarray, "point l"], degree: int) -> list[tuple[int, int]]:
    """Monomials that, with 1, are a basis of the polynomials up to `degree` on these points.

    Monomial 0 is 1. Entry k is (parent, symbol): monomial k + 1 is monomial `parent` times the count of `symbol`.
    A monomial that depends on earlier ones is not multiplied further, because its multiples depend on earlier ones too.

    Independence is decided by elimination modulo a prime, so rounding has no part in it. A monomial that is kept is
    independent for certain. One is dropped wrongly only if the prime divides every minor that would show it to be new.
    """
    # The values so far in reduced echelon form: row k is 1 at pivots[k], and 0 at the other pivots.
    rows = np.ones((1, len(points)), np.int64)
    pivots = [0]
    # All points have one total, so the count of symbol 0 follows from the others and is left out.
    monomials = [_Monomial(degree=0, lowest_symbol=1, values=rows[0])]
    steps = []
    # The list grows while it is read, one degree after the other.
    for parent, monomial in enumerate(monomials):
        if monomial.degree >= degree:
            break
        for symbol in range(monomial.lowest_symbol, points.shape[1]):
            values = monomial.values * points[:, symbol] % _PRIME
            reduced = (values - (values[pivots, None] * rows % _PRIME).sum(axis=0)) % _PRIME
            if not reduced.any():
                continue
            pivot = int(reduced.argmax())
            reduced = reduced * pow(int(reduced[pivot]), -1, _PRIME) % _PRIME
            rows = np.vstack([(rows - rows[:, pivot, None] * reduced) % _PRIME, reduced])
            pivots.append(pivot)
            monomials.append(_Monomial(degree=monomial.degree + 1, lowest_symbol=symbol, values=values))
            steps.append((parent, symbol))
    return steps
