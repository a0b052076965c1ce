"""The operations that take a code to itself, and the logical gates of transversal phase gates.

U takes the code to itself if the matrix <i|U|j> is unitary. In floating point, the chance that U takes the maximally
mixed logical state out of the code may be up to the tolerance.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from .actions import Actions, Logical


class Symmetry(NamedTuple):
    name: str
    # Whether it leaves every codeword alone, but for one phase. Otherwise it is a logical gate.
    fixes_codewords: bool


class PhaseGates(NamedTuple):
    """P(theta) = diag(exp(i theta s)) on every qudit keeps the code if theta is a multiple of 2 pi / `order`.

    An order of 0 stands for every angle. The logical gate has the eigenvalues exp(i theta k) for k in `exponents`.
    """

    order: int
    exponents: list[int]
    # Whether the codewords are the gate's eigenvectors, in the order of `exponents`.
    is_diagonal: bool

    @property
    def half_turns(self) -> list[Fraction]:
        """The gate's phases at the least angle, in units of pi and relative to the first, from above -1 up to 1."""
        turns = (Fraction(2 * (exponent - self.exponents[0]), self.order) for exponent in self.exponents)
        return [1 - (1 - turn) % 2 for turn in turns]


def symmetries(actions: Actions, length: int, levels: int, tol: float) -> list[Symmetry]:
    """Named as `search` names them."""
    candidates = {}
    if length > 1:
        # These two generate all permutations.
        generators = [actions.of_cyclic_shift(), actions.of_first_swap()]
        if all(_keeps_code(matrix, tol) for matrix in generators):
            candidates["permutations"] = generators
        else:
            candidates["cyclic"] = generators[:1]
            candidates["reversal"] = [actions.of_reversal()]
    symbols = np.arange(levels)
    candidates["symbol-shift"] = [actions.of_renaming((symbols - 1) % levels)]
    if levels > 2:
        candidates["symbol-negation"] = [actions.of_renaming(-symbols % levels)]
    candidates["conjugation"] = [actions.of_conjugation()]
    return [
        Symmetry(name, fixes_codewords=all(_is_a_phase(matrix, tol) for matrix in matrices))
        for name, matrices in candidates.items()
        if all(_keeps_code(matrix, tol) for matrix in matrices)
    ]


def _keeps_code(matrix: Logical, tol: float) -> bool:
    return bool(np.linalg.norm(matrix) ** 2 / len(matrix) >= 1 - tol)


def _is_a_phase(matrix: Logical, tol: float) -> bool:
    return bool(abs(matrix.trace() / len(matrix)) ** 2 >= 1 - tol)


def phase_gates(actions: Actions, tol: float) -> PhaseGates:
    """Let G_w be the matrix of the projector on the words of digit sum w.

    The code's projector joins the sums v and w with the squared norm tr(G_v G_w). It commutes with P(theta) exactly
    when theta (v - w) is a multiple of 2 pi for all sums that it joins.
    """
    by_sum = actions.by_digit_sum()
    sums = np.array(list(by_sum))
    matrices = np.array(list(by_sum.values()))
    flat = matrices.reshape(len(sums), -1)
    dimension = matrices.shape[1]
    joins = (flat @ flat.conj().T).real / dimension
    order = math.gcd(*np.unique(abs(sums[:, None] - sums)[joins > tol]).tolist())

    # Sums with one residue make up an eigenspace of the logical gate.
    residues = sums % order if order else sums
    distinct = np.unique(residues)
    shares = (distinct[:, None] == residues) @ matrices.diagonal(axis1=1, axis2=2).real
    if (shares.max(axis=0) >= 1 - dimension * len(sums) * tol).all():
        return PhaseGates(order=order, exponents=distinct[shares.argmax(axis=0)].tolist(), is_diagonal=True)
    multiplicities = shares.sum(axis=1).round().astype(int)
    return PhaseGates(order=order, exponents=np.repeat(distinct, multiplicities).tolist(), is_diagonal=False)
