"""Turning a cloud of floats into a code that a person can read."""

import importlib
import time
from collections.abc import Callable

import numpy as np

from .._channels.channel import Channel, as_channel
from .._channels.edits import Deletion
from .._codes.amplitudes import nearest_root
from .._codes.code import Code, as_code, form_of
from .._codes.symmetric import SymmetricCode
from .._codes.words import WordCode
from .._correction.verdict import DEFAULT_TOLERANCE, NotCorrectableError, verify
from .._errors import positive_seconds, whole_number
from .._kernels.dicke import find_rows
from .._runtime.precision import double_precision
from .._runtime.threads import one_blas_thread
from .ansatz import Ansatz, DenseAnsatz, SymmetricAnsatz
from .objectives import Problem
from .solvers import levenberg_marquardt

_ROTATION_STARTS = 12
_NEGLIGIBLE = 1e-4
_FAILURES_ALLOWED = 12
_SOLVED = 1e-25


def sparsify(
    code: Code,
    channel: Channel | None = None,
    *,
    seed: int = 0,
    time_limit: float = 60.0,
    tol: float = DEFAULT_TOLERANCE,
) -> Code:
    """A code with few terms that also corrects `channel`, with roots of fractions as amplitudes where they fit.

    It rotates every site by one unitary and the logical space by another, then drops small terms and solves again.
    `verify` has passed whatever is returned.

    Args:
        code: a correctable code.
        channel: one deletion by default.
        seed: another may give fewer terms.
        time_limit: in seconds.
        tol: the largest violation that passes.

    Example:
        >>> qj.verify(qj.sparsify(qj.load("hagiwara-nakayama-4").to_dense().to_symmetric()), qj.Deletion()).exact
        True
    """
    code, channel = as_code(code), Deletion() if channel is None else as_channel(channel)
    generator, began = np.random.default_rng(whole_number(seed, "seed")), time.monotonic()
    halfway, deadline = began + positive_seconds(time_limit) / 2, began + time_limit
    if not (verdict := verify(code, channel, tol=tol)):
        raise NotCorrectableError(verdict)

    def passes(candidate: Code, bar: float = tol) -> bool:
        defect = np.abs(form_of(candidate).overlaps() - np.eye(code.dimension)).max()
        return bool(defect <= max(bar, 1e-13) and verify(candidate, channel, tol=bar))

    kind = SymmetricAnsatz if form_of(code).is_symmetric else DenseAnsatz
    shape = kind(code.length, code.dimension, code.levels, True)
    (states,) = shape.arrays_of(code)
    states = states if states.imag.any() else states.real
    real, general = (
        Problem.of(kind(code.length, code.dimension, code.levels, form), channel) for form in (False, True)
    )
    # SciPy's own BLAS must be loaded before its threads can be limited.
    importlib.import_module("scipy.linalg")
    with double_precision(), one_blas_thread():
        # A channel such as damping singles out a basis, and then only the logical space may turn.
        for rotate_sites in (_site_rotation(shape), None):
            rotated = _sparsest_rotation(states, rotate_sites, code.levels, generator, halfway)
            if passes(_readable(shape, rotated)):
                states = rotated
                break
        if np.iscomplexobj(states):
            states = _real_if_possible(real, states, generator)
        if np.iscomplexobj(states):
            states = _real_if_possible(real, _pruned(general, states, deadline), generator)
        if np.isrealobj(states):
            states = _pruned(real, states, deadline)
    recognised = _readable(shape, states, recognise=True)
    if passes(recognised, min(tol, 1e-13)):
        return recognised.named(code.name, code.metadata)
    rounded = _readable(shape, states)
    return (rounded if passes(rounded) else code).named(code.name, code.metadata)


def _site_rotation(ansatz: Ansatz) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    """A function that applies exp(generator) to every site."""
    from scipy.linalg import expm

    levels = ansatz.levels
    if isinstance(ansatz, SymmetricAnsatz):
        counts, unit = ansatz.counts, np.eye(levels, dtype=int)
        # On Dicke states, sum_p |s><t|_p moves one count from t to s.
        moves = np.zeros((levels, levels, len(counts) + 1, len(counts)))
        for s, t in np.ndindex(levels, levels):
            moved = counts - unit[t] + unit[s]
            moves[s, t, find_rows(counts, moved), np.arange(len(counts))] = np.sqrt(counts[:, t] * abs(moved[:, s]))
        return lambda states, generator: states @ expm(np.tensordot(generator, moves[:, :, :-1], 2)).T

    def rotate(states: np.ndarray, generator: np.ndarray) -> np.ndarray:
        unitary, shape = expm(generator), states.shape
        for _ in range(ansatz.length):
            states = (unitary @ states.reshape(len(states), levels, -1)).swapaxes(1, 2)
        return states.reshape(shape)

    return rotate


