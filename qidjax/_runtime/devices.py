"""Which devices a call may use."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import jax

from .._errors import InputError, one_of

PLATFORMS = ("cpu", "gpu")
_HOW_TO_GET = {
    "cpu": "add cpu to JAX_PLATFORMS",
    "gpu": "install qidjax with its [cuda] or [cuda13] extra, and check the driver and JAX_PLATFORMS",
}


@contextmanager
def using_device(platform: str | None) -> Iterator[None]:
    """Run on the CPU, or on the GPUs. None leaves the choice to `place`."""
    if platform is None:
        yield
        return
    platform_devices(platform)
    with jax.default_device(platform):
        yield


def platform_devices(platform: str) -> list[jax.Device]:
    """The local devices of a platform that the user has named. There must be some."""
    devices = _devices_of(one_of(platform, "--device", PLATFORMS))
    if not devices:
        found = ", ".join(sorted({device.platform for device in jax.local_devices()}))
        raise InputError(f"JAX finds no {platform.upper()} here, only: {found}; {_HOW_TO_GET[platform]}")
    return devices


def _devices_of(platform: str) -> list[jax.Device]:
    try:
        return list(jax.local_devices(backend=platform))
    except RuntimeError:
        return []


def available_platforms() -> list[str]:
    return [platform for platform in PLATFORMS if _devices_of(platform)]


def device_for_host_arrays() -> jax.Device:
    """The CPU, or the default device where JAX has no CPU backend, as under JAX_PLATFORMS=cuda."""
    return (_devices_of("cpu") or default_devices())[0]


def default_devices() -> list[jax.Device]:
    """The one device that `jax.default_device` names, or else all local ones of the default platform."""
    chosen = chosen_device()
    if isinstance(chosen, jax.Device):
        return [chosen]
    return list(jax.local_devices(backend=chosen))


def chosen_device() -> Any:
    """What `jax.default_device` was given, if anything. Unlike any question about devices, this starts no backend."""
    return jax.config.jax_default_device  # type: ignore[attr-defined]


def is_accelerator(device: jax.Device) -> bool:
    return device.platform != "cpu" or accelerator_route_forced()


def accelerator_route_forced() -> bool:
    """With QIDJAX_ROUTE=accelerator every job takes a GPU's route on the CPU, so that it can be tested without one."""
    return os.environ.get("QIDJAX_ROUTE") == "accelerator"


def vectorising_options(device: jax.Device) -> dict[str, Any] | None:
    """The compiler options that vectorise loops over narrow integers, or None if the defaults do.

    On the CPU, jaxlib 0.10 leaves such loops scalar, 50 times slower, unless its older code generator is chosen.
    jaxlib 0.12 needs no such option, and does not know it.
    """
    is_affected = device.platform == "cpu" and jax.__version_info__ < (0, 11)
    return {"xla_cpu_use_fusion_emitters": False} if is_affected else None
