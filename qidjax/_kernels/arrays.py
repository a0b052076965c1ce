"""Array types, and the few operations that let one kernel serve NumPy and JAX arrays alike."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
import opt_einsum

Array: TypeAlias = np.ndarray | jax.Array
# NumPy reduces to its own scalars, and JAX to arrays without axes.
Scalar: TypeAlias = Array | np.floating | float


def is_traced(*trees: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def namespace(*arrays: object) -> Any:
    return jnp if any(isinstance(array, jax.Array) for array in arrays) else np


def common(*arrays: Scalar) -> list[Any]:
    """Cast to one dtype. The least precise traced array sets the precision, so none is claimed that was not there."""
    traced = [array for array in arrays if isinstance(array, jax.Array)]
    if not traced:
        return list(arrays)
    inexact = [array for array in traced if jnp.issubdtype(array.dtype, jnp.inexact)]
    dtype = np.dtype(np.float32 if any(jnp.finfo(array.dtype).bits <= 32 for array in inexact) else np.float64)
    if any(np.iscomplexobj(array) for array in arrays):
        dtype = np.result_type(dtype, np.complex64)
    dtype = jax.dtypes.canonicalize_dtype(dtype)
    return [jnp.asarray(array.astype(dtype) if hasattr(array, "astype") else array, dtype) for array in arrays]


def multiply(first: Scalar, second: Scalar) -> Any:
    """The product with NumPy's broadcasting, also where a caller's JAX settings forbid promoting ranks or types."""
    left, right = common(first, second)
    if isinstance(left, jax.Array) and left.ndim != right.ndim:
        left, right = jnp.broadcast_arrays(left, right)
    return left * right


def matmul(first: Array, second: Array) -> Any:
    if namespace(first, second) is np:
        return first @ second
    # GPUs would otherwise multiply single precision in TF32.
    return jnp.matmul(*common(first, second), precision="highest")


def einsum(subscripts: str, *operands: Array) -> Any:
    """A contraction. With more than two operands, opt_einsum plans the order, for NumPy as it does within JAX."""
    if namespace(*operands) is not np:
        return jnp.einsum(subscripts, *common(*operands), precision="highest", optimize="optimal")
    if len(operands) > 2:
        return opt_einsum.contract(subscripts, *operands, optimize="optimal")
    # `optimize` hands a pair to BLAS.
    return np.einsum(subscripts, *operands, optimize=len(operands) == 2)


@lru_cache(maxsize=1024)
def contraction_cost(subscripts: str, *shapes: tuple[int, ...]) -> int:
    """The multiplications in `einsum` on arrays of these shapes, by opt_einsum's plan."""
    _, plan = opt_einsum.contract_path(subscripts, *shapes, shapes=True, optimize="optimal")
    # It counts each multiplication and each addition.
    return int(plan.opt_cost) // 2


def take(array: Array, indices: Array, axis: int) -> Any:
    """Index one axis with indices known to be in range, which spares XLA its checks."""
    if isinstance(array, np.ndarray):
        return array.take(indices, axis)
    return array.at[(slice(None),) * axis + (indices,)].get(mode="promise_in_bounds", wrap_negative_indices=False)


def adjoint(matrix: Array) -> Array:
    return matrix.conj().swapaxes(-1, -2)


def abs_squared(array: Array) -> Array:
    """|x|^2, with a gradient at zero."""
    return (array.conj() * array).real


def safe_sqrt(array: Scalar) -> Array:
    """The square root, with zero for its slope at zero."""
    xp = namespace(array)
    return xp.where(array > 0, xp.sqrt(xp.where(array > 0, array, 1)), 0)


def stop_gradient(array: Array) -> Array:
    return jax.lax.stop_gradient(array) if isinstance(array, jax.Array) else array


def epsilon(array: Array) -> float:
    return float(np.finfo(array.dtype).eps)


def iterate(step: Callable[[Any], Any], state: Any, unfinished: Callable[[Any], Any]) -> Any:
    """A while loop that is compiled when the state is traced and runs in Python otherwise."""
    if is_traced(state):
        return jax.lax.while_loop(unfinished, step, state)
    while unfinished(state):
        state = step(state)
    return state
