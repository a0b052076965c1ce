"""Channels that delete or insert qudits, and the operators D_{p,phi} and I_{p,phi}."""

from typing import Any

import jax
import numpy as np

from .._errors import InputError, plural, whole_number
from .._kernels import edits
from .._kernels.arrays import Array, Scalar, is_traced, multiply
from .._kernels.binomial import binomial
from .._kernels.spectral import eigenbasis
from .._runtime.inputs import as_array, as_numbers
from .._runtime.placement import place
from . import checks
from .channel import Channel
from .operators import Operators
from .stages import Deletions, Edit, Insertions


class EditChannel(Channel):
    """A channel of edits. Its parameters, if any, are a distribution over the places and an inserted state."""

    _edits_qudits = True

    def _margins(self) -> list[Scalar]:
        parameters = [leaf for leaf in jax.tree.leaves(self) if isinstance(leaf, jax.Array)]
        return [_least_probability(parameter) for parameter in parameters]

    def _moved_inwards(self, step: Scalar) -> Channel:
        def moved(parameter: Array) -> Array:
            return parameter + multiply(_uniform_like(parameter) - parameter, step)

        inside: Channel = jax.tree.map(moved, self)
        return inside


def _least_probability(parameter: Array) -> Scalar:
    """Of a distribution, or among the eigenvalues of a state."""
    if parameter.ndim == 1:
        return parameter.min()
    return eigenbasis(parameter)[0].min()


def _uniform_like(parameter: Array) -> np.ndarray:
    """The uniform distribution, or the maximally mixed state."""
    size = len(parameter)
    if parameter.ndim == 1:
        return np.ones(size, parameter.dtype) / size
    return np.eye(size, dtype=parameter.dtype) / size


class Deletion(EditChannel):
    r"""t qudits are lost at unknown positions.

    For t = 1 the Kraus operators are $\sqrt{w_p} \, D_{p,b}$, where $D_{p,b}$ applies $\langle b|$ to qudit $p$.

    Args:
        t: how many are lost.
        weights: the distribution of the position, uniform by default; differentiable. For t > 1 it has one entry for
            each set of t positions, in the order of `itertools.combinations`.

    Example:
        >>> bool(qj.verify(qj.load("leung-4"), qj.Deletion(weights=[1, 0, 0, 0])))
        True
    """

    _leaves = ("weights",)
    _static = ("t",)

    def __init__(self, t: int = 1, weights: Any = None) -> None:
        self.t = whole_number(t, "t")
        self.weights = checks.distribution(weights)

    def _by_length(self, length: int, levels: int) -> list[Operators]:
        require_qudits("delete", self.t, length)
        return _one_stage(Deletions(length, levels, self.t, self.weights))

    def __repr__(self) -> str:
        weights = "" if self.weights is None else ", weights=..."
        return f"Deletion(t={self.t}{weights})"


class Insertion(EditChannel):
    r"""t qudits, not entangled with the code, appear at unknown positions.

    For t = 1 and $\sigma = \sum_b s_b |\phi_b\rangle\langle\phi_b|$, the Kraus operators are
    $\sqrt{w_p s_b} \, I_{p,\phi_b}$.

    Args:
        t: how many appear.
        sigma: a ket or a density matrix, maximally mixed by default: of dimension l for independent copies, or l^t for
            a joint state; differentiable.
        weights: as for `Deletion`, over the n + t positions of the output.

    Example:
        >>> bool(qj.verify(qj.load("shibayama-6"), qj.Insertion(sigma=np.diag([1 / 2, 1 / 3, 1 / 6]))))
        True
    """

    _leaves = ("sigma", "weights")
    _static = ("t",)

    def __init__(self, t: int = 1, sigma: Any = None, weights: Any = None) -> None:
        self.t = whole_number(t, "t")
        self.sigma = inserted_state(sigma, self.t)
        self.weights = checks.distribution(weights)

    def _by_length(self, length: int, levels: int) -> list[Operators]:
        require_state_fits(self.sigma, self.t, levels)
        return _one_stage(Insertions(length, levels, self.t, self.weights, self.sigma))

    def __repr__(self) -> str:
        given = "".join(f", {name}=..." for name in self._leaves if getattr(self, name) is not None)
        return f"Insertion(t={self.t}{given})"


