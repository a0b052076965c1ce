"""Turning a cloud of floats into a code that a person can read.

A code's amplitudes are rotated until most are small, made real if they can be, and then dropped one batch after another
while the rest can still be solved for. The thresholds were set by trial.
"""

import importlib
import time
from dataclasses import replace

import numpy as np
from jaxtyping import Bool, Inexact

from .._channels.channel import Channel, as_channel
from .._channels.edits import Deletion
from .._codes.amplitudes import nearest_root
from .._codes.code import Code, SymmetricCode, WordCode, as_code, form_of
from .._correction.verdict import DEFAULT_TOLERANCE, NotCorrectableError, verify
from .._errors import positive_seconds, whole_number
from .._runtime.precision import double_precision
from .._runtime.threads import one_blas_thread
from .ansatz import DenseAnsatz, LinearAnsatz, SymmetricAnsatz
from .bases import real_phases, site_rotation, sparsest_rotation
from .objectives import Problem
from .solvers import levenberg_marquardt

# An amplitude below this is taken for a zero that a solver has not quite reached.
_NEGLIGIBLE = 1e-4
# Pruning ends once this many terms have proved to be needed.
_FAILURES_ALLOWED = 12
_SOLVED_LOSS = 1e-25
# The violation of a code that is exact but for rounding.
_ROUNDING = 1e-13

Codewords = Inexact[np.ndarray, "K state"]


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
    code = as_code(code)
    channel = Deletion() if channel is None else as_channel(channel)
    generator = np.random.default_rng(whole_number(seed, "seed"))
    began = time.monotonic()
    seconds = positive_seconds(time_limit)
    verdict = verify(code, channel, tol=tol)
    if not verdict:
        raise NotCorrectableError(verdict)

    kind = SymmetricAnsatz if form_of(code).is_symmetric else DenseAnsatz
    ansatz = kind(code.length, code.dimension, code.levels, is_complex=False)
    (codewords,) = ansatz.arrays_of(code)
    if not codewords.imag.any():
        codewords = codewords.real
    # SciPy's own BLAS must be loaded before its threads can be limited.
    importlib.import_module("scipy.linalg")
    with double_precision(), one_blas_thread():
        codewords = _rotated(codewords, ansatz, channel, tol, generator, began + seconds / 2)
        codewords = _with_fewest_terms(codewords, ansatz, channel, generator, began + seconds)

    # Roots that merely lie close would pass a loose tolerance too.
    with_roots = _as_code(codewords, ansatz, recognise_roots=True)
    if _passes(with_roots, channel, min(tol, _ROUNDING)):
        return with_roots.named(code.name, code.metadata)
    with_floats = _as_code(codewords, ansatz)
    if _passes(with_floats, channel, tol):
        return with_floats.named(code.name, code.metadata)
    return code


def _passes(code: Code, channel: Channel, tol: float) -> bool:
    # `verify` raises for codewords that are not orthonormal.
    defect = np.abs(form_of(code).overlaps() - np.eye(code.dimension)).max()
    return bool(defect <= max(tol, _ROUNDING) and verify(code, channel, tol=tol))


def _rotated(
    codewords: Codewords,
    ansatz: LinearAnsatz,
    channel: Channel,
    tol: float,
    generator: np.random.Generator,
    deadline: float,
) -> Codewords:
    """In the bases where they are sparsest. A channel such as damping singles out a basis, which then must stay."""
    for rotate_sites in (site_rotation(ansatz), None):
        rotated = sparsest_rotation(codewords, rotate_sites, ansatz.levels, generator, deadline)
        if _passes(_as_code(rotated, ansatz), channel, tol):
            return rotated
    return codewords


