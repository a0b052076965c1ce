"""Dense codes and matrix product states in .npy and .npz files, read without pickle."""

import math
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any, BinaryIO, NamedTuple, cast

import numpy as np
from numpy.lib import format as npy

from ..._codes.code import Code, MPSCode, code_of, form_of, relabelled, with_remarks
from ..._codes.dense import Dense, check_dense_shape
from ..._codes.mps import Chain
from ..._errors import InputError, TooLargeError, shorten, whole_number
from ..._kernels.mps import rescale, site_scales
from ..._runtime.inputs import as_host_numbers
from ..._runtime.memory import format_bytes, require_memory
from ..._runtime.precision import input_rounding
from ..building.check_matrices import css_code_among, require_no_check_matrix
from ..building.flat import as_a_guess, inferred_shape, with_levels
from ..building.names import named_codewords
from ..text.json_codes import FORMAT, check_format, dump, header, labelled, parse_json

NPY_MAGIC = b"\x93NUMPY"
ZIP_MAGIC = b"PK\x03\x04"
LEVELS_FLAG = "--levels {0} (levels={0} in Python)"
MAX_UNPACKED_BYTES = 4 * 2**30
_MAX_HEADER_BYTES = 16 * 2**20


class ArrayHeader(NamedTuple):
    shape: tuple[int, ...]
    fortran_order: bool
    dtype: np.dtype


def is_numpy_file(stream: BinaryIO) -> bool:
    head = stream.read(len(NPY_MAGIC))
    stream.seek(0)
    return head.startswith((NPY_MAGIC, ZIP_MAGIC))


def code_from_numpy_file(stream: BinaryIO, levels: int | None) -> Code:
    return code_from_arrays(read_arrays(stream, is_code=True), levels)


@contextmanager
def damage_reported() -> Iterator[None]:
    """Turn what NumPy and zipfile raise on a damaged file into an InputError."""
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
    if is_code and len(shape) not in (1, 2) and not _are_stacked_kets(shape):
        check_dense_shape(shape)
    # The array, and its copy in double precision.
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
            return _archived_arrays(archive, is_code)


def _archived_arrays(archive: zipfile.ZipFile, is_code: bool) -> dict[str, np.ndarray]:
    listed = members(archive)
    compressed = [member for member in listed.values() if member.compress_type != zipfile.ZIP_STORED]
    require_small_unpacked(sum(member.file_size for member in compressed), "save it with numpy.savez")
    arrays = {}
    for name, member in listed.items():
        is_codewords = name == "codewords" or (len(listed) == 1 and name != "site_0")
        with archive.open(member) as part:
            arrays[name] = read_array(part, is_code and is_codewords)
    return arrays


def require_small_unpacked(size: int, advice: str) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise TooLargeError(
            f"it unpacks to {format_bytes(size)}, above the limit of {format_bytes(MAX_UNPACKED_BYTES)} "
            f"for compressed files; {advice}"
        )


def code_from_arrays(arrays: dict[str, np.ndarray], levels: int | None = None) -> Code:
    """The code that the arrays of an .npz file hold, with the name and metadata in its "header"."""
    document = _document(arrays.pop("header")) if "header" in arrays else {}
    levels = stated_levels(arrays, levels)
    code = _unlabelled_code(arrays, levels, has_stated_levels="levels" in document)
    for key in ("levels", "length"):
        if document.get(key, getattr(code, key)) != getattr(code, key):
            raise InputError(
                f"its header gives {key} {shorten(document[key])}, but the arrays have {getattr(code, key)}"
            )
    return labelled(with_levels(code, levels), document)


def stated_levels(arrays: dict[str, np.ndarray], given: int | None) -> int | None:
    """The levels that a number named "levels" gives, which is taken out of the arrays; or else those given."""
    if "levels" not in arrays or arrays["levels"].size != 1:
        return given
    stated = arrays.pop("levels").item()
    # MATLAB stores every number as a double.
    if isinstance(stated, float) and stated.is_integer():
        stated = int(stated)
    if given not in (None, whole_number(stated, "levels", 2)):
        raise InputError(f"levels is given as {given}, but the file says {stated}")
    return int(stated)


def _document(text: np.ndarray) -> dict[str, Any]:
    is_readable = text.dtype.kind == "U" and text.nbytes < _MAX_HEADER_BYTES
    document = parse_json(str(text)) if is_readable else None
    if not isinstance(document, dict):
        raise InputError('its "header" is not a JSON object')
    check_format(document.get("format", FORMAT))
    return document


