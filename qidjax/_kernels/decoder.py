"""The pieces of the Knill-Laflamme decoder."""

import math
from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float, Inexact, Int

from .arrays import Array, abs_squared, common, einsum, matmul, multiply, namespace


def gram_schmidt(
    mu: Inexact[Array, "A A"], thresholds: Float[Array, " A"]
) -> tuple[Inexact[Array, "A A"], Bool[Array, " A"]]:
    """Orthonormalise the errors in order, from their overlaps alone: u_k = sum_a c[k, a] A_a|i>.

    Returns c and which errors gave a new vector. An error whose pivot is not above its threshold is skipped. The
    vectors come first and zero rows after them, so codes of different rank have results of one shape.
    """
    xp = namespace(mu, thresholds)
    size = len(mu)
    index = xp.arange(size)
    mu, thresholds = common(mu, thresholds)

    def add_row(rows: Any, a: Any) -> Any:
        vector = (index == a).astype(mu.dtype)
        # A second pass removes what rounding left of the earlier vectors.
        for _ in range(2):
            vector = vector - matmul(matmul(rows, matmul(mu, vector).conj()).conj(), rows)
        pivot = matmul(vector.conj(), matmul(mu, vector)).real
        keep = pivot > thresholds[a].real
        row = multiply(vector, xp.where(keep, 1 / xp.sqrt(xp.where(keep, pivot, 1)), 0))
        if xp is np:
            rows[a] = row
            return rows
        return rows.at[a].set(row)

    rows = xp.zeros_like(mu)
    if xp is np:
        rows = reduce(add_row, range(size), rows)
    else:
        rows = jax.lax.fori_loop(0, size, lambda a, rows: add_row(rows, a), rows)
    kept = xp.diag(rows) != 0
    order = xp.argsort(~kept, stable=True)
    return rows[order], kept[order]


def outcome_amplitudes(
    basis: Inexact[Array, "*stack outcome K word"], states: Inexact[Array, "*batch word"]
) -> Inexact[Array, "*batch outcome K"]:
    """<u_k^i|state>. A stack of bases takes states whose first axis is that of the stack."""
    *stack, outcomes, dimension, words = basis.shape
    # Conjugating the states spares a copy of the basis.
    kets = states.reshape(*stack, math.prod(states.shape[len(stack) : -1]), words).conj()
    amplitudes = matmul(kets, basis.reshape(*stack, outcomes * dimension, words).swapaxes(-1, -2)).conj()
    return amplitudes.reshape(*states.shape[:-1], outcomes, dimension)


def project(
    basis: Inexact[Array, "outcome K word"], states: Inexact[Array, "*batch word"], outcome: int | Int[Array, ""] | None
) -> Inexact[Array, "*batch word"]:
    """M_k|state>; for None, the projection on what no outcome covers."""
    vectors = basis if outcome is None else namespace(basis, outcome).asarray(basis)[outcome][None]
    covered = einsum("...ki,kix->...x", outcome_amplitudes(vectors, states), vectors)
    return common(states, covered)[0] - covered if outcome is None else covered


def rotate_to_front(
    basis: Inexact[Array, "outcome K word"], states: Inexact[Array, "*batch word"], outcome: int | Int[Array, ""]
) -> Inexact[Array, "*batch word"]:
    """Apply a unitary with u_k^i -> |0...0 i>: one Householder reflection and one phase for each i."""
    vectors, states = common(jnp.asarray(basis)[outcome], states)
    rows = jnp.concatenate([vectors, states.reshape(-1, states.shape[-1])])

    def reflect(i: jax.Array, rows: jax.Array) -> jax.Array:
        entry = rows[i, i]
        phase = jnp.where(entry == 0, 1, jnp.sign(entry))
        # Adding rather than subtracting the target keeps the mirror's norm away from zero.
        mirror = rows[i].at[i].add(phase)
        scaled = multiply(mirror, 2 / abs_squared(mirror).sum())
        rows = rows - matmul(rows, mirror.conj())[:, None] * scaled[None]
        return rows.at[:, i].set(-phase.conj() * rows[:, i])

    return jax.lax.fori_loop(0, len(vectors), reflect, rows)[len(vectors) :].reshape(states.shape)
