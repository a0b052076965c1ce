"""One-sided derivatives where a weight, a damping rate or an eigenvalue of sigma is at the end of its range.

There an operator's amplitude is the root of something that vanishes, so the chain rule meets 0 times infinity. A short
way inside, at distance h, the slope is s0 + s1 sqrt(h) + s2 h + ..., and three such points give s0.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero

from .._kernels.arrays import Scalar, is_traced, multiply

_DISTANCES, _COEFFICIENTS = (1, 4, 16), (8 / 3, -2, 1 / 3)


class Bounded(Protocol):
    def _margins(self) -> list[Scalar]: ...

    def _moved_inwards(self, step: Scalar) -> Any: ...


def with_one_sided_derivatives(function: Callable[..., Any], channel: Bounded, *others: Any) -> Any:
    """`function(channel, *others)`, which gives one array."""
    leaves, structure = jax.tree.flatten((channel, others))
    own = len(jax.tree.leaves(channel))
    if not is_traced(leaves[:own]) or not channel._margins():
        return function(channel, *others)
    # What is concrete stays out of the trace, and so in double precision.
    places = [[k for k in part if is_traced(leaves[k])] for part in (range(own), range(own, len(leaves)))]

    def rebuilt(*values: list[Any]) -> tuple[Any, Any]:
        given = dict(zip([k for part in places for k in part], [x for part in values for x in part], strict=False))
        return tuple(jax.tree.unflatten(structure, [given.get(k, leaf) for k, leaf in enumerate(leaves)]))

    def plain(parameters: list[Any], rest: list[Any]) -> Any:
        moved, arguments = rebuilt(parameters, rest)
        return function(moved, *(arguments if rest else others))

    def rule(primals: tuple[list[Any], list[Any]], tangents: tuple[list[Any], list[Any]]) -> tuple[Any, Any]:
        changes = tuple([_dense(change) for change in part] for part in tangents)
        if all(isinstance(change, SymbolicZero) for change in tangents[0]):
            return jax.jvp(plain, primals, changes)
        still = jax.lax.stop_gradient(primals[0])
        here, precision = rebuilt(still, primals[1])[0], max(np.finfo(x.dtype).eps for x in still)
        step = float(precision) ** 0.4
        is_at_an_end = jnp.array([margin < step ** (5 / 3) for margin in here._margins()]).any()
        if not is_traced(is_at_an_end) and not is_at_an_end:
            return jax.jvp(plain, primals, changes)
        middle = jax.tree.leaves(here._moved_inwards(1.0))
        inwards = [(middle[k] - x).astype(x.dtype) for k, x in zip(places[0], still, strict=True)]

        def extrapolated(parameters: list[Any], rest: list[Any]) -> tuple[Any, Any]:
            def at(distance: Any) -> Any:
                return plain([x + multiply(way, distance) for x, way in zip(parameters, inwards, strict=True)], rest)

            # Not a loop: JAX forgets custom derivatives inside one when it is differentiated twice.
            values = jax.vmap(at)(jnp.array((0, *_DISTANCES), precision.dtype) * step * is_at_an_end)
            end, near, far = jax.lax.stop_gradient((values[0], values[1], values[2]))
            limit = sum(coefficient * values[k] for k, coefficient in enumerate(_COEFFICIENTS, 1))
            # With an infinite slope the value moves twice as far in four times the distance, not four times as far.
            is_steep = (abs(near - end) > step) & (abs(far - end) < 3 * abs(near - end))
            return end + (limit - jax.lax.stop_gradient(limit)), jnp.where(is_steep, near - end, 0)

        def inside(parameters: list[Any], rest: list[Any]) -> tuple[Any, Any]:
            result = plain(parameters, rest)
            return result, jnp.zeros_like(result)

        either = partial(jax.lax.cond, is_at_an_end, extrapolated, inside) if is_traced(is_at_an_end) else extrapolated
        result, slope, steep = jax.jvp(either, primals, changes, has_aux=True)
        along = sum((way.conj() * change).real.sum() for way, change in zip(inwards, changes[0], strict=True))
        return result, slope + _infinite_like(steep, along)

    value = jax.custom_jvp(plain)
    value.defjvp(rule, symbolic_zeros=True)
    return value(*([leaves[k] for k in part] for part in places))


def _dense(change: Any) -> Any:
    return jnp.zeros(change.shape, change.dtype) if isinstance(change, SymbolicZero) else change


def _infinite_like(signs: Any, factor: Any) -> Any:
    if jnp.iscomplexobj(signs):
        return jax.lax.complex(_infinite_like(signs.real, factor), _infinite_like(signs.imag, factor))
    return jnp.where(signs == 0, 0, jnp.copysign(np.inf, signs)).astype(signs.dtype) * factor.astype(signs.dtype)
