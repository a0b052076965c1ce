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
from qidjax._benchmark.inputs import random_codes
from qidjax._benchmark.timing import race

from . import baselines
from .file_baseline import sets_are_correctable
from .timing import Row, require_agreement, run_process, speedup

QUDITS = {2: "qubits", 3: "qutrits"}
# (qubits, t, the target in GiB)
MEMORY_CASES = ((26, 1, 7), (18, 2, 0.5), (22, 2, 1))
QUICK_MEMORY_CASES = ((20, 1, 7), (14, 2, 0.5))
MEMORY_SCRIPT = """
import sys, qidjax as qj
from qidjax._benchmark.inputs import random_codes
length, t = map(int, sys.argv[1:])
verdict = qj.verify(qj.DenseCode(random_codes(1, length, 2, 2)[0]), qj.Deletion(t))
sys.exit(not 0 < verdict.violation < 0.1)
"""


def violation(code: qj.Code, channel: qj.Channel) -> float:
    return qj.verify(code, channel).violation


def cold_runs(lengths: range, rounds: int) -> dict[str, list[dict]]:
    """What `bench.cold` reports for each rival in each round, on one random code of each length."""
    runs: dict[str, list[dict]] = {"qidjax": [], "blas": []}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "codes.npz")
        np.savez(path, *(random_codes(1, length, 2, 2)[0] for length in lengths))
        # This leaves the package as bytecode, so that no timed run has to compile it.
        run_process([sys.executable, "-c", "import qidjax"])
        for _, rival in product(range(rounds), runs):
            command = [sys.executable, "-m", "bench.cold", rival, str(path)]
            runs[rival].append(json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout))
    return runs


def cold_rows(quick: bool) -> Iterator[Row]:
    lengths = range(4, 17 if quick else 21)
    runs = cold_runs(lengths, rounds=2 if quick else 5)
    case = f"one verdict at each n from 4 to {lengths[-1]}, in a new process"
    require_agreement(case, runs["qidjax"][0]["answers"], runs["blas"][0]["answers"])

    def row(label: str, parts: list[str], at_least: float | None) -> Row:
        ours = min(sum(run[part] for part in parts) for run in runs["qidjax"])
        theirs = min(sum(run[part] for part in parts) for run in runs["blas"])
        return Row(f"{case}, {label}", theirs / ours, at_least=at_least, seconds={"qidjax": ours, "rival": theirs})

    yield row("after the imports", ["work"], at_least=1.5)
    yield row("with the imports", ["import", "work"], at_least=None)


def one_deletion_rows(length: int, levels: int, real: bool, rounds: int) -> Iterator[Row]:
    """A random code with K = l against BLAS. The complex code on qubits also meets QuTiP, and an insertion."""
    (codewords,) = random_codes(1, length, levels, levels, real)
    code = qj.DenseCode(codewords)
    has_all_rivals = levels == 2 and not real
    rivals = {
        "qidjax": partial(violation, code, qj.Deletion()),
        "blas": partial(baselines.blas_violation, codewords),
    }
    if has_all_rivals:
        rivals["insertion"] = partial(violation, code, qj.Insertion())
        rivals["qutip"] = partial(baselines.qutip_checker(length, levels), codewords)
    timings = race(rounds, once=("qutip",), **rivals)

    case = f"verify {length} {QUDITS[levels]}, K = {levels}, {'real' if real else 'complex'}"
    yield speedup(f"{case}, against {'dsyrk' if real else 'zherk'}", timings, "blas", at_least=3.5)
    if has_all_rivals:
        yield speedup(f"{case}, against QuTiP", timings, "qutip", at_least=50)
        seconds = {"insertion": timings["insertion"].seconds, "deletion": timings["qidjax"].seconds}
        ratio = seconds["insertion"] / seconds["deletion"]
        yield Row("insertion time over deletion time", ratio, at_most=1.3, seconds=seconds)


