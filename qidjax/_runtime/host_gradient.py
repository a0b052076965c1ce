"""A traced function whose value and gradient come from NumPy wherever the program runs on the CPU.

There XLA would take seconds to compile what BLAS then does faster. On any other platform, and for every higher
derivative, the function's own traced form is used. A primitive makes that choice when the program is lowered, so the
form that is not needed is never traced.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from .real_vectors import TracedLeaves

# Takes a real vector to one that is longer by one: the gradient, and last the value.
Slope = Callable[[Any], Any]


def with_host_gradient(function: Callable[[Any], Any], on_host: Callable[[Any], tuple[float, Any]], tree: Any) -> Any:
    """`function(tree)`, a real number. Neither function may close over a traced value.

    `on_host` takes the tree with NumPy leaves. It gives the same number F, and a tree G with dF = Re <G, d tree>.
    """
    traced = TracedLeaves(tree)

    def in_jax(vector: jax.Array) -> jax.Array:
        value, gradient = jax.value_and_grad(lambda moved: function(traced.tree(moved)))(vector)
        return jnp.append(gradient, value.astype(gradient.dtype))

    def in_numpy(vector: np.ndarray) -> np.ndarray:
        # LAPACK would raise an exception, where XLA passes a NaN on.
        if not np.isfinite(vector).all():
            return np.full(len(vector) + 1, np.nan)
        value, gradient = on_host(traced.tree(vector.astype(np.float64)))
        return np.append(traced.vector(gradient), value)

    @jax.custom_jvp
    def value(vector: jax.Array) -> Any:
        return _slope.bind(vector, in_jax=in_jax, in_numpy=in_numpy)[-1]

    @value.defjvp
    def _(primals: tuple[jax.Array], tangents: tuple[jax.Array]) -> tuple[Any, Any]:
        slope = _slope.bind(*primals, in_jax=in_jax, in_numpy=in_numpy)
        return slope[-1], (slope[:-1] * tangents[0]).sum()

    return value(traced.vector(tree))


def _longer(shape: tuple[int, ...]) -> tuple[int, ...]:
    return *shape[:-1], shape[-1] + 1


def _evaluated(vectors: jax.Array, in_jax: Slope, in_numpy: Slope) -> jax.Array:
    """Outside `jit`, the data tells the platform."""
    if any(device.platform != "cpu" for device in jnp.asarray(vectors).devices()):
        return _traced(vectors, in_jax, in_numpy)
    return jnp.asarray(_each(in_numpy, np.asarray(vectors)))


def _each(in_numpy: Slope, vectors: np.ndarray) -> np.ndarray:
    slopes = [in_numpy(vector) for vector in vectors.reshape(-1, vectors.shape[-1])]
    return np.array(slopes, vectors.dtype).reshape(_longer(vectors.shape))


def _traced(vectors: jax.Array, in_jax: Slope, in_numpy: Slope) -> jax.Array:
    for _ in range(vectors.ndim - 1):
        in_jax = jax.vmap(in_jax)
    return jnp.asarray(in_jax(vectors))


def _called_back(vectors: jax.Array, in_jax: Slope, in_numpy: Slope) -> jax.Array:
    """NumPy works on XLA's own buffers. `pure_callback` would copy them, and could round them to single precision."""
    try:
        from jax.experimental.buffer_callback import buffer_callback
    except ImportError:
        # JAX plans to replace it. The traced form gives the same numbers, and is only slower to compile.
        return _traced(vectors, in_jax, in_numpy)

    def fill(context: Any, slopes: Any, given: Any) -> None:
        np.asarray(slopes)[...] = _each(in_numpy, np.asarray(given))

    return jnp.asarray(buffer_callback(fill, jax.ShapeDtypeStruct(_longer(vectors.shape), vectors.dtype))(vectors))


def _lowered_for_the_cpu(context: Any, *arrays: Any, **forms: Slope) -> Any:
    """An exported program cannot hold a callback."""
    is_exported = context.module_context.lowering_parameters.for_export
    return mlir.lower_fun(_traced if is_exported else _called_back, multiple_results=False)(context, *arrays, **forms)


def _differentiated(primals: tuple[jax.Array], tangents: tuple[jax.Array], in_jax: Slope, in_numpy: Slope) -> Any:
    return jax.jvp(partial(_traced, in_jax=in_jax, in_numpy=in_numpy), tuple(primals), tuple(tangents))


def _batched(arrays: tuple[jax.Array], axes: tuple[int], **forms: Slope) -> tuple[Any, int]:
    return _slope.bind(jnp.moveaxis(arrays[0], axes[0], 0), **forms), 0


_slope = Primitive("qidjax_slope")
_slope.def_impl(_evaluated)
_slope.def_abstract_eval(lambda vectors, **_: jax.core.ShapedArray(_longer(vectors.shape), vectors.dtype))
mlir.register_lowering(_slope, mlir.lower_fun(_traced, multiple_results=False))
mlir.register_lowering(_slope, _lowered_for_the_cpu, platform="cpu")
ad.primitive_jvps[_slope] = _differentiated
batching.primitive_batchers[_slope] = _batched
