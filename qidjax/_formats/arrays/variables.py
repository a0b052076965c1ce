"""The code among the named variables of a MATLAB or HDF5 file."""

import math
from typing import Any

import numpy as np

from ..._codes.code import Code, with_remarks
from ..._errors import InputError, shorten
from ..._runtime.memory import require_memory
from ..building.check_matrices import css_code_among
from .array_files import code_from_array, code_from_flat, code_from_sites, named_arrays, stated_levels

# A complex double, its normalised copy, and what the file's library holds meanwhile.
BYTES_PER_ENTRY = 48


def code_from_variables(variables: dict[str, np.ndarray], levels: int | None) -> Code:
    """From two check matrices, the sites of an MPS, one array of codewords, or a vector for each codeword."""
    levels = stated_levels(variables, levels)
    if "codewords" not in variables and (css_code := css_code_among(variables)):
        return css_code
    arrays = {name: value for name, value in variables.items() if value.dtype.kind in "biufcO" and value.size > 1}
    if "codewords" in arrays:
        arrays = {"codewords": arrays["codewords"]}
    remarks = [f"the variable {shorten(name)} is passed over" for name in variables if name not in arrays]
    code = code_from_sites(arrays) if "site_0" in arrays else _code_from_parts(_parts(arrays), levels)
    if code is None:
        held = {name: value.shape for name, value in variables.items()}
        raise InputError(f"it must hold one matrix of codewords, or a vector for each, but holds {shorten(held)}")
    return with_remarks(code, remarks)


def _parts(arrays: dict[str, np.ndarray]) -> list[np.ndarray]:
    """The cells of a lone cell array, or else the arrays in the order of their names."""
    values = list(arrays.values())
    if len(values) == 1 and values[0].dtype == object:
        return [densified(cell) for cell in values[0].reshape(-1)]
    return named_arrays(arrays)


def _code_from_parts(parts: list[np.ndarray], levels: int | None) -> Code | None:
    if not all(part.dtype.kind in "biufc" for part in parts):
        return None
    if len(parts) == 1:
        return code_from_array(parts[0], levels)
    are_vectors = all(part.size in part.shape for part in parts)
    if are_vectors and len({part.size for part in parts}) == 1:
        return code_from_flat(np.array([part.reshape(-1) for part in parts]), levels)
    return None


def densified(value: Any) -> np.ndarray:
    """An array, from one or from a sparse matrix of SciPy's."""
    if not hasattr(value, "toarray"):
        return np.asarray(value)
    require_memory(BYTES_PER_ENTRY * math.prod(value.shape), "a sparse matrix of this file", "write the code as words")
    if hasattr(value, "check_format"):
        # SciPy trusts the indices unless it is asked to check them.
        value.check_format(full_check=True)
    return np.asarray(value.toarray())
