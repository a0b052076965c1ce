"""Functions of positive matrices whose gradients stay finite where eigenvalues coincide or vanish."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_batching import sequential_vmap
from jaxtyping import Float, Inexact

from .arrays import Array, adjoint, epsilon, matmul, multiply, namespace


def factorise(name: str, matrix: Array) -> tuple[Array, ...]:
    """`linalg.eigh` or `linalg.svd` of one matrix.

    On the CPU, vmap runs it as a loop. jaxlib's batched LAPACK calls wait for the thread pool that they run on, so as
    many of them at once as there are cores never return.
    """
    if isinstance(matrix, np.ndarray):
        return tuple(getattr(np.linalg, name)(matrix))

    def call(one: Array) -> tuple[Array, ...]:
        return tuple(getattr(jnp.linalg, name)(one))

    return tuple(jax.lax.platform_dependent(matrix, cpu=sequential_vmap(call), default=call))


def spectral_norms(matrices: Inexact[Array, "A rows columns"]) -> Float[Array, " A"]:
    if isinstance(matrices, np.ndarray):
        return np.linalg.norm(matrices, ord=2, axis=(1, 2))
    return jax.vmap(lambda matrix: factorise("svd", matrix)[1][0])(matrices)


def root_spectrum(matrix: Inexact[Array, "N N"]) -> tuple[Float[Array, " N"], Inexact[Array, "N N"]]:
    """Square roots of the eigenvalues, and the eigenvectors. Noise of 1e-16 would root to 1e-8, so it is cut off."""
    xp = namespace(matrix)
    values, vectors = factorise("eigh", matrix)
    noise = epsilon(values) * (4 + matrix.shape[-1] ** 0.5) * values[..., -1:]
    return xp.sqrt(xp.where(values <= noise, 0, values)), vectors


def from_spectrum(values: Array, vectors: Array) -> Array:
    return matmul(multiply(vectors, values[..., None, :]), adjoint(vectors))


def reciprocal(values: Array) -> Array:
    """1/x, and zero at zero."""
    xp = namespace(values)
    return xp.where(values == 0, 0, 1 / xp.where(values == 0, 1, values))


def _with_derivative(
    function: Callable[[Array], Array], slope: Callable[[Array, Array], Array]
) -> Callable[[Array], Array]:
    """Apply `function` to the root of a matrix. `slope` is its divided difference, free of eigenvalue gaps."""

    def evaluate(matrix: Array) -> Array:
        roots, vectors = root_spectrum(matrix)
        return from_spectrum(function(roots), vectors)

    differentiable = jax.custom_jvp(evaluate)

    @differentiable.defjvp
    def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        roots, vectors = root_spectrum(primals[0])
        change = matmul(matmul(adjoint(vectors), (tangents[0] + adjoint(tangents[0])) / 2), vectors)
        change = multiply(change, slope(roots[..., :, None], roots[..., None, :]))
        return from_spectrum(function(roots), vectors), matmul(matmul(vectors, change), adjoint(vectors))

    return lambda matrix: evaluate(matrix) if isinstance(matrix, np.ndarray) else differentiable(matrix)


positive_sqrt = _with_derivative(lambda root: root, lambda x, y: reciprocal(x + y))
inverse_sqrt = _with_derivative(reciprocal, lambda x, y: -reciprocal(x * y * (x + y)))


def eigenbasis(state: Inexact[Array, "l l"]) -> tuple[Float[Array, " l"], Inexact[Array, "l l"]]:
    """Probabilities and eigenvectors of a density matrix: symbol order if it is diagonal, else largest first."""
    return _eigenbasis(state) if isinstance(state, np.ndarray) else _differentiable_eigenbasis(state)


def _eigenbasis(state: Array) -> tuple[Array, Array]:
    xp = namespace(state)
    roots, vectors = root_spectrum(state)
    roots, vectors = roots[::-1], vectors[:, ::-1]
    diagonal = xp.all(state == xp.diag(xp.diag(state)))
    identity = xp.eye(len(state), dtype=state.dtype)
    return xp.where(diagonal, xp.diag(state).real, roots**2), xp.where(diagonal, identity, vectors)


_differentiable_eigenbasis = jax.custom_jvp(_eigenbasis)


@_differentiable_eigenbasis.defjvp
def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Any, Any]:
    values, vectors = _eigenbasis(primals[0])
    change = matmul(matmul(adjoint(vectors), (tangents[0] + adjoint(tangents[0])) / 2), vectors)
    gaps = values[None] - values[:, None]
    # Inside a degenerate eigenspace the basis is a free choice, so it is held still.
    turn = multiply(change, reciprocal(jnp.where(jnp.abs(gaps) > 16 * epsilon(values), gaps, 0)))
    return (values, vectors), (jnp.diag(change).real, matmul(vectors, turn))
