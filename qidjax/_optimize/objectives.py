"""What the solvers minimise."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import jax.numpy as jnp
import numpy as np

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

# Heavy enough that shrinking the codewords is no cheap way to shrink the rest.
OVERLAP_WEIGHT = 2.0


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
        require_memory(400 * self.ansatz.size, "searching over this many amplitudes", 'try ansatz "symmetric" or "mps"')
        return form_of(self.ansatz.code(np.ones(self.ansatz.size)))

    @cached_property
    def errors(self) -> list[Operators]:
        groups = []
        for operators in errors_on(self.example, self.channel):
            deletions = sufficient_deletions(self.example, operators)
            is_enough = deletions and is_unrestricted(operators) and self.recovery is None
            groups.append(deletions if deletions and is_enough else operators)
        return groups

    @property
    def residual_count(self) -> int:
        rows = sum((operators.count * self.ansatz.dimension) ** 2 for operators in self.errors)
        return rows if self.ansatz.is_complex else rows // 2 + 1

    @property
    def has_cheap_jacobian(self) -> bool:
        """Whether a step with the Jacobian written out, at rows * columns^2, beats conjugate gradients."""
        return self.residual_count * self.ansatz.size**2 <= 4e8

    @property
    def working_bytes(self) -> int:
        """Roughly what one evaluation of the residuals and their derivative holds."""
        dense = self.example.is_expanded
        images = sum(operators.image_entries(self.ansatz.dimension) for operators in self.errors) if dense else 0
        return 48 * (self.residual_count + images + 16 * self.ansatz.size)

    def residuals(self, vector: Array) -> Array:
        """The unweighted KL residual and <i|j> - delta_ij: quadratic in the amplitudes, and zero at an exact code."""
        form = form_of(self.ansatz.code(vector))
        parts = [OVERLAP_WEIGHT * real_entries(form.overlaps() - np.eye(form.dimension))]
        for operators in self.errors:
            residual, support = kl_residual(operators.unweighted(gram_tensor(form, operators))), operators.support()
            if not support.all():
                residual = residual[support][:, support]
            parts.append(real_entries(as_matrix(residual)))
        return jnp.concatenate(parts)

    def loss(self, vector: Array) -> Any:
        if self.recovery is None:
            return jnp.sum(self.residuals(vector) ** 2)
        return 1 - fidelity(self.ansatz.code(vector), self.channel, self.recovery)


@lru_cache(maxsize=16)
def _shared(ansatz: Ansatz, key: ChannelKey, recovery: str | None) -> Problem:
    return Problem(ansatz, key.channel, recovery)


def real_entries(hermitian: Array) -> Array:
    """Independent real numbers with the matrix's Frobenius norm."""
    if jnp.iscomplexobj(hermitian):
        return (hermitian.real + hermitian.imag).reshape(-1)
    rows, columns, weights = upper_triangle(len(hermitian))
    return multiply(take(hermitian.reshape(-1), rows * len(hermitian) + columns, 0), weights)


@lru_cache(maxsize=8)
def upper_triangle(size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    rows, columns = np.triu_indices(size)
    return rows, columns, np.where(rows == columns, 1, 2**0.5)
