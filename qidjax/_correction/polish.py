"""Whether a code that misses narrowly is within its own rounding of one that passes."""

from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float, Inexact

from .._channels.operators import Operators
from .._codes.representation import Representation
from .._kernels.newton import gauss_newton
from .._routes.jobs import gram_tensor

# This only words a piece of advice, so it is tried where it takes no more than about a second.
_MOST_ENTRIES = 2**22
_MOST_STEPS = 60
# About ten roundings of a double.
_SOLVED = 2e-15
# In units of the code's rounding: how far a codeword may move on the way, and how far it may end from where it was.
_FARTHEST_DETOUR = 8
_FARTHEST_END = 2


class Polished(NamedTuple):
    """The code that Gauss-Newton steps reach on the same terms, or None; and the most that a codeword moved."""

    form: Representation | None
    distance: float


def polished(form: Representation, operators: Operators) -> Polished | None:
    """Solve the Knill-Laflamme conditions from `form`, changing only its nonzero terms. None if it is too large."""
    on_terms = form.on_own_terms()
    if on_terms is None:
        return None
    terms, start = on_terms
    gram_side = operators.count * terms.dimension
    jacobian_side = operators.count * form.dimension * int(np.count_nonzero(start) ** 0.5)
    if max(gram_side, jacobian_side) ** 2 > _MOST_ENTRIES:
        return None

    products = _error_products(terms, operators)
    is_complex = bool(start.imag.any() or products.imag.any()) or not operators.inserts_symbols
    conditions = _Conditions(products, start, is_complex)
    steps = gauss_newton(np.zeros(conditions.unknowns), conditions.residuals, conditions.jacobian, _damping)
    for point, residuals in islice(steps, _MOST_STEPS):
        amplitudes = conditions.amplitudes(point)
        distance = float(np.linalg.norm(amplitudes - start, axis=1).max())
        if abs(residuals).max() < _SOLVED or distance > _FARTHEST_DETOUR * form.rounding:
            break

    if distance > _FARTHEST_END * form.rounding:
        return Polished(None, distance)
    if not is_complex:
        amplitudes = amplitudes.real
    return Polished(terms.combined(amplitudes.T), distance)


def _damping(loss: float) -> float:
    """|r|^1.5. Any power of |r| from 1 to 2 keeps the convergence quadratic at a regular solution."""
    return float(loss**0.75 + 1e-15)


def _error_products(terms: Representation, operators: Operators) -> Inexact[np.ndarray, "pair term term"]:
    """Each nonzero A_a^† A_b with a <= b, on the terms. Last comes the identity, which stands for the overlaps."""
    support = operators.support()
    gram = np.asarray(operators.unweighted(gram_tensor(terms, operators)))[support][:, support]
    products = gram[np.triu_indices(len(gram))]
    nonzero = products[products.any(axis=(1, 2))]
    return np.concatenate([nonzero, np.eye(terms.dimension)[None]])


@dataclass(frozen=True)
class _Conditions:
    """<i|P|j> is a multiple of the identity for each product P, and for the last one it is the identity itself.

    The unknowns are the changes to the nonzero entries of `start`: the real parts, and then any imaginary parts.
    """

    products: Inexact[np.ndarray, "pair term term"]
    start: Inexact[np.ndarray, "K term"]
    is_complex: bool

    @property
    def unknowns(self) -> int:
        return int(np.count_nonzero(self.start)) * (2 if self.is_complex else 1)

    def amplitudes(self, point: np.ndarray) -> Complex[np.ndarray, "K term"]:
        change = point
        if self.is_complex:
            real, imaginary = point.reshape(2, -1)
            change = real + 1j * imaginary
        amplitudes = self.start.astype(complex)
        amplitudes[np.nonzero(self.start)] += change
        return amplitudes

    def residuals(self, point: np.ndarray) -> Float[np.ndarray, " equation"]:
        amplitudes = self.amplitudes(point)
        return self._misses(amplitudes.conj() @ self.products @ amplitudes.T, squared_norm=1)

    def jacobian(self, point: np.ndarray) -> Float[np.ndarray, "equation unknown"]:
        """A change e to term x of codeword c adds conj(e) <x|P|j> to row c of a block, and e <i|P|x> to column c."""
        amplitudes = self.amplitudes(point)
        codeword, term = np.nonzero(self.start)
        is_changed = np.eye(len(amplitudes))[codeword]
        as_bra = np.einsum("ui,puj->upij", is_changed, (self.products @ amplitudes.T)[:, term])
        as_ket = np.einsum("piu,uj->upij", (amplitudes.conj() @ self.products)[:, :, term], is_changed)
        changes = as_bra + as_ket
        if self.is_complex:
            changes = np.concatenate([changes, 1j * (as_ket - as_bra)])
        return self._misses(changes, squared_norm=0).T

    def _misses(self, blocks: Complex[np.ndarray, "... pair K K"], squared_norm: float) -> np.ndarray:
        """The blocks less their targets, as real numbers."""
        dimension = len(self.start)
        targets = blocks.trace(axis1=-2, axis2=-1) / dimension
        targets[..., -1] = squared_norm
        misses = (blocks - targets[..., None, None] * np.eye(dimension)).reshape(*blocks.shape[:-3], -1)
        if self.is_complex:
            return np.concatenate([misses.real, misses.imag], axis=-1)
        return misses.real
