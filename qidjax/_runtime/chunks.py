"""Running a kernel over a long batch in chunks, on the host's cores or on every device that the call may use."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.sharding import AxisType, Mesh, NamedSharding
from jaxtyping import Int

from .._kernels.arrays import Array
from .devices import default_devices, is_accelerator, vectorising_options
from .memory import device_memory_left
from .placement import HOST, Device, is_on_device, place, to_host
from .precision import double_precision
from .threads import cores, in_threads

DEFAULT_MEMORY_BUDGET = 2**29
Columns = tuple[np.ndarray, ...]
Rows = Int[np.ndarray, " row"]

_MOST_AT_ONCE = 256
_CPU_TILES = 32
# Python's own work for a chunk stays small beside this many bytes.
_HOST_CHUNK_BYTES = 2**26
_CHUNKS_IN_A_SHARE = 16


def stays_on_host(items: Array, work: int) -> bool:
    return place(items, work=work) is HOST


def map_on_host(
    kernel: Callable[[np.ndarray], Columns], items: Array, rows: Rows, dtype: Any, item_bytes: int, budget: int
) -> Columns:
    """`kernel` maps a chunk of candidates to arrays with one entry for each."""
    array, size = to_host(items), max(min(_HOST_CHUNK_BYTES, budget // cores()) // item_bytes, 1)
    workers = max(min(cores(), len(rows) // (2 * size), budget // item_bytes), 1)
    count = workers * -(-len(rows) // (workers * size * _CHUNKS_IN_A_SHARE))

    def run(share: Rows) -> Columns:
        with np.errstate(all="ignore"):
            return _joined(
                [kernel(_host_rows(array, share[at : at + size], dtype)) for at in range(0, len(share), size)]
            )

    return _joined(list(in_threads(run, np.array_split(rows, count), workers)))


def items_at_once(item_bytes: int, on_the_cpu: int) -> int:
    """How many independent items to run together: on accelerators, a power of two for each that has room to spare."""
    devices = default_devices()
    if not is_accelerator(devices[0]):
        return on_the_cpu
    room = min((device_memory_left(device) or DEFAULT_MEMORY_BUDGET) // 4 for device in devices) // item_bytes
    return max(len(devices) * min(1 << max(room, 1).bit_length() - 1, _MOST_AT_ONCE), on_the_cpu)


def spread_over_devices(batch: Any, shared: Any) -> tuple[Any, Any]:
    """Arrays with one row for each item, padded so that every device has as many; and arrays that all of them need."""
    devices, count = default_devices(), len(jax.tree.leaves(batch)[0])
    devices = devices if is_accelerator(devices[0]) else devices[:1]
    each = 1 << (-(-count // len(devices)) - 1).bit_length()
    rows, mesh = np.arange(each * len(devices)) % count, Mesh(np.array(devices), ("items",))
    padded = jax.tree.map(lambda leaf: leaf[rows], batch)
    return jax.device_put(padded, NamedSharding(mesh, jax.P("items"))), jax.device_put(
        shared, NamedSharding(mesh, jax.P())
    )


class Share(NamedTuple):
    """The rows that one device takes, counted within `source`, which starts at row `first` of the batch."""

    device: jax.Device
    source: Array
    first: int
    rows: Rows


def shares_of(items: Array, rows: Rows) -> list[Share]:
    """Rows of a JAX array are run where they lie, and those of a NumPy array are spread evenly."""
    if not isinstance(items, jax.Array):
        devices = default_devices()
        parts = zip(devices, np.array_split(rows, len(devices)), strict=True)
        return [Share(device, items, 0, own) for device, own in parts if len(own)]
    shards = [shard for shard in items.addressable_shards if shard.replica_id == 0]
    if any(shard.data.shape[1:] != items.shape[1:] for shard in shards):
        return [Share(shards[0].device, with_automatic_axes(items), 0, rows)]
    shares = []
    for shard in sorted(shards, key=lambda shard: shard.index[0].start or 0):
        first = shard.index[0].start or 0
        own = rows[(rows >= first) & (rows < first + len(shard.data))]
        shares += [Share(shard.device, shard.data, first, own - first)] if len(own) else []
    return shares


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
        self.passes, self.item_bytes, self.cpu_tile = passes, item_bytes, cpu_tile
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
        if is_accelerator(device):
            tile = 1 << (max(len(share.rows) for share in shares) - 1).bit_length()
            size = tile = min(tile, 1 << max(budget // self.item_bytes, 1).bit_length() - 1)
        else:
            room = max(budget // cores() // self.item_bytes, 1)
            tile = min(self.cpu_tile, room)
            size = tile * min(_CPU_TILES, room // tile)

        def chunks(share: Share) -> Iterator[Share]:
            return (share._replace(rows=share.rows[at : at + size]) for at in range(0, len(share.rows), size))

        def run(*own: Share) -> Columns:
            return _joined([self._run(chunk, dtype, size, tile) for share in own for chunk in chunks(share)])

        if len(shares) > 1 or is_accelerator(device):
            return _joined(list(in_threads(run, shares, len(shares))))
        # XLA gives a small program one core. The first chunk of a new shape runs alone, so that one thread compiles.
        pieces, key = list(chunks(shares[0])), (device, np.dtype(dtype), size, tile)
        done = [] if key in self._compiled else [run(pieces.pop(0))]
        self._compiled.add(key)
        workers = min(cores(), len(pieces) // _CHUNKS_IN_A_SHARE + 1)
        return _joined([*done, *in_threads(run, pieces, workers)])

    def _run(self, chunk: Share, dtype: Any, size: int, tile: int) -> Columns:
        placement = Device(chunk.device)
        rows = chunk.rows if len(chunk.rows) == size else np.pad(chunk.rows, (0, size - len(chunk.rows)), "edge")
        if isinstance(chunk.source, jax.Array):
            held = placement.run(_device_rows, chunk.source, rows, dtype=np.dtype(dtype), widen=False)
        else:
            held = _host_rows(chunk.source, rows, dtype)
        with placement.entered():
            results = self.programs[chunk.device.platform](jax.device_put(held, chunk.device), tile=tile)
            return tuple(column[: len(chunk.rows)] for column in to_host(results))


def _host_rows(array: np.ndarray, rows: Rows, dtype: Any) -> np.ndarray:
    is_a_range = rows[-1] - rows[0] == len(rows) - 1 and (len(rows) < 2 or rows[-1] > rows[-2])
    return np.ascontiguousarray(array[rows[0] : rows[-1] + 1] if is_a_range else array[rows], dtype)


def _device_rows(array: jax.Array, rows: jax.Array, dtype: np.dtype) -> jax.Array:
    return array.reshape(len(array), -1)[rows].astype(dtype).reshape(len(rows), *array.shape[1:])


def with_automatic_axes(array: Array) -> Array:
    """An array on an explicit mesh cannot be indexed freely."""
    sharding = getattr(array, "sharding", None)
    if not isinstance(sharding, NamedSharding) or not isinstance(mesh := sharding.mesh, Mesh):
        return array
    automatic = Mesh(mesh.devices, mesh.axis_names, axis_types=(AxisType.Auto,) * len(mesh.axis_names))
    with double_precision():
        return jax.device_put(array, NamedSharding(automatic, sharding.spec))


def _joined(parts: list[Columns]) -> Columns:
    return tuple(np.concatenate(column) for column in zip(*parts, strict=True))
