"""The largest dimension that no proof rules out."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from .._channels.channel import Channel, operators_of
from .._correction.theorem import is_unrestricted
from .._errors import TooLargeError
from .._printing import PrintsAsText
from . import shipped
from .checker import rank
from .checker.claims import Claim, Proof, claim_of
from .statements import statement

# FLINT and SciPy are slow to import, so the modules that need them are imported where they are used.
if TYPE_CHECKING:
    from .checker.linear import Program

# Beyond these, a program takes more than seconds, and double precision no longer finds its multipliers.
_MOST_ERASURE_BITS = 48
_LONGEST_SYMMETRIC = 128
_MOST_BITS = 10**6


@dataclass(frozen=True)
class Bound(PrintsAsText):
    """No code has a K above `dimension`, as is proved by `method`.

    That is "singleton", "rank", "erasure-lp", "symmetric-lp" or "deletion-sdp". A code of that dimension need not
    exist.

    Example:
        >>> found = qj.bound(7)
        >>> found.dimension, found.method
        (10, 'rank')
    """

    dimension: int
    method: str
    _proof: dict[str, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    def __str__(self) -> str:
        claim = statement(self._proof) if self._proof else f"K is at most {self.dimension}"
        return f"{claim} (proved by {self.method})"


def bound(length: int, levels: int = 2, t: int = 1, symmetric: bool = False) -> Bound:
    r"""An upper bound on the dimension K of a code for t deletions, with a proof that is checked in exact arithmetic.

    It is the best of the Singleton bound $K \le l^{n - 2t}$, the rank bound, the linear programs for erasures and for
    symmetric codes, and the semidefinite program for deletions, whose solutions come with the package.

    Args:
        length: n, the number of qudits.
        levels: l, the dimension of one qudit.
        t: the number of deletions.
        symmetric: bound permutation-invariant codes only.

    Example:
        >>> print(qj.bound(4))
        no code of 4 qudits of 2 levels with K > 2 corrects 1 deletion (proved by deletion-sdp)
        >>> qj.bound(11, symmetric=True).dimension
        5
    """
    proof = _best_proof(claim_of(length, levels, t, 1, symmetric))
    found = Bound(proof["dimension"], proof["method"])
    found._proof.update(proof)
    return found


def _best_proof(sizes: Claim) -> Proof:
    """A checked proof of the least bound. The dimension in `sizes` is ignored."""
    from .check import check
    from .checker.linear import singleton

    length, levels, t, _, symmetric = sizes
    if length * math.log2(levels) > _MOST_BITS:
        raise TooLargeError(f"the bound is K <= {levels}^{max(length - 2 * t, 0)}, which is too long to write out")
    proof = sizes._replace(dimension=singleton(length, levels, t, symmetric)).document("singleton")
    by_rank = _rank_bound(sizes)
    for method, program in _programs(sizes):
        proof = _lowered(proof, sizes, method, program, rival=by_rank)
    stored = shipped.bounded_dimension(length, levels, t)
    if stored is not None and stored < proof["dimension"] and stored <= by_rank:
        return shipped.checked_bound(length, levels, t, stored)
    if by_rank < proof["dimension"]:
        proof = sizes._replace(dimension=int(by_rank)).document("rank")
    check(proof)
    return proof


def _rank_bound(sizes: Claim) -> float:
    """Infinite where it does not apply."""
    if sizes.deletions < 1 or sizes.length > rank.MAX_LENGTH:
        return math.inf
    return rank.rank_bound(sizes.length, sizes.levels, sizes.deletions)


def _programs(sizes: Claim) -> Iterator[tuple[str, "Program"]]:
    from .checker.linear import erasure_program, symmetric_program

    if sizes.symmetric and sizes.length <= _LONGEST_SYMMETRIC:
        yield "symmetric-lp", symmetric_program(sizes.length, sizes.levels)
    if sizes.length * math.log2(sizes.levels) <= _MOST_ERASURE_BITS:
        yield "erasure-lp", erasure_program(sizes.length, sizes.levels)


def _lowered(proof: Proof, sizes: Claim, method: str, program: "Program", rival: float) -> Proof:
    """The proof, or a better one by this program. The search ends once the program cannot match the `rival` bound.

    A subspace of a code is a code, so whatever rules out one K rules out all above it, and bisection finds the least.
    """
    from .farkas import refutation

    allowed = 1
    while allowed < proof["dimension"] and allowed <= rival:
        trial = (allowed + proof["dimension"] + 1) // 2
        if multipliers := refutation(program, trial, sizes.deletions):
            proof = sizes._replace(dimension=trial - 1).document(method, multipliers=multipliers)
        else:
            allowed = trial
    return proof


def ruled_out(length: int, dimension: int, levels: int, channel: Channel, symmetric: bool) -> str | None:
    """Why no such code exists, if a bound shows that."""
    t = _implied_deletions(channel, length, levels, symmetric)
    if t is None or not _may_be_ruled_out(Claim(length, levels, t, dimension, symmetric)):
        return None
    found = bound(length, levels, t, symmetric)
    return str(found) if found.dimension < dimension else None


def _implied_deletions(channel: Channel, length: int, levels: int, symmetric: bool) -> int | None:
    """A number of deletions that every code for this channel corrects, if one is known."""
    operators, *other_lengths = operators_of(channel, length, levels)
    t = sum(edit.t for edit in operators.indels)
    if other_lengths or not 0 < t <= length or not is_unrestricted(operators):
        return None
    # Insertions are known to imply deletions only one at a time, or on a symmetric code.
    if operators.insertions and t > 1 and not symmetric:
        return None
    return t


def _may_be_ruled_out(claim: Claim) -> bool:
    """A quick test, so that a search seldom pays for a whole bound."""
    length, levels, t, dimension, symmetric = claim
    if dimension > min(_rank_bound(claim), shipped.bounded_dimension(length, levels, t) or math.inf):
        return True
    # Most searches are for sizes at which erasure codes abound, and are spared the cost of a linear program.
    errors = sum(math.comb(length, weight) * (levels**2 - 1) ** weight for weight in range(t + 1))
    if not symmetric and dimension * errors <= levels**length:
        return False

    from .checker.linear import singleton
    from .farkas import refutation

    if dimension > singleton(length, levels, t, symmetric):
        return True
    return any(refutation(program, dimension, t) for _, program in _programs(claim))
