"""Sharing the starts of a search for an exact code among ansatzes and symmetries.

The model. Each candidate, which is one variant of one symmetry, has a price for its next start: the multiplications
that a start takes, divided by its chance of finding a code. A candidate pays from an account of its own, and the
candidate whose total would then be least goes next. So all spend alike, and one with a tenth of the price gets ten
times the starts. The chance comes from counting unknowns against equations. Setting a candidate up is paid for in the
same way, so a large one is not even built while small ones are promising.

Prices are estimates and never measured times. Start s is therefore the same on every machine and in a resumed search.

The constants. How a cost grows with the sizes follows the main products in the code that does the work. The factors,
and all that concerns chances, are not derived: they were set by trial, on searches for the codes in the catalog, and no
record of a fit exists. A wrong one makes a search slower, and never makes a result wrong. After changing one, run the
search rows of `python -m bench` and the slow test for (7, 4).
"""

import heapq
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count

from .._errors import InputError
from .quadratic import Counts, Equations, System
from .symmetries import TOO_FEW_STATES, Family, Variant, is_rotation_group, variants

# What Python and NumPy add to a step whatever its size, in multiplications; and to each stage of setting up.
_STEP_OVERHEAD = 10**6
_SETUP_OVERHEAD = 10**7

# Typical steps of a start. Few unknowns are solved by Newton's method, which takes far fewer than L-BFGS. The
# price leaves out that a Newton step is dearer, and counts on the method for fewer unknowns than `roots` uses it for.
_LBFGS_STEPS = 600
_NEWTON_STEPS = 20
_FEW_UNKNOWNS = 100

# The *odds* are the expected number of starts for one code. They rise steeply as the ratio of equations to unknowns
# nears 1, and go on rising after. A *coincidence* is a solution of more equations than unknowns.
_STEEPNESS = 8
_EXTRA_STARTS_AT_EQUAL_COUNTS = 2
_STARTS_FOR_EACH_MISSING_UNKNOWN = 6
# These two only keep the odds finite.
_MOST_MISSING_UNKNOWNS = 1000
_LARGEST_RATIO = 4
# The k-th start of a candidate never has worse odds than k times this.
_ODDS_OF_A_COINCIDENCE = 100


@dataclass(eq=False)
class Candidate:
    """A variant, with the equations that its starts share."""

    variant: Variant

    @cached_property
    def equations(self) -> Equations:
        return Equations(self.variant.system)


@dataclass(order=True)
class _Turn:
    """A piece of work, and what its owner will have spent with it. Of equal ones, the first to arrive goes first."""

    spent: float
    arrival: int
    owner: Family | Candidate = field(compare=False)
    # For a candidate, which of its starts this is, from 1 on. Its turn 0 counts its unknowns and equations.
    start: int = field(compare=False, default=0)


def schedule(families: list[Family], tick: Callable[[], None]) -> Iterator[Candidate]:
    """The candidate for each start, without end. `tick` is called before each piece of work.

    A family or a candidate that cannot be set up is left out. If none is left, the first such refusal is raised.
    """
    arrivals = count()
    queue = [_Turn(_building_cost(family), next(arrivals), family) for family in families]
    heapq.heapify(queue)
    refusals: list[InputError] = []
    while queue:
        tick()
        turn = heapq.heappop(queue)
        if isinstance(turn.owner, Candidate) and turn.start:
            yield turn.owner
        try:
            for price, candidate, start in _following(turn):
                heapq.heappush(queue, _Turn(turn.spent + price, next(arrivals), candidate, start))
        except InputError as error:
            refusals.append(error)
    raise refusals[0] if refusals else InputError(TOO_FEW_STATES)


def _following(turn: _Turn) -> list[tuple[float, Candidate, int]]:
    """The price, the owner and the start of each turn that this one leads to."""
    if isinstance(turn.owner, Family):
        return [(_counting_cost(variant), Candidate(variant), 0) for variant in variants(turn.owner)]
    system = turn.owner.variant.system
    start = turn.start + 1
    return [(_start_cost(system) * expected_starts(system.counts, start), turn.owner, start)]


def expected_starts(counts: Counts, start: int) -> float:
    """One over the chance that a candidate's start finds a code. `start` is its number, from 1 on."""
    if counts.unknowns == 0 and start > 1:
        # The symmetry leaves just one code, which the first start has tried.
        return math.inf
    ratio = counts.equations / max(counts.unknowns, 1)
    if counts.unknowns >= counts.equations:
        # Solutions are expected, and with room to spare nearly every start reaches one.
        return 1 + _EXTRA_STARTS_AT_EQUAL_COUNTS * ratio**_STEEPNESS
    # With too few unknowns only a coincidence gives a code, and the more are missing the less likely that is.
    missing = min(counts.equations - counts.unknowns, _MOST_MISSING_UNKNOWNS)
    odds = _STARTS_FOR_EACH_MISSING_UNKNOWN * missing * min(ratio, _LARGEST_RATIO) ** _STEEPNESS
    # But a coincidence shows within a few starts, so the first ones are cheap however many are missing.
    return min(odds, _ODDS_OF_A_COINCIDENCE * start)


def _start_cost(system: System) -> float:
    """Roughly the multiplications of one start in `roots.solve`."""
    equations = system.counts.equations
    # For each column of X: the blocks X O X^T, the solver's own vectors, and applying the operators.
    per_column = equations + 8 * system.rows**2 + equations / system.rows
    step = _STEP_OVERHEAD + 16 * system.size * per_column
    is_small = system.rows * system.size < _FEW_UNKNOWNS
    return step * (_NEWTON_STEPS if is_small else _LBFGS_STEPS)


def _building_cost(family: Family) -> float:
    """Of `variants`: a pass over the states to find their orbits, or products of spin matrices for a group."""
    states = family.space.states
    cost = _SETUP_OVERHEAD + 2000 * states * (2 if family.is_complex else 1)
    if is_rotation_group(family.symmetry):
        cost += 500 * states**3
    return cost


def _counting_cost(variant: Variant) -> float:
    """Of `System.counts`: a Gram tensor of a few probe states, and a QR with a column for each pair of errors."""
    system = variant.system
    pairs = sum(operators.count**2 for operators in variant.space.errors)
    # The probes are doubled until they have room for the independent operators, and many errors need more of them.
    probes = min(system.size, 16 if pairs < 10**4 else 64)
    gram = 4 * pairs * probes**2 * variant.space.states
    factorisation = 4 * pairs * probes**2 * min(pairs, 5 * probes**2)
    # Add the rough cost of one start, so that a candidate is not counted long before it can afford to run.
    least_start = 50 * _LBFGS_STEPS * system.rows**2 * system.size
    return _SETUP_OVERHEAD + gram + factorisation + least_start
