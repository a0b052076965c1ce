"""Functions of positive matrices, with derivatives of any order where eigenvalues coincide or stay at zero."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_batching import sequential_vmap
from jaxtyping import Float, Inexact

from .arrays import Array, Scalar, adjoint, epsilon, is_traced, matmul, multiply, namespace, stop_gradient


def factorise(name: str, matrix: Array) -> tuple[Array, ...]:
    """`linalg.eigh` or `linalg.svd` of one matrix.

    On the CPU, vmap runs it as a loop. jaxlib's batched LAPACK calls wait for the thread pool that they run on, so as
    many of them at once as there are cores never return.
    """
    options = {"full_matrices": False} if name == "svd" else {}
    if isinstance(matrix, np.ndarray):
        return tuple(getattr(np.linalg, name)(matrix, **options))

    def call(one: Array) -> tuple[Array, ...]:
        return tuple(getattr(jnp.linalg, name)(one, **options))

    if not isinstance(matrix, jax.core.Tracer):
        return call(matrix)
    return tuple(jax.lax.platform_dependent(matrix, cpu=sequential_vmap(call), default=call))


def spectral_norms(matrices: Inexact[Array, "A rows columns"]) -> Float[Array, " A"]:
    if isinstance(matrices, np.ndarray):
        return np.linalg.norm(matrices, ord=2, axis=(1, 2))
    return jax.vmap(lambda matrix: factorise("svd", matrix)[1][0])(matrices)


def root_spectrum(matrix: Inexact[Array, "N N"]) -> tuple[Float[Array, " N"], Inexact[Array, "N N"]]:
    """Square roots of the eigenvalues, and the eigenvectors. Noise of 1e-16 would root to 1e-8, so it is cut off."""
    values, vectors = _spectrum(matrix)
    return namespace(values).sqrt(values), vectors


def _spectrum(matrix: Array) -> tuple[Array, Array]:
    """The eigenvalues in rising order, with zero for those that are rounding noise, and the eigenvectors."""
    values, vectors = factorise("eigh", matrix)
    return namespace(values).where(values <= rounding_noise(values), 0, values), vectors


def rounding_noise(eigenvalues: Float[Array, " N"]) -> Any:
    """The level up to which one of these eigenvalues, which are in rising order, cannot be told from zero."""
    return epsilon(eigenvalues) * (4 + len(eigenvalues) ** 0.5) * eigenvalues[-1]


def from_spectrum(values: Array, vectors: Array) -> Array:
    """U diag(values) U^†."""
    return matmul(multiply(vectors, values[..., None, :]), adjoint(vectors))


def reciprocal(values: Array) -> Array:
    """1/x, and zero at zero."""
    xp = namespace(values)
    return xp.where(values == 0, 0, 1 / xp.where(values == 0, 1, values))


class Eigenframe:
    """Coordinates in which a positive matrix M is diagonal: D = U^† M U.

    A function of M is f(M) = U f(D) U^† for every unitary U. So U is held fixed under differentiation, and no
    derivative of an eigenvector is needed.

    Near an exact code, M^(-1/2) has entries of up to 1e8. Written out, its rounding errors of 1e-8 would fall on every
    direction. In these coordinates each direction has a relative error of its own.
    """

    def __init__(self, matrix: Inexact[Array, "N N"]) -> None:
        self._root_values, self.vectors = root_spectrum(stop_gradient(matrix))
        # Only a traced matrix needs its roots as matrices, which carry their derivatives.
        self._root_matrices = None
        if is_traced(matrix):
            diagonal = matmul(matmul(adjoint(self.vectors), matrix), self.vectors)
            self._root_matrices = _diagonal_roots(diagonal, self._root_values)

    def times_root(self, rows: Inexact[Array, "rows N"]) -> Inexact[Array, "rows N"]:
        """rows D^(1/2)."""
        if self._root_matrices is None:
            return multiply(rows, self._root_values[None])
        return matmul(rows, self._root_matrices.root)

    def over_root(self, rows: Inexact[Array, "rows N"]) -> Inexact[Array, "rows N"]:
        """rows D^(-1/2) on the support of D, and zero on its kernel."""
        if self._root_matrices is None:
            return multiply(rows, reciprocal(self._root_values)[None])
        return matmul(rows, self._root_matrices.inverse)


def positive_sqrt(matrix: Inexact[Array, "N N"]) -> Inexact[Array, "N N"]:
    """The positive X with X^2 = M."""
    frame = Eigenframe(matrix)
    return matmul(frame.times_root(frame.vectors), adjoint(frame.vectors))


def inverse_sqrt(matrix: Inexact[Array, "N N"]) -> Inexact[Array, "N N"]:
    """M^(-1/2) on the support of M, and zero on its kernel. If M can be nearly singular, use `Eigenframe`."""
    frame = Eigenframe(matrix)
    return matmul(frame.over_root(frame.vectors), adjoint(frame.vectors))


class _Roots(NamedTuple):
    """X = sqrt(D), its pseudo-inverse, and the projector Q on its kernel."""

    root: Any
    inverse: Any
    kernel: Any


@jax.custom_jvp
def _diagonal_roots(diagonal: Array, values: Array) -> _Roots:
    """The matrix `diagonal` is diag(values^2) up to rounding. It is passed for its derivatives, which are full."""
    entries = (values, reciprocal(values), values == 0)
    return _Roots(*(jnp.diag(entry).astype(diagonal.dtype) for entry in entries))


@_diagonal_roots.defjvp
def _(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[_Roots, _Roots]:
    """dX solves X dX + dX X = dD off the kernel. Posed as a linear solve, that can be differentiated again.

    The rank is taken as constant. With L = X^+ dX Q, the kernel then turns by dQ = -L - L^†, and the pseudo-inverse
    changes by X^+ L + (X^+ L)^† - X^+ dX X^+.
    """
    found = _diagonal_roots(*primals)
    root, inverse, kernel = found
    values = primals[1]
    sums = values[:, None] + values[None]

    def on_kernel(matrix: Array) -> Array:
        return matmul(matmul(kernel, matrix), kernel)

    def solve(_: Any, right: Array) -> Array:
        return multiply(right, 1 / jnp.where(sums == 0, 1, sums))

    change = (tangents[0] + adjoint(tangents[0])) / 2
    of_root = jax.lax.custom_linear_solve(
        lambda matrix: matmul(root, matrix) + matmul(matrix, root) + on_kernel(matrix),
        change - on_kernel(change),
        solve,
        transpose_solve=solve,
    )
    turn = matmul(matmul(inverse, of_root), kernel)
    of_inverse = matmul(inverse, turn) + adjoint(matmul(inverse, turn)) - matmul(matmul(inverse, of_root), inverse)
    return found, _Roots(root=of_root, inverse=of_inverse, kernel=-turn - adjoint(turn))


def entropy(matrix: Inexact[Array, "N N"]) -> Scalar:
    """-tr(M log2 M), where M need not have trace one."""
    return _entropy(matrix) if isinstance(matrix, np.ndarray) else _differentiable_entropy(matrix)


def _logarithms(values: Array) -> Array:
    """log(x), and zero at zero."""
    xp = namespace(values)
    return xp.log(xp.where(values == 0, 1, values))


def _entropy(matrix: Array) -> Any:
    values, _ = _spectrum(matrix)
    return -(values * _logarithms(values)).sum() / math.log(2)


_differentiable_entropy = jax.custom_jvp(_entropy)


@_differentiable_entropy.defjvp
def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Any, Any]:
    """d tr(M log M) = tr((log M + 1) dM), as long as the rank stays."""
    slope = (_logarithm(primals[0]).T * tangents[0]).sum().real + tangents[0].trace().real
    return _differentiable_entropy(primals[0]), -slope / math.log(2)


@jax.custom_jvp
def _logarithm(matrix: Array) -> Array:
    """log M on the support of M, and zero on its kernel."""
    values, vectors = _spectrum(matrix)
    return from_spectrum(_logarithms(values), vectors)


@_logarithm.defjvp
def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    """In the eigenbasis, each entry of dM is scaled by the divided difference of the logarithm."""
    values, vectors = _spectrum(primals[0])
    gaps = values[:, None] - values[None]
    means = (values[:, None] + values[None]) / 2
    logarithms = _logarithms(values)
    # For close eigenvalues, the slope at their mean is more accurate than the difference.
    is_close = jnp.abs(gaps) <= epsilon(values) ** (1 / 3) * means
    slopes = jnp.where(is_close, reciprocal(means), (logarithms[:, None] - logarithms[None]) * reciprocal(gaps))
    turned = multiply(matmul(matmul(adjoint(vectors), tangents[0]), vectors), slopes)
    return _logarithm(primals[0]), matmul(matmul(vectors, turned), adjoint(vectors))


def eigenbasis(state: Inexact[Array, "l l"]) -> tuple[Float[Array, " l"], Inexact[Array, "l l"]]:
    """Probabilities and eigenvectors of a density matrix: symbol order if it is diagonal, else largest first."""
    return _eigenbasis(state) if isinstance(state, np.ndarray) else _differentiable_eigenbasis(state)


def _eigenbasis(state: Array) -> tuple[Array, Array]:
    xp = namespace(state)
    roots, vectors = root_spectrum(state)
    is_diagonal = xp.all(state == xp.diag(xp.diag(state)))
    identity = xp.eye(len(state), dtype=state.dtype)
    return xp.where(is_diagonal, xp.diag(state).real, roots[::-1] ** 2), xp.where(
        is_diagonal, identity, vectors[:, ::-1]
    )


_differentiable_eigenbasis = jax.custom_jvp(_eigenbasis)


@_differentiable_eigenbasis.defjvp
def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Any, Any]:
    """First-order perturbation theory: dU = U [(U^† dM U)_ab / (m_b - m_a)]."""
    values, vectors = _differentiable_eigenbasis(primals[0])
    change = matmul(matmul(adjoint(vectors), (tangents[0] + adjoint(tangents[0])) / 2), vectors)
    gaps = values[None] - values[:, None]
    # Inside a degenerate eigenspace the basis is a free choice, so it is held still.
    turn = multiply(change, reciprocal(jnp.where(jnp.abs(gaps) > 16 * epsilon(values), gaps, 0)))
    return (values, vectors), (jnp.diag(change).real, matmul(vectors, turn))
