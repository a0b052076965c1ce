"""Searches and gradients. Every search starts with empty caches, so its time includes compiling."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import jax
import numpy as np
from scipy.optimize import OptimizeResult, minimize

import qidjax as qj
from qidjax._benchmark.inputs import random_codes
from qidjax._benchmark.timing import race
from qidjax._optimize.ansatz import DenseAnsatz
from qidjax._optimize.objectives import Problem
from qidjax._optimize.solvers import levenberg_marquardt

from . import baselines, search_fidelity
from .search_baseline import digit_sum_search
from .timing import Row, require_agreement

CASES = [(4, 2, 2), (3, 2, 3), (4, 3, 3), (6, 3, 2)]
CAP_SECONDS = 20
# Giannisis Manes, Subramanian and Jiang, arXiv:2610.00561: (deletion rate, n).
PUBLISHED_FIDELITIES = {
    (0.1, 4): 0.9732734,
    (0.1, 9): 0.9928893,
    (0.1, 14): 0.9976689,
    (0.1, 16): 0.9983147,
    (0.1, 19): 0.9990779,
    (0.1, 20): 0.9990627,
    (0.05, 14): 0.9998511,
    (0.05, 16): 0.9999024,
    (0.05, 20): 0.9999645,
}


def cold(run: Callable[[], Any]) -> tuple[float, Any]:
    jax.clear_caches()
    began = time.perf_counter()
    result = run()
    return time.perf_counter() - began, result


def scipy_restarts(sizes: tuple[int, int, int], seed: int) -> bool:
    """L-BFGS-B on the search's own jitted loss, with real amplitudes, which suit it best. True if it reaches 1e-10."""
    problem, generator = Problem(DenseAnsatz(*sizes, False), qj.Deletion()), np.random.default_rng(seed)
    loss = jax.jit(jax.value_and_grad(problem.loss))
    deadline, losses = time.perf_counter() + CAP_SECONDS, []

    def passes(vector: np.ndarray) -> bool:
        return baselines.blas_violation(problem.ansatz.code(vector).orthonormalized().codewords) < 1e-10

    def watch(intermediate_result: OptimizeResult) -> None:
        losses.append(intermediate_result.fun)
        stuck = len(losses) > 100 and losses[-1] > max(1e-5, 0.99 * losses[-100])
        done = losses[-1] < 1e-17 and len(losses) % 20 == 0 and passes(intermediate_result.x)
        if stuck or done or time.perf_counter() > deadline:
            raise StopIteration

    with jax.enable_x64(True):
        while time.perf_counter() < deadline:
            losses.clear()
            options = {"ftol": 0, "gtol": 0, "maxiter": 10**6, "maxfun": 10**6}
            start = problem.ansatz.random_vector(generator)
            result = minimize(
                lambda x: jax.device_get(loss(x)), start, jac=True, method="L-BFGS-B", callback=watch, options=options
            )
            if passes(result.x):
                return True
    return False


def optimistix_row() -> Row:
    """Why Levenberg-Marquardt is written here: both solve one complex problem from one start, on the jitted route."""
    import optimistix

    problem = Problem(DenseAnsatz(4, 2, 2, True), qj.Deletion())
    start = problem.ansatz.random_vector(np.random.default_rng(0))

    def theirs() -> np.ndarray:
        solver = optimistix.LevenbergMarquardt(rtol=1e-7, atol=1e-7)
        return np.asarray(
            optimistix.least_squares(
                lambda x, _: problem.residuals(x), solver, jax.numpy.asarray(start), throw=False
            ).value
        )

    with jax.enable_x64(True):
        runs = {"qidjax": cold(lambda: levenberg_marquardt(problem, start, lambda *_: None)[0]), "rival": cold(theirs)}
    reached = [baselines.blas_violation(problem.ansatz.code(vector).codewords) for _, vector in runs.values()]
    seconds = {name: run[0] for name, run in runs.items()}
    note = f"violations {reached[0]:.0e} and {reached[1]:.0e}"
    return Row(
        "one Levenberg-Marquardt solve, against Optimistix",
        seconds["rival"] / seconds["qidjax"],
        seconds=seconds,
        note=note,
    )


