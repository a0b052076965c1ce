"""Taking a user's arrays in.

Nothing here copies an array that already has the right type: it may be large, and most calls are done with it when they
return. An object that keeps a NumPy array must copy it, because the caller may fill the array again.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .._errors import InputError, shorten
from .._kernels.arrays import Array, is_traced
from .placement import place
from .precision import double_precision


def as_array(value: Any, name: str) -> Array:
    """For what may be large: a JAX array stays on its device, and anything else is as for `as_numbers`.

    The result may share the caller's memory.
    """
    if not _lies_on_a_device(value):
        return as_numbers(value, name)
    with double_precision():
        array = value if isinstance(value, jax.Array) else jnp.stack(value)
        array = _inexact(array)
    _require_finite(bool(place(array).fetch(_is_finite, array, widen=False)), name)
    return array


def _lies_on_a_device(value: Any) -> bool:
    """Whether this is a concrete JAX array, or a list of such arrays that can be stacked."""
    if isinstance(value, jax.Array):
        return not is_traced(value)
    if not isinstance(value, list | tuple) or not all(isinstance(item, jax.Array) for item in value):
        return False
    return len({item.shape for item in value}) == 1 and value[0].ndim > 0 and not is_traced(value)


def _inexact(array: jax.Array) -> jax.Array:
    return array if jnp.issubdtype(array.dtype, jnp.inexact) else array.astype(float)


def as_numbers(value: Any, name: str) -> Array:
    """For what is small: a tracer stays one, and anything else becomes a finite NumPy array in double precision.

    The result may share the caller's memory.
    """
    if not isinstance(value, np.ndarray) and _holds_tracer(value):
        return _inexact(jnp.asarray(value))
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
    # A finite sum settles it without an array of flags. An infinite one may be an overflow.
    with np.errstate(all="ignore"):
        return np.isfinite(array.sum()) or np.isfinite(array).all()


def _require_finite(is_finite: bool, name: str) -> None:
    if not is_finite:
        raise InputError(f"{name} must be finite, but there is a NaN or an infinite entry")


def _holds_tracer(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(_holds_tracer(item) for item in value)
    return isinstance(value, jax.core.Tracer)
