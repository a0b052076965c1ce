"""The sizes at which each job is timed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from .jobs import Sizes

AXES = {
    "length": "qudits n",
    "levels": "levels l",
    "t": "deletions t",
    "batch": "codes in the batch",
    "bond": "bond dimension",
}


@dataclass(frozen=True)
class Case:
    """`axis` is the size that changes along this case's series. A dense code has the `bond` 0."""

    job: str
    axis: str
    length: int = 0
    levels: int = 2
    t: int = 1
    batch: int = 1
    bond: int = 0

    @property
    def size(self) -> int:
        return int(getattr(self, self.axis))

    @property
    def sizes(self) -> Sizes:
        return Sizes(length=self.length, levels=self.levels, t=self.t, batch=self.batch, bond=self.bond)


class _Series(NamedTuple):
    fixed: Case
    quick: Sequence[int]
    full: Sequence[int]


_SERIES = [
    _Series(Case("verify", "length"), quick=range(8, 21, 4), full=range(6, 31, 2)),
    _Series(Case("verify", "levels", length=7), quick=(3, 4, 5), full=range(2, 10)),
    _Series(Case("verify", "t", length=12), quick=(1, 2), full=(1, 2, 3)),
    _Series(Case("definition", "length"), quick=(8, 12), full=range(6, 31, 2)),
    _Series(Case("definition", "levels", length=7), quick=(3,), full=range(2, 10)),
    _Series(Case("definition", "t", length=12), quick=(1,), full=(1, 2, 3)),
    _Series(Case("probe", "length", t=2), quick=(8, 12, 16), full=range(6, 31, 2)),
    _Series(Case("probe", "t", length=16), quick=(1, 3, 5), full=range(1, 9)),
    _Series(Case("mps", "length", bond=16), quick=(20, 40), full=(25, 50, 100, 200, 400)),
    _Series(Case("mps", "bond", length=50), quick=(), full=(4, 8, 16, 32, 64, 128)),
    _Series(Case("mps-probe", "length", t=2, bond=16), quick=(20, 40), full=(25, 50, 100, 200, 400)),
    _Series(Case("mps-probe", "t", length=50, bond=16), quick=(1, 2, 4), full=(1, 2, 4, 6, 8, 12, 16)),
    _Series(Case("mps-probe", "bond", length=50, t=2), quick=(8, 16), full=(4, 8, 16, 32, 64, 128, 256)),
    _Series(Case("batch", "batch", length=8), quick=(64, 512, 4096), full=[4**power for power in range(2, 10)]),
    _Series(Case("batch", "length", batch=256), quick=(4, 7, 10), full=range(4, 15, 2)),
    _Series(Case("batch", "levels", length=4, batch=256), quick=(2, 3, 4), full=range(2, 9)),
    _Series(Case("batch", "t", length=7, batch=64), quick=(1, 2), full=(1, 2, 3)),
    _Series(Case("gradient", "length"), quick=(8, 12, 16), full=range(6, 31, 2)),
    _Series(Case("gradient", "levels", length=6), quick=(3, 4), full=range(2, 10)),
    _Series(Case("gradient", "t", length=9), quick=(1, 2), full=(1, 2, 3)),
]


def series(quick: bool) -> Iterator[list[Case]]:
    """Each list has its cases in order of size."""
    for entry in _SERIES:
        changes: list[dict[str, Any]] = [{entry.fixed.axis: size} for size in (entry.quick if quick else entry.full)]
        yield [replace(entry.fixed, **change) for change in changes]