def gradient_row(length: int) -> Row:
    def loss(codewords: jax.Array) -> jax.Array:
        return qj.kl_loss(qj.DenseCode(codewords), qj.Deletion())

    with jax.enable_x64(True):
        codewords, value, both = (
            jax.device_put(random_codes(1, length, 2, 2)[0]),
            jax.jit(loss),
            jax.jit(jax.value_and_grad(loss)),
        )
        timings = race(
            9, value=lambda: float(value(codewords)), both=lambda: float(jax.block_until_ready(both(codewords))[0])
        )
    require_agreement("kl_loss", timings["value"].answer, timings["both"].answer)
    seconds = {name: timing.seconds for name, timing in timings.items()} | {"first call": timings["both"].first_call}
    return Row(
        f"value and gradient of `kl_loss` over its value, {length} qubits",
        seconds["both"] / seconds["value"],
        at_most=4,
        seconds=seconds,
    )


def record_rows(quick: bool) -> Iterator[Row]:
    cases, seeds = ([(10, 5)], range(1)) if quick else ([(11, 8), (11, 9), (12, 14)], range(2))
    ours = [cold(partial(qj.search, *sizes, ansatz="auto", seed=seed)) for seed in seeds for sizes in cases]
    theirs = [cold(partial(digit_sum_search, *sizes, seed)) for seed in seeds for sizes in cases]
    require_agreement("records", [baselines.blas_violation(result.code.to_dense().codewords) for _, result in ours], 0)
    seconds = {name: sum(run[0] for run in runs) / len(seeds) for name, runs in (("qidjax", ours), ("rival", theirs))}
    case = f"{', '.join(map(str, cases))} with `ansatz=auto`, against a digit-sum script"
    yield Row(
        case, seconds["rival"] / seconds["qidjax"], at_least=2, seconds=seconds, note=f"mean over {len(seeds)} seeds"
    )
    for length, t in ((49, 7), (61, 8), (76, 9))[: 1 if quick else 3]:
        runs = [cold(partial(qj.search, length, channel=qj.Deletion(t), ansatz="auto", seed=seed)) for seed in range(3)]
        require_agreement("many deletions", [result.found for _, result in runs], True)
        yield Row(f"{t} deletions at n = {length}, slowest of 3 seeds", max(run[0] for run in runs), " s", at_most=60)


def fidelity_rows(quick: bool) -> Iterator[Row]:
    for (rate, length), published in list(PUBLISHED_FIDELITIES.items())[: 2 if quick else None]:
        channel = qj.DeletionRate(rate)
        job = partial(qj.search, length, channel=channel, objective="fidelity", recovery="optimal", time_limit=35)
        seconds, result = cold(job)
        case, note = f"best fidelity, n = {length}, rate {rate}", f"{result.fidelity:.9f}; published {published}"
        yield Row(case, seconds if result.fidelity > published - 1e-7 else np.inf, " s", at_most=40, note=note)


def rows(quick: bool) -> Iterator[Row]:
    yield from record_rows(quick)
    yield from fidelity_rows(quick)
    yield from search_fidelity.rows(quick)
    cases, seeds = (CASES[:2], range(1)) if quick else (CASES, range(1))
    ours = [cold(partial(qj.search, *sizes, seed=seed)) for seed in seeds for sizes in cases]
    theirs = [cold(partial(scipy_restarts, sizes, seed)) for seed in seeds for sizes in cases]
    worst = max(baselines.blas_violation(result.code.codewords) for _, result in ours)
    yield Row(f"worst violation of {len(ours)} searches, by NumPy", worst, "", at_most=1e-12)
    seconds = {name: sum(run[0] for run in runs) / len(seeds) for name, runs in (("qidjax", ours), ("rival", theirs))}
    capped = sum(not reached for _, reached in theirs)
    note = f"mean over {len(seeds)} seeds; {capped} of SciPy's {len(theirs)} runs hit the {CAP_SECONDS} s cap"
    yield Row(
        f"{len(cases)} searches, against SciPy L-BFGS-B",
        seconds["rival"] / seconds["qidjax"],
        at_least=5,
        seconds=seconds,
        note=note,
    )
    yield Row("the slowest of those searches", max(run[0] for run in ours), " s", at_most=60)
    yield gradient_row(15 if quick else 18)

    seconds_taken, result = cold(partial(qj.search, 3, objective="fidelity"))
    yield Row("best Petz fidelity of (3, 2, 2)", result.fidelity, "", at_least=0.82, seconds={"qidjax": seconds_taken})
    if quick:
        return
    yield optimistix_row()
