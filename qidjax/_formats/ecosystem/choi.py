"""Kraus operators out of a Choi matrix, each with a bound on its error.

The Choi matrix is C = sum_a |A_a>><<A_a|, where |A>> lists the entries of A. So the columns of any L with C = L L^†
are Kraus operators. A verdict scales each of them to norm one, because a weak error is still an error. That scales up
its rounding too: an operator of weight w is known only to about eps / w.

Each column that is found here is a product C z. If C is off by delta in norm, then that column is within delta |z| of
the span of the true operators. The channel carries these bounds, and a miss within them is undecided.
"""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Inexact

from ..._channels.kraus import Kraus, uncertain_kraus
from ..._errors import InputError, warn_user
from ..._kernels.arrays import abs_squared, adjoint

_EPSILON = float(np.finfo(float).eps)
# What is below this share of the numbers that it was computed from is rounding, and no operator.
_ROUNDING = 32 * _EPSILON
# Elimination pays for a few operators. With more, LAPACK's eigenvectors are much faster.
_MOST_PIVOTS = 256
# How far a map may be from a channel before that is said, and before it is refused. The first is the slack of `Kraus`.
# The second leaves room for the errors that a solver with a tolerance of 1e-6 gathers.
_SILENT_MISS = 1e-9
_LARGEST_MISS = 1e-3
# Only a part of a matrix's error shows as its distance from a channel. The whole is taken to be this many times that.
_ERROR_OVER_DISTANCE = 16


class _Factor(NamedTuple):
    """L, and the norm of the z with C z = L[:, a] for each column a."""

    columns: Inexact[np.ndarray, "entry A"]
    sensitivities: Float[np.ndarray, " A"]


def channel_from_superoperator(matrix: np.ndarray) -> Kraus:
    """From S = sum_a conj(A_a) (x) A_a, the column-stacking form of both QuTiP and Qiskit."""
    if not np.isfinite(matrix).all():
        raise InputError("the map must be finite, but there is a NaN or an infinite entry")
    rows, columns = map(math.isqrt, matrix.shape)
    choi = matrix.reshape(rows, rows, columns, columns).transpose(1, 3, 0, 2).reshape(rows * columns, -1)
    if not choi.imag.any():
        choi = choi.real
    if abs(choi - adjoint(choi)).max() > _LARGEST_MISS:
        raise InputError("the map is not completely positive, so it has no Kraus operators: it is not Hermitian")
    hermitian = (choi + adjoint(choi)) / 2
    factor = _by_elimination(hermitian) or _by_eigenvectors(hermitian)
    operators = _completed(factor.columns.T.reshape(-1, rows, columns))

    flat = operators.reshape(len(operators), -1)
    distance = float(np.linalg.norm(flat.T @ flat.conj() - choi))
    if distance > _SILENT_MISS:
        _say_how_far("its Choi matrix", distance)
    delta = _ERROR_OVER_DISTANCE * (distance + _EPSILON * np.linalg.norm(choi))
    return uncertain_kraus(operators, delta * factor.sensitivities)


def channel_from_operator(matrix: np.ndarray) -> Kraus:
    """From a unitary, or from the nearest one if a solver has left the matrix a little off."""
    operators = _completed(matrix[None])
    distance = float(np.linalg.norm(operators[0] - matrix))
    if not distance:
        return Kraus(operators)
    _say_how_far("its matrix", distance)
    return uncertain_kraus(operators, np.array([_ERROR_OVER_DISTANCE * distance]))


def _say_how_far(subject: str, distance: float) -> None:
    warn_user(
        f"the map is not quite a channel, so the nearest one is taken: {subject} moves by {distance:.2g} in the "
        "Frobenius norm. A miss that this could cause is undecided; tighten the solver's tolerances to settle it"
    )


def _by_elimination(choi: Inexact[np.ndarray, "entry entry"]) -> _Factor | None:
    """Cholesky's factor with the largest pivots first. None unless it gives back every entry to that entry's rounding.

    An eigensolver spreads the rounding of the largest entries over all of them. Elimination leaves small entries as
    accurate as they came, so it finds a weak operator exactly where that has entries of its own.
    """
    diagonal = choi.diagonal().real
    most = min(len(choi), _MOST_PIVOTS)
    columns = np.zeros((len(choi), most), choi.dtype)
    # Row j of what is left of C is row j of C, less multipliers[j, k] times the row of pivot k.
    multipliers = np.zeros_like(columns)
    pivots: list[int] = []
    sensitivities = []
    left = diagonal.copy()
    while True:
        rank = len(pivots)
        # The size of the numbers that each diagonal entry was computed from.
        sizes = diagonal + abs_squared(multipliers[:, :rank]) @ diagonal[pivots]
        candidates = np.where(left > _ROUNDING * sizes, left, 0)
        if not candidates.max() > 0 or rank == most:
            break
        pivot = int(candidates.argmax())
        root = math.sqrt(left[pivot])
        column = (choi[:, pivot] - columns[:, :rank] @ columns[pivot, :rank].conj()) / root
        sensitivities.append(math.sqrt(1 + abs_squared(multipliers[pivot]).sum()) / root)
        multipliers[:, :rank] -= np.outer(column / root, multipliers[pivot, :rank])
        multipliers[:, rank] = column / root
        columns[:, rank] = column
        left -= abs_squared(column)
        pivots.append(pivot)
    columns = columns[:, :rank]
    roots = np.sqrt(sizes.clip(0))
    if not rank or (abs(choi - columns @ adjoint(columns)) > 2 * _ROUNDING * np.outer(roots, roots)).any():
        return None
    return _Factor(columns, np.array(sensitivities))


def _by_eigenvectors(choi: Inexact[np.ndarray, "entry entry"]) -> _Factor:
    """The factor of the nearest positive matrix, which is C without its negative eigenvalues."""
    values, vectors = np.linalg.eigh(choi)
    if values[0] < -_LARGEST_MISS:
        raise InputError(
            "the map is not completely positive, so it has no Kraus operators: its Choi matrix has the eigenvalue "
            f"{values[0]:.3g}"
        )
    is_kept = values > _ROUNDING * values[-1]
    roots = np.sqrt(values[is_kept])
    return _Factor(vectors[:, is_kept] * roots, 1 / roots)


def _completed(operators: Inexact[np.ndarray, "A out in"]) -> Inexact[np.ndarray, "A out in"]:
    """The nearest complete set: A_a S^(-1/2), for S = sum_a A_a^† A_a. A set that `Kraus` takes is left as it is."""
    stacked = operators.reshape(-1, operators.shape[2])
    total = adjoint(stacked) @ stacked
    defect = abs(total - np.eye(len(total))).max()
    if defect <= _SILENT_MISS:
        return operators
    if not defect <= _LARGEST_MISS:
        raise InputError(f"the Kraus set is not complete: sum A^†A differs from the identity by {defect:.3g}")
    values, vectors = np.linalg.eigh(total)
    return np.asarray(operators @ (vectors / np.sqrt(values) @ adjoint(vectors)))
