"""One code: the dense kernel, word sets, memory and start-up."""

import compileall
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import jax
import numpy as np
from qidjax._kernels.blocked import choose_layout

import qidjax as qj

from . import baselines
from .timing import Row, race, random_codes, run_process, speedup

LARGE_CODE = """
import sys, numpy as np, qidjax as qj
length = int(sys.argv[1])
states = np.empty((2, 2**length), complex)
np.random.default_rng(0).standard_normal(out=states.view(float))
for i, state in enumerate(states):
    for piece, first in zip(np.split(state, 64), np.split(states[0], 64)):
        piece -= (overlap if i else 0) * first
    state /= np.vdot(state, state).real ** 0.5
    overlap = np.vdot(states[0], states[1])
verdict = qj.verify(qj.DenseCode(states.reshape((2,) * (length + 1))), qj.Deletion())
sys.exit(not 0 < verdict.violation < 0.1)
"""


def violation(code: qj.Code, channel: qj.Channel) -> float:
    return qj.verify(code, channel).violation


def dense_rows(quick: bool) -> Iterator[Row]:
    qubits, qutrits, rounds = (16, 9, 2) if quick else (20, 12, 9)
    for length, dimension, levels, real, target in (
        (qubits, 2, 2, False, 2),
        (qutrits, 3, 3, False, 1.5),
        (qubits, 2, 2, True, 1.5),
        (qutrits, 3, 3, True, 1.5),
    ):
        (codewords,) = random_codes(1, length, dimension, levels, real)
        code = qj.DenseCode(codewords)
        qudits = "qubits" if levels == 2 else "qutrits"
        case = f"verify {length} {qudits}, K = {dimension}, {'real' if real else 'complex'}"
        rivals = {
            "qidjax": partial(violation, code, qj.Deletion()),
            "blas": partial(baselines.blas_violation, codewords),
        }
        if target == 2:
            rivals["insertion"] = partial(violation, code, qj.Insertion())
            rivals["qutip"] = partial(baselines.qutip_checker(length, levels), codewords)
        timings = race(rounds, once=("qutip",), **rivals)
        yield speedup(f"{case}, against {'dsyrk' if real else 'zherk'}", timings, "blas", target)
        if target == 2:
            yield speedup(f"{case}, against QuTiP", timings, "qutip", 50)
            seconds = {"insertion": timings["insertion"].seconds, "deletion": timings["qidjax"].seconds}
            yield Row(
                "insertion time over deletion time",
                seconds["insertion"] / seconds["deletion"],
                at_most=1.3,
                seconds=seconds,
            )
            yield share_of_peak(length, dimension, levels, timings["qidjax"].seconds)


def share_of_peak(length: int, dimension: int, levels: int, seconds: float) -> Row:
    size = 2048
    matrix = np.random.default_rng(0).normal(size=(size, size))
    with jax.enable_x64(True):
        on_device = jax.device_put(matrix)
        timings = race(4, numpy=lambda: matrix @ matrix, jax=lambda: (on_device @ on_device).block_until_ready())
    peak = 2 * size**3 / min(timing.seconds for timing in timings.values()) / 1e9
    layout = choose_layout(length, levels, is_complex=True)
    reached = 4 * (dimension * (layout.slices + layout.suffix * levels)) ** 2 * levels ** (length - 1) / seconds / 1e9
    return Row(
        "the Gram kernel's share of the matrix-product peak",
        100 * reached / peak,
        "%",
        note=f"{reached:.0f} of {peak:.0f} GFLOP/s",
    )


def rows(quick: bool) -> Iterator[Row]:
    yield from dense_rows(quick)

    length = 22 if quick else 26
    seconds, peak = run_process([sys.executable, "-c", LARGE_CODE, str(length)])
    limit = 3 * 32 * 2**length / 2**30 + 1
    yield Row(
        f"peak memory for {length} qubits, K = 2", peak / 2**30, " GiB", at_most=limit, seconds={"process": seconds}
    )

    # Any state followed by a deletion code is one, so neither rival can give up early.
    prefixes = {f"{bits:060b}" for bits in np.random.default_rng(0).integers(2**60, size=1250 if quick else 12_500)}
    sets = [[prefix + word for prefix in prefixes for word in own] for own in qj.load("hagiwara-nakayama-4").codewords]
    timings = race(
        3,
        once=("python",),
        qidjax=lambda: qj.verify(qj.WordCode(sets), qj.Deletion()).correctable,
        python=partial(baselines.sets_are_correctable, sets),
    )
    yield speedup(f"{8 * len(prefixes):,} words of length 64, against dicts", timings, "python", 5)

    # As pip does on installing, and has done for jax.
    compileall.compile_dir(Path(qj.__file__).parent, quiet=1)
    process = partial(subprocess.run, check=True, stdout=subprocess.DEVNULL)
    timings = race(
        2 if quick else 9,
        verify=partial(process, [sys.executable, "-m", "qidjax", "verify", "shibayama-6"]),
        jax=partial(process, [sys.executable, "-c", "import jax"]),
    )
    seconds = {name: timing.seconds for name, timing in timings.items()}
    yield Row(
        "`qidjax verify shibayama-6` over `import jax`",
        seconds["verify"] / seconds["jax"],
        at_most=1.5,
        seconds=seconds,
    )
