"""Verdicts from probes."""

import sys
from collections.abc import Iterator
from functools import partial

import numpy as np

import qidjax as qj
from qidjax._benchmark.inputs import random_codes, random_mps
from qidjax._benchmark.timing import Timing, race
from tests.surface import surface_mps

from . import baselines
from .probe_baseline import numpy_probe
from .timing import Row, require_agreement, run_process

MEMORY_SCRIPT = """
import sys
import qidjax as qj
from qidjax._benchmark.inputs import random_codes, random_mps
code = qj.DenseCode(random_codes(1, int(sys.argv[1]), 2, 2)[0])
sys.exit(qj.verify(code, qj.Deletion(5)).witness is None)
"""


def rotated_gnu(length: int) -> np.ndarray:
    """A code for two deletions with generic complex amplitudes: a gnu code under one unitary on every qubit."""
    generator = np.random.default_rng(0)
    unitary, _ = np.linalg.qr(generator.normal(size=(2, 2)) + 1j * generator.normal(size=(2, 2)))
    codewords = qj.catalog.gnu(3, 3, 0, length).to_dense().codewords
    for _ in range(length):
        codewords = np.tensordot(codewords, unitary, (1, 1))
    return codewords


def seconds_of(timings: dict[str, Timing], ours: str, rival: str) -> dict[str, float]:
    return {"qidjax": timings[ours].seconds, "rival": timings[rival].seconds, "first call": timings[ours].first_call}


def dense_rows(quick: bool) -> Iterator[Row]:
    length = 14 if quick else 18
    failing = random_codes(1, length, 2, 2)[0]
    passing = rotated_gnu(length)

    def by_probes(codewords: np.ndarray) -> qj.Verdict:
        return qj.verify(qj.DenseCode(codewords), qj.Deletion(2), tol=1e-7, method="probe")

    # The baseline does the same work for any code.
    rivals = {"no": partial(by_probes, failing), "yes": partial(by_probes, passing)}
    timings = race(2, **rivals, blas=partial(baselines.blas_violation, passing, 2))
    answers = [timings["no"].answer.lower_bound, timings["yes"].answer.correctable, timings["blas"].answer < 1e-7]
    require_agreement("dense probes", answers, True)
    for name, label, target in (("no", "a no with its witness", 20), ("yes", "a yes at tol = 1e-7", 10)):
        seconds = seconds_of(timings, name, "blas")
        case = f"{length} qubits, t = 2, {label}, against zherk"
        yield Row(case, seconds["rival"] / seconds["qidjax"], at_least=target, seconds=seconds)


def memory_rows(quick: bool) -> Iterator[Row]:
    length = 16 if quick else 22
    seconds, peak = run_process([sys.executable, "-c", MEMORY_SCRIPT, str(length)])
    case = f"peak memory of the process, {length} dense qubits, t = 5"
    yield Row(case, peak / 2**30, " GiB", at_most=2, seconds={"process": seconds})


def surface_rows(quick: bool) -> Iterator[Row]:
    distance = 5 if quick else 9
    t = distance - 1
    for label, period in (("yes", distance), ("no", distance - 1)):
        code = qj.catalog.matsumoto_hagiwara(surface_mps(distance), period - 1)
        ours = partial(qj.verify, code, qj.Deletion(t))
        timings = race(3, qidjax=ours, numpy=partial(numpy_probe, code.sites, t))
        verdict = timings["qidjax"].answer
        require_agreement("surface code", [verdict.correctable, verdict.lower_bound], [label == "yes", label == "no"])
        seconds = seconds_of(timings, "qidjax", "numpy")
        case = f"tagged surface code, d = {distance}, t = {t}, a {label}, over one NumPy probe"
        yield Row(case, seconds["qidjax"] / seconds["rival"], at_most=15, seconds=seconds)


def scaling_rows(quick: bool) -> Iterator[Row]:
    length = 25 if quick else 100

    def job(length: int, t: int) -> partial[qj.Verdict]:
        return partial(qj.verify, random_mps(length, bond=24), qj.Deletion(t), method="probe")

    timings = race(2, base=job(length, 4), longer=job(2 * length, 4), more=job(length, 8))
    for name, case, target in (("longer", "twice the length", 2.5), ("more", "twice the deletions", 4)):
        seconds = {name: timings[name].seconds, "base": timings["base"].seconds}
        case = f"a no for an MPS of bond 24: {case}, over n = {length} and t = 4"
        yield Row(case, seconds[name] / seconds["base"], at_most=target, seconds=seconds)


def rows(quick: bool) -> Iterator[Row]:
    for part in (dense_rows, memory_rows, surface_rows, scaling_rows):
        yield from part(quick)
