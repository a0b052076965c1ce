"""Where one call runs: in NumPy on the host, jitted on a device, or inside the caller's own trace."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from operator import attrgetter
from typing import Any

import jax
import numpy as np
from jax.sharding import AxisType, NamedSharding

from .._kernels.arrays import Array, is_traced
from .devices import accelerator_route_forced, chosen_device, default_devices, device_for_host_arrays, is_accelerator
from .forks import begin_compiled_work
from .memory import exhaustion_reported, require_memory
from .precision import as_new_objects, double_precision, widened

Kernel = Callable[..., Any]

# Below this many multiplications the host is done before a program for a device has compiled.
WORTH_A_DEVICE = 2**32


class Placement(ABC):
    """Kernels are written once, for NumPy and JAX arrays alike. Arguments are pytrees, and keywords are static."""

    @abstractmethod
    def run(self, kernel: Kernel, *arrays: Any, widen: bool = True, **static: Any) -> Any:
        """The result stays where it is computed. `widen=False` is for a kernel that casts piece by piece."""

    @abstractmethod
    def compiled(self) -> "Placement":
        """The nearest place for a kernel that is written in JAX alone."""

    @property
    @abstractmethod
    def is_accelerator(self) -> bool: ...

    def fetch(self, kernel: Kernel, *arrays: Any, **static: Any) -> Any:
        """`run`, for a small result: it comes back as NumPy arrays, unless it is traced."""
        return to_host(self.run(kernel, *arrays, **static))

    def require_memory(self, size: int, job: str, advice: str = "") -> None:
        require_memory(size, job, advice)


class Host(Placement):
    """NumPy and BLAS, which compile nothing. They read a JAX array on the CPU where it lies."""

    def run(self, kernel: Kernel, *arrays: Any, widen: bool = True, **static: Any) -> Any:
        arrays = to_host(arrays)
        if widen:
            arrays = jax.tree.map(widened, arrays)
        return kernel(*arrays, **static)

    def compiled(self) -> Placement:
        return Device(device_for_host_arrays())

    @property
    def is_accelerator(self) -> bool:
        return False


@dataclass(frozen=True)
class Device(Placement):
    """One jitted program in double precision. An array that is sharded takes all of its devices."""

    device: jax.Device

    def run(self, kernel: Kernel, *arrays: Any, widen: bool = True, **static: Any) -> Any:
        # Within a caller's `jit`, even reshaping a concrete JAX array makes it part of the caller's program.
        if is_traced(arrays):
            return TRACED.compiled().run(kernel, *arrays, **static)
        with self.entered():
            return jax.block_until_ready(program(kernel, widen, tuple(static))(*as_new_objects(arrays), **static))

    @contextmanager
    def entered(self) -> Iterator[None]:
        with double_precision(), jax.default_device(self.device), exhaustion_reported():
            yield

    def compiled(self) -> Placement:
        return self

    @property
    def is_accelerator(self) -> bool:
        return is_accelerator(self.device)

    def require_memory(self, size: int, job: str, advice: str = "") -> None:
        require_memory(size, job, advice, self.device)


class Traced(Placement):
    """Part of the caller's program, in its precision and on its device."""

    def run(self, kernel: Kernel, *arrays: Any, widen: bool = True, **static: Any) -> Any:
        return kernel(*arrays, **static)

    def compiled(self) -> Placement:
        return _TracedOnce()

    @property
    def is_accelerator(self) -> bool:
        return is_accelerator(default_devices()[0])

    def require_memory(self, size: int, job: str, advice: str = "") -> None:
        require_memory(size, job, advice, default_devices()[0])


class _TracedOnce(Traced):
    """Under a bare `grad` or `vmap`, a kernel with loops would otherwise compile them again on every call."""

    def run(self, kernel: Kernel, *arrays: Any, widen: bool = True, **static: Any) -> Any:
        return program(kernel, False, tuple(static))(*as_new_objects(arrays), **static)


HOST = Host()
TRACED = Traced()


def place(*data: Any, work: int = 0) -> Placement:
    """Where a job on `data` runs. `work` counts its multiplications.

    If there are JAX arrays in `data`, the job runs where they are. Otherwise it runs on the device that
    `jax.default_device` names. With neither, it goes to an accelerator only if it is worth compiling.
    """
    held = [leaf for leaf in jax.tree.leaves(data) if isinstance(leaf, jax.Array)]
    if is_traced(held):
        begin_compiled_work()
        return TRACED
    if held:
        largest = max(held, key=lambda array: (array.committed, array.size))
        device = min(largest.sharding.addressable_devices, key=attrgetter("id"))
        is_sharded = len(largest.devices()) > 1
        return Device(device) if is_accelerator(device) or is_sharded else HOST
    if chosen_device() is None and work < WORTH_A_DEVICE and not accelerator_route_forced():
        return HOST
    device = default_devices()[0]
    return Device(device) if is_accelerator(device) else HOST


@cache
def program(kernel: Kernel, widen: bool, static: tuple[str, ...]) -> Any:
    """The jitted form of a kernel, made once so that JAX can keep what it compiles."""

    def call(*arrays: Any, **settings: Any) -> Any:
        if widen:
            arrays = jax.tree.map(widened, arrays)
        return kernel(*arrays, **settings)

    call.__name__ = kernel.__name__
    return jax.jit(call, static_argnames=static)


def to_host(tree: Any) -> Any:
    """Concrete JAX arrays as NumPy ones. This is the only way back from a device."""
    return jax.tree.map(lambda leaf: _host_array(leaf) if is_on_device(leaf) else leaf, tree)


def _host_array(array: jax.Array) -> np.ndarray:
    return np.asarray(array)


def reshaped(array: Array, shape: tuple[int, ...]) -> Any:
    """Where the array lies. A concrete one stays concrete, also within a caller's `jit`."""
    return place(array).run(_with_shape, array, shape=shape) if is_on_device(array) else array.reshape(shape)


def _with_shape(array: Array, shape: tuple[int, ...]) -> Array:
    return array.reshape(shape)


def stacked(arrays: list[Array]) -> Array | None:
    """The arrays as one, where they lie; None if that is not one place."""
    held = [array for array in arrays if isinstance(array, jax.Array)]
    if not held:
        return np.stack(arrays)
    devices = {device for array in held for device in array.devices()}
    if len(held) < len(arrays) or len(devices) > 1:
        return None
    with double_precision():
        return jax.numpy.stack(arrays)


def host_doubles(array: Array) -> np.ndarray:
    return np.asarray(widened(to_host(array)))


def is_on_device(leaf: Any) -> bool:
    return isinstance(leaf, jax.Array) and not isinstance(leaf, jax.core.Tracer)


def sharded_axes(array: Array) -> tuple[str, ...]:
    """The mesh axes over which all but the first axis of `array` are spread, the most significant first."""
    if not isinstance(array, jax.Array):
        return ()
    sharding = array.sharding if is_on_device(array) else jax.typeof(array).sharding
    if not isinstance(sharding, NamedSharding):
        return ()
    mesh = sharding.mesh
    names: list[str] = []
    for entry in sharding.spec[1:]:
        if isinstance(entry, tuple):
            names.extend(entry)
        elif entry:
            names.append(entry)
    if not is_on_device(array):
        # A tracer does not say how it lies along automatic axes, so they are taken in their order.
        names += [name for name, kind in zip(mesh.axis_names, mesh.axis_types, strict=True) if kind == AxisType.Auto]
    return tuple(name for name in names if mesh.shape[name] > 1)