def _unlabelled_code(arrays: dict[str, np.ndarray], levels: int | None, has_stated_levels: bool) -> Code:
    if "site_0" in arrays:
        return code_from_sites(arrays)
    if "codewords" in arrays:
        return _code_from_one_array(arrays["codewords"], levels, has_stated_levels)
    if css_code := css_code_among(arrays):
        return css_code
    if len(arrays) == 1:
        return _code_from_one_array(next(iter(arrays.values())), levels, has_stated_levels)
    shapes = {array.shape for array in arrays.values()}
    if len(shapes) == 1 and len(shapes.pop()) == 1:
        return code_from_flat(np.array(named_arrays(arrays)), levels)
    raise InputError(f'it must hold one array, or one named "codewords", but holds {shorten(sorted(arrays))}')


def code_from_sites(arrays: dict[str, np.ndarray]) -> Code:
    """The MPS of arrays named site_0, site_1 and so on, with each codeword normalised."""
    names = [f"site_{position}" for position in range(len(arrays))]
    if set(arrays) != set(names):
        raise InputError(f"an MPS needs site_0 to {names[-1]} and nothing else, got {shorten(sorted(arrays))}")
    code = MPSCode([arrays[name] for name in names])
    chain = cast(Chain, form_of(code))
    norms = _norms(chain)
    if not (np.isfinite(norms) & (norms > 0)).all():
        # The norm of a long chain may be outside the range of a double. Other chains keep their sites bit for bit.
        chain = Chain(rescale(chain.sites, np.asarray(chain.contract(site_scales, chain.length))))
        norms = _norms(chain)
    return relabelled(chain.combined(np.diag(_unit_factors(norms))), code)


def _norms(chain: Chain) -> np.ndarray:
    return np.sqrt(np.abs(chain.overlaps().diagonal()))


def _code_from_one_array(array: np.ndarray, levels: int | None, has_stated_levels: bool) -> Code:
    if has_stated_levels:
        return normalised_dense(array)
    if levels is None and array.ndim == 2 and len(array) <= array.shape[1]:
        # These are flat vectors as rows, or the codewords of one qudit.
        _require_no_check_matrix(array)
        return as_a_guess(normalised_dense(array), LEVELS_FLAG)
    return code_from_array(array, levels)


def code_from_array(array: np.ndarray, levels: int | None) -> Code:
    """From flat state vectors, from kets of shape (K, l^n, 1), or from tensors of shape (K, l, ..., l)."""
    if _are_stacked_kets(array.shape):
        return _code_from_rows(array[:, :, 0], levels)
    if array.ndim in (1, 2):
        return code_from_flat(array, levels)
    return normalised_dense(array)


def _are_stacked_kets(shape: tuple[int, ...]) -> bool:
    return len(shape) == 3 and shape[2] == 1


def named_arrays(arrays: dict[str, np.ndarray]) -> list[np.ndarray]:
    """The arrays in the order of their names, with real and imaginary parts joined."""

    def joined(real: np.ndarray, imaginary: np.ndarray) -> np.ndarray:
        if real.shape != imaginary.shape or {real.dtype.kind, imaginary.dtype.kind} - set("biuf"):
            raise InputError("a real and an imaginary part must be real numbers of one shape")
        return real + 1j * imaginary

    return named_codewords(list(arrays.values()), list(arrays), joined)


def code_from_flat(array: np.ndarray, levels: int | None) -> Code:
    """From flat state vectors, as rows or as columns."""
    matrix = np.atleast_2d(array)
    # A square array has its codewords as rows, as a dense code does.
    return _code_from_rows(matrix.T if len(matrix) > matrix.shape[1] else matrix, levels)


def _code_from_rows(vectors: np.ndarray, levels: int | None) -> Code:
    _require_no_check_matrix(vectors)
    shape, remarks = inferred_shape(vectors.shape[1], levels)
    return with_remarks(normalised_dense(vectors.reshape(len(vectors), *shape)), remarks)


def _require_no_check_matrix(vectors: np.ndarray) -> None:
    if vectors.dtype.kind in "biufc":
        require_no_check_matrix((place, vector[place]) for vector in vectors for place in np.flatnonzero(vector))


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
