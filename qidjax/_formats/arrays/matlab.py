"""MATLAB's .mat files. SciPy reads versions 5 to 7, and version 7.3 is HDF5 behind MATLAB's header."""

import math
import warnings
from typing import Any, BinaryIO

import numpy as np

from ..._codes.code import Code
from ..._errors import InputError, shorten
from ..._runtime.memory import require_memory
from . import hdf5
from .variables import BYTES_PER_ENTRY, code_from_variables, densified

_HEADER_BYTES = 128
# The classes that hold amplitudes. Text is stored as numbers too, so the stored type does not tell.
_NUMERIC_CLASSES = ("double", "single", "logical", "int", "uint")


def _header(stream: BinaryIO) -> bytes:
    header = stream.read(_HEADER_BYTES)
    stream.seek(0)
    return header


def is_mat_file(stream: BinaryIO) -> bool:
    """A text may start with the word MATLAB too, but has no mark of the byte order at the end of the header."""
    header = _header(stream)
    return header.startswith(b"MATLAB") and (header[-2:] in (b"IM", b"MI") or b"MAT-file" in header)


def code_from_mat(stream: BinaryIO, levels: int | None) -> Code:
    if _header(stream).startswith(b"MATLAB 7.3") or hdf5.is_hdf5(stream):
        with hdf5.opened(stream) as file:
            variables = {name: _value(file, item) for name, item in file.members(file.root) if not name.startswith("#")}
    else:
        variables = _older_variables(stream)
    return code_from_variables(variables, levels)


def _older_variables(stream: BinaryIO) -> dict[str, np.ndarray]:
    from scipy.io import loadmat, whosmat

    try:
        with warnings.catch_warnings():
            # SciPy only warns of an unreadable variable. Either kind of sparse matrix will do here.
            warnings.simplefilter("error")
            warnings.filterwarnings("ignore", "The default value for .spmatrix")
            entries = sum(math.prod(shape) for _, shape, _ in whosmat(stream))
            require_memory(BYTES_PER_ENTRY * entries, "the variables of this file", "save the code alone")
            stream.seek(0)
            return {name: densified(value) for name, value in loadmat(stream).items() if not name.startswith("__")}
    except InputError:
        raise
    except Exception as error:
        # SciPy's reader raises whatever the damage happens to cause.
        raise InputError(f"it is damaged or is no .mat file: {shorten(str(error))}") from None


def _value(file: hdf5.File, item: Any, may_be_cell: bool = True) -> np.ndarray:
    """A variable of version 7.3, as SciPy gives those of older versions. MATLAB stores the axes in reverse order."""
    kind = np.bytes_(item.attrs.get("MATLAB_class", b"double")).decode()
    if "MATLAB_empty" in item.attrs:
        return hdf5.NO_NUMBERS
    if kind == "cell" and may_be_cell:
        cells = [_value(file, cell, may_be_cell=False) for cell in file.referred_to(item)]
        return np.fromiter(cells, object)
    if not kind.startswith(_NUMERIC_CLASSES):
        return hdf5.NO_NUMBERS
    if "MATLAB_sparse" in item.attrs:
        return _sparse_matrix(file, item)
    return file.numbers(item).T


def _sparse_matrix(file: hdf5.File, group: Any) -> np.ndarray:
    """Compressed columns: the values, their rows "ir", and where each column starts, "jc"."""
    from scipy.sparse import csc_array

    parts = {name: file.numbers(item).reshape(-1) for name, item in file.members(group)}
    shape = (int(group.attrs["MATLAB_sparse"]), len(parts["jc"]) - 1)
    # A matrix of zeros has neither values nor rows.
    columns = (parts.get("data", np.zeros(0)), parts.get("ir", np.zeros(0)).astype(int), parts["jc"].astype(int))
    matrix = csc_array(columns, shape=shape)
    file.count_unpacked(math.prod(shape) * matrix.dtype.itemsize)
    return densified(matrix)
