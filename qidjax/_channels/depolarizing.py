"""Depolarising noise on every qudit."""

from typing import Any

import jax
import numpy as np
from jaxtyping import Inexact

from .._kernels.arrays import Scalar, multiply, safe_sqrt
from . import checks
from .channel import Channel
from .operators import Operators
from .stages import Products


class Depolarizing(Channel):
    r"""On every qudit, $\rho \mapsto (1 - p) \rho + p I / l$.

    On one qudit, Kraus operator $a l + b$ is $X^a Z^b$. The identity has the weight $1 - p + p / l^2$, and each of the
    others $p / l^2$. So each Pauli error of a qubit has the chance $p / 4$.

    Args:
        p: from 0 to 1; differentiable.

    Example:
        >>> round(qj.fidelity(qj.WordCode([["0"], ["1"]]), qj.Depolarizing(0.2), "optimal"), 6)
        0.85
    """

    _leaves = ("p",)

    def __init__(self, p: Any) -> None:
        self.p = checks.probability(p, "p")

    def _by_length(self, length: int, levels: int) -> list[Operators]:
        is_identity = np.eye(levels**2)[0]
        weights = multiply(self.p, np.full(levels**2, 1 / levels**2)) + multiply(1 - self.p, is_identity)
        operators = multiply(safe_sqrt(weights)[:, None, None], _weyl_operators(levels))
        return [Operators((Products(length, levels, operators, is_phase_covariant=True),))]

    def _margins(self) -> list[Scalar]:
        return [self.p] if isinstance(self.p, jax.Array) else []

    def _moved_inwards(self, step: Scalar) -> Channel:
        return self._unflatten((), [self.p + step * (0.5 - self.p)])

    def __repr__(self) -> str:
        return f"Depolarizing({self.p})"


def _weyl_operators(levels: int) -> Inexact[np.ndarray, "l*l l l"]:
    """X^a Z^b, where X|m> = |m + 1 mod l> and Z|m> = exp(2 pi i m / l)|m>. They are real for qubits."""
    symbols = np.arange(levels)
    shifts = np.stack([np.roll(np.eye(levels), a, axis=0) for a in symbols])
    phases = np.exp(2j * np.pi * (np.outer(symbols, symbols) % levels) / levels)
    if levels == 2:
        phases = phases.real
    return np.einsum("axm,bm->abxm", shifts, phases).reshape(levels**2, levels, levels)
