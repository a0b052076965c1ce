"""Gradients of the fidelity, simulations, and local noise on long symmetric codes."""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import jax
import numpy as np
from threadpoolctl import threadpool_limits

import qidjax as qj
from qidjax._benchmark.inputs import random_codes
from qidjax._benchmark.timing import Timing, race, timed

from . import fidelity_baseline
from .timing import Row, run_process, speedup

RATE = 0.1
# Each Pauli error has the chance 0.01 / 3.
DEPOLARISING = 0.04 / 3
# A third of the first call's seconds in the release before the outputs were contracted.
FIRST_CALL_LIMITS = {8: 10 / 3, 10: 13 / 3, 12: 47 / 3}


def on_one_thread(run: Callable[[], Any]) -> Any:
    with threadpool_limits(1):
        return run()


def against_script(rounds: int, ours: Callable[[], Any], script: Callable[[], Any]) -> dict[str, Timing]:
    """The script runs with one BLAS thread and with all, and the faster counts."""
    timings = race(rounds, qidjax=ours, threaded=script, single=partial(on_one_thread, script))
    timings["script"] = min(timings["threaded"], timings["single"], key=lambda timing: timing.seconds)
    return timings


def gradient_rows(length: int, rounds: int) -> Iterator[Row]:
    codewords = random_codes(1, length, 2, 2)[0]
    both = jax.jit(jax.value_and_grad(lambda x: qj.fidelity(qj.DenseCode(x), qj.DeletionRate(RATE))))

    def ours() -> np.ndarray:
        value, gradient = jax.device_get(both(codewords))
        return np.append(gradient.conj(), value)

    def script() -> np.ndarray:
        value, gradient = fidelity_baseline.value_and_gradient(codewords.reshape(2, -1), RATE)
        return np.append(gradient, value)

    with jax.enable_x64(True):
        timings = against_script(rounds, ours, script)
    case = f"jitted value and gradient of `fidelity` under a rate, {length} qubits, against a NumPy script"
    yield speedup(case, timings, "script", at_least=1)
    yield Row("its first call", timings["qidjax"].first_call, " s", at_most=FIRST_CALL_LIMITS[length])


def simulation_rows(length: int) -> Iterator[Row]:
    code = qj.DenseCode(random_codes(1, length, 2, 2)[0])
    for channel in (qj.DeletionRate(RATE), qj.Deletion().then(qj.AmplitudeDamping(RATE))):
        seconds, _ = timed(partial(qj.simulate, code, channel, recovery="petz"))
        yield Row(f"`simulate`, {length} dense qubits, {channel!r}", seconds, " s", at_most=10)


def spin_row(name: str) -> Row:
    code = qj.load(name)
    noise = qj.Depolarizing(DEPOLARISING)
    amplitudes = np.array([[row.get(weight, 0) for weight in range(code.length + 1)] for row in code.codewords], float)
    # The script's work is elementwise, so threads make no difference to it.
    timings = race(
        3,
        once=("script",),
        qidjax=partial(qj.fidelity, code, qj.Deletion().then(noise)),
        script=partial(fidelity_baseline.spin_fidelity, amplitudes, 1, noise.kraus_operators(1, 2)),
    )
    return speedup(f"`{name}`, a deletion and then depolarising noise, against the recursion", timings, "script", 5)


def reach_row(name: str) -> Row:
    channel = f"deletion+depolarizing:{DEPOLARISING}"
    seconds, peak = run_process([sys.executable, "-m", "qidjax", "fidelity", name, "--channel", channel])
    return Row(f"the same for `{name}`, whole process", peak / 2**30, " GiB", at_most=4, seconds={"qidjax": seconds})


def rows(quick: bool) -> Iterator[Row]:
    for length, rounds in [(8, 9)] if quick else [(8, 15), (10, 7), (12, 2)]:
        yield from gradient_rows(length, rounds)
    yield from simulation_rows(7 if quick else 10)
    yield spin_row("gnu:5,5" if quick else "gnu:7,7")
    yield reach_row("gnu:5,5" if quick else "found-76-2-2-t9")
