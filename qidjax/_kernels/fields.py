"""The two kinds of arithmetic that a probe can run in: floating point, and exact residues modulo a prime."""

from typing import Any, TypeAlias

import numpy as np
from jaxtyping import Bool, Float, Inexact

from .._pytree import described
from .arrays import Array, matmul, namespace

# Primes lie between these two. A residue is held as a double of size at most 2^22 + 1, so BLAS can multiply it.
LEAST_PRIME = 2**22
MOST_PRIME = 2**23
# This many products of two residues sum to about 2^52, which a double holds exactly.
_EXACT_TERMS = 256
# A whole amplitude up to this size is its own residue.
_LARGEST_WHOLE = 2**20


@described
class Floats:
    def sides(self, amplitudes: Array) -> tuple[Array, Array]:
        """The amplitudes for the bra, which a kernel conjugates, and for the ket."""
        return amplitudes, amplitudes

    def reduced(self, array: Array) -> Array:
        return array

    def matmul(self, first: Array, second: Array, plus: Array | None = None) -> Any:
        product = matmul(first, second)
        return product if plus is None else _added(product, plus)


@described
class Residues:
    """Whole numbers modulo `prime`. `root` squares to -1, and so stands for i."""

    # Scalars. JAX also rebuilds a pytree with placeholders, which a narrower type would fail in the tests.
    prime: Any
    root: Any

    def sides(self, amplitudes: Array) -> tuple[Array, Array]:
        """Residues of Gaussian integers. They are real, so the bra's conjugation, i to -i, is done here."""
        if not np.iscomplexobj(amplitudes):
            return amplitudes, amplitudes
        imaginary = self.root * amplitudes.imag
        return self.reduced(amplitudes.real - imaginary), self.reduced(amplitudes.real + imaginary)

    def reduced(self, array: Array) -> Array:
        """The residue nearest to zero. Each step is exact but the quotient, which only picks the multiple."""
        if isinstance(array, np.ndarray):
            multiple = np.asarray(array * (1 / self.prime))
            np.rint(multiple, out=multiple)
            multiple *= self.prime
            return np.asarray(np.subtract(array, multiple, out=multiple))
        return array - namespace(array).rint(array / self.prime) * self.prime

    def matmul(self, first: Array, second: Array, plus: Array | None = None) -> Any:
        if first.shape[-1] <= _EXACT_TERMS:
            product = matmul(first, second)
        else:
            runs = matmul(_in_runs(first), _in_runs(second.swapaxes(-1, -2)).swapaxes(-1, -2))
            product = self.reduced(runs).sum(axis=-3)
        return self.reduced(product if plus is None else _added(product, plus))


Field: TypeAlias = Floats | Residues


def _added(fresh: Array, other: Array) -> Array:
    """In NumPy the sum takes the place of `fresh`, which saves a pass over memory."""
    if isinstance(fresh, np.ndarray) and np.can_cast(other.dtype, fresh.dtype):
        return np.asarray(np.add(fresh, other, out=fresh))
    return fresh + other


def _in_runs(matrix: Float[Array, "*batch row term"]) -> Float[Array, "*batch run row short"]:
    padding = [(0, 0)] * (matrix.ndim - 1) + [(0, -matrix.shape[-1] % _EXACT_TERMS)]
    padded = namespace(matrix).pad(matrix, padding)
    return padded.reshape(*matrix.shape[:-1], -1, _EXACT_TERMS).swapaxes(-2, -3)


def whole_multiples(
    rows: Inexact[Array, "row entry"],
) -> tuple[Inexact[Array, "row entry"], Float[Array, " row"], Bool[Array, " row"]]:
    """Each row divided by its unit; the units; and whether that gave small Gaussian integers, exactly.

    A row's unit is its smallest real or imaginary part that is not zero.
    """
    xp = namespace(rows)
    parts = abs(xp.concatenate([rows.real, rows.imag], axis=1) if np.iscomplexobj(rows) else rows)
    least = xp.where(parts > 0, parts, xp.inf).min(axis=1)
    units = xp.where(least < xp.inf, least, 1)
    # A remainder of doubles has no rounding.
    is_whole = (xp.fmod(parts, units[:, None]) == 0).all(axis=1) & (parts.max(axis=1) / _LARGEST_WHOLE <= units)
    with np.errstate(over="ignore", invalid="ignore"):
        # A compiler may multiply by the reciprocal, which does round.
        return xp.round(rows / units[:, None].astype(rows.dtype)), units, is_whole
