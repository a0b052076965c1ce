"""Running a kernel over a long batch in chunks, on the host's cores or on every device that the call may use.

A *share* is the rows of the batch that one device or thread takes. It runs in *chunks*, which fit the memory budget.
Within a compiled program a chunk runs in *tiles*, which fit a cache.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.sharding import AxisType, Mesh, NamedSharding
from jaxtyping import Int

from .._kernels.arrays import Array
from .devices import default_devices, is_accelerator, vectorising_options
from .memory import device_memory_left
from .placement import HOST, Device, is_on_device, place, to_host
from .precision import as_new_objects, double_precision
from .threads import cores, in_threads

DEFAULT_MEMORY_BUDGET = 2**29
# What a kernel returns: arrays with one entry for each candidate.
Columns = tuple[np.ndarray, ...]
Rows = Int[np.ndarray, " row"]

# For `items_at_once`: the most items on one device, and the part of its free memory that they may take.
_MOST_AT_ONCE = 256
_PART_OF_FREE_MEMORY = 0.25
# The tiles in a chunk on the CPU.
_CPU_TILES = 32
# Python's own work for a chunk stays small beside this many bytes.
_HOST_CHUNK_BYTES = 2**26
_CHUNKS_IN_A_SHARE = 16


def stays_on_host(items: Array, work: int) -> bool:
    return place(items, work=work) is HOST


def map_on_host(
    kernel: Callable[[np.ndarray], Columns], items: Array, rows: Rows, dtype: Any, item_bytes: int, budget: int
) -> Columns:
    """The kernel's results for these rows, from NumPy on the host's cores. One row takes `item_bytes` of work space."""
    array = to_host(items)
    chunk_size = max(min(_HOST_CHUNK_BYTES, budget // cores()) // item_bytes, 1)
    # Each worker gets at least two chunks, and room for at least one row.
    workers = max(min(cores(), len(rows) // (2 * chunk_size), budget // item_bytes), 1)
    share_count = workers * math.ceil(len(rows) / (workers * chunk_size * _CHUNKS_IN_A_SHARE))

    def run(share: Rows) -> Columns:
        # A malformed candidate may hold NaN. It is found by its results, and needs no warning.
        with np.errstate(all="ignore"):
            return _joined([kernel(_host_rows(array, chunk, dtype)) for chunk in _cut(share, chunk_size)])

    return _joined(list(in_threads(run, np.array_split(rows, share_count), workers)))


def items_at_once(item_bytes: int, on_the_cpu: int) -> int:
    """How many independent items to run together: on accelerators, a power of two for each that has room to spare."""
    devices = default_devices()
    if not is_accelerator(devices[0]):
        return on_the_cpu
    free = min(device_memory_left(device) or DEFAULT_MEMORY_BUDGET for device in devices)
    on_each = min(_power_of_two_below(int(free * _PART_OF_FREE_MEMORY) // item_bytes), _MOST_AT_ONCE)
    return max(len(devices) * on_each, on_the_cpu)


def spread_over_devices(batch: Any, shared: Any) -> tuple[Any, Any]:
    """`batch` split over the devices, and `shared` copied to each of them.

    The arrays of `batch` have a row for each item. Rows are repeated until every device has the same power of two.
    """
    devices = default_devices()
    if not is_accelerator(devices[0]):
        devices = devices[:1]
    count = len(jax.tree.leaves(batch)[0])
    on_each = _power_of_two_above(math.ceil(count / len(devices)))
    rows = np.arange(on_each * len(devices)) % count
    padded = jax.tree.map(lambda leaf: leaf[rows], batch)
    mesh = Mesh(np.array(devices), ("items",))
    split = NamedSharding(mesh, jax.P("items"))
    copied = NamedSharding(mesh, jax.P())
    return jax.device_put(padded, split), jax.device_put(as_new_objects(shared), copied)


class Share(NamedTuple):
    """The rows that one device takes, counted within `source`."""

    device: jax.Device
    source: Array
    rows: Rows

    def chunks(self, size: int) -> list["Share"]:
        return [self._replace(rows=rows) for rows in _cut(self.rows, size)]


def shares_of(items: Array, rows: Rows) -> list[Share]:
    """Rows of a JAX array are run where they lie, and those of a NumPy array are spread evenly."""
    if not isinstance(items, jax.Array):
        devices = default_devices()
        parts = zip(devices, np.array_split(rows, len(devices)), strict=True)
        return [Share(device, items, part) for device, part in parts if len(part)]
    shards = [shard for shard in items.addressable_shards if shard.replica_id == 0]
    splits_candidates = any(shard.data.shape[1:] != items.shape[1:] for shard in shards)
    if splits_candidates:
        return [Share(shards[0].device, with_automatic_axes(items), rows)]
    shares = []
    for shard in sorted(shards, key=_first_row):
        first = _first_row(shard)
        held = rows[(rows >= first) & (rows < first + len(shard.data))]
        if len(held):
            shares.append(Share(shard.device, shard.data, held - first))
    return shares


def _first_row(shard: jax.Shard) -> int:
    return int(shard.index[0].start or 0)


def row_of(items: Array, row: int) -> Array:
    """One candidate, where it lies."""
    if not is_on_device(items):
        return items[row]
    (share,) = shares_of(items, np.array([row]))
    with double_precision():
        return share.source[int(share.rows[0])]


class ChunkedKernel:
    """`passes` in turn map a tile of candidates to arrays with one entry for each, in one jitted program.

    On the CPU a chunk is a loop over tiles that fit a cache. An accelerator takes a chunk as one tile, whose size is a
    power of two, so that a few programs serve batches of every length.
    """

    def __init__(self, passes: Sequence[Callable[[Any], Any]], item_bytes: int, cpu_tile: int = 1) -> None:
        self.passes = passes
        self.item_bytes = item_bytes
        self.cpu_tile = cpu_tile
        # The jitted `on_tiles` for each platform, and the shapes that have been compiled for the CPU.
        self.programs: dict[str, Any] = {}
        self._compiled: set[tuple[Any, ...]] = set()

    def on_tiles(self, chunk: jax.Array, tile: int) -> Any:
        results = chunk.reshape(-1, tile, *chunk.shape[1:])
        for one_pass in self.passes:
            results = jax.lax.map(one_pass, results)
        return jax.tree.map(lambda result: result.reshape(-1, *result.shape[2:]), results)

    def __call__(self, items: Array, rows: Rows, dtype: Any, budget: int) -> Columns:
        shares = shares_of(items, rows)
        device = shares[0].device
        if device.platform not in self.programs:
            options = vectorising_options(device)
            self.programs[device.platform] = jax.jit(self.on_tiles, static_argnames="tile", compiler_options=options)
        size, tile = self._chunk_and_tile(shares, budget)

        def run(share: Share) -> Columns:
            return _joined([self._run(chunk, dtype, size, tile) for chunk in share.chunks(size)])

        if len(shares) > 1 or is_accelerator(device):
            return _joined(list(in_threads(run, shares, len(shares))))
        # XLA gives a small program one core, so threads share the chunks.
        chunks = shares[0].chunks(size)
        done = []
        shape = (device, np.dtype(dtype), size, tile)
        if shape not in self._compiled:
            # The first chunk of a new shape runs alone, so that only one thread compiles.
            done.append(run(chunks.pop(0)))
            self._compiled.add(shape)
        workers = min(cores(), len(chunks) // _CHUNKS_IN_A_SHARE + 1)
        return _joined([*done, *in_threads(run, chunks, workers)])

    def _chunk_and_tile(self, shares: list[Share], budget: int) -> tuple[int, int]:
        """How many rows a chunk has, and how many a tile."""
        if is_accelerator(shares[0].device):
            longest = max(len(share.rows) for share in shares)
            size = min(_power_of_two_above(longest), _power_of_two_below(budget // self.item_bytes))
            return size, size
        room = max(budget // cores() // self.item_bytes, 1)
        tile = min(self.cpu_tile, room)
        return tile * min(_CPU_TILES, room // tile), tile

    def _run(self, chunk: Share, dtype: Any, size: int, tile: int) -> Columns:
        placement = Device(chunk.device)
        rows = chunk.rows
        if len(rows) < size:
            # A short chunk repeats its last row, so that it needs no program of its own.
            rows = np.pad(rows, (0, size - len(rows)), "edge")
        if isinstance(chunk.source, jax.Array):
            held = placement.run(_device_rows, chunk.source, rows, dtype=np.dtype(dtype), widen=False)
        else:
            held = _host_rows(chunk.source, rows, dtype)
        with placement.entered():
            results = self.programs[chunk.device.platform](jax.device_put(held, chunk.device), tile=tile)
            return tuple(column[: len(chunk.rows)] for column in to_host(results))


def _host_rows(array: np.ndarray, rows: Rows, dtype: Any) -> np.ndarray:
    """`rows` ascend, but the last may be repeated. Consecutive rows are a slice, which needs no copy."""
    is_padded = len(rows) > 1 and rows[-1] == rows[-2]
    if not is_padded and rows[-1] - rows[0] == len(rows) - 1:
        return np.ascontiguousarray(array[rows[0] : rows[-1] + 1], dtype)
    return np.ascontiguousarray(array[rows], dtype)


def _device_rows(array: jax.Array, rows: jax.Array, dtype: np.dtype) -> jax.Array:
    return array.reshape(len(array), -1)[rows].astype(dtype).reshape(len(rows), *array.shape[1:])


def with_automatic_axes(array: Array) -> Array:
    """The same array on a mesh with automatic axes. On an explicit mesh it could not be indexed freely."""
    sharding = getattr(array, "sharding", None)
    if not isinstance(sharding, NamedSharding) or not isinstance(mesh := sharding.mesh, Mesh):
        return array
    automatic = Mesh(mesh.devices, mesh.axis_names, axis_types=(AxisType.Auto,) * len(mesh.axis_names))
    with double_precision():
        return jax.device_put(array, NamedSharding(automatic, sharding.spec))


def _cut(rows: Rows, size: int) -> list[Rows]:
    return [rows[start : start + size] for start in range(0, len(rows), size)]


def _power_of_two_below(number: int) -> int:
    """The largest that is at most `number`, and at least 1."""
    return 1 << (max(number, 1).bit_length() - 1)


def _power_of_two_above(number: int) -> int:
    """The smallest that is at least `number`."""
    return 1 << (number - 1).bit_length()


def _joined(parts: list[Columns]) -> Columns:
    return tuple(np.concatenate(column) for column in zip(*parts, strict=True))
