"""What the jitted solvers minimise."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Inexact

from .._channels.channel import Channel, ChannelKey
from .._channels.operators import Operators
from .._codes.code import form_of
from .._codes.representation import Representation
from .._correction.gram import errors_on
from .._correction.measures import fidelity
from .._correction.theorem import is_unrestricted, sufficient_deletions
from .._kernels.arrays import Array, multiply, take
from .._kernels.gram import as_matrix, kl_residual
from .._routes.jobs import gram_tensor
from .._runtime.memory import require_memory
from .ansatz import Ansatz

# Heavy enough that shrinking the codewords is no cheap way to shrink the other residuals.
OVERLAP_WEIGHT = 2.0

# The memory figures are estimates. An array is counted as complex, with a value, a derivative and a temporary.
_BYTES_OF_AN_ENTRY = 48
# How many vectors as long as the code's a solver keeps, and how many matrices a fidelity keeps for each output length.
_VECTORS_KEPT = 16
_MATRICES_KEPT = 8
_LEAST_BYTES_OF_A_PARAMETER = 400
# Up to this many multiplications in J^T J, writing the Jacobian out beats conjugate gradients. Set by trial.
_CHEAP_NORMAL_EQUATIONS = 4e8


@dataclass(frozen=True, eq=False)
class Problem:
    """An ansatz, a channel and, for the fidelity objective, a recovery. Solvers compile once for each."""

    ansatz: Ansatz
    channel: Channel
    recovery: str | None = None

    @classmethod
    def of(cls, ansatz: Ansatz, channel: Channel, recovery: str | None = None) -> "Problem":
        """The same object for the same job, so that a later search finds its programs compiled."""
        return _shared(ansatz, ChannelKey.of(channel), recovery)

    @cached_property
    def example(self) -> Representation:
        """A code of the right shape, for questions that do not depend on its amplitudes."""
        require_memory(_LEAST_BYTES_OF_A_PARAMETER * self.ansatz.size, "searching over this many amplitudes")
        return form_of(self.ansatz.code(np.ones(self.ansatz.size)))

    @cached_property
    def errors(self) -> list[Operators]:
        """The operators of each output length. For an exact code, deletions stand in where they are equivalent."""
        groups = errors_on(self.example, self.channel)
        if self.recovery is not None:
            return groups
        return [self._simplest_equivalent(operators) for operators in groups]

    def _simplest_equivalent(self, operators: Operators) -> Operators:
        deletions = sufficient_deletions(self.example, operators)
        if deletions is not None and is_unrestricted(operators):
            return deletions
        return operators

    @property
    def residual_count(self) -> int:
        """About. A real Gram matrix is symmetric, so half of it is enough."""
        entries = sum((operators.count * self.ansatz.dimension) ** 2 for operators in self.errors)
        return entries if self.ansatz.is_complex else entries // 2 + 1

    @property
    def has_cheap_jacobian(self) -> bool:
        return self.residual_count * self.ansatz.size**2 <= _CHEAP_NORMAL_EQUATIONS

    @property
    def working_bytes(self) -> int:
        """Roughly what one start holds while it evaluates the loss and its derivative."""
        entries = self._entries_for_residuals() if self.recovery is None else self._entries_for_fidelity()
        return _BYTES_OF_AN_ENTRY * (entries + _VECTORS_KEPT * self.ansatz.size)

    def _entries_for_residuals(self) -> int:
        if not self.example.is_expanded:
            return self.residual_count
        return self.residual_count + sum(operators.image_entries(self.ansatz.dimension) for operators in self.errors)

    def _entries_for_fidelity(self) -> int:
        """A fidelity works on the smaller side: the Gram matrix of the images, or the channel's outputs.

        A code that is never expanded has routes of its own, which check their own memory.
        """
        if not self.example.is_expanded:
            return 0
        entries = 0
        for operators in self.errors:
            rows = self.ansatz.dimension * min(operators.count, operators.out_size)
            entries += _MATRICES_KEPT * rows**2 + rows * operators.out_size
        return entries

    def residuals(self, vector: Array) -> Float[Array, " residual"]:
        """Those of <i|j> = delta_ij and of the unweighted Knill-Laflamme conditions. They vanish at an exact code."""
        form = form_of(self.ansatz.code(vector))
        parts = [OVERLAP_WEIGHT * real_entries(form.overlaps() - np.eye(form.dimension))]
        for operators in self.errors:
            residual = kl_residual(operators.unweighted(gram_tensor(form, operators)))
            support = operators.support()
            if not support.all():
                residual = residual[support][:, support]
            parts.append(real_entries(as_matrix(residual)))
        return jnp.concatenate(parts)

    def loss(self, vector: Array) -> Any:
        """The sum of the squared residuals, or the infidelity."""
        if self.recovery is None:
            return jnp.sum(self.residuals(vector) ** 2)
        return 1 - fidelity(self.ansatz.code(vector), self.channel, self.recovery)


@lru_cache(maxsize=16)
def _shared(ansatz: Ansatz, key: ChannelKey, recovery: str | None) -> Problem:
    return Problem(ansatz, key.channel, recovery)


def real_entries(hermitian: Inexact[Array, "N N"]) -> Float[Array, " entry"]:
    """Independent real numbers that determine the matrix, and have its Frobenius norm.

    The real part is symmetric and the imaginary part antisymmetric, so their sum loses neither.
    """
    if jnp.iscomplexobj(hermitian):
        return (hermitian.real + hermitian.imag).reshape(-1)
    rows, columns, weights = upper_triangle(len(hermitian))
    return multiply(take(hermitian.reshape(-1), rows * len(hermitian) + columns, 0), weights)


@lru_cache(maxsize=8)
def upper_triangle(size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows, the columns, and the weights that make up for the other triangle."""
    rows, columns = np.triu_indices(size)
    return rows, columns, np.where(rows == columns, 1, 2**0.5)
