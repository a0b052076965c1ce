"""Refusing a job before it exhausts memory, and saying so plainly when one does."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import jax

from .._errors import InputError, TooLargeError

_ALWAYS_FITS = 128 * 2**20
_OWN_CGROUPS = Path("/proc/self/cgroup")
_CGROUP_MOUNT = Path("/sys/fs/cgroup")


def require_memory(size: int, job: str, advice: str = "", device: jax.Device | None = None) -> None:
    """Raise TooLargeError unless `size` more bytes are available, on `device` or else on the host."""
    limit, where = _user_limit(), ""
    if limit is None:
        if size <= _ALWAYS_FITS:
            return
        limit = None if device is None else device_memory_left(device)
        where = "" if limit is None else f" on {device}"
        limit = host_memory_left() if limit is None else limit
    if size > limit:
        cause = f"{job} needs about {format_bytes(size)} of memory and {format_bytes(limit)} is available{where}"
        raise TooLargeError(f"{cause}; {advice}" if advice else cause)


def format_bytes(size: int) -> str:
    if size >= 2**60:
        return f"10^{math.log10(size):.0f} bytes"
    power = max(size.bit_length() - 1, 0) // 10
    return f"{size / 1024**power:.1f} {('bytes', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB')[power]}"


@contextmanager
def exhaustion_reported() -> Iterator[None]:
    """XLA has one exception for everything, so a failed allocation would pass for a fault."""
    try:
        yield
    except (jax.errors.JaxRuntimeError, ValueError) as error:
        text = str(error)
        if isinstance(error, InputError) or not ("RESOURCE_EXHAUSTED" in text or "out of memory" in text.lower()):
            raise
        raise TooLargeError(
            f"the device ran out of memory; use a smaller job or more devices ({text.splitlines()[0][:200]})"
        ) from None


def device_memory_left(device: jax.Device) -> int | None:
    """None for a device that shares the host's memory."""
    stats = device.memory_stats()
    if not stats or not stats.get("bytes_limit"):
        return None
    return max(int(stats["bytes_limit"] - stats.get("bytes_in_use", 0)), 0)


def host_memory_left() -> int:
    import psutil

    used = psutil.Process().memory_info()
    rooms = [int(psutil.virtual_memory().available), *_cgroup_rooms()]
    if (granted := _slurm_limit()) is not None:
        rooms.append(granted - used.rss)
    if sys.platform == "linux":
        import resource

        # Grid Engine, and `ulimit -v`, limit the address space.
        if (address_space := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            rooms.append(address_space - used.vms)
    return max(min(rooms), 0)


def _user_limit() -> int | None:
    text = os.environ.get("QIDJAX_MEMORY_GIB")
    if not text:
        return None
    try:
        return int(float(text) * 2**30)
    except (ValueError, OverflowError):
        raise InputError(f"QIDJAX_MEMORY_GIB must be a number, got {text!r}") from None


def _slurm_limit() -> int | None:
    """Slurm gives mebibytes, and 0 for the whole node."""
    per_node, per_cpu, cpus = (
        int(text) if (text := os.environ.get(f"SLURM_{name}", "")).isdecimal() else 0
        for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE")
    )
    return (per_node or per_cpu * cpus) * 2**20 or None


def _cgroup_rooms() -> Iterator[int]:
    """What is left under this process's own memory cgroup and under each one above it."""
    lines = []
    with suppress(OSError):
        lines = _OWN_CGROUPS.read_text().splitlines()
    for _, controllers, path in (line.split(":", 2) for line in lines):
        if not controllers:
            mount, names = _CGROUP_MOUNT, ("memory.max", "memory.current", "")
        elif "memory" in controllers.split(","):
            mount, names = _CGROUP_MOUNT / "memory", ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_")
        else:
            continue
        own = Path(path.lstrip("/"))
        for folder in (own, *own.parents):
            with suppress(OSError, ValueError):
                yield _cgroup_room(mount / folder, *names)


def _cgroup_room(folder: Path, limit: str, usage: str, prefix: str) -> int:
    room = int((folder / limit).read_text()) - int((folder / usage).read_text())
    stats = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
    # Cached files count as used, but give way to anything that needs the room.
    return room + sum(int(stats.get(prefix + name, 0)) for name in ("active_file", "inactive_file"))
