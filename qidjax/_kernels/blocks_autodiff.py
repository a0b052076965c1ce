"""Derivatives of the blocked Gram matrix, of any order and in either mode, within the kernel's own memory.

`cross` and `pull` are bilinear and each other's transposes, so as JAX primitives they are closed under differentiation.
A `custom_vjp` would rule out forward mode, and autodiff of the loop would copy the whole gradient for every block.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jaxtyping import Inexact

from . import blocks_xla
from .arrays import Array, adjoint
from .blocks_xla import Plan
from .gram import as_tensor


def blocked_gram(codewords: Inexact[Array, " K *word"], plan: Plan) -> Inexact[Array, "A A K K"]:
    """The Gram tensor of the unweighted deletions."""
    return as_tensor(_gram(blocks_xla.flattened(jnp.asarray(codewords), plan), plan), len(codewords))


def _primitive(function: Callable[..., jax.Array]) -> Primitive:
    """`function` as one operation that JAX does not look into. Its derivatives are given below."""
    primitive = Primitive(f"qidjax_{function.__name__}")
    primitive.def_impl(jax.jit(function, static_argnames="plan"))
    primitive.def_abstract_eval(lambda *avals, plan: jax.make_jaxpr(partial(function, plan=plan))(*avals).out_avals[0])
    mlir.register_lowering(primitive, mlir.lower_fun(function, multiple_results=False))

    def one_after_another(arrays: tuple[jax.Array, ...], axes: tuple[int | None, ...], plan: Plan) -> tuple[Any, int]:
        """The rule for `vmap`. It is a loop, so that the memory stays that of one call."""
        pairs = list(zip(arrays, axes, strict=True))
        size = next(array.shape[axis] for array, axis in pairs if axis is not None)

        def at(index: jax.Array) -> Any:
            operands = [
                array if axis is None else lax.dynamic_index_in_dim(array, index, axis, keepdims=False)
                for array, axis in pairs
            ]
            return primitive.bind(*operands, plan=plan)

        return lax.map(at, jnp.arange(size)), 0

    batching.primitive_batchers[primitive] = one_after_another
    return primitive


_cross = _primitive(blocks_xla.cross)
_pull = _primitive(blocks_xla.pull)

# cross(dx, y) is written as cross(y, dx)^†, which leaves the tangent in the argument that is not conjugated.
ad.defjvp(
    _cross,
    lambda dx, x, y, plan: adjoint(_cross.bind(y, dx, plan=plan)),
    lambda dy, x, y, plan: _cross.bind(x, dy, plan=plan),
)
ad.defjvp(
    _pull, lambda dh, h, x, plan: _pull.bind(dh, x, plan=plan), lambda dx, h, x, plan: _pull.bind(h, dx, plan=plan)
)


def _transpose_cross(cotangent: Any, x: Any, y: Any, plan: Plan) -> list[Any]:
    cotangent = ad.instantiate_zeros(cotangent)
    if ad.is_undefined_primal(x):
        return [_pull.bind(adjoint(cotangent), y, plan=plan), None]
    return [None, _pull.bind(cotangent, x, plan=plan)]


def _transpose_pull(cotangent: Any, h: Any, x: Any, plan: Plan) -> list[Any]:
    cotangent = ad.instantiate_zeros(cotangent)
    if ad.is_undefined_primal(h):
        return [_cross.bind(x, cotangent, plan=plan), None]
    return [None, _pull.bind(adjoint(h), cotangent, plan=plan)]


ad.primitive_transposes[_cross] = _transpose_cross
ad.primitive_transposes[_pull] = _transpose_pull

_gram = jax.custom_jvp(blocks_xla.gram, nondiff_argnums=(1,))


@_gram.defjvp
def _gram_jvp(plan: Plan, primals: tuple[jax.Array], tangents: tuple[jax.Array]) -> tuple[jax.Array, jax.Array]:
    """G = cross(x, x), so dG = cross(x, dx) + cross(x, dx)^†."""
    half = _cross.bind(primals[0], tangents[0], plan=plan)
    return _gram(primals[0], plan), half + adjoint(half)
