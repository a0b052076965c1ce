"""Finding the multipliers that refute a linear program. HiGHS suggests them, and exact arithmetic has the last word."""

import math

import numpy as np
from flint import fmpq, fmpq_mat
from scipy.optimize import linprog

from .checker.linear import Program


def refutation(program: Program, dimension: int, t: int) -> list[int] | None:
    rows = program.rows(dimension)
    # In units of the root of each rank's dimension, the transform is an orthogonal matrix.
    column_bits = np.array([_bits(program.transform[a, 0]) // 2 for a in range(rows.ncols())])
    entries = rows.tolist()
    row_bits = [
        max(_bits(x) + int(bits) for x, bits in zip(row, column_bits, strict=True) if x) if any(row) else 0
        for row in entries
    ]
    scaled = np.array(
        [
            [_scaled(x, int(bits) - own) for x, bits in zip(row, column_bits, strict=True)]
            for row, own in zip(entries, row_bits, strict=True)
        ]
    )
    # The largest margin m with y^T rows <= -m.
    solution = linprog(
        np.r_[np.zeros(len(scaled)), -1],
        np.c_[scaled.T, np.ones(rows.ncols())],
        np.zeros(rows.ncols()),
        bounds=[(-1e3 * (b <= t), 1e3) for b in range(len(scaled))] + [(0, None)],
    )
    if solution.x is None or solution.x[-1] <= 0:
        return None
    multipliers = [
        round(y * 2**50) << max(row_bits) - own for y, own in zip(solution.x.tolist(), row_bits, strict=False)
    ]
    multipliers[t + 1 :] = [max(y, 0) for y in multipliers[t + 1 :]]
    if not all(entry < 0 for entry in (fmpq_mat([multipliers]) * rows).entries()):
        return None
    return [y // math.gcd(*multipliers) for y in multipliers]


def _bits(x: fmpq) -> int:
    return int(x.p.bit_length() - x.q.bit_length())


def _scaled(x: fmpq, bits: int) -> float:
    return (int(x.p) << max(bits, 0)) / (int(x.q) << max(-bits, 0))