def _with_fewest_terms(
    codewords: Codewords, ansatz: LinearAnsatz, channel: Channel, generator: np.random.Generator, deadline: float
) -> Codewords:
    """Real if they can be. Fewer terms have fewer phases to undo, so that is tried before pruning and after."""
    if np.iscomplexobj(codewords):
        codewords = _real_if_possible(codewords, ansatz, channel, generator)
    if np.iscomplexobj(codewords):
        codewords = _pruned(codewords, Problem.of(replace(ansatz, is_complex=True), channel), deadline)
        codewords = _real_if_possible(codewords, ansatz, channel, generator)
    if np.isrealobj(codewords):
        codewords = _pruned(codewords, Problem.of(ansatz, channel), deadline)
    return codewords


def _real_if_possible(
    codewords: Codewords, ansatz: LinearAnsatz, channel: Channel, generator: np.random.Generator
) -> Codewords:
    keep = abs(codewords) > _NEGLIGIBLE
    for nearly_real in real_phases(codewords, keep, ansatz, generator):
        real = _solved(nearly_real, keep, Problem.of(ansatz, channel))
        if real is not None:
            return real
    return codewords


def _solved(codewords: Codewords, keep: Bool[np.ndarray, "K state"], problem: Problem) -> Codewords | None:
    """An exact code nearby with only the terms in `keep`, if the solver finds one."""
    ansatz = problem.ansatz
    # Both the real and the imaginary part of a kept term are free.
    free = ansatz.vector([keep * (1 + 1j)]) != 0
    vector, loss = levenberg_marquardt(problem, ansatz.vector([codewords * keep]), lambda *_: None, free)
    return np.asarray(ansatz.arrays(vector)[0]) if loss < _SOLVED_LOSS else None


def _pruned(codewords: Codewords, problem: Problem, deadline: float) -> Codewords:
    """Drop the smallest terms while the rest can still be solved for. A batch that fails is halved."""
    batch = max(codewords.size // 4, 1)
    is_needed = np.zeros(codewords.shape, bool)
    while time.monotonic() < deadline and is_needed.sum() < _FAILURES_ALLOWED:
        is_candidate = (codewords != 0) & ~is_needed
        if not is_candidate.any():
            break
        sizes = np.where(is_candidate, abs(codewords), np.inf)
        negligible = (sizes < _NEGLIGIBLE).sum()
        count = 1
        if batch > 1:
            # No more than a quarter of those left, but all that are negligible.
            count = max(min(batch, is_candidate.sum() // 4), negligible, 1)
        is_dropped = np.zeros(codewords.shape, bool)
        is_dropped.flat[np.argsort(sizes, axis=None)[:count]] = True

        solved = _solved(codewords, (codewords != 0) & ~is_dropped, problem)
        if solved is not None:
            codewords = solved
            batch = max(batch, 2)
        elif 1 < count == negligible:
            # A smaller batch would be these same terms again, so they go one by one.
            batch = 1
        elif count > 1:
            batch = min(batch, count) // 2
        elif sizes.min() > _NEGLIGIBLE:
            # Terms of one size are tied by a symmetry, so they stand or fall together.
            is_needed |= np.isclose(sizes, sizes.min(), rtol=1e-5)
        else:
            is_needed |= is_dropped
    return codewords


def _as_code(codewords: Codewords, ansatz: LinearAnsatz, recognise_roots: bool = False) -> Code:
    """As a list of the nonzero terms. The first of each codeword is made positive."""
    is_symmetric = isinstance(ansatz, SymmetricAnsatz)
    rows = []
    for codeword in codewords:
        terms = np.flatnonzero(codeword)
        first = codeword[terms[0]]
        amplitudes = (codeword[terms] * abs(first) / first).tolist()
        if recognise_roots:
            amplitudes = [nearest_root(amplitude) for amplitude in amplitudes]
        if is_symmetric:
            states = ansatz.symbol_counts[terms]
        else:
            states = np.stack(np.unravel_index(terms, (ansatz.levels,) * ansatz.length), axis=1)
        rows.append(dict(zip(map(tuple, states.tolist()), amplitudes, strict=True)))
    if is_symmetric:
        return SymmetricCode(rows, ansatz.length, ansatz.levels)
    return WordCode(rows, ansatz.levels)
