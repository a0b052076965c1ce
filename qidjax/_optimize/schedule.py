"""Sharing a search's starts among ansatzes and symmetries, by counting unknowns against equations.

Costs are estimates and not times, so that start s is the same on every machine and in a resumed run.
"""

import heapq
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import Any, NamedTuple

from .._errors import InputError
from .quadratic import Equations
from .symmetries import Variant, is_rotation_group, variants
from .symmetries.spaces import Space

# In multiplications: what NumPy's own overhead costs a step, and how many steps a start takes.
_STEP_OVERHEAD = 10**6
_STEPS, _NEWTON_STEPS = 600, 20
_ODDS_OF_A_COINCIDENCE = 100
_MOST_AUTOMATIC_WORDS = 2**18
_MOST_AUTOMATIC_ROTATIONS = 400


class Family(NamedTuple):
    space: Space
    symmetry: str | None
    is_complex: bool


@dataclass(eq=False)
class Candidate:
    variant: Variant
    space: Space

    @cached_property
    def equations(self) -> Equations:
        return Equations(self.variant.system)

    def cost(self, tries: int) -> float:
        """Of one more start, divided by its chance."""
        system = self.variant.system
        unknowns, equations = system.surplus
        step = _STEP_OVERHEAD + 16 * system.size * (equations + 8 * system.rows**2 + equations / system.rows)
        steps = _NEWTON_STEPS if system.rows * system.size < 100 else _STEPS
        # With room to spare, the conditions are also better behaved.
        if unknowns >= equations:
            return float(step * steps * (1 + 2 * (equations / max(unknowns, 1)) ** 8))
        # Beyond the count only a coincidence gives a code, and the more equations are missing the less likely that is.
        odds = 6 * min(equations - unknowns, 10**3) * min(equations / max(unknowns, 1), 4) ** 8
        # But a coincidence shows within a few starts, so those come sooner.
        return float(step * steps * min(odds, _ODDS_OF_A_COINCIDENCE * (tries + 1)))


def schedule(families: list[Family], tick: Callable[[], None]) -> Iterator[Candidate]:
    """The candidate for each start, without end. Even building and counting one waits until that is worth its cost."""
    order = count()
    queue: list[tuple[float, int, Any]] = [(_building_cost(family), next(order), family) for family in families]
    heapq.heapify(queue)
    tries: dict[Candidate, int] = {}
    complaint = None
    while queue:
        tick()
        time, _, item = heapq.heappop(queue)
        if isinstance(item, Family):
            try:
                found = [Candidate(own, item.space) for own in variants(*item)]
            except InputError as error:
                found, complaint = [], complaint or error
            for own in found:
                heapq.heappush(queue, (time + _counting_cost(own), next(order), own))
            continue
        if item in tries:
            yield item
        tries[item] = tries.get(item, -1) + 1
        try:
            heapq.heappush(queue, (time + item.cost(tries[item]), next(order), item))
        except InputError as error:
            complaint = complaint or error
    raise complaint or InputError("no code of this dimension has that symmetry: it leaves too few states")


def _building_cost(family: Family) -> float:
    rotations = 500 * family.space.states**3 if is_rotation_group(family.symmetry) else 0
    return 10 * _STEP_OVERHEAD + rotations + 2000 * family.space.states * (1 + family.is_complex)


def _counting_cost(candidate: Candidate) -> float:
    system, space = candidate.variant.system, candidate.space
    pairs = sum(operators.count**2 for operators in space.errors)
    # It takes a Gram tensor of a few codewords, and a factorisation with a column for each pair of errors.
    probes = min(system.size, 16 if pairs < 10**4 else 64)
    return (
        10 * _STEP_OVERHEAD
        + 4 * pairs * probes**2 * (space.states + min(pairs, 5 * probes**2))
        + _STEPS * system.rows**2 * system.size * 50
    )


def promising_symmetries(space: Space) -> list[tuple[str | None, bool]]:
    """What `ansatz="auto"` tries, and whether with complex amplitudes. Those can reach a K that is one higher."""
    ansatz = space.ansatz
    if ansatz.kind == "symmetric":
        plain: list[tuple[str | None, bool]] = [(None, False), ("digit-sum", False), (None, True)]
        if ansatz.levels > 2:
            return plain + [(name, False) for name in ("symbol-shift", "digit-sum+symbol-shift", "symbol-negation")]
        if ansatz.dimension > 6 or ansatz.length > _MOST_AUTOMATIC_ROTATIONS:
            return plain
        groups = ["2O", "2T", "2I", *(f"dihedral:{m}" for m in range(2, 7))]
        return plain + [(group, is_complex) for group in groups for is_complex in (False, True)]
    if ansatz.length * math.log2(ansatz.levels) > math.log2(_MOST_AUTOMATIC_WORDS):
        return []
    half, renamings = ansatz.length // 2, ["", "+symbol-shift"] + ["+symbol-negation"] * (ansatz.levels > 2)
    turning = [f"digit-sum+cyclic+reversal{own}" for own in renamings] + ["cyclic+reversal", "digit-sum+cyclic"]
    turning += ["digit-sum+cyclic+symbol-shift"] * (ansatz.levels > 2)
    blocks = [f"digit-sum+blocks:{half},{ansatz.length - half}"] * bool(half)
    swapped = [f"blocks:{half},{half}+reversal"] * (ansatz.length % 2 == 0)
    real = (*turning, *blocks, "digit-sum+reversal", "digit-sum", None)
    with_phases = (*turning[:2], "cyclic+reversal", *blocks, *swapped)
    return [(name, False) for name in real] + [(name, True) for name in with_phases]
