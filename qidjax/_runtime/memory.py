"""Refusing a job before it exhausts memory, and saying so plainly when one does."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import jax

from .._errors import InputError, TooLargeError

# Asking the system what is free would take longer than a job of this size.
_ALWAYS_FITS = 128 * 2**20
_OWN_CGROUPS = Path("/proc/self/cgroup")
_CGROUP_MOUNT = Path("/sys/fs/cgroup")


class _CgroupFiles(NamedTuple):
    """Where one version of Linux's control groups keeps its figures on memory."""

    subfolder: str
    limit: str
    usage: str
    # What the keys of memory.stat start with, for a group together with those below it.
    stat_prefix: str


_CGROUP_V1 = _CgroupFiles("memory", limit="memory.limit_in_bytes", usage="memory.usage_in_bytes", stat_prefix="total_")
_CGROUP_V2 = _CgroupFiles("", limit="memory.max", usage="memory.current", stat_prefix="")


def require_memory(size: int, job: str, advice: str = "", device: jax.Device | None = None) -> None:
    """Raise TooLargeError unless `size` more bytes are available, on `device` or else on the host."""
    available = _user_limit()
    where = ""
    if available is None and size <= _ALWAYS_FITS:
        return
    if available is None and device is not None:
        available = device_memory_left(device)
        if available is not None:
            where = f" on {device}"
    if available is None:
        available = host_memory_left()
    if size > available:
        cause = f"{job} needs about {format_bytes(size)} of memory and {format_bytes(available)} is available{where}"
        raise TooLargeError(f"{cause}; {advice}" if advice else cause)


def format_bytes(size: int) -> str:
    if size >= 2**60:
        return f"10^{math.log10(size):.0f} bytes"
    power = max(size.bit_length() - 1, 0) // 10
    return f"{size / 1024**power:.1f} {('bytes', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB')[power]}"


@contextmanager
def exhaustion_reported() -> Iterator[None]:
    """Turn a failed allocation into TooLargeError. XLA raises the same exception for that as for a fault."""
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
    """The least of what the system, the control groups, Slurm and the address space leave to this process."""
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
    """The bytes that Slurm has granted. It counts in mebibytes, and 0 stands for the whole node."""
    mebibytes = _slurm_number("MEM_PER_NODE") or _slurm_number("MEM_PER_CPU") * _slurm_number("CPUS_ON_NODE")
    return mebibytes * 2**20 if mebibytes else None


def _slurm_number(name: str) -> int:
    text = os.environ.get(f"SLURM_{name}", "")
    return int(text) if text.isdecimal() else 0


def _cgroup_rooms() -> Iterator[int]:
    """What is left under this process's memory cgroup and under each one above it."""
    lines = []
    with suppress(OSError):
        lines = _OWN_CGROUPS.read_text().splitlines()
    for line in lines:
        _, controllers, path = line.split(":", 2)
        if not controllers:
            files = _CGROUP_V2
        elif "memory" in controllers.split(","):
            files = _CGROUP_V1
        else:
            continue
        group = Path(path.lstrip("/"))
        for folder in (group, *group.parents):
            # A group without a limit has no such file, or "max" in it.
            with suppress(OSError, ValueError):
                yield _cgroup_room(_CGROUP_MOUNT / files.subfolder / folder, files)


def _cgroup_room(folder: Path, files: _CgroupFiles) -> int:
    room = int((folder / files.limit).read_text()) - int((folder / files.usage).read_text())
    stats = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
    # Cached files count as used, but give way to anything that needs the room.
    return room + sum(int(stats.get(files.stat_prefix + name, 0)) for name in ("active_file", "inactive_file"))
