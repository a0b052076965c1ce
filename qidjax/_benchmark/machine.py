"""What a device is, how fast it multiplies matrices, and how much of its memory a job takes."""

import platform
import re
import threading
from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jax
import numpy as np

from .._kernels.arrays import matmul
from .._runtime.placement import Device
from .._runtime.threads import blas_libraries, cores
from .timing import race

_POLL_SECONDS = 0.001


def software() -> dict[str, Any]:
    keys = ("internal_api", "version", "architecture")
    blas = [{key: library.get(key) for key in keys} for library in blas_libraries()]
    return {"python": platform.python_version(), "jax": version("jax"), "numpy": version("numpy"), "blas": blas}


def device_name(devices: list[jax.Device]) -> str:
    if devices[0].platform != "cpu":
        return f"{len(devices)} x {devices[0].device_kind}"
    model = None
    with suppress(OSError):
        model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return f"{model[1] if model else platform.machine()}, {cores()} cores"


def product_peak(device: jax.Device, quick: bool) -> float:
    """GFLOP/s of a large square product in double precision, by the faster library."""
    size = 2048 if device.platform == "cpu" else 8192
    if quick:
        size //= 2
    placement = Device(device)
    matrix = np.random.default_rng(0).normal(size=(size, size))
    with placement.entered():
        held = jax.device_put(matrix, device)
    rivals = {"xla": lambda: placement.run(matmul, held, held)}
    if device.platform == "cpu":
        rivals["blas"] = lambda: matrix @ matrix
    return 2 * size**3 / min(timing.seconds for timing in race(3, (), **rivals).values()) / 1e9


def peak_memory(run: Callable[[], Any], device: jax.Device) -> int:
    """The most bytes in use during one call: of the whole process on the CPU, and of the device otherwise."""
    import psutil

    process = psutil.Process()
    finished = threading.Event()

    def in_use(key: str) -> int:
        stats = device.memory_stats()
        return int(stats.get(key, 0) if stats else process.memory_info().rss)

    def watch() -> None:
        while not finished.wait(_POLL_SECONDS):
            seen.append(in_use("bytes_in_use"))

    seen = [in_use("bytes_in_use")]
    earlier_record = in_use("peak_bytes_in_use")
    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        run()
    finally:
        finished.set()
        watcher.join()
    # A device's own record cannot be reset, so it tells only when this call has broken it.
    record = in_use("peak_bytes_in_use")
    if record > earlier_record:
        seen.append(record)
    return max(seen)