def _sparsest_rotation(
    states: np.ndarray,
    rotate_sites: Callable[[np.ndarray, np.ndarray], np.ndarray] | None,
    levels: int,
    generator: np.random.Generator,
    deadline: float,
) -> np.ndarray:
    from scipy.linalg import expm
    from scipy.optimize import minimize

    def skew(numbers: np.ndarray, size: int) -> np.ndarray:
        square = numbers.reshape(size, size)
        return square - square.T + (1j * (square + square.T) if np.iscomplexobj(states) else 0)

    def rotated(angles: np.ndarray) -> np.ndarray:
        turned = expm(skew(angles[levels**2 :], len(states))) @ states
        return rotate_sites(turned, skew(angles[: levels**2], levels)) if rotate_sites else turned

    def spread(angles: np.ndarray, smoothing: float) -> float:
        return float(np.sqrt(abs(rotated(angles)) ** 2 + smoothing**2).sum())

    size = levels**2 + len(states) ** 2
    best = np.zeros(size)
    for _ in range(_ROTATION_STARTS):
        angles = generator.normal(size=size)
        for smoothing in (0.1, 1e-3):
            if time.monotonic() < deadline:
                angles = minimize(spread, angles, args=(smoothing,), options={"maxiter": 60}).x
        if spread(angles, 0) < spread(best, 0) - 1e-6:
            best = angles
    return rotated(best)


def _solved(problem: Problem, states: np.ndarray, keep: np.ndarray) -> np.ndarray | None:
    """An exact code near `states` with only the terms in `keep`, if there is one."""
    ansatz = problem.ansatz
    free = ansatz.vector([keep * (1 + 1j)])
    vector, loss = levenberg_marquardt(problem, ansatz.vector([states * keep]), lambda *_: None, free)
    return ansatz.arrays_of(ansatz.code(vector))[0] if loss < _SOLVED else None


def _pruned(problem: Problem, states: np.ndarray, deadline: float) -> np.ndarray:
    """Drop the smallest terms while the rest can still be solved for."""
    batch, needed = max(states.size // 4, 1), np.zeros(states.shape, bool)
    while time.monotonic() < deadline and needed.sum() < _FAILURES_ALLOWED:
        sizes = np.where(needed | (states == 0), np.inf, abs(states))
        count = max(min(batch, np.isfinite(sizes).sum() // 4), (sizes < _NEGLIGIBLE).sum() if batch > 1 else 1, 1)
        if not np.isfinite(sizes).any():
            break
        dropped = np.zeros(states.shape, bool)
        dropped.flat[np.argsort(sizes, axis=None)[:count]] = True
        if (result := _solved(problem, states, (states != 0) & ~dropped)) is not None:
            states, batch = result, max(batch, 2)
        elif count > 1 and batch > 1:
            batch = min(batch, count) // 2
        else:
            # Terms of one size are tied by a symmetry, so they stand or fall together.
            needed |= np.isclose(sizes, sizes.min(), rtol=1e-5) if sizes.min() > _NEGLIGIBLE else dropped
    return states


def _real_if_possible(problem: Problem, states: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """The code with real amplitudes, if a phase for each symbol and one for each codeword can do that."""
    from scipy.optimize import least_squares

    rotate, levels, keep = _site_rotation(problem.ansatz), problem.ansatz.levels, abs(states) > _NEGLIGIBLE

    def phased(angles: np.ndarray) -> np.ndarray:
        return rotate(np.exp(1j * angles[levels:, None]) * states, np.diag(1j * angles[:levels]))

    for _ in range(_ROTATION_STARTS):
        fit = least_squares(lambda angles: phased(angles).imag[keep], generator.normal(size=levels + len(states)))
        if fit.cost < _NEGLIGIBLE and (real := _solved(problem, phased(fit.x).real, keep)) is not None:
            return real
    return states


def _readable(ansatz: Ansatz, states: np.ndarray, recognise: bool = False) -> Code:
    rows = []
    for row in states:
        terms = np.flatnonzero(row)
        values = (row[terms] * abs(row[terms[0]]) / row[terms[0]]).tolist()
        keys = (
            ansatz.counts[terms]
            if isinstance(ansatz, SymmetricAnsatz)
            else np.stack(np.unravel_index(terms, (ansatz.levels,) * ansatz.length), axis=1)
        )
        rows.append(
            dict(zip(map(tuple, keys.tolist()), map(nearest_root, values) if recognise else values, strict=True))
        )
    if isinstance(ansatz, SymmetricAnsatz):
        return SymmetricCode(rows, ansatz.length, ansatz.levels)
    return WordCode(rows, ansatz.levels)
