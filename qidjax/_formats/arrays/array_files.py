"""Dense codes and matrix product states in .npy and .npz files, read without pickle."""

import math
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.lib import format as npy

from ..._codes.code import Code, code_of, form_of, relabelled, with_remarks
from ..._codes.dense import Dense, check_dense_shape
from ..._codes.mps import MPSCode
from ..._errors import InputError, TooLargeError, shorten
from ..._runtime.inputs import as_host_numbers
from ..._runtime.memory import format_bytes, require_memory
from ..._runtime.precision import input_rounding
from ..building.flat import as_a_guess, inferred_shape
from ..building.names import named_codewords
from ..text.json_codes import FORMAT, check_format, dump, header, labelled, parse_json

NPY_MAGIC, ZIP_MAGIC = b"\x93NUMPY", b"PK\x03\x04"
LEVELS_FLAG = "--levels {0} (levels={0} in Python)"
MAX_UNPACKED_BYTES = 4 * 2**30
_MAX_HEADER_BYTES = 16 * 2**20


class ArrayHeader(NamedTuple):
    shape: tuple[int, ...]
    fortran_order: bool
    dtype: np.dtype


@contextmanager
def damage_reported() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (
        ValueError,
        EOFError,
        SyntaxError,
        RuntimeError,
        tokenize.TokenError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise InputError(f"it is damaged or is no NumPy file: {shorten(str(error))}") from None


def read_header(stream: IO[bytes]) -> ArrayHeader:
    read = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
    found = ArrayHeader(*read(stream))
    if found.dtype.hasobject:
        raise InputError("it holds pickled objects, which are never loaded; save an array of numbers")
    return found


def read_array(stream: IO[bytes], is_code: bool = False) -> np.ndarray:
    """One .npy array, sized from its header before anything is allocated."""
    shape, _, dtype = read_header(stream)
    if is_code and len(shape) not in (1, 2):
        check_dense_shape(shape)
    size = 2 * math.prod(shape) * max(dtype.itemsize, 16 if dtype.kind == "c" else 8)
    require_memory(size, f"an array of shape {shape}", "store the code as words, Dicke states or an MPS")
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)


def members(archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
    return {member.filename.removesuffix(".npy"): member for member in archive.infolist()}


def read_arrays(stream: IO[bytes], is_code: bool = False) -> dict[str, np.ndarray]:
    """The arrays of an .npz file, or the one of an .npy file under the name "codewords"."""
    is_single = stream.read(len(NPY_MAGIC)) == NPY_MAGIC
    stream.seek(0)
    with damage_reported():
        if is_single:
            return {"codewords": read_array(stream, is_code)}
        with zipfile.ZipFile(stream) as archive:
            listed = members(archive)
            unpacked = sum(m.file_size for m in listed.values() if m.compress_type != zipfile.ZIP_STORED)
            if unpacked > MAX_UNPACKED_BYTES:
                raise TooLargeError(
                    f"it unpacks to {format_bytes(unpacked)}, above the limit of {format_bytes(MAX_UNPACKED_BYTES)} "
                    "for compressed files; save it with numpy.savez"
                )
            arrays = {}
            for name, member in listed.items():
                with archive.open(member) as part:
                    is_codewords = is_code and (name == "codewords" or len(listed) == 1 and name != "site_0")
                    arrays[name] = read_array(part, is_codewords)
            return arrays


def code_from_arrays(arrays: dict[str, np.ndarray], levels: int | None = None) -> Code:
    document: Any = {}
    if "header" in arrays:
        text = arrays.pop("header")
        document = parse_json(str(text)) if text.dtype.kind == "U" and text.nbytes < _MAX_HEADER_BYTES else None
        if not isinstance(document, dict):
            raise InputError('its "header" is not a JSON object')
        check_format(document.get("format", FORMAT))
    code: Code
    if "site_0" in arrays:
        if set(arrays) != {f"site_{p}" for p in range(len(arrays))}:
            raise InputError(
                f"an MPS needs site_0 to site_{len(arrays) - 1} and nothing else, got {shorten(sorted(arrays))}"
            )
        code = MPSCode([arrays[f"site_{p}"] for p in range(len(arrays))])
        factors = _unit_factors(np.sqrt(np.abs(form_of(code).overlaps().diagonal())))
        code = relabelled(form_of(code).combined(np.diag(factors)), code)
    elif "codewords" in arrays or len(arrays) == 1:
        array = arrays.pop("codewords") if "codewords" in arrays else arrays.popitem()[1]
        if "levels" in document or array.ndim not in (1, 2):
            code = normalised_dense(array)
        elif levels is None and array.ndim == 2 and len(array) <= array.shape[1]:
            # This is also the shape of a code of one qudit.
            code = as_a_guess(normalised_dense(array), LEVELS_FLAG)
        else:
            code = code_from_flat(array, levels)
    elif len({array.shape for array in arrays.values()}) == 1 and next(iter(arrays.values())).ndim == 1:
        code = code_from_flat(np.array(named_arrays(arrays)), levels)
    else:
        raise InputError(f'it must hold one array, or one named "codewords", but holds {shorten(sorted(arrays))}')
    for key in ("levels", "length"):
        if document.get(key, getattr(code, key)) != getattr(code, key):
            raise InputError(
                f"its header gives {key} {shorten(document[key])}, but the arrays have {getattr(code, key)}"
            )
    return labelled(code, document)


def named_arrays(arrays: dict[str, np.ndarray]) -> list[np.ndarray]:
    def joined(real: np.ndarray, imaginary: np.ndarray) -> np.ndarray:
        if real.shape != imaginary.shape or {real.dtype.kind, imaginary.dtype.kind} - set("biuf"):
            raise InputError("a real and an imaginary part must be real numbers of one shape")
        return real + 1j * imaginary

    return named_codewords(list(arrays.values()), list(arrays), joined)


def code_from_flat(array: np.ndarray, levels: int | None) -> Code:
    """From flat state vectors, as rows or as columns."""
    vectors = np.atleast_2d(array)
    # A square array is one qudit with its codewords as rows, as a dense code is.
    vectors = vectors.T if len(vectors) > vectors.shape[1] else vectors
    shape, remarks = inferred_shape(vectors.shape[1], levels)
    return with_remarks(normalised_dense(vectors.reshape(len(vectors), *shape)), remarks)


def normalised_dense(array: np.ndarray) -> Code:
    """The code takes over the array, which is not copied unless it must be changed."""
    check_dense_shape(array.shape)
    codewords = np.ascontiguousarray(as_host_numbers(array, "codewords"))
    factors = _unit_factors(np.sqrt([np.vdot(codeword, codeword).real for codeword in codewords]))
    if (factors != 1).any():
        codewords = codewords * factors.reshape(-1, *[1] * (array.ndim - 1))
    return code_of(Dense(codewords).marked(input_rounding(array)))


def _unit_factors(norms: np.ndarray) -> np.ndarray:
    for index, norm in enumerate(norms):
        if not 0 < norm < np.inf:
            raise InputError(f"codeword {index} cannot be normalised: its norm is {norm}")
    # Leaving a unit vector alone lets a stored code read back bit for bit.
    return np.where(abs(norms - 1) < 1e-14, 1, 1 / norms)


def write_npz(code: Code, stream: IO[bytes]) -> None:
    arrays: dict[str, Any] = {"header": np.array(dump(header(code))), **form_of(code).arrays()}
    np.savez(stream, **arrays)
