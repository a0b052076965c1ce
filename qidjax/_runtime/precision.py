"""Concrete calls run in double precision. Traced ones follow their caller."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .forks import begin_compiled_work


@contextmanager
def double_precision() -> Iterator[None]:
    """Run JAX now and in double precision, even when the caller is being traced."""
    begin_compiled_work()
    with jax.enable_x64(True), jax.core.eval_context():
        yield


def double_type(dtype: Any) -> np.dtype:
    return np.dtype(np.complex128 if np.dtype(dtype).kind == "c" else np.float64)


def widened(leaf: Any) -> Any:
    """Floating-point arrays in double precision, and anything else as it is."""
    if not isinstance(leaf, np.ndarray | jax.Array) or not jnp.issubdtype(leaf.dtype, jnp.inexact):
        return leaf
    return leaf if leaf.dtype == double_type(leaf.dtype) else leaf.astype(double_type(leaf.dtype))


def as_new_objects(tree: Any) -> Any:
    """The same tree with a new view of each NumPy array, for JAX to take in. No numbers are copied.

    JAX remembers, by an array's identity, how it has converted it, and not under which precision. An array that a
    caller's jitted function holds in single precision would come into double precision rounded, or with the wrong size.
    """
    return jax.tree.map(lambda leaf: leaf.view() if isinstance(leaf, np.ndarray) else leaf, tree)


def input_precision(value: Any) -> float:
    """Machine epsilon of the type that `value` came in."""
    if isinstance(value, list | tuple) and value:
        return input_precision(value[0])
    dtype = getattr(value, "dtype", np.dtype(float))
    return float(jnp.finfo(dtype).eps if jnp.issubdtype(dtype, jnp.inexact) else np.finfo(float).eps)


def input_rounding(value: Any) -> float:
    """`input_precision`, but zero for double precision, whose rounding every tolerance allows for."""
    precision = input_precision(value)
    return precision if precision > np.finfo(float).eps else 0.0
