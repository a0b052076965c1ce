"""MATLAB's .mat files: one matrix of codewords, or a vector for each."""

import math
import warnings
from typing import Any, BinaryIO

import numpy as np

from ..._codes.code import Code, with_remarks
from ..._errors import InputError, shorten
from ..._runtime.memory import require_memory
from .array_files import code_from_flat, named_arrays

MAGIC = b"MATLAB"


def code_from_mat(stream: BinaryIO, levels: int | None) -> Code:
    variables = _variables(stream)
    arrays = {name: value for name, value in variables.items() if value.dtype.kind in "biufcO" and value.size > 1}
    remarks = [f"the variable {shorten(name)} is passed over" for name in variables if name not in arrays]
    if len(arrays) == 1 and (only := next(iter(arrays.values()))).dtype == object:
        parts = [_dense(cell) for cell in only.reshape(-1)]
    else:
        parts = named_arrays(arrays)
    are_numbers = all(part.dtype.kind in "biufc" and part.ndim == 2 for part in parts)
    if (
        are_numbers
        and len(parts) > 1
        and all(1 in part.shape for part in parts)
        and len({part.size for part in parts}) == 1
    ):
        parts = [np.array([part.reshape(-1) for part in parts])]
    if len(parts) != 1 or not are_numbers:
        held = {name: value.shape for name, value in variables.items()}
        raise InputError(f"it must hold one matrix of codewords, or a vector for each, but holds {shorten(held)}")
    return with_remarks(code_from_flat(parts[0], levels), remarks)


def _variables(stream: BinaryIO) -> dict[str, np.ndarray]:
    from scipy.io import loadmat, whosmat

    try:
        with warnings.catch_warnings():
            # SciPy only warns of an unreadable variable. Either kind of sparse matrix will do here.
            warnings.simplefilter("error")
            warnings.filterwarnings("ignore", "The default value for .spmatrix")
            size = sum(math.prod(shape) for _, shape, _ in whosmat(stream))
            require_memory(48 * size, "the variables of this file", "save the code alone")
            stream.seek(0)
            return {name: _dense(value) for name, value in loadmat(stream).items() if not name.startswith("__")}
    except InputError:
        raise
    except NotImplementedError:
        raise InputError("it is in MATLAB's format 7.3; write it with save(..., '-v7')") from None
    except Exception as error:
        # SciPy's reader raises whatever the damage happens to cause.
        raise InputError(f"it is damaged or is no .mat file: {shorten(str(error))}") from None


def _dense(value: Any) -> np.ndarray:
    if hasattr(value, "toarray"):
        require_memory(48 * math.prod(value.shape), "a sparse matrix of this file", "write the code as words")
        if hasattr(value, "check_format"):
            value.check_format(full_check=True)
        return np.asarray(value.toarray())
    return np.asarray(value)
