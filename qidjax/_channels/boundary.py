"""One-sided derivatives where a weight, a damping rate or an eigenvalue of sigma is at the end of its range.

There an operator's amplitude is the root of something that vanishes, so the chain rule meets 0 times infinity. A short
way inside, at distance h, the slope is s0 + s1 sqrt(h) + s2 h + ..., and three such points give s0.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero

from .._kernels.arrays import Scalar, is_traced, multiply

# The three points, in steps. With these coefficients, the terms in sqrt(h) and in h cancel.
_DISTANCES = (1, 4, 16)
_COEFFICIENTS = (8 / 3, -2, 1 / 3)
# A step is this power of the machine epsilon. That balances the next term, h^(3/2), against rounding, epsilon / h.
_STEP_EXPONENT = 0.4
# A parameter is at an end if it is within this power of a step, which is epsilon^(2/3).
_END_EXPONENT = 5 / 3

Leaves = list[Any]


class Bounded(Protocol):
    def _margins(self) -> list[Scalar]: ...

    def _moved_inwards(self, step: Scalar) -> Any: ...


@dataclass(frozen=True)
class _Call:
    """`function(channel, *others)`, as a function of the traced leaves of the channel and of the other arguments.

    What is concrete stays out of the trace, and so in double precision.
    """

    function: Callable[..., Any]
    channel: Bounded
    others: tuple[Any, ...]

    def __call__(self, parameters: Leaves, rest: Leaves) -> Any:
        others = _with_traced(self.others, rest) if rest else self.others
        return self.function(_with_traced(self.channel, parameters), *others)


def _traced_leaves(tree: Any, like: Any = None) -> Leaves:
    """Those that are traced, in this tree or else in `like`."""
    pairs = zip(jax.tree.leaves(tree), jax.tree.leaves(tree if like is None else like), strict=True)
    return [leaf for leaf, model in pairs if is_traced(model)]


def _with_traced(tree: Any, leaves: Leaves) -> Any:
    """With these in place of its traced leaves."""
    remaining = iter(leaves)
    return jax.tree.map(lambda leaf: next(remaining) if is_traced(leaf) else leaf, tree)


def with_one_sided_derivatives(function: Callable[..., Any], channel: Bounded, *others: Any) -> Any:
    """`function(channel, *others)`, which gives one array."""
    if not is_traced(channel) or not channel._margins():
        return function(channel, *others)
    call = _Call(function, channel, others)
    value = jax.custom_jvp(call.__call__)
    value.defjvp(partial(_one_sided_jvp, call), symbolic_zeros=True)
    return value(_traced_leaves(channel), _traced_leaves(others))


def _one_sided_jvp(call: _Call, primals: tuple[Leaves, Leaves], tangents: tuple[Leaves, Leaves]) -> Any:
    changes = tuple([_dense(change) for change in part] for part in tangents)
    if all(isinstance(change, SymbolicZero) for change in tangents[0]):
        return jax.jvp(call, primals, changes)

    parameters = jax.lax.stop_gradient(primals[0])
    channel = _with_traced(call.channel, parameters)
    precision = max(np.finfo(parameter.dtype).eps for parameter in parameters)
    step = float(precision) ** _STEP_EXPONENT
    is_at_an_end = jnp.array([margin < step**_END_EXPONENT for margin in channel._margins()]).any()
    if not is_traced(is_at_an_end) and not is_at_an_end:
        return jax.jvp(call, primals, changes)

    middle = _traced_leaves(channel._moved_inwards(1.0), like=call.channel)
    inwards = [(target - here).astype(here.dtype) for target, here in zip(middle, parameters, strict=True)]
    distances = jnp.where(is_at_an_end, jnp.array((0, *_DISTANCES), precision.dtype) * step, 0)
    either: Callable[..., Any] = partial(_extrapolated, call, inwards, distances, step)
    if is_traced(is_at_an_end):
        either = partial(jax.lax.cond, is_at_an_end, either, partial(_inside, call))
    result, slope, steep = jax.jvp(either, primals, changes, has_aux=True)
    along = sum((way.conj() * change).real.sum() for way, change in zip(inwards, changes[0], strict=True))
    return result, slope + _infinite_like(steep, along)


def _extrapolated(
    call: _Call, inwards: Leaves, distances: jax.Array, step: float, parameters: Leaves, rest: Leaves
) -> tuple[Any, Any]:
    """The value at the end, with the slope of the limit from inside; and the sign of each slope that is infinite."""

    def at(distance: Any) -> Any:
        return call([here + multiply(way, distance) for here, way in zip(parameters, inwards, strict=True)], rest)

    # Not a loop: JAX forgets custom derivatives inside one when it is differentiated twice.
    values = jax.vmap(at)(distances)
    end, near, far, _ = jax.lax.stop_gradient(values)
    limit = sum(coefficient * value for coefficient, value in zip(_COEFFICIENTS, values[1:], strict=True))
    # With an infinite slope the value moves twice as far in four times the distance, not four times as far.
    is_steep = (abs(near - end) > step) & (abs(far - end) < 3 * abs(near - end))
    return end + (limit - jax.lax.stop_gradient(limit)), jnp.where(is_steep, near - end, 0)


def _inside(call: _Call, parameters: Leaves, rest: Leaves) -> tuple[Any, Any]:
    result = call(parameters, rest)
    return result, jnp.zeros_like(result)


def _dense(change: Any) -> Any:
    return jnp.zeros(change.shape, change.dtype) if isinstance(change, SymbolicZero) else change


def _infinite_like(signs: Any, factor: Any) -> Any:
    """`factor` times an infinity with each entry's sign, and zero where the entry is zero."""
    if jnp.iscomplexobj(signs):
        return jax.lax.complex(_infinite_like(signs.real, factor), _infinite_like(signs.imag, factor))
    return jnp.where(signs == 0, 0, jnp.copysign(np.inf, signs)).astype(signs.dtype) * factor.astype(signs.dtype)
