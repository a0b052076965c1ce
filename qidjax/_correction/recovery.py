"""Decoders: the measurement and unitaries of the Knill-Laflamme theorem, and the approximate recoveries."""

from typing import Any

import numpy as np
from jaxtyping import Inexact

from .._channels.channel import Channel
from .._channels.operators import Operators
from .._codes.code import Code, form_of
from .._codes.states import flat_states, place_images
from .._errors import InputError, one_of, whole_number
from .._kernels import decoder
from .._kernels.arrays import Array, abs_squared, adjoint, common, einsum, is_traced, matmul, namespace
from .._pytree import Pytree
from .._runtime.inputs import as_array
from .._runtime.memory import require_memory
from .._runtime.placement import place, reshaped, to_host
from .decoder_plan import METHODS, Plan, plan_recovery
from .gram import errors_on
from .verdict import DEFAULT_TOLERANCE, as_tolerance

# The most entries of a dense basis that is built unasked, for a code that is not dense itself.
_DENSE_BASIS_ENTRIES = 2**23


class Recovery(Pytree):
    r"""A decoder. Outcome k, counted from 0, has the vectors `basis[k, i]` = u_k^i and `probabilities[k]`.

    Methods take kets on the output qudits, flat or as tensors, with any leading batch axes. Built under a trace it
    has one slot for each Kraus operator, of which the first `rank` are in use, and cannot refuse: read `violation`.

    Its Kraus operators are $R_k = \sum_i |i\rangle\langle u_k^i|$.

    Example:
        >>> code = qj.load("shibayama-6")
        >>> damaged = 3**0.5 * qj.delete(code.to_dense().codewords[1], position=0, phi=[1, 0, 0])
        >>> qj.recovery(code, qj.Deletion()).decode(damaged).diagonal().real.round(9)
        array([0., 1., 0.])
    """

    _leaves = ("_basis", "coefficients", "transfer", "rank", "violation")
    _static = ("method", "levels", "length")
    # JAX rebuilds a pytree without `__init__`. Such a decoder came out of a transformation, and keeps JAX's arrays.
    _is_rebuilt = True

    def __init__(self, plan: Plan, basis: Array | None, method: str, levels: int, length: int) -> None:
        self.coefficients, self.transfer, self.rank, self.violation = plan
        self._basis = basis
        self.method = method
        self.levels = levels
        self.length = length
        self._is_rebuilt = False

    @property
    def basis(self) -> Any:
        """(outcome, K, l^n'). The decoder keeps it on the code's device; reading it gives a NumPy array."""
        return self._vectors if self._is_rebuilt else to_host(self._vectors)

    @property
    def _vectors(self) -> Array:
        if self._basis is None:
            raise InputError(
                f"this decoder acts on {self.length} qudits, too many for dense vectors; "
                "its coefficients, transfer and probabilities describe it, and simulate runs it"
            )
        return self._basis

    @property
    def probabilities(self) -> Any:
        """p(k). For an approximate recovery it depends on the state, and this is the mean over states."""
        return abs_squared(self.transfer).sum(axis=(-3, -2, -1)) / self.transfer.shape[-1]

    def amplitudes(self, states: Any) -> Any:
        """<u_k^i|state>, (..., outcome, K): for each outcome, the decoded ket times the root of its probability."""
        basis = self._vectors
        kets = self._kets(states)
        if basis.ndim == 4 and (kets.ndim < 2 or len(kets) != len(basis)):
            raise InputError(f"states must start with an axis of {len(basis)}, one for each decoder")
        return place(basis, kets).fetch(decoder.outcome_amplitudes, basis, kets)

    def decode(self, states: Any) -> Any:
        """Measure, correct and discard: the logical density matrix (..., K, K). Its trace lacks the empty outcome."""
        amplitudes = self.amplitudes(states)
        return einsum("...ki,...kj->...ij", amplitudes, amplitudes.conj())

    def measure(self, states: Any, outcome: Any) -> Any:
        """M_k|state>, flat and not normalised. `outcome=None` is the empty outcome."""
        self._require_projective("measure")
        arguments = self._vectors, self._kets(states), None if outcome is None else self._outcome(outcome)
        return place(arguments).fetch(decoder.project, *arguments)

    def correct(self, states: Any, outcome: Any) -> Any:
        """U_k|state>, flat, for a unitary with U_k u_k^i = |0...0 i>. No matrix is formed."""
        self._require_projective("correct")
        arguments = self._vectors, self._kets(states), self._outcome(outcome)
        return place(arguments).compiled().fetch(decoder.rotate_to_front, *arguments)

    def measurement_matrix(self, outcome: int | None) -> Any:
        """M_k, or the empty outcome's projector for None."""
        return self.measure(self._identity(1), outcome).T

    def unitary_matrix(self, outcome: int) -> Any:
        """U_k."""
        return self.correct(self._identity(1), outcome).T

    def operators(self) -> Any:
        """The complete set of square R_r: sum_i |0...0 i><u_k^i| for each outcome, and last the empty outcome's."""
        self._require_single()
        basis = to_host(self._vectors)
        outcomes, dimension, size = basis.shape
        if size < dimension:
            raise InputError(f"{self.length} qudits cannot hold {dimension} logical states, so no square R_r exist")
        xp = namespace(basis)
        rows = basis.conj().reshape(-1, size)
        identity, covered = common(self._identity(outcomes + 1), matmul(adjoint(rows), rows))
        corrections = xp.pad(basis.conj(), ((0, 0), (0, size - dimension), (0, 0)))
        return xp.concatenate([corrections, (identity - covered)[None]])

    def _identity(self, copies: int) -> np.ndarray:
        size = self._vectors.shape[-1]
        require_memory(48 * (copies + 1) * size**2, "writing the decoder as matrices", "use measure, correct or decode")
        return np.eye(size)

    def _outcome(self, outcome: Any) -> Any:
        if is_traced(outcome):
            return outcome
        rank = len(self._vectors) if is_traced(self.rank) else int(self.rank)
        if whole_number(outcome, "outcome") >= rank:
            raise InputError(f"outcome counts from 0 and must be below {rank}, got {outcome}")
        return int(outcome)

    def _require_single(self) -> None:
        if self._vectors.ndim != 3:
            raise InputError("a stack of decoders has amplitudes and decode; for the rest, map over it with jax.vmap")

    def _require_projective(self, action: str) -> None:
        self._require_single()
        if self.method != "kl":
            raise InputError(
                f"{action} belongs to the exact decoder; a {self.method} recovery has decode and operators"
            )

    def _kets(self, states: Any) -> Inexact[Array, "*batch word"]:
        kets = as_array(states, "states")
        size = self.levels**self.length
        if kets.shape[-1:] == (size,):
            return kets
        if kets.shape[kets.ndim - self.length :] != (self.levels,) * self.length:
            raise InputError(
                f"states must end in an axis of {size} or in {self.length} axes of {self.levels}, got {kets.shape}"
            )
        return reshaped(kets, (*kets.shape[: kets.ndim - self.length], size))

    def __repr__(self) -> str:
        return f"Recovery(method={self.method!r}, rank={self.rank}, length={self.length}, levels={self.levels})"


