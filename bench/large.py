"""Hundreds of qudits."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import qidjax as qj
from qidjax._benchmark.cases import random_codes
from qidjax._benchmark.timing import race
from qidjax._kernels.dicke import deletion_table

from . import baselines
from .timing import Row, require_agreement, speedup


def random_mps(length: int, bond: int = 16) -> qj.MPSCode:
    generator, bonds = np.random.default_rng(0), [2, *[bond] * (length - 1), 1]
    shapes = [(left, 2, right) for left, right in zip(bonds, bonds[1:], strict=False)]
    return qj.MPSCode(
        [generator.normal(size=shape) + 1j * generator.normal(size=shape) for shape in shapes]
    ).orthonormalized()


def gnu_verdicts() -> list[bool]:
    deletion_table.cache_clear()
    return [qj.verify(qj.catalog.gnu(15, 15), qj.Deletion(t)).correctable for t in (14, 15)]


def rows(quick: bool) -> Iterator[Row]:
    dense = qj.DenseCode(random_codes(1, 20, 2, 2)[0])
    timings = race(2 if quick else 5, gnu=gnu_verdicts, dense=partial(qj.verify, dense, qj.Deletion()))
    require_agreement("gnu", timings["gnu"].answer, [True, False])
    seconds = {name: timing.seconds for name, timing in timings.items()}
    case = "225-qubit gnu code at 14 and 15 deletions, against a dense 20-qubit verdict"
    yield Row(case, seconds["dense"] / seconds["gnu"], at_least=1, seconds=seconds)

    seconds = {}
    for length in (500, 1000):
        code = qj.SymmetricCode([dict.fromkeys(range(parity, length + 1, 2), 1) for parity in (0, 1)], length)
        seconds[f"n = {length}"] = race(3, own=partial(qj.verify, code, qj.Deletion(4)))["own"].seconds
    case = "exact verdict at t = 4 with a term for every weight: n = 1,000 over n = 500"
    yield Row(case, seconds["n = 1000"] / seconds["n = 500"], at_most=2.5, seconds=seconds)

    length = 20 if quick else 100
    short, long = random_mps(length), random_mps(2 * length)
    baselines.quimb_deletion_gram(random_mps(3).sites)
    timings = race(
        2 if quick else 7,
        once=("quimb",),
        qidjax=lambda: length * qj.gram(short, qj.Deletion()),
        long=partial(qj.gram, long, qj.Deletion()),
        quimb=partial(baselines.quimb_deletion_gram, short.sites),
    )
    yield speedup(f"MPS Gram tensor, bond 16, n = {length}, against quimb", timings, "quimb", 10)
    seconds = {"longer": timings["long"].seconds, "shorter": timings["qidjax"].seconds}
    yield Row(
        f"the same at n = {2 * length} over n = {length}",
        seconds["longer"] / seconds["shorter"],
        at_most=5,
        seconds=seconds,
    )