def two_deletions_row(qubits: int) -> Row:
    (codewords,) = random_codes(1, qubits, 2, 2)
    ours = partial(violation, qj.DenseCode(codewords), qj.Deletion(2))
    timings = race(2, qidjax=ours, blas=partial(baselines.blas_violation, codewords, 2))
    return speedup(f"two deletions, {qubits} qubits, against zherk", timings, "blas", at_least=2)


def dense_rows(quick: bool) -> Iterator[Row]:
    qubits = 16 if quick else 20
    qutrits = 9 if quick else 12
    rounds = 2 if quick else 9
    for real in (False, True):
        yield from one_deletion_rows(qubits, levels=2, real=real, rounds=rounds)
        yield from one_deletion_rows(qutrits, levels=3, real=real, rounds=rounds)
    yield two_deletions_row(qubits - 2)


def memory_rows(quick: bool) -> Iterator[Row]:
    for length, t, most_gib in QUICK_MEMORY_CASES if quick else MEMORY_CASES:
        seconds, peak = run_process([sys.executable, "-c", MEMORY_SCRIPT, str(length), str(t)])
        case = f"peak memory of the process, {length} qubits, K = 2, t = {t}"
        yield Row(case, peak / 2**30, unit=" GiB", at_most=most_gib, seconds={"process": seconds})


def tagged_erasure_code(length: int) -> list[list[str]]:
    """The [[n, n - 2, 2]] code, each qubit tagged with its position mod 2.

    A codeword is a word of even weight and its complement. The bit x at position p becomes the symbol 2 x + p mod 2.
    """

    def tagged(word: tuple[int, ...], flip: int) -> str:
        return "".join(str(2 * (bit ^ flip) + p % 2) for p, bit in enumerate(word))

    even_words = [(0, *bits, sum(bits) % 2) for bits in product((0, 1), repeat=length - 2)]
    return [[tagged(word, flip=0), tagged(word, flip=1)] for word in even_words]


def prefixed_code(prefix_count: int) -> list[list[str]]:
    """Random prefixes of 60 bits in front of a deletion code on four qubits.

    Any state followed by a deletion code is a deletion code, so neither rival can give up early.
    """
    prefixes = {f"{bits:060b}" for bits in np.random.default_rng(0).integers(2**60, size=prefix_count)}
    short_sets = qj.load("hagiwara-nakayama-4").codewords
    return [[prefix + word for prefix in prefixes for word in words] for words in short_sets]


def word_row(case: str, sets: list[list[str]], at_least: float, once: tuple[str, ...] = ()) -> Row:
    def ours() -> bool:
        return qj.verify(qj.WordCode(sets), qj.Deletion()).correctable

    timings = race(5, once, qidjax=ours, python=partial(sets_are_correctable, sets))
    require_agreement(case, timings["qidjax"].answer, True)
    return speedup(f"{case}, against dicts", timings, "python", at_least=at_least)


def word_rows(quick: bool) -> Iterator[Row]:
    long = prefixed_code(1250 if quick else 12_500)
    yield word_row(f"{sum(map(len, long)):,} words of length 64", long, at_least=5, once=("python",))
    yield word_row("the tagged [[12, 10, 2]] code, K = 1,024", tagged_erasure_code(12), at_least=0.5)


def start_up_row(quick: bool) -> Row:
    process = partial(subprocess.run, check=True, stdout=subprocess.DEVNULL)
    timings = race(
        2 if quick else 5,
        verify=partial(process, [sys.executable, "-m", "qidjax", "verify", "shibayama-6"]),
        jax=partial(process, [sys.executable, "-c", "import jax"]),
    )
    seconds = {name: timing.seconds for name, timing in timings.items()}
    case = "`qidjax verify shibayama-6` over `import jax`"
    return Row(case, seconds["verify"] / seconds["jax"], at_most=1.5, seconds=seconds)


def rows(quick: bool) -> Iterator[Row]:
    for part in (cold_rows, dense_rows, memory_rows, word_rows):
        yield from part(quick)
    yield start_up_row(quick)
