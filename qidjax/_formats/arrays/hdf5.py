"""HDF5 files, read through h5py. Nothing outside the file is opened, whatever the file points to."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np

from ..._codes.code import Code
from ..._errors import InputError, TooLargeError, import_extra, shorten
from ..._runtime.memory import require_memory
from .array_files import require_small_unpacked, stated_levels
from .variables import BYTES_PER_ENTRY, code_from_variables

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# A block of the user's own may stand before the signature. Its size is a power of two, from 512 up.
_SIGNATURE_OFFSETS = (0, 512, 1024, 2048, 4096)
_MAX_ITEMS = 10_000
_MAX_NESTING = 50
# Stands for a variable that holds something else, and so is passed over.
NO_NUMBERS = np.array("")


def is_hdf5(stream: BinaryIO) -> bool:
    head = stream.read(_SIGNATURE_OFFSETS[-1] + len(_SIGNATURE))
    stream.seek(0)
    return any(head.startswith(_SIGNATURE, offset) for offset in _SIGNATURE_OFFSETS)


class File:
    """An open file, which holds what is read from it to the limits."""

    def __init__(self, h5py: Any, root: Any) -> None:
        self.root = root
        self._h5py = h5py
        self._items = 0
        self._unpacked_bytes = 0

    def members(self, group: Any) -> Iterator[tuple[str, Any]]:
        """The names and items in a group. A soft link is only a second name, so it is left out."""
        for name in group:
            self._count_items(1)
            link = group.get(name, getlink=True)
            if isinstance(link, self._h5py.HardLink):
                yield name, group[name]
            elif not isinstance(link, self._h5py.SoftLink):
                raise InputError(f"{shorten(name)} is a link to another file, which is never followed; copy it in")

    def datasets(self, group: Any, depth: int = 0) -> Iterator[Any]:
        """All that lie in the group or below it."""
        if depth > _MAX_NESTING:
            raise InputError(f"its groups are nested more than {_MAX_NESTING} deep")
        for _, item in self.members(group):
            if isinstance(item, self._h5py.Group):
                yield from self.datasets(item, depth + 1)
            elif isinstance(item, self._h5py.Dataset):
                yield item

    def referred_to(self, dataset: Any) -> list[Any]:
        """The items that a dataset of references points to."""
        if self._h5py.check_ref_dtype(dataset.dtype) is None:
            raise InputError(f"it is damaged: the cells of {shorten(dataset.name)} are no references")
        self._count_items(dataset.size)
        return [self.root[reference] for reference in self._read(dataset).reshape(-1)]

    def numbers(self, item: Any) -> np.ndarray:
        """The item's array, or NO_NUMBERS. Pairs of a real and an imaginary part become complex numbers."""
        if not isinstance(item, self._h5py.Dataset) or item.shape is None:
            return NO_NUMBERS
        if item.dtype.kind in "biufc":
            return self._read(item)
        fields = list(item.dtype.names or ())
        if [field.lower() for field in fields] not in (["real", "imag"], ["re", "im"], ["r", "i"]):
            return NO_NUMBERS
        if not all(item.dtype[field].kind in "iuf" for field in fields):
            return NO_NUMBERS
        pairs = self._read(item)
        return pairs[fields[0]] + 1j * pairs[fields[1]]

    def _read(self, dataset: Any) -> np.ndarray:
        if dataset.external or dataset.is_virtual:
            raise InputError(f"{shorten(dataset.name)} keeps its data in other files, which are never read; copy it in")
        # Only chunks are compressed. A chunk is unpacked whole, even if it is larger than its dataset.
        if dataset.chunks:
            size = max(math.prod(dataset.shape), math.prod(dataset.chunks)) * dataset.dtype.itemsize
            self.count_unpacked(size)
        elif not dataset.id.get_storage_size():
            self.count_unpacked(math.prod(dataset.shape) * dataset.dtype.itemsize)
        job = f"an array of shape {dataset.shape}"
        require_memory(BYTES_PER_ENTRY * math.prod(dataset.shape), job, "save the code alone, or as an MPS")
        return np.asarray(dataset[()])

    def count_unpacked(self, size: int) -> None:
        """Count bytes that are about to be made, and that the file does not hold as they are."""
        self._unpacked_bytes += size
        require_small_unpacked(self._unpacked_bytes, "save the code alone, without compression")

    def _count_items(self, count: int) -> None:
        self._items += count
        if self._items > _MAX_ITEMS:
            raise TooLargeError(f"it holds more than the limit of {_MAX_ITEMS:,} items; save the code alone")


@contextmanager
def opened(stream: BinaryIO) -> Iterator[File]:
    h5py = import_extra("h5py", "files")
    try:
        with h5py.File(stream, "r") as root:
            yield File(h5py, root)
    except InputError:
        raise
    except Exception as error:
        # h5py raises whatever the damage happens to cause.
        raise InputError(f"it is damaged or is no HDF5 file: {shorten(str(error))}") from None


def code_from_hdf5(stream: BinaryIO, levels: int | None) -> Code:
    with opened(stream) as file:
        datasets = list(file.datasets(file.root))
        names = _short_names([dataset.name for dataset in datasets])
        variables = {name: file.numbers(dataset) for name, dataset in zip(names, datasets, strict=True)}
        for item in (file.root, *datasets):
            if "levels" in item.attrs:
                levels = stated_levels({"levels": np.asarray(item.attrs["levels"])}, levels)
    return code_from_variables(variables, levels)


def _short_names(paths: list[str]) -> list[str]:
    """The last part of each path, unless two paths end alike."""
    names = [path.rpartition("/")[2] for path in paths]
    return names if len(set(names)) == len(names) else paths
