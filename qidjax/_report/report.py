"""Gathering the facts of one code."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from .._channels.edits import Deletion
from .._codes.code import Code, form_of
from .._correction.gram import require_known_qudits
from .._correction.overlaps import overlap_tolerance, require_orthonormal
from .._correction.verdict import as_tolerance
from .._errors import InputError, TooLargeError
from . import capacities
from .actions import actions_on
from .budget import Budget
from .capacities import Capacity
from .enumerators import Enumerators, enumerators
from .rank import GramRank, gram_rank
from .symmetries import PhaseGates, Symmetry, phase_gates, symmetries

Fact = TypeVar("Fact")


@dataclass(frozen=True)
class LeftOut:
    reason: str


@dataclass(frozen=True)
class Report:
    """`deletions` holds for insertions too: the products A^† B of t of either span the same operators."""

    code: Code
    tolerance: float
    erasures: Capacity | LeftOut
    deletions: Capacity
    bursts: Capacity
    enumerators: Enumerators | LeftOut
    gram_rank: GramRank | LeftOut
    symmetries: list[Symmetry] | LeftOut
    phase_gates: PhaseGates | LeftOut

    @property
    def rate(self) -> float:
        """Logical qudits for each physical one: log_l(K) / n."""
        return math.log2(self.code.dimension) / math.log2(self.code.levels) / self.code.length


def report_on(code: Code, tol: float, effort: float) -> Report:
    if not 0 < effort < math.inf:
        raise InputError(f"--effort must be a positive number, got {effort}")
    form = form_of(code)
    tol = as_tolerance(tol)
    budget = Budget(effort)
    require_known_qudits(form, Deletion())
    require_orthonormal(form, tol)

    deletions = capacities.deletions(form, tol, budget)
    erasures: Capacity | LeftOut = LeftOut("a single logical state survives any error")
    if form.dimension > 1:
        erasures = capacities.erasures(form, deletions, tol, budget)
        deletions = capacities.capped(deletions, erasures)

    # Ranks and symmetries are always found in floating point, so rounding needs room.
    room = overlap_tolerance(tol)
    actions = _within_reach(lambda: actions_on(form, budget))
    return Report(
        code=code,
        tolerance=tol,
        erasures=erasures,
        deletions=deletions,
        bursts=capacities.bursts(form, deletions, tol, budget),
        enumerators=_within_reach(lambda: enumerators(form, budget)),
        gram_rank=_within_reach(lambda: gram_rank(form, room, budget)),
        symmetries=actions if isinstance(actions, LeftOut) else symmetries(actions, form.length, form.levels, room),
        phase_gates=actions if isinstance(actions, LeftOut) else phase_gates(actions, room),
    )


def _within_reach(compute: Callable[[], Fact]) -> Fact | LeftOut:
    try:
        return compute()
    except TooLargeError as error:
        return LeftOut(str(error))