def recovery(code: Code, channel: Channel, method: str = "kl", *, tol: float = DEFAULT_TOLERANCE) -> Recovery:
    r"""A decoder: a measurement whose outcome $k$ has the vectors $u_k^i$, and then a unitary that takes them to
    $|i\rangle$.

    Args:
        code: with orthonormal codewords.
        channel: with one output length.
        method: "kl" for the exact decoder of Shibayama's Theorem 3.1, which raises NotCorrectableError for a code that
            has none; or "petz" or "optimal" for an approximate one.
        tol: the largest violation that passes, where the verdict is not exact.

    Example:
        >>> qj.recovery(qj.load("shibayama-6"), qj.Deletion()).rank
        9
    """
    form = form_of(code)
    method = one_of(method, "method", METHODS)
    operators, *others = errors_on(form, channel)
    if others:
        raise InputError(
            "the output length varies; count the qudits that arrive, and take the recovery for Deletion(t)"
        )
    plan = plan_recovery(form, operators, method, as_tolerance(tol))
    basis = None
    if form.is_expanded or operators.image_entries(form.dimension) <= _DENSE_BASIS_ENTRIES:
        codewords = form.tensor()
        coefficients = operators.on_bare_operators(plan.coefficients, axis=1 if method == "kl" else 2)
        placement = place(coefficients) if is_traced(coefficients) else place_images(codewords, operators)
        operators.require_room_for_images(form.dimension, placement)
        basis = placement.run(decoder_basis, codewords, operators.bare(), coefficients)
    return Recovery(plan, basis, method, operators.out_levels, operators.out_length)


def decoder_basis(codewords: Array, operators: Operators, coefficients: Array) -> Inexact[Array, "outcome K out"]:
    """u_k^i = sum_a c[k, a] A_a|i> for the exact decoder, and sum_aj c[k, i, a, j] A_a|j> for an approximate one."""
    images = operators.images(flat_states(codewords))
    return einsum("ka,aix->kix" if coefficients.ndim == 2 else "kiaj,ajx->kix", coefficients, images)
