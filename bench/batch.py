"""Many codes."""

import itertools
import json
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import qidjax as qj
from qidjax._benchmark.inputs import random_codes
from qidjax._benchmark.timing import race
from qidjax._runtime.threads import one_blas_thread

from . import baselines
from .file_baseline import sets_are_correctable
from .timing import Row, require_agreement, run_process, speedup


def word_candidates(count: int, half_pass: bool) -> np.ndarray:
    """Three sets of three distinct qutrit words of length 6; the passing ones are the paper's with symbols renamed."""
    generator = np.random.default_rng(0)
    starts = generator.integers(729, size=(count, 3, 1))
    # Three steps of less than a third of all 729 words never come round to the same word.
    numbers = starts + generator.integers(1, 243, size=(count, 3, 3)).cumsum(axis=2)
    words = np.array(list(itertools.product(range(3), repeat=6)), np.int8)[numbers % 729]
    if half_pass:
        paper = np.array([[[*map(int, word)] for word in codeword] for codeword in qj.load("shibayama-6").codewords])
        renamed = np.array(list(itertools.permutations(range(3))), np.int8)[:, paper]
        words[::2] = renamed[generator.integers(6, size=len(words[::2]))]
    return words


def as_strings(words: np.ndarray) -> list[list[list[str]]]:
    return (words + ord("0")).view("S6")[..., 0].astype(str).tolist()


def word_row(count: int, half_pass: bool) -> Row:
    words = word_candidates(count, half_pass)
    candidates = as_strings(words)
    timings = race(
        7,
        once=("python",),
        qidjax=lambda: qj.verify_word_batch(words, qj.Deletion(), 3).correctable,
        python=lambda: list(map(sets_are_correctable, candidates)),
    )
    case = f"{count:,} word-set candidates, {'half passing' if half_pass else 'random'}, against dicts"
    return speedup(case, timings, "python", None if half_pass else 30)


def dense_rows(quick: bool) -> Iterator[Row]:
    stack = random_codes(256 if quick else 4096, 8, 2, 2)
    qutip_violation = baselines.qutip_checker(8, 2)
    loop = baselines.numpy_loop(stack.shape[1:])
    timings = race(
        2 if quick else 9,
        once=("qutip",),
        qidjax=lambda: qj.verify_batch(stack, qj.Deletion()).violation,
        screen=lambda: qj.verify_batch(stack, qj.Deletion(), screen=True).correctable,
        numpy=one_blas_thread()(partial(loop, stack)),
        qutip=lambda: list(map(qutip_violation, stack)),
    )
    case = f"{len(stack):,} complex 8-qubit codes"
    yield speedup(f"{case}, against a NumPy loop", timings, "numpy", 4)
    yield speedup(f"{case}, against QuTiP", timings, "qutip", 200)
    verdicts = timings["numpy"]._replace(answer=timings["numpy"].answer <= 1e-10)
    yield speedup(
        f"{case} with the screen, against a NumPy loop", {"qidjax": timings["screen"], "numpy": verdicts}, "numpy", 15
    )


def loop_rows(quick: bool) -> Iterator[Row]:
    """Batches that no tuned kernel takes, against a loop over `verify`."""
    generator = np.random.default_rng(0)
    scale = 4 if quick else 1
    large_sets = [
        qj.WordCode([[f"{word:012b}" for word in words] for words in generator.choice(4096, (3, 20), replace=False)])
        for _ in range(400 // scale)
    ]
    symmetric = [
        qj.SymmetricCode([dict(enumerate(row)) for row in rows], 15) for rows in random_codes(400 // scale, 1, 2, 16)
    ]
    for case, codes, channel in (
        ("sets of 20 words", large_sets, qj.Deletion()),
        ("dense 15-qubit codes", list(map(qj.DenseCode, random_codes(40 // scale, 15, 2, 2))), qj.Deletion()),
        ("symmetric 15-qubit codes, t = 2", symmetric, qj.Deletion(2)),
        (
            "dense 7-qubit codes, t = 2",
            list(map(qj.DenseCode, random_codes(400 // scale, 7, 2, 2))),
            qj.Deletion(2),
        ),
    ):
        timings = race(
            5,
            qidjax=partial(lambda *job: qj.verify_batch(*job).violation, codes, channel),
            loop=partial(lambda codes, channel: [qj.verify(code, channel).violation for code in codes], codes, channel),
        )
        yield speedup(f"{len(codes)} {case}, against a loop over `verify`", timings, "loop", 1)


def file_rows(quick: bool) -> Iterator[Row]:
    """From the start of the process to the last row. Nearly all of these candidates fail, which suits the script."""
    counts = (10_000, 100_000) if quick else (100_000, 10**6)
    runs = []
    with tempfile.TemporaryDirectory() as folder:
        source, ours, theirs = (Path(folder, name) for name in ("candidates.jsonl", "qidjax.jsonl", "script.jsonl"))
        for count in counts:
            with source.open("w") as stream:
                candidates = as_strings(word_candidates(count, False))
                stream.writelines(json.dumps({"levels": 3, "codewords": sets}) + "\n" for sets in candidates)
            attempts = []
            for _ in range(3):
                ours.unlink(missing_ok=True)
                attempts.append(run_process([sys.executable, "-m", "qidjax", "batch", str(source), "--out", str(ours)]))
            runs.append(min(attempts))
        script = [sys.executable, "-m", "bench.file_baseline", str(source), str(theirs)]
        script_seconds = min(run_process(script)[0] for _ in range(2))
        verdicts = (
            [b'"correctable": true' in line for line in path.read_bytes().splitlines()] for path in (ours, theirs)
        )
        require_agreement("the file", *verdicts)
    (_, small), (seconds, large) = runs
    case = f"`qidjax batch` on {counts[1]:,} lines"
    yield Row(
        f"{case}, against a script",
        script_seconds / seconds,
        at_least=5,
        seconds={"qidjax": seconds, "rival": script_seconds},
    )
    note = f"{large / 2**20:.0f} and {small / 2**20:.0f} MiB"
    yield Row(f"{case}: peak memory over that for {counts[0]:,}", large / small, at_most=1.2, note=note)


def rows(quick: bool) -> Iterator[Row]:
    yield from dense_rows(quick)
    for half_pass in (False, True):
        yield word_row(50_000 if quick else 10**6, half_pass)
    yield from loop_rows(quick)
    yield from file_rows(quick)
