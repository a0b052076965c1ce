"""One code: the dense kernel, word sets, memory and start-up."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

import qidjax as qj
from qidjax._benchmark.cases import random_codes
from qidjax._benchmark.timing import race

from . import baselines
from .file_baseline import sets_are_correctable
from .timing import Row, require_agreement, run_process, speedup

QUDITS = {2: "qubits", 3: "qutrits"}
MEMORY_SCRIPT = """
import sys, qidjax as qj
from qidjax._benchmark.cases import random_codes
length, t = map(int, sys.argv[1:])
verdict = qj.verify(qj.DenseCode(random_codes(1, length, 2, 2)[0]), qj.Deletion(t))
sys.exit(not 0 < verdict.violation < 0.1)
"""


def violation(code: qj.Code, channel: qj.Channel) -> float:
    return qj.verify(code, channel).violation


def cold_rows(quick: bool) -> Iterator[Row]:
    lengths = range(4, 17 if quick else 21)
    runs: dict[str, list[dict]] = {"qidjax": [], "blas": []}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "codes.npz")
        np.savez(path, *(random_codes(1, length, 2, 2)[0] for length in lengths))
        run_process([sys.executable, "-c", "import qidjax"])
        for _, rival in product(range(2 if quick else 5), runs):
            command = [sys.executable, "-m", "bench.cold", rival, str(path)]
            runs[rival].append(json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout))
    case = f"one verdict at each n from 4 to {lengths[-1]}, in a new process"
    require_agreement(case, runs["qidjax"][0]["answers"], runs["blas"][0]["answers"])
    for parts, label, target in ((["work"], "after the imports", 1.5), (["import", "work"], "with the imports", None)):
        ours, theirs = (min(sum(run[part] for part in parts) for run in own) for own in runs.values())
        yield Row(f"{case}, {label}", theirs / ours, at_least=target, seconds={"qidjax": ours, "rival": theirs})


def dense_rows(quick: bool) -> Iterator[Row]:
    qubits, qutrits, rounds = (16, 9, 2) if quick else (20, 12, 9)
    for real, (length, dimension, levels) in product((False, True), ((qubits, 2, 2), (qutrits, 3, 3))):
        (codewords,) = random_codes(1, length, dimension, levels, real)
        code, is_first = qj.DenseCode(codewords), levels == 2 and not real
        case = f"verify {length} {QUDITS[levels]}, K = {dimension}, {'real' if real else 'complex'}"
        rivals = {
            "qidjax": partial(violation, code, qj.Deletion()),
            "blas": partial(baselines.blas_violation, codewords),
        }
        if is_first:
            rivals["insertion"] = partial(violation, code, qj.Insertion())
            rivals["qutip"] = partial(baselines.qutip_checker(length, levels), codewords)
        timings = race(rounds, once=("qutip",), **rivals)
        yield speedup(f"{case}, against {'dsyrk' if real else 'zherk'}", timings, "blas", 3.5)
        if is_first:
            yield speedup(f"{case}, against QuTiP", timings, "qutip", 50)
            seconds = {"insertion": timings["insertion"].seconds, "deletion": timings["qidjax"].seconds}
            ratio = seconds["insertion"] / seconds["deletion"]
            yield Row("insertion time over deletion time", ratio, at_most=1.3, seconds=seconds)
    (codewords,) = random_codes(1, qubits - 2, 2, 2)
    ours = partial(violation, qj.DenseCode(codewords), qj.Deletion(2))
    timings = race(2, qidjax=ours, blas=partial(baselines.blas_violation, codewords, 2))
    yield speedup(f"two deletions, {qubits - 2} qubits, against zherk", timings, "blas", 2)


def memory_rows(quick: bool) -> Iterator[Row]:
    for length, t, limit in ((20, 1, 7), (14, 2, 0.5)) if quick else ((26, 1, 7), (18, 2, 0.5), (22, 2, 1)):
        seconds, peak = run_process([sys.executable, "-c", MEMORY_SCRIPT, str(length), str(t)])
        case = f"peak memory of the process, {length} qubits, K = 2, t = {t}"
        yield Row(case, peak / 2**30, " GiB", at_most=limit, seconds={"process": seconds})


def tagged_erasure_code(length: int) -> list[list[str]]:
    """The [[n, n - 2, 2]] code, each qubit tagged with its position mod 2."""
    even = [(0, *bits, sum(bits) % 2) for bits in product((0, 1), repeat=length - 2)]
    return [["".join(str(2 * (bit ^ flip) + p % 2) for p, bit in enumerate(word)) for flip in (0, 1)] for word in even]


def word_rows(quick: bool) -> Iterator[Row]:
    # Any state followed by a deletion code is one, so neither rival can give up early.
    prefixes = {f"{bits:060b}" for bits in np.random.default_rng(0).integers(2**60, size=1250 if quick else 12_500)}
    long = [[prefix + word for prefix in prefixes for word in own] for own in qj.load("hagiwara-nakayama-4").codewords]
    for case, sets, once, target in (
        (f"{8 * len(prefixes):,} words of length 64", long, ("python",), 5),
        ("the tagged [[12, 10, 2]] code, K = 1,024", tagged_erasure_code(12), (), 0.5),
    ):
        ours = partial(lambda sets: qj.verify(qj.WordCode(sets), qj.Deletion()).correctable, sets)
        timings = race(5, once, qidjax=ours, python=partial(sets_are_correctable, sets))
        require_agreement(case, timings["qidjax"].answer, True)
        yield speedup(f"{case}, against dicts", timings, "python", target)


def rows(quick: bool) -> Iterator[Row]:
    for part in (cold_rows, dense_rows, memory_rows, word_rows):
        yield from part(quick)
    process = partial(subprocess.run, check=True, stdout=subprocess.DEVNULL)
    timings = race(
        2 if quick else 5,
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
