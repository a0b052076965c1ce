"""Running a kernel over a long batch in chunks of one shape, on every local device."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, PartitionSpec

from .._runtime.precision import double_precision
from .._runtime.threads import cores

DEFAULT_MEMORY_BUDGET = 2**29


class ChunkedKernel:
    """`passes` in turn map a tile of candidates to arrays with one entry for each. Compiled once, for one chunk size.

    On the CPU a chunk is a loop over tiles that fit a cache. An accelerator takes its whole budget as one tile.
    """

    def __init__(
        self,
        passes: Sequence[Callable[[Any], Any]],
        item_bytes: int,
        cpu_tile: int,
        cpu_tiles: int,
        budget: int,
        options: dict[str, Any] | None = None,
    ) -> None:
        devices = jax.local_devices()
        self._compiled_for: set[Any] = set()
        self.workers = cores() if len(devices) == 1 and devices[0].platform == "cpu" else 1
        room = max(budget // self.workers // item_bytes, 1)
        on_cpu = jax.default_backend() == "cpu"
        tile = min(cpu_tile, room) if on_cpu else room
        self.size = tile * min(cpu_tiles, room // tile) * len(devices)

        def on_one_device(chunk: jax.Array) -> Any:
            results = chunk.reshape(-1, tile, *chunk.shape[1:])
            for one_pass in passes:
                results = jax.lax.map(one_pass, results)
            return jax.tree.map(lambda result: result.reshape(-1, *result.shape[2:]), results)

        split = PartitionSpec("candidates")
        sharded = jax.shard_map(
            on_one_device, mesh=Mesh(np.array(devices), ("candidates",)), in_specs=split, out_specs=split
        )
        self.compiled = jax.jit(sharded if len(devices) > 1 else on_one_device, compiler_options=options)

    def __call__(self, items: np.ndarray, dtype: Any) -> tuple[np.ndarray, ...]:
        def run(start: int) -> list[np.ndarray]:
            chunk = np.asarray(items[start : start + self.size], dtype)
            used = len(chunk)
            if used < self.size:
                chunk = np.concatenate([chunk, np.zeros((self.size - used, *chunk.shape[1:]), dtype)])
            with double_precision():
                return [np.asarray(result)[:used] for result in self.compiled(chunk)]

        # A new type's first chunk runs alone, so that only one thread compiles.
        parts = [] if dtype in self._compiled_for else [run(0)]
        self._compiled_for.add(dtype)
        pool = ThreadPoolExecutor(self.workers)
        try:
            parts += pool.map(run, range(len(parts) * self.size, len(items), self.size))
        finally:
            pool.shutdown(cancel_futures=True)
        return tuple(np.concatenate(column) for column in zip(*parts, strict=True))
