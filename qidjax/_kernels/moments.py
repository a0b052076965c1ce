"""The Knill-Laflamme conditions of a symmetric code, in a basis that shows a miss at its true size.

For one `Shift`, the conditions say that conj(x_i[c]) x_j[c'], less its mean over i = j, sums to zero against every
polynomial in c up to some degree. On a long code the polynomials that single errors give are nearly parallel, and a
code that fails misses each of them by very little. Here they are made orthonormal on the code's own weights.
"""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Inexact, Int

from .dicke import Shift

_PRIME = 2**31 - 1


class MomentMiss(NamedTuple):
    """The largest sum, relative to the sizes of its terms; how much of that may be rounding; and where it is."""

    miss: float
    rounding: float
    shift: Shift | None


def moment_miss(amplitudes: Inexact[np.ndarray, "K support"], shifts: list[Shift]) -> MomentMiss:
    worst, sizes = MomentMiss(0.0, 0.0, None), np.abs(amplitudes).max(axis=0)
    for shift in shifts:
        used = np.flatnonzero((sizes[shift.bra] > 0) & (sizes[shift.ket] > 0))
        if not len(used):
            continue
        bra, ket = shift.bra[used], shift.ket[used]
        roots = np.maximum(sizes[bra], sizes[ket])
        logs = np.log(roots) + np.array([math.log(ways) / 2 for ways in shift.ways[used]])
        basis, rounding = _orthonormal_polynomials(
            shift.rest[used], np.exp(logs - logs.max()), int(shift.common[0].sum())
        )
        # Each polynomial's terms are scaled to sum to one in size.
        weights = basis * roots
        weights /= np.abs(weights).sum(axis=1, keepdims=True)
        sums = (weights[:, None] * (amplitudes[:, bra] / roots).conj()) @ (amplitudes[:, ket] / roots).T
        sums -= sums.trace(axis1=1, axis2=2)[:, None, None] * np.eye(len(amplitudes)) / len(amplitudes)
        # A basis that rounding has ruined must not pass for a zero.
        miss = max(float(np.abs(sums).max()), 0.0 if rounding < 1e-3 else 1e-3)
        if miss > worst.miss:
            worst = MomentMiss(miss, rounding, shift)
    return worst


def _orthonormal_polynomials(
    points: Int[np.ndarray, "point l"], weights: Float[np.ndarray, " point"], degree: int
) -> tuple[Float[np.ndarray, "polynomial point"], float]:
    """Arnoldi's process: an orthonormal basis of `weights` times the polynomials, and the size of its rounding."""
    steps, epsilon = _independent_monomials(points, degree), float(np.finfo(float).eps)
    if len(steps) + 1 == len(points):
        return np.eye(len(points)), 8 * epsilon
    basis, growth = np.zeros((len(steps) + 1, len(points))), 1.0
    basis[0] = weights / np.linalg.norm(weights)
    for row, (parent, symbol) in enumerate(steps, 1):
        counts = points[:, symbol]
        vector = basis[parent] * (counts - np.round(basis[parent] ** 2 @ counts))
        size = np.linalg.norm(vector)
        for _ in range(2):
            vector -= (basis[:row] @ vector) @ basis[:row]
        if not (left := np.linalg.norm(vector)) > epsilon * size:
            return basis[:row], math.inf
        basis[row], growth = vector / left, growth + float(size / left)
    return basis, 8 * epsilon * growth


def _independent_monomials(points: Int[np.ndarray, "point l"], degree: int) -> list[tuple[int, int]]:
    """Each monomial that is new on these points, as an earlier one times a count. The rank is found in integers."""
    pivots, rows = [0], np.ones((1, len(points)), np.int64)
    monomials, values, steps = [(0, 1)], [rows[0]], []
    for parent, (order, first_symbol) in enumerate(monomials):
        for symbol in range(first_symbol, points.shape[1]) if order < degree else ():
            value = values[parent] * points[:, symbol] % _PRIME
            reduced = (value - (value[pivots, None] * rows % _PRIME).sum(axis=0)) % _PRIME
            if reduced.any():
                pivot = int(reduced.argmax())
                reduced = reduced * pow(int(reduced[pivot]), -1, _PRIME) % _PRIME
                rows = np.vstack([(rows - rows[:, pivot, None] * reduced) % _PRIME, reduced])
                pivots.append(pivot)
                monomials.append((order + 1, symbol))
                values.append(value)
                steps.append((parent, symbol))
    return steps
