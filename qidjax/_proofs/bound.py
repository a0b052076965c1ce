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
from .checker.claims import Claim, claim_of
from .statements import statement

if TYPE_CHECKING:
    from .checker.linear import Program

# Beyond these, a program takes more than seconds, and double precision no longer finds its multipliers.
_MOST_ERASURE_BITS, _LONGEST_SYMMETRIC = 48, 128
_MOST_BITS = 10**6


@dataclass(frozen=True)
class Bound(PrintsAsText):
    """No code has a K above `dimension`, as is proved by `method`.

    That is "singleton", "erasure-lp", "symmetric-lp" or "deletion-sdp". A code of that dimension need not exist.

    Example:
        >>> found = qj.bound(7)
        >>> found.dimension, found.method
        (26, 'erasure-lp')
    """

    dimension: int
    method: str
    _proof: dict[str, Any] = field(repr=False, compare=False)

    def __str__(self) -> str:
        return f"{statement(self._proof)} (proved by {self.method})"


def bound(length: int, levels: int = 2, t: int = 1, symmetric: bool = False) -> Bound:
    r"""An upper bound on the dimension K of a code for t deletions, with a proof that is checked in exact arithmetic.

    It is the best of the Singleton bound $K \le l^{n - 2t}$, the linear programs for erasures and for symmetric codes,
    and the semidefinite program for deletions, whose solutions come with the package.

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
    from .check import check
    from .checker.linear import singleton
    from .farkas import refutation

    claim = claim_of(length, levels, t, 1, symmetric)
    length, levels, t = claim[:3]
    if length * math.log2(levels) > _MOST_BITS:
        raise TooLargeError(f"the bound is K <= {levels}^{max(length - 2 * t, 0)}, which is too long to write out")
    proof = claim._replace(dimension=singleton(length, levels, t, symmetric)).document("singleton")
    for method, program in _programs(claim):
        allowed = 1
        while allowed < proof["dimension"]:
            # A subspace of a code is a code, so whatever rules out one K rules out all above it.
            trial = (allowed + proof["dimension"] + 1) // 2
            if multipliers := refutation(program, trial, t):
                proof = claim._replace(dimension=trial - 1).document(method, multipliers=multipliers)
            else:
                allowed = trial
    stored = shipped.bounded_dimension(length, levels, t)
    if stored is not None and stored < proof["dimension"]:
        proof = shipped.checked_bound(length, levels, t, stored)
    else:
        check(proof)
    return Bound(proof["dimension"], proof["method"], proof)


def _programs(claim: Claim) -> Iterator[tuple[str, "Program"]]:
    from .checker.linear import erasure_program, symmetric_program

    if claim.symmetric and claim.length <= _LONGEST_SYMMETRIC:
        yield "symmetric-lp", symmetric_program(claim.length, claim.levels)
    if claim.length * math.log2(claim.levels) <= _MOST_ERASURE_BITS:
        yield "erasure-lp", erasure_program(claim.length, claim.levels)


def ruled_out(length: int, dimension: int, levels: int, channel: Channel, symmetric: bool) -> str | None:
    """Why no such code exists, if a bound shows that."""
    operators, *others = operators_of(channel, length, levels)
    t = sum(stage.t for stage in operators.edits)
    needs_deletions = t == 1 or symmetric or not operators.insertions
    if others or not 0 < t <= length or not needs_deletions or not is_unrestricted(operators):
        return None
    # Most searches are for sizes at which erasure codes abound, and are spared the cost of a linear program.
    errors = sum(math.comb(length, k) * (levels**2 - 1) ** k for k in range(t + 1))
    if not symmetric and dimension * errors <= levels**length:
        return None
    from .checker.linear import singleton
    from .farkas import refutation

    known = min(singleton(length, levels, t, symmetric), shipped.bounded_dimension(length, levels, t) or math.inf)
    programs = _programs(Claim(length, levels, t, dimension, symmetric))
    if dimension <= known and not any(refutation(program, dimension, t) for _, program in programs):
        return None
    found = bound(length, levels, t, symmetric)
    return str(found) if found.dimension < dimension else None
