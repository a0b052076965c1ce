"""Upper bounds from weight enumerators, in rational arithmetic. docs/proofs.md derives the two programs."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

from flint import fmpq, fmpq_mat, fmpz_mat, fmpz_poly

from ..._errors import InputError, TooLargeError
from .claims import Claim, listed, require

MAX_LENGTH = 200


def singleton(length: int, levels: int, t: int, symmetric: bool) -> int:
    """K is at most the dimension of what is left beside two sets of t qudits."""
    rest = max(length - 2 * t, 0)
    return math.comb(rest + levels - 1, rest) if symmetric else int(levels**rest)


def check_singleton(claim: Claim) -> None:
    if not claim.symmetric:
        # A short file must not make the checker work out a power with millions of digits.
        bits = (claim.length - 2 * claim.deletions) * math.log2(claim.levels)
        require(bits <= claim.dimension.bit_length(), "the dimension is below the Singleton bound")
    bound = singleton(claim.length, claim.levels, claim.deletions, claim.symmetric)
    require(claim.dimension == bound, "the dimension is not the Singleton bound of these sizes")


class Program(NamedTuple):
    """A code has an enumerator x >= 0 with x_0 > 0 and rows x >= 0, with equality in rows 0 to t."""

    # M, which gives the second enumerator x' = M x.
    transform: fmpq_mat
    # Inequalities that do not depend on K.
    further: fmpq_mat

    def rows(self, dimension: int) -> fmpq_mat:
        """K M - I, and below it the further rows."""
        rows = dimension * self.transform
        for k in range(rows.nrows()):
            rows[k, k] -= 1
        return fmpq_mat(rows.tolist() + self.further.tolist())


@lru_cache(maxsize=4)
def symmetric_program(n: int, levels: int) -> Program:
    """The transform for operators on symmetric states, sorted by their rank under SU(l)."""
    # Keeping k qudits and adding n - k again multiplies operators of rank a by kept[k][a].
    kept = [[fmpq(1)] * (n + 1)]
    for m in range(n, 0, -1):
        one_fewer = [x * fmpq(max(m - a, 0) * (m + a + levels - 1), m * m) for a, x in enumerate(kept[0])]
        kept.insert(0, one_fewer)
    # Losing s qudits has Kraus operators of ranks b <= s, so kept[n - s] = sum_b kept[s][b] M[b]. That gives M[s].
    rows: list[fmpq_mat] = []
    for s in range(n + 1):
        rest = fmpq_mat([kept[n - s]])
        for b in range(s):
            rest -= kept[s][b] * rows[b]
        rows.append(rest / kept[s][s])
    return Program(transform=fmpq_mat([row.entries() for row in rows]), further=fmpq_mat(0, n + 1))


@lru_cache(maxsize=4)
def erasure_program(n: int, levels: int) -> Program:
    """The quantum MacWilliams transform, and the shadow."""

    def substituted(first: list[int], second: list[int]) -> fmpq_mat:
        """Column i holds the coefficients of first(y)^(n - i) second(y)^i / l^n."""
        columns = [fmpz_poly(first) ** (n - i) * fmpz_poly(second) ** i for i in range(n + 1)]
        return fmpq_mat(fmpz_mat([[column[j] for column in columns] for j in range(n + 1)])) / levels**n

    macwilliams = substituted([1, levels**2 - 1], [1, -1])
    shadow = substituted([levels - 1, levels + 1], [-1, 1])
    return Program(transform=macwilliams, further=shadow)


def check_symmetric_program(claim: Claim, multipliers: Any) -> None:
    require(claim.symmetric, "this program holds for symmetric codes only")
    _check_farkas(claim, symmetric_program(_limited(claim.length), claim.levels), multipliers)


def check_erasure_program(claim: Claim, multipliers: Any) -> None:
    _check_farkas(claim, erasure_program(_limited(claim.length), claim.levels), multipliers)


def _limited(length: int) -> int:
    if length > MAX_LENGTH:
        raise TooLargeError(f"a linear program is checked up to the length {MAX_LENGTH}")
    return length


def _check_farkas(claim: Claim, program: Program, multipliers: Any) -> None:
    """Refute a code of one dimension more than is claimed.

    The multipliers add the rows up to a form that is at least 0 for a code's enumerator. If its first coefficient is
    negative and no other is positive, it is negative for every enumerator.
    """
    rows = program.rows(claim.dimension + 1)
    if any(type(y) is not int for y in listed(multipliers, "multipliers", rows.nrows())):
        raise InputError("multipliers must be whole numbers")
    require(min(multipliers[claim.deletions + 1 :], default=0) >= 0, "an inequality has a negative multiplier")
    first, *others = (fmpq_mat([multipliers]) * rows).entries()
    require(first < 0 and all(entry <= 0 for entry in others), "the rows do not add up to a contradiction")
