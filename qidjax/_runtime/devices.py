"""Which devices a call may use."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import jax

from .._errors import InputError, one_of

PLATFORMS = ("cpu", "gpu")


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
    try:
        return list(jax.local_devices(backend=one_of(platform, "--device", PLATFORMS)))
    except RuntimeError:
        found = ", ".join(sorted({device.platform for device in jax.local_devices()}))
        advice = "install qidjax with its [cuda] or [cuda13] extra, and check the driver and JAX_PLATFORMS"
        raise InputError(f"JAX finds no {platform.upper()} here, only: {found}; {advice}") from None


def available_platforms() -> list[str]:
    return ["cpu", "gpu"] if jax.default_backend() == "gpu" else ["cpu"]


def default_devices() -> list[jax.Device]:
    """The one device that `jax.default_device` names, or else all local ones of the default platform."""
    chosen = chosen_device()
    return [chosen] if isinstance(chosen, jax.Device) else list(jax.local_devices(backend=chosen))


def chosen_device() -> Any:
    """What `jax.default_device` was given, if anything. Unlike any question about devices, this starts no backend."""
    return jax.config.jax_default_device  # type: ignore[attr-defined]


def is_accelerator(device: jax.Device) -> bool:
    return device.platform != "cpu" or accelerator_route_forced()


def accelerator_route_forced() -> bool:
    """With QIDJAX_ROUTE=accelerator every job takes a GPU's route on the CPU, so that it can be tested without one."""
    return os.environ.get("QIDJAX_ROUTE") == "accelerator"


def vectorising_options(device: jax.Device) -> dict[str, Any] | None:
    """jaxlib 0.10's default CPU code generator leaves loops scalar that its older one vectorises.

    On narrow integers that is 50 times slower. jaxlib 0.12 has mended it and no longer knows the option.
    """
    is_affected = device.platform == "cpu" and jax.__version_info__ < (0, 11)
    return {"xla_cpu_use_fusion_emitters": False} if is_affected else None
