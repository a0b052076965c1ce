"""Taking a user's arrays in."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .._errors import InputError, shorten
from .._kernels.arrays import Array, is_traced
from .placement import place
from .precision import double_precision


def as_array(value: Any, name: str) -> Array:
    """For what may be large: a JAX array stays on its device, and anything else is as for `as_numbers`."""
    stays = isinstance(value, jax.Array) and not is_traced(value)
    if isinstance(value, list | tuple) and value and all(isinstance(item, jax.Array) for item in value):
        stays = not is_traced(value) and len({item.shape for item in value}) == 1 and value[0].ndim > 0
    if not stays:
        return as_numbers(value, name)
    with double_precision():
        array = value if isinstance(value, jax.Array) else jnp.stack(value)
        array = array if jnp.issubdtype(array.dtype, jnp.inexact) else array.astype(float)
    _require_finite(bool(place(array).fetch(_is_finite, array, widen=False)), name)
    return array


def as_numbers(value: Any, name: str) -> Array:
    """For what is small: a tracer stays one, and anything else becomes a finite NumPy array in double precision."""
    if not isinstance(value, np.ndarray) and _holds_tracer(value):
        traced = jnp.asarray(value)
        return traced if jnp.issubdtype(traced.dtype, jnp.inexact) else traced.astype(float)
    first = value[0] if isinstance(value, list | tuple) and value else value
    if type(first).__module__.partition(".")[0] in ("qutip", "qiskit"):
        # NumPy would take these in, and silently lose their subsystems or the order of them.
        raise InputError(f"{name} must be a plain array; qidjax.interop converts QuTiP and Qiskit codes and channels")
    try:
        array = np.asarray(value)
        if value is None or array.dtype.kind in "SUMm":
            raise TypeError
        is_complex = array.dtype.kind in "cO"
        array = array.astype(np.complex128 if is_complex else np.float64, copy=False)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a rectangular array of numbers, got {shorten(value)}") from None
    _require_finite(bool(_is_finite(array)), name)
    return array


def as_host_numbers(value: Any, name: str) -> np.ndarray:
    """`as_numbers` where nothing is traced, as in a file."""
    return np.asarray(as_numbers(value, name))


def _is_finite(array: Array) -> Any:
    if isinstance(array, jax.Array):
        return jnp.isfinite(array).all()
    # A sum needs no array of flags.
    with np.errstate(all="ignore"):
        return np.isfinite(array.sum()) or np.isfinite(array).all()


def _require_finite(is_finite: bool, name: str) -> None:
    if not is_finite:
        raise InputError(f"{name} must be finite, but there is a NaN or an infinite entry")


def _holds_tracer(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(_holds_tracer(item) for item in value)
    return isinstance(value, jax.core.Tracer)
