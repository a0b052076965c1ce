"""Finding the multipliers that refute a linear program. HiGHS suggests them, and exact arithmetic has the last word."""

import math

import numpy as np
from flint import fmpq, fmpq_mat
from scipy.optimize import linprog

from .checker.linear import Program

# The multipliers are kept in a box of this size, and then rounded to this many binary places.
_BOX = 1e3
_PLACES = 50


def refutation(program: Program, dimension: int, t: int) -> list[int] | None:
    """Whole y with y^T rows < 0, and y >= 0 on the inequalities. They show that no code has this dimension."""
    rows = program.rows(dimension)
    scaled, row_bits = _in_doubles(program, rows)
    suggested = _with_the_largest_margin(scaled, equations=t + 1)
    if suggested is None:
        return None
    # A row that was divided by 2^bits has its multiplier divided by the same.
    multipliers = [round(y * 2**_PLACES) << (max(row_bits) - bits) for y, bits in zip(suggested, row_bits, strict=True)]
    multipliers[t + 1 :] = [max(y, 0) for y in multipliers[t + 1 :]]
    if not all(entry < 0 for entry in (fmpq_mat([multipliers]) * rows).entries()):
        return None
    common = math.gcd(*multipliers)
    return [y // common for y in multipliers]


def _in_doubles(program: Program, rows: fmpq_mat) -> tuple[np.ndarray, list[int]]:
    """The rows scaled by powers of two to a largest entry near 1, and the power that each was divided by."""
    # In units of the root of each rank's dimension, the transform is an orthogonal matrix.
    column_bits = [_bits(program.transform[a, 0]) // 2 for a in range(rows.ncols())]
    scaled = []
    row_bits = []
    for row in rows.tolist():
        entries = list(zip(row, column_bits, strict=True))
        largest = max((_bits(entry) + bits for entry, bits in entries if entry), default=0)
        scaled.append([_times_power_of_two(entry, bits - largest) for entry, bits in entries])
        row_bits.append(largest)
    return np.array(scaled), row_bits


def _with_the_largest_margin(rows: np.ndarray, equations: int) -> list[float] | None:
    """The y that maximises m in y^T rows <= -m, if that m is positive. Only the first rows may have y < 0."""
    count, columns = rows.shape
    bounds = [(-_BOX if row < equations else 0, _BOX) for row in range(count)]
    solution = linprog(
        c=np.r_[np.zeros(count), -1],
        A_ub=np.c_[rows.T, np.ones(columns)],
        b_ub=np.zeros(columns),
        bounds=[*bounds, (0, None)],
    )
    if solution.x is None or solution.x[-1] <= 0:
        return None
    return list(solution.x[:-1].tolist())


def _bits(x: fmpq) -> int:
    """log2 |x|, to within 1."""
    return int(x.p.bit_length() - x.q.bit_length())


def _times_power_of_two(x: fmpq, bits: int) -> float:
    return (int(x.p) << max(bits, 0)) / (int(x.q) << max(-bits, 0))
