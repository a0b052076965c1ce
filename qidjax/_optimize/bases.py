"""Changes of basis that make a code simpler: one unitary on every site, and another on the logical space."""

import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from jaxtyping import Bool, Inexact

from .._kernels.dicke import find_rows
from .ansatz import LinearAnsatz, SymmetricAnsatz

# Both fits have local minima, so each is made from this many random angles.
_STARTS = 12
_STEPS = 60
# The sum of |amplitude| has a corner at every zero. It is first rounded off broadly, and then narrowly.
_SMOOTHINGS = (0.1, 1e-3)
# Half the sum of the squared imaginary parts that still counts as real.
_NEARLY_REAL = 1e-4

Codewords = Inexact[np.ndarray, "K state"]
# Takes codewords and an anti-Hermitian l by l matrix H, and applies exp(H) to every site.
SiteRotation = Callable[[np.ndarray, np.ndarray], np.ndarray]


def site_rotation(ansatz: LinearAnsatz) -> SiteRotation:
    if isinstance(ansatz, SymmetricAnsatz):
        return partial(_rotate_dicke_states, _collective_operators(ansatz))
    return partial(_rotate_words, ansatz.length)


def _rotate_words(length: int, codewords: Codewords, exponent: np.ndarray) -> Codewords:
    from scipy.linalg import expm

    unitary = expm(exponent)
    rotated = codewords
    # Each round turns the first site and moves it to the end.
    for _ in range(length):
        rotated = (unitary @ rotated.reshape(len(codewords), len(unitary), -1)).swapaxes(1, 2)
    return rotated.reshape(codewords.shape)


def _rotate_dicke_states(collective: np.ndarray, codewords: Codewords, exponent: np.ndarray) -> Codewords:
    """exp(H) on every site is the exponential of the sum of H over the sites."""
    from scipy.linalg import expm

    return np.asarray(codewords @ expm(np.tensordot(exponent, collective, 2)).T)


def _collective_operators(ansatz: SymmetricAnsatz) -> Inexact[np.ndarray, "l l state state"]:
    """For symbols s and t, the sum over the sites of |s><t|.

    It moves one count of a Dicke state from t to s, with the amplitude sqrt(count of t before * count of s after).
    """
    counts = ansatz.symbol_counts
    unit = np.eye(ansatz.levels, dtype=int)
    # A state with no t to move is found one past the end, in a row that is then dropped.
    operators = np.zeros((ansatz.levels, ansatz.levels, len(counts) + 1, len(counts)))
    for s, t in np.ndindex(ansatz.levels, ansatz.levels):
        moved = counts - unit[t] + unit[s]
        operators[s, t, find_rows(counts, moved), np.arange(len(counts))] = np.sqrt(counts[:, t] * abs(moved[:, s]))
    return operators[:, :, :-1]


def sparsest_rotation(
    codewords: Codewords,
    rotate_sites: SiteRotation | None,
    levels: int,
    generator: np.random.Generator,
    deadline: float,
) -> Codewords:
    """The rotation with the least sum of |amplitude|, which stands in for the number of terms. Real ones stay real."""
    from scipy.linalg import expm
    from scipy.optimize import minimize

    def anti_hermitian(angles: np.ndarray, side: int) -> np.ndarray:
        square = angles.reshape(side, side)
        if np.iscomplexobj(codewords):
            return square - square.T + 1j * (square + square.T)
        return square - square.T

    def rotated(angles: np.ndarray) -> Codewords:
        of_sites, of_codewords = np.split(angles, [levels**2])
        mixed = expm(anti_hermitian(of_codewords, len(codewords))) @ codewords
        return rotate_sites(mixed, anti_hermitian(of_sites, levels)) if rotate_sites else mixed

    def spread(angles: np.ndarray, smoothing: float = 0) -> float:
        return float(np.sqrt(abs(rotated(angles)) ** 2 + smoothing**2).sum())

    best = np.zeros(levels**2 + len(codewords) ** 2)
    for _ in range(_STARTS):
        angles = generator.normal(size=len(best))
        for smoothing in _SMOOTHINGS:
            if time.monotonic() < deadline:
                angles = minimize(spread, angles, args=(smoothing,), options={"maxiter": _STEPS}).x
        if spread(angles) < spread(best) - 1e-6:
            best = angles
    return rotated(best)


def real_phases(
    codewords: Codewords, terms: Bool[np.ndarray, "K state"], ansatz: LinearAnsatz, generator: np.random.Generator
) -> Iterator[Codewords]:
    """The real parts, for each choice found of a phase per symbol and per codeword that makes `terms` nearly real."""
    from scipy.optimize import least_squares

    rotate_sites = site_rotation(ansatz)

    def with_phases(angles: np.ndarray) -> Codewords:
        of_symbols, of_codewords = np.split(angles, [ansatz.levels])
        return rotate_sites(np.exp(1j * of_codewords[:, None]) * codewords, np.diag(1j * of_symbols))

    for _ in range(_STARTS):
        first_angles = generator.normal(size=ansatz.levels + len(codewords))
        fit = least_squares(lambda angles: with_phases(angles).imag[terms], first_angles)
        if fit.cost < _NEARLY_REAL:
            yield with_phases(fit.x).real