class DeletionRate(Channel):
    r"""Each qudit is lost with probability q, so the output length varies.

    It is the mixture of `Deletion(t)` with the probabilities $\binom{n}{t} q^t (1 - q)^{n - t}$.

    Args:
        q: from 0 to 1; differentiable.

    Example:
        >>> round(qj.fidelity(qj.load("ruskai-9"), qj.DeletionRate(0.1)), 4)
        0.9902
    """

    _leaves = ("q",)
    _edits_qudits = True

    def __init__(self, q: Any) -> None:
        self.q = checks.probability(q, "q")

    def _by_length(self, length: int, levels: int) -> list[Operators]:
        possible: range | list[int] = range(length + 1)
        if not is_traced(self.q) and self.q in (0, 1):
            possible = [length * int(self.q)]
        return [Operators((Deletions(length, levels, t),), binomial(self.q, length, t)) for t in possible]

    def __repr__(self) -> str:
        return f"DeletionRate({self.q})"


def require_qudits(verb: str, t: int, length: int) -> None:
    if t > length:
        hint = "" if length else "; an earlier step can leave none, so put this one first"
        raise InputError(f"cannot {verb} {plural(t, 'qudit')} from {length}{hint}")


def inserted_state(sigma: Any, t: int) -> Array | None:
    if sigma is None:
        return None
    if not t:
        raise InputError("sigma has no meaning when t is 0")
    return checks.density_matrix(sigma, "sigma")


def require_state_fits(sigma: Array | None, t: int, levels: int) -> None:
    if sigma is not None and len(sigma) not in (levels, levels**t):
        joint = f" (or {levels**t}, for a joint state)" if t > 1 else ""
        raise InputError(f"sigma has dimension {len(sigma)}, but the qudits have {levels} levels{joint}")


def _one_stage(stage: Edit) -> list[Operators]:
    if stage.weights is not None and len(stage.weights) != stage.shape[1]:
        unit = "position" if stage.t == 1 else f"set of {stage.t} positions"
        raise InputError(f"weights needs {stage.shape[1]} entries, one for each {unit}, but has {len(stage.weights)}")
    return [Operators((stage,))]


def delete(state: Any, position: int, phi: Any) -> Array:
    r"""The deletion operator $D_{p,\phi}$, which applies $\langle\phi|$ to one qudit.

    Args:
        state: a tensor of shape (l, ..., l). The result has one axis fewer.
        position: p, counted from 0.
        phi: a vector of shape (l,).

    Example:
        >>> qj.delete([[0.6, 0], [0, 0.8]], position=0, phi=[0, 1])
        array([0. , 0.8])
    """
    tensor, vector, position = _operands(state, position, phi, extra_positions=0)
    return place(tensor, vector).fetch(edits.delete, tensor, vector, position=position)


def insert(state: Any, position: int, phi: Any) -> Array:
    r"""The insertion operator $I_{p,\phi}$, which adds one qudit in the state $|\phi\rangle$.

    Args:
        state: a tensor of shape (l, ..., l). The result has one axis more.
        position: p, the new axis, counted from 0.
        phi: a vector of shape (l,).

    Example:
        >>> qj.insert([0.6, 0.8], position=0, phi=[0, 1]).tolist()
        [[0.0, 0.0], [0.6, 0.8]]
    """
    tensor, vector, position = _operands(state, position, phi, extra_positions=1)
    return place(tensor, vector).fetch(edits.insert, tensor, vector, position=position)


def _operands(state: Any, position: int, phi: Any, extra_positions: int) -> tuple[Array, Array, int]:
    tensor = as_array(state, "state")
    vector = as_numbers(phi, "phi")
    if vector.ndim != 1 or set(tensor.shape) - {len(vector)}:
        raise InputError(f"state must have shape (l, ..., l) and phi (l,), got {tensor.shape} and {vector.shape}")
    position = whole_number(position, "position")
    if position >= tensor.ndim + extra_positions:
        raise InputError(f"position counts from 0 and must be below {tensor.ndim + extra_positions}, got {position}")
    return tensor, vector, position
