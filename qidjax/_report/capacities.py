"""How many errors of each kind a code corrects, as far as the budget goes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from .._channels.bursts import BurstDeletion
from .._channels.channel import Channel
from .._channels.edits import Deletion
from .._channels.erasure import Erasure
from .._codes.representation import Representation
from .._correction.gram import all_errors_on
from .._correction.overlaps import overlap_tolerance
from .._correction.verdict import Verdict, verify_form
from .._errors import TooLargeError
from .._routes.route import Product
from .._routes.table import best_offer
from .._runtime.memory import require_memory
from .._runtime.placement import host_doubles
from .budget import Budget
from .chains import sites_of
from .erased import least_fatal_suffix, violations

# What a verdict can rest on, from the firmest down.
_GROUNDS = ("exact", "tolerance", "probes")
# The route table counts a symbol of a word's image as one multiplication. Sorting it takes as long as this many.
_SYMBOL_COST = 100
# A verdict goes over each entry of the Gram tensor several times, which takes as long as this many multiplications.
_ENTRY_COST = 100
# Probes on an MPS run this much faster than their count of multiplications. Fitted on surface codes.
_MPS_PROBE_DISCOUNT = 3
# Up to this length, trying every burst is quicker than bounding them first.
_FEW_BURSTS = 10
# The NumPy calls for one set of erasures take as long as this many, however small their arrays.
_CALL_COST = 3 * 10**5


class _Answer(NamedTuple):
    is_corrected: bool
    grounds: str


@dataclass(frozen=True)
class Capacity:
    """The numbers of errors that the code was shown to correct."""

    corrected: list[int] = field(default_factory=list)
    grounds: str = "exact"
    # Why a larger number might be corrected too. None if none is.
    doubt: str | None = None

    @property
    def most(self) -> int:
        return max(self.corrected, default=0)

    def after(self, count: int, answer: _Answer) -> "Capacity":
        corrected = [*self.corrected, count] if answer.is_corrected else self.corrected
        return replace(self, corrected=corrected, grounds=max(self.grounds, answer.grounds, key=_GROUNDS.index))


def deletions(form: Representation, tol: float, budget: Budget) -> Capacity:
    if form.dimension == 1:
        return Capacity(corrected=list(range(1, form.length + 1)))
    judge = _Judge(form, tol, budget)
    return _climb(Capacity(), range(1, _most_possible(form) + 1), judge.on_deletions)


def erasures(form: Representation, deleted: Capacity, tol: float, budget: Budget) -> Capacity:
    """What corrects t deletions corrects t erasures. On a symmetric code the two are the same."""
    if form.is_symmetric:
        return deleted
    judge = _Judge(form, tol, budget)
    return _climb(_known_from(deleted), range(deleted.most + 1, _most_possible(form) + 1), judge.on_erasures)


def capped(deleted: Capacity, erased: Capacity) -> Capacity:
    """A code that fails t erasures fails t deletions, which can settle a count that was in doubt."""
    if deleted.doubt and erased.doubt is None and erased.most == deleted.most:
        return replace(erased, corrected=deleted.corrected)
    return deleted


def bursts(form: Representation, deleted: Capacity, tol: float, budget: Budget) -> Capacity:
    """A code may correct a burst and fail a shorter one, so every length is tried. A burst of one is a deletion."""
    if form.is_symmetric or form.dimension == 1 or (deleted.doubt and not deleted.most):
        return deleted
    known = replace(deleted, doubt=None)
    longest = _most_possible(form)
    if longest > _FEW_BURSTS and (fatal := _least_fatal_burst(form, tol, budget)) <= longest:
        known = known.after(fatal, _Answer(is_corrected=False, grounds="tolerance"))
        longest = fatal - 1
    judge = _Judge(form, tol, budget)
    return _climb(known, range(max(deleted.most + 1, 2), longest + 1), judge.on_burst, is_monotone=False)


def _least_fatal_burst(form: Representation, tol: float, budget: Budget) -> int:
    """A length from which on every burst fails, since it can cover the last qudits. It is n if none is found."""
    try:
        sites = sites_of(form, budget)
        bond = max(map(len, sites))
        budget.require(4 * form.length * form.levels * form.dimension**2 * bond**3, "the last qudits")
        require_memory(16 * form.length * (form.dimension * bond) ** 2, "the last qudits")
    except TooLargeError:
        return form.length
    return least_fatal_suffix(sites, overlap_tolerance(tol))


def _climb(known: Capacity, counts: range, answer_for: Callable[[int], _Answer], is_monotone: bool = True) -> Capacity:
    """Try ever more errors. If `is_monotone`, the first no settles the rest."""
    for count in counts:
        try:
            answer = answer_for(count)
        except TooLargeError as error:
            return replace(known, doubt=str(error))
        known = known.after(count, answer)
        if is_monotone and not answer.is_corrected:
            break
    return known


def _known_from(deleted: Capacity) -> Capacity:
    return replace(deleted, doubt=None) if deleted.most else Capacity()


def _most_possible(form: Representation) -> int:
    """A code that corrects t of any of these errors survives the loss of its first t qudits, and of its last t.

    The quantum Singleton bound then asks for K <= l^(n - 2t).
    """
    logical_qudits = 0
    while form.levels**logical_qudits < form.dimension:
        logical_qudits += 1
    return (form.length - logical_qudits) // 2


class _Judge:
    """Verdicts on one code that share one budget."""

    def __init__(self, form: Representation, tol: float, budget: Budget) -> None:
        self.form = form
        self.tol = tol
        self.budget = budget
        self.spent = 0

    def on_deletions(self, count: int) -> _Answer:
        return self._verified(Deletion(count), f"deletion:{count}")

    def on_burst(self, count: int) -> _Answer:
        return self._verified(BurstDeletion(count), f"burst-deletion:{count}")

    def on_erasures(self, count: int) -> _Answer:
        """A dense code goes set by set. `verify` would hold (l + 1)^n amplitudes, and a no often shows at once."""
        form = self.form
        if not form.is_expanded:
            return self._verified(Erasure(count), f"erasure:{count}")
        rows = form.dimension * form.levels**count
        amplitudes = form.dimension * form.levels**form.length
        cost = amplitudes * (rows + _ENTRY_COST) + _ENTRY_COST * rows**2 + _CALL_COST
        require_memory(32 * amplitudes + 64 * rows**2, f"the overlaps of {count} erasures")
        misses = violations(host_doubles(form.tensor()), count)
        for left in range(math.comb(form.length, count), 0, -1):
            if not self.budget.allows(self.spent + cost):
                self.budget.require(self.spent + left * cost, f"the verdict on erasure:{count}", is_least=True)
            self.spent += cost
            if next(misses) > self.tol:
                return _Answer(is_corrected=False, grounds="tolerance")
        return _Answer(is_corrected=True, grounds="tolerance")

    def _verified(self, channel: Channel, spec: str) -> _Answer:
        """By the first method that decides. Raises TooLargeError if none does within the budget."""
        costs = self._costs(channel)
        if not costs:
            raise TooLargeError(f"the verdict on {spec} does not fit; qidjax verify says what would")
        self.budget.require(self.spent + min(costs.values()), f"the verdict on {spec}", is_least=True)
        for method, cost in costs.items():
            if self.budget.allows(self.spent + cost):
                self.spent += cost
                verdict = verify_form(self.form, channel, self.tol, explains=False, method=method)
                if not verdict.undecided:
                    return _Answer(is_corrected=verdict.correctable, grounds=_grounds_of(verdict))
        raise TooLargeError(f"the verdict on {spec} is undecided at this tolerance")

    def _costs(self, channel: Channel) -> dict[str, int]:
        """For each method that fits, the best first: an exact route, or else the cheaper."""
        (operators,) = all_errors_on(self.form, channel)
        merged = self.form.merged(operators)
        exact = best_offer(Product.EVIDENCE, self.form, merged)
        gram = exact or best_offer(Product.GRAM, self.form, merged)
        probe = best_offer(Product.PROBE, self.form, operators)

        costs = {}
        if gram is not None and gram.obstacle is None:
            if self.form.words:
                costs["gram"] = _SYMBOL_COST * (gram.cost.multiplications + merged.count)
            else:
                costs["gram"] = gram.cost.multiplications + _ENTRY_COST * (merged.count * self.form.dimension) ** 2
        if probe is not None and probe.obstacle is None:
            costs["probe"] = probe.cost.multiplications // (1 if self.form.bond_bound is None else _MPS_PROBE_DISCOUNT)
        return costs if exact else dict(sorted(costs.items(), key=lambda priced: priced[1]))


def _grounds_of(verdict: Verdict) -> str:
    """A no from probes has a witness, and so owes nothing to chance."""
    if verdict.error_probability:
        return "probes"
    return "exact" if verdict.exact else "tolerance"
