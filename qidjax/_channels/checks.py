"""Checks on the parameters of channels. Traced values have their shapes checked only."""

from typing import Any

import numpy as np

from .._errors import InputError, shorten
from .._kernels.arrays import Array, adjoint, einsum, is_traced
from .._kernels.spectral import from_spectrum
from .._runtime.inputs import as_numbers
from .._runtime.precision import input_precision


def _slack(value: Any) -> float:
    """How far a sum or a trace may miss: nine typed digits, or the rounding of the type that the value came in."""
    return max(1e-9, 16 * input_precision(value))


def _copied(value: Any, name: str) -> Array:
    """A channel keeps no array of its caller's, who may fill it again."""
    numbers = as_numbers(value, name)
    return numbers if is_traced(numbers) else numbers.copy()


def probability(value: Any, name: str) -> Array:
    number = _copied(value, name)
    if number.ndim or np.iscomplexobj(number) or not (is_traced(number) or 0 <= number <= 1):
        raise InputError(f"{name} must be a number from 0 to 1, got {shorten(value)}")
    return number


def distribution(value: Any) -> Array | None:
    if value is None:
        return None
    weights = as_numbers(value, "weights")
    if not is_traced(weights) and not weights.imag.any():
        weights = weights.real
    if weights.ndim != 1 or np.iscomplexobj(weights):
        raise InputError(f"weights must be a list of real numbers, one for each position, got {shorten(value)}")
    if is_traced(weights):
        return weights
    if (weights < 0).any():
        raise InputError(f"weights must not be negative, got {weights.min():g}")
    if abs(weights.sum() - 1) > _slack(value):
        raise InputError(f"weights must sum to 1, but they sum to {weights.sum():.12g}")
    return weights / weights.sum()


def density_matrix(value: Any, name: str) -> Array:
    """A ket or a density matrix, as a density matrix."""
    state = as_numbers(value, name)
    if state.ndim not in (1, 2) or not state.size or state.shape[0] != state.shape[-1]:
        raise InputError(f"{name} must be a ket or a square density matrix, got shape {state.shape}")
    is_ket = state.ndim == 1
    slack = _slack(value)
    if is_ket:
        state = state[:, None] * state.conj()[None]
    if is_traced(state):
        return state
    if np.abs(state - adjoint(state)).max() > slack:
        raise InputError(f"{name} is not a state: it is not Hermitian")
    trace = state.trace().real
    if abs(trace - 1) > slack:
        raise InputError(f"{name} is not a state: its {'squared norm' if is_ket else 'trace'} is {trace:.12g}, not 1")
    values, vectors = np.linalg.eigh(state)
    if values[0] < -slack:
        raise InputError(f"{name} is not a state: it has the negative eigenvalue {values[0]:.3g}")
    if np.array_equal(state, np.diag(np.diag(state))):
        state = np.diag(np.diag(state).real.clip(0))
    elif not is_ket:
        # Rounding in the input must not turn a pure state into one of full rank: the rank decides verdicts.
        state = from_spectrum(np.where(values > 4 * input_precision(value), values, 0), vectors)
    return state / state.trace().real


def kraus_set(value: Any) -> Array:
    operators = _copied(value, "operators")
    if operators.ndim != 3 or not operators.size:
        raise InputError(f"operators must have shape (count, rows, columns), got {operators.shape}")
    if not is_traced(operators):
        defect = abs(einsum("ayx,ayz->xz", operators.conj(), operators) - np.eye(operators.shape[2])).max()
        if defect > _slack(value):
            raise InputError(f"the Kraus set is not complete: sum A^†A differs from the identity by {defect:.3g}")
    return operators
