"""Channels given by matrices."""

from typing import Any

import jax
import numpy as np

from .._errors import InputError
from .._kernels.arrays import Array, Scalar, einsum, namespace, safe_sqrt
from .._kernels.binomial import binomial
from . import checks
from .channel import Channel, qudit_count
from .operators import Operators
from .stages import Matrices, Products


class Kraus(Channel):
    r"""Any complete Kraus set of shape (A, l^n', l^n), square or not.

    Args:
        operators: with $\sum_a A_a^\dagger A_a = I$; differentiable.

    Example:
        >>> bool(qj.verify(qj.load("hagiwara-nakayama-4"), qj.Kraus(qj.Deletion().kraus_operators(4, 2))))
        True
    """

    _leaves = ("operators", "_errors")
    # How far each operator may be from the one that was meant, in norm. None if they were given as they are.
    _errors: Array | None = None

    def __init__(self, operators: Any) -> None:
        self.operators = checks.kraus_set(operators)

    def _by_length(self, length: int, levels: int) -> list[Operators]:
        _, rows, columns = self.operators.shape
        if columns != levels**length:
            raise InputError(
                f"the Kraus operators act on dimension {columns}, not on {length} qudits of {levels} levels"
            )
        qudit_count(rows, levels, "the output of the Kraus operators")
        return [Operators((Matrices(length, levels, self.operators, errors=self._errors),))]

    def __repr__(self) -> str:
        return f"Kraus(shape={self.operators.shape})"


def uncertain_kraus(operators: np.ndarray, errors: np.ndarray) -> Kraus:
    """A channel whose operators are known only up to these errors in norm."""
    channel = Kraus(operators)
    channel._errors = np.array(errors, float)
    return channel


class Local(Channel):
    r"""One complete single-qudit Kraus set of shape (A, l, l), on every site.

    Args:
        operators: with $\sum_a A_a^\dagger A_a = I$; differentiable.

    Example:
        >>> flips = qj.Local([0.9**0.5 * np.eye(2), 0.1**0.5 * np.eye(2)[::-1]])
        >>> round(qj.fidelity(qj.WordCode([["000"], ["111"]]), flips, "optimal"), 6)
        0.972
    """

    _leaves = ("operators",)

    def __init__(self, operators: Any) -> None:
        self.operators = checks.kraus_set(operators)
        if self.operators.shape[1] != self.operators.shape[2]:
            raise InputError(f"the operators of a Local channel must be square, got shape {self.operators.shape}")

    def _by_length(self, length: int, levels: int) -> list[Operators]:
        if self.operators.shape[1] != levels:
            raise InputError(f"the site operators have {self.operators.shape[1]} levels, but the qudits have {levels}")
        return [Operators((Products(length, levels, self.operators),))]

    def __repr__(self) -> str:
        return f"Local(shape={self.operators.shape})"


class AmplitudeDamping(Channel):
    r"""Each excitation on each site decays with probability `gamma`.

    On one site, $A_k |m\rangle = \sqrt{\binom{m}{k} \gamma^k (1 - \gamma)^{m-k}} \, |m - k\rangle$.

    Args:
        gamma: from 0 to 1; differentiable.

    Example:
        >>> round(qj.fidelity(qj.load("leung-4"), qj.AmplitudeDamping(0.1), "optimal"), 6)
        0.987517
    """

    _leaves = ("gamma",)

    def __init__(self, gamma: Any) -> None:
        self.gamma = checks.probability(gamma, "gamma")

    def _by_length(self, length: int, levels: int) -> list[Operators]:
        xp = namespace(self.gamma)
        amplitudes = safe_sqrt(
            xp.stack([binomial(self.gamma, level, lost) for lost in range(levels) for level in range(levels)])
        )
        lowering = np.stack([np.eye(levels, k=lost) for lost in range(levels)])
        operators = einsum("kxm,km->kxm", lowering, amplitudes.reshape(levels, levels))
        return [Operators((Products(length, levels, operators, is_phase_covariant=True),))]

    def _margins(self) -> list[Scalar]:
        return [self.gamma, 1 - self.gamma] if isinstance(self.gamma, jax.Array) else []

    def _moved_inwards(self, step: Scalar) -> Channel:
        return self._unflatten((), [self.gamma + step * (0.5 - self.gamma)])

    def __repr__(self) -> str:
        return f"AmplitudeDamping({self.gamma})"
