"""Hundreds of qudits."""

from collections.abc import Iterator
from functools import partial

import qidjax as qj
from qidjax._benchmark.inputs import random_codes, random_mps
from qidjax._benchmark.timing import race
from qidjax._kernels.dicke import deletion_table

from . import baselines
from .timing import Row, require_agreement, speedup

_BOND = 16


def gnu_verdicts() -> list[bool]:
    """At the most deletions that the code corrects, and at one more. No table is left from an earlier round."""
    deletion_table.cache_clear()
    return [qj.verify(qj.catalog.gnu(15, 15), qj.Deletion(t)).correctable for t in (14, 15)]


def gnu_row(quick: bool) -> Row:
    dense = qj.DenseCode(random_codes(1, 20, 2, 2)[0])
    timings = race(2 if quick else 5, gnu=gnu_verdicts, dense=partial(qj.verify, dense, qj.Deletion()))
    require_agreement("gnu", timings["gnu"].answer, [True, False])
    seconds = {name: timing.seconds for name, timing in timings.items()}
    case = "225-qubit gnu code at 14 and 15 deletions, against a dense 20-qubit verdict"
    return Row(case, seconds["dense"] / seconds["gnu"], at_least=1, seconds=seconds)


def exact_scaling_row() -> Row:
    seconds = {}
    for length in (500, 1000):
        # One codeword has every even weight, and the other every odd one.
        code = qj.SymmetricCode([dict.fromkeys(range(parity, length + 1, 2), 1) for parity in (0, 1)], length)
        timings = race(3, qidjax=partial(qj.verify, code, qj.Deletion(4)))
        seconds[f"n = {length}"] = timings["qidjax"].seconds
    case = "exact verdict at t = 4 with a term for every weight: n = 1,000 over n = 500"
    return Row(case, seconds["n = 1000"] / seconds["n = 500"], at_most=2.5, seconds=seconds)


def mps_rows(quick: bool) -> Iterator[Row]:
    length = 20 if quick else 100
    short = random_mps(length, _BOND)
    long = random_mps(2 * length, _BOND)
    # quimb is timed only once, so a tiny call does its imports first.
    baselines.quimb_deletion_gram(random_mps(3, _BOND).sites)
    timings = race(
        2 if quick else 7,
        once=("quimb",),
        # `gram` includes the weight 1 / n of a position, which the baseline leaves out.
        qidjax=lambda: length * qj.gram(short, qj.Deletion()),
        long=partial(qj.gram, long, qj.Deletion()),
        quimb=partial(baselines.quimb_deletion_gram, short.sites),
    )
    yield speedup(f"MPS Gram tensor, bond 16, n = {length}, against quimb", timings, "quimb", at_least=10)
    seconds = {"longer": timings["long"].seconds, "shorter": timings["qidjax"].seconds}
    case = f"the same at n = {2 * length} over n = {length}"
    yield Row(case, seconds["longer"] / seconds["shorter"], at_most=5, seconds=seconds)


def rows(quick: bool) -> Iterator[Row]:
    yield gnu_row(quick)
    yield exact_scaling_row()
    yield from mps_rows(quick)
